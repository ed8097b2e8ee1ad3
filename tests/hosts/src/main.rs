#[inline(never)]
#[unsafe(no_mangle)]
fn mix(count: u32) -> u32 {
    assert!(count < 100);
    (0..count).fold(7, |sum: u32, word| sum.rotate_left(5) ^ word.wrapping_mul(sum))
}

fn main() {
    let count = std::hint::black_box(64);
    println!("{} {}", mix(count), std::panic::catch_unwind(|| mix(count * 2)).is_err());
}
