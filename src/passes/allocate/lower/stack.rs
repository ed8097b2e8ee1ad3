//! Prices the stack and the unwind data that an allocation takes beyond those that any allocator would.
//!
//! The register pressure says how many saves and slots cannot be avoided, and greedy seldom has fewer. A frame of that
//! size is free. Each further word has a price, so it is spent only where it saves a good deal of code.

use super::Inputs;
use super::tuning::{SAVED_ANYWAY, SEVERAL_WORDS, STACK_WORD};
use crate::model::problem::{Analysis, ClassId, Cost, Frame, Home, Lanes, Problem, RegSet, Var};
use cranelift_entity::{EntitySet, SecondaryMap};

/// How many values one register file has to keep at once, beyond the registers that cost nothing.
#[derive(Clone, Copy, Default)]
struct Excess {
    all: u32,
    /// Without those that can be made again.
    stored: u32,
}

/// A register file, seen through the class that most of its variables have.
struct File {
    class: ClassId,
    /// The registers that have to be saved if they are used.
    charged: Lanes,
    live: Excess,
    peak: Excess,
}

/// What the pressure forces.
#[derive(Default)]
struct Least {
    /// Of the registers that count towards [`Frame::setup`]. Greedy keeps some constants in them too, so those count
    /// half.
    saves: u64,
    /// With fewer saves than this, each one less means a slot more. A constant that keeps its register counts half.
    saves_for_slots: u64,
    spill_bytes: u64,
}

/// Keeps the costs within their type.
const MOST_WORDS: u64 = 100;

pub fn add_price(inputs: Inputs, problem: &mut Problem, analysis: &Analysis) {
    let Inputs { function, target, facts, .. } = inputs;
    let word = u64::from(function.info.pointer_bytes);
    let least = least(problem, analysis, word);
    let stack = |saves, spill_bytes| target.stack_bytes(function, facts, saves, spill_bytes);
    let allowance = stack(least.saves, least.spill_bytes);
    let unwind = if function.info.has_unwind_entry { target.unwind_bytes_per_save(facts) } else { 0 };
    let Frame { charges, setup, .. } = &mut problem.frame;
    let row = |saves: u64| {
        let several = least.spill_bytes + least.saves_for_slots.saturating_sub(saves) * word;
        let spills = [0, word, several.max(SEVERAL_WORDS * word)];
        let unwind = saves.saturating_sub(least.saves) as u16 * (unwind - unwind / SAVED_ANYWAY);
        std::array::from_fn(|column| {
            let words = stack(saves, spills[column]).saturating_sub(allowance).div_ceil(word).min(MOST_WORDS) as u16;
            let Cost { bytes, time } = setup[(saves as usize).min(setup.len() - 1)][column];
            Cost::new(bytes + unwind.max(words * STACK_WORD.bytes), time + words * STACK_WORD.time)
        })
    };
    let counted = charges.iter().filter(|charge| charge.counted).count().max(setup.len() - 1);
    *setup = (0..=counted as u64).map(row).collect();
}

fn least(problem: &Problem, analysis: &Analysis, word: u64) -> Least {
    let mut least = Least::default();
    for File { class, charged, peak, .. } in peaks(problem, analysis) {
        let charged = charged.count_ones();
        let slot = u64::from(problem.classes[class].slot_bytes).max(word);
        least.spill_bytes += u64::from(peak.stored.saturating_sub(charged)) * slot;
        let mut counted = problem.frame.charges.iter().filter(|charge| charge.counted);
        if counted.any(|charge| problem.lanes_in(charge.registers, class) != 0) {
            least.saves += u64::from(peak.all.midpoint(peak.stored).min(charged));
            least.saves_for_slots += u64::from((peak.all + peak.stored).div_ceil(2).min(charged));
        }
    }
    least
}

fn files(problem: &Problem) -> Vec<Option<File>> {
    let mut members: SecondaryMap<ClassId, u32> = SecondaryMap::new();
    problem.variables.values().for_each(|variable| members[variable.class] += 1);
    let file = |number: usize| {
        let classes = problem.classes.iter().filter(|(_, class)| usize::from(class.file) == number);
        let (class, _) = classes.max_by_key(|&(id, _)| members[id])?;
        let charged = problem.frame.charges.iter().fold(0, |all, it| all | problem.lanes_in(it.registers, class));
        Some(File { class, charged, live: Excess::default(), peak: Excess::default() })
    };
    (0..problem.file_count()).map(file).collect()
}

/// Walks each block backwards, and counts what is live across and before each instruction.
fn peaks(problem: &Problem, analysis: &Analysis) -> impl Iterator<Item = File> {
    let mut files = files(problem);
    let mut live = EntitySet::with_capacity(problem.variables.len());
    let mut set = |files: &mut [Option<File>], var: Var, is_live: bool| {
        let changed = if is_live { live.insert(var) } else { live.remove(var) };
        if let Some(file) = files[usize::from(problem.class_of(var).file)].as_mut().filter(|_| changed) {
            let step = if is_live { 1 } else { -1 };
            file.live.all = file.live.all.strict_add_signed(step);
            if problem.variables[var].home != Home::Constant {
                file.live.stored = file.live.stored.strict_add_signed(step);
            }
        }
    };
    let note = |files: &mut [Option<File>], taken: RegSet| {
        for File { class, charged, live, peak } in files.iter_mut().flatten() {
            let free = (problem.classes[*class].lanes() & !*charged & !problem.lanes_in(taken, *class)).count_ones();
            peak.all = peak.all.max(live.all.saturating_sub(free));
            peak.stored = peak.stored.max(live.stored.saturating_sub(free));
        }
    };
    for (id, block) in &problem.blocks {
        analysis.liveness.live_out[id].iter().for_each(|&var| set(&mut files, var, true));
        for inst in block.insts().rev() {
            let operands = problem.operands_of(inst).iter();
            operands
                .clone()
                .filter(|operand| operand.role.is_def())
                .for_each(|operand| set(&mut files, operand.var, false));
            note(&mut files, problem.insts[inst].destroyed);
            operands.filter(|operand| !operand.role.is_def()).for_each(|operand| set(&mut files, operand.var, true));
            note(&mut files, problem.insts[inst].before.held);
        }
        analysis.liveness.live_in[id].iter().for_each(|&var| set(&mut files, var, false));
    }
    files.into_iter().flatten()
}
