use super::*;
use crate::model::problem::BlockId;
use crate::testing::random_problem;

fn refusal(bytes: &[u8]) -> String {
    decode(bytes, bytes.len() as u64).expect_err("it was accepted").to_string()
}

#[test]
fn a_problem_comes_back_as_it_was_written() {
    let directory = tempfile::tempdir().unwrap();
    for problem in (0..20).map(random_problem) {
        assert_eq!(read(&write(directory.path(), &problem).unwrap()).unwrap(), problem);
    }
}

#[test]
fn any_function_name_gives_a_file_of_its_own_inside_the_directory() {
    let directory = tempfile::tempdir().unwrap();
    let names = ["f", "f", "../../f", "", "-rf", "a\nb", "é", "è", &"long".repeat(999)];
    for (seed, name) in names.iter().enumerate() {
        let path = write(directory.path(), &Problem { name: name.to_string(), ..random_problem(seed as u64) }).unwrap();
        assert_eq!(path.parent(), Some(directory.path()));
        assert!(!path.file_name().unwrap().to_str().unwrap().starts_with(['-', '.']));
    }
    assert_eq!(directory.path().read_dir().unwrap().count(), names.len());
}

#[test]
fn each_refusal_says_why() {
    let good = encode(&random_problem(1)).unwrap();
    assert!(refusal(b"").contains("not a dump"));
    assert!(refusal(b"\x7fELF\x02\x01").contains("not a dump"));
    assert!(refusal(br#"{"format":"other","version":1}"#).contains("not a dump"));
    assert!(refusal(br#"{"format":"mcnf-problem","version":9}"#).contains("version 9"));
    assert!(refusal(&good[..good.len() / 2]).contains("damaged: EOF"));
    assert!(decode(&good[..], MOST_BYTES + 1).unwrap_err().to_string().contains("too large"));

    let changed = |change: fn(&mut Problem)| {
        let mut problem = random_problem(1);
        change(&mut problem);
        refusal(&encode(&problem).unwrap())
    };
    assert!(changed(|p| p.blocks[BlockId::from_u32(0)].successors.push(BlockId::from_u32(999))).contains("successor"));
    assert!(changed(|p| p.frame.weight = u32::MAX).contains("weight"));
}

/// Changes numbers in good dumps. What still opens must get an answer or an error from every allocator.
#[test]
fn no_damage_makes_an_allocator_panic() {
    let mut random = fastrand::Rng::with_seed(7);
    let mut opened = 0;
    for seed in (0..).filter(|&seed| random_problem(seed).insts.len() < 30).take(40) {
        let good = encode(&random_problem(seed)).unwrap();
        let starts: Vec<usize> =
            (1..good.len()).filter(|&at| good[at].is_ascii_digit() && good[at - 1] < b'A').collect();
        for _ in 0..40 {
            let at = starts[random.usize(..starts.len())];
            let end = at + good[at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
            let number = [0, 1, 2, 3, 7, 32, 255, 65535, 1 << 24, u32::MAX.into(), 1u64 << 32][random.usize(..11)];
            let damaged = [&good[..at], number.to_string().as_bytes(), &good[end..]].concat();
            let Ok(problem) = decode(&damaged[..], 0) else { continue };
            opened += 1;
            for (name, _) in crate::solvers::allocators::all() {
                if let Ok(answer) = crate::solvers::allocators::named(name).unwrap().run(&problem, &Default::default())
                {
                    let _ = crate::check::check(&problem, &answer.allocation);
                }
            }
        }
    }
    assert!(opened > 200, "only {opened} opened");
}
