//! Finds instructions that the machine outliner could share, provided that they get the same registers.
//!
//! The outliner works on a whole module, so each function is told which registers the same code was given in earlier
//! ones. An instruction is known by itself together with the opcodes of a very long stretch around it, which finds code
//! that is alike but for its constants. Failing that, it goes with the whole of a shorter stretch, or with one or both of
//! its neighbours. A function that repeats an earlier one gets the same advice, and so the same registers.

use super::Lowered;
use super::twins::{hash, shapes};
use crate::llvm::Function;
use crate::llvm::mir::Reg;
use crate::model::allocation::Allocation;
use crate::model::problem::{InstId, Place};
use rustc_hash::FxHashMap;

/// Instructions with more operands than this are not remembered.
const MOST_OPERANDS: usize = 4;
/// How many instructions on each side make up a long stretch.
const REACH: usize = 6;
/// The same where only opcodes count.
const OPCODE_REACH: usize = 12;

/// The registers that most instructions of one kind have had, by Boyer and Moore's vote.
#[derive(Clone, Copy, Default)]
struct Majority {
    /// Zero for an operand at home.
    registers: [u16; MOST_OPERANDS],
    lead: u16,
}

/// What has been allocated so far in one module.
#[derive(Default)]
pub struct Repeats {
    majorities: FxHashMap<u64, Majority>,
    /// The twins and precedents that each function was given, by its structure.
    advice: FxHashMap<u64, Advice>,
}

type Advice = (Vec<Vec<InstId>>, Vec<(u32, Place)>);

/// The instructions of one function that are worth remembering.
pub struct Occurrences(Vec<Occurrence>);

/// An instruction and its keys, the most telling first.
struct Occurrence(InstId, [Option<u64>; 5]);

/// A hash of the opcodes, and of which variables they name.
fn structure(lowered: &Lowered) -> u64 {
    let operands = |inst| lowered.problem.operands_of(inst).iter().fold(0, |sum, o| hash((sum, o.var, o.role)));
    lowered.problem.insts.keys().zip(&lowered.insts).fold(0, |sum, (id, inst)| hash((sum, inst.opcode, operands(id))))
}

/// The items before one, and those from it on.
fn around<T>(items: &[T], at: usize, reach: usize) -> (&[T], &[T]) {
    (&items[at.saturating_sub(reach)..at], &items[at..items.len().min(at + reach + 1)])
}

fn find(function: &Function, lowered: &Lowered) -> Vec<Occurrence> {
    let Lowered { problem, insts, .. } = lowered;
    let blocks =
        problem.blocks.iter().map(|(id, block)| shapes(function, problem, insts, block).map(move |shape| (id, shape)));
    let (blocks, (ids, code)): (Vec<_>, (Vec<InstId>, Vec<u64>)) = blocks.flatten().unzip();
    let opcodes: Vec<_> = ids.iter().map(|id| insts[id.as_u32() as usize].opcode).collect();
    let occurrence = |at: usize| {
        let neighbour = |other: usize| (blocks.get(other) == Some(&blocks[at])).then(|| code[other]);
        let (before, after) = (neighbour(at.wrapping_sub(1)), neighbour(at + 1));
        let key = |before: Option<u64>, after: Option<u64>| hash((before, code[at], after));
        let stretch = hash(around(&code, at, REACH));
        let outline = hash((around(&opcodes, at, OPCODE_REACH), code[at]));
        let near = [
            before.and(after).map(|_| key(before, after)),
            after.map(|_| key(None, after)),
            before.map(|_| key(before, None)),
        ];
        Occurrence(ids[at], [Some(outline), Some(stretch), near[0], near[1], near[2]])
    };
    (0..ids.len())
        .filter(|&at| (1..=MOST_OPERANDS).contains(&problem.operands_of(ids[at]).len()))
        .map(occurrence)
        .collect()
}

impl Repeats {
    /// Does nothing unless the outliner will look at the function.
    pub fn advise(&mut self, function: &Function, lowered: &mut Lowered) -> Occurrences {
        if !function.info.outlined {
            return Occurrences(Vec::new());
        }
        let (occurrences, structure) = (find(function, lowered), structure(lowered));
        if let Some(advice) = self.advice.get(&structure) {
            (lowered.problem.twins, lowered.problem.precedents) = advice.clone();
        } else {
            self.add_preferences(&occurrences, lowered);
            self.advice.insert(structure, (lowered.problem.twins.clone(), lowered.problem.precedents.clone()));
        }
        Occurrences(occurrences)
    }

    /// Adds to the problem's twins the repeats within the function, and gives it precedents from earlier functions.
    fn add_preferences(&self, occurrences: &[Occurrence], lowered: &mut Lowered) {
        let Lowered { problem, registers, .. } = lowered;
        let mut counts: FxHashMap<u64, u32> = FxHashMap::default();
        occurrences
            .iter()
            .flat_map(|occurrence| occurrence.1)
            .flatten()
            .for_each(|key| *counts.entry(key).or_default() += 1);
        let taken: rustc_hash::FxHashSet<InstId> = problem.twins.iter().flatten().copied().collect();
        let mut groups: FxHashMap<u64, usize> = FxHashMap::default();
        for &Occurrence(inst, keys) in occurrences.iter().filter(|occurrence| !taken.contains(&occurrence.0)) {
            let recurs = |key: &u64| counts[key] > 1 || self.majorities.contains_key(key);
            let Some(key) = keys.into_iter().flatten().find(recurs) else { continue };
            let group = *groups.entry(key).or_insert(problem.twins.len());
            if group == problem.twins.len() {
                problem.twins.push(Vec::new());
                let majority = self.majorities.get(&key).into_iter().flat_map(|majority| majority.registers);
                for (index, reg) in problem.insts[inst].operands.clone().zip(majority) {
                    let lanes = &registers.classes[problem.variables[problem.operands[index as usize].var].class].lanes;
                    let lane = lanes.iter().position(|&lane| lane == Reg(reg.into()));
                    problem.precedents.push((index, lane.map_or(Place::HOME, |lane| Place(lane as u8))));
                }
            }
            problem.twins[group].push(inst);
        }
    }

    pub fn remember(&mut self, Occurrences(occurrences): &Occurrences, lowered: &Lowered, allocation: &Allocation) {
        let problem = &lowered.problem;
        for &Occurrence(inst, keys) in occurrences {
            let mut registers = [0; MOST_OPERANDS];
            for (index, register) in problem.insts[inst].operand_range().zip(&mut registers) {
                let class = &lowered.registers.classes[problem.variables[problem.operands[index].var].class];
                *register = allocation.places[index].lane().map_or(0, |lane| class.lanes[usize::from(lane)].0 as u16);
            }
            for key in keys.into_iter().flatten() {
                let majority = self.majorities.entry(key).or_default();
                *majority = match majority.lead {
                    0 => Majority { registers, lead: 1 },
                    lead if majority.registers == registers => Majority { registers, lead: lead.saturating_add(1) },
                    lead => Majority { lead: lead - 1, ..*majority },
                };
            }
        }
    }
}
