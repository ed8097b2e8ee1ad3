//! Finds instructions that the machine outliner could share, provided that they get the same registers.
//!
//! The outliner works on a whole module, so each function is told which registers the same code was given in earlier
//! ones. An instruction is known by itself together with a long stretch of the code around it, or failing that with one
//! or both of its neighbours. A function that repeats an earlier one gets the same advice, and so the same registers.

use super::Lowered;
use super::twins::{hash, shapes};
use crate::llvm::Function;
use crate::llvm::mir::Reg;
use crate::model::allocation::Allocation;
use crate::model::problem::{InstId, Place};
use rustc_hash::FxHashMap;
use std::cell::RefCell;

/// Instructions with more operands than this are not remembered.
const MOST_OPERANDS: usize = 4;
/// How many instructions on each side make up a long stretch.
const REACH: usize = 6;

/// The registers that most instructions of one kind have had, by Boyer and Moore's vote.
#[derive(Clone, Copy, Default)]
struct Custom {
    /// Zero for an operand at home.
    registers: [u16; MOST_OPERANDS],
    lead: u16,
}

/// What has been allocated so far in one module.
#[derive(Default)]
struct History {
    customs: FxHashMap<u64, Custom>,
    /// The twins and precedents that each function was given, by its structure.
    advice: FxHashMap<u64, Advice>,
}

type Advice = (Vec<Vec<InstId>>, Vec<(u32, Place)>);

thread_local! {
    /// One thread compiles a whole module, and then perhaps another.
    static HISTORY: RefCell<(u64, History)> = RefCell::default();
}

/// The instructions of one function that are worth remembering.
pub struct Echoes(Vec<Echo>);

impl Echoes {
    /// Does nothing unless the outliner will look at the function.
    pub fn advise(function: &Function, lowered: &mut Lowered) -> Echoes {
        if !function.info.outlined {
            return Echoes(Vec::new());
        }
        let echoes = find(function, lowered);
        HISTORY.with_borrow_mut(|(module, history)| {
            if std::mem::replace(module, function.info.module) != function.info.module {
                *history = History::default();
            }
            let structure = structure(lowered);
            if let Some(advice) = history.advice.get(&structure) {
                (lowered.problem.twins, lowered.problem.precedents) = advice.clone();
            } else {
                history.advise(&echoes, lowered);
                history.advice.insert(structure, (lowered.problem.twins.clone(), lowered.problem.precedents.clone()));
            }
        });
        Echoes(echoes)
    }

    pub fn remember(self, lowered: &Lowered, allocation: &Allocation) {
        HISTORY.with_borrow_mut(|(_, history)| history.record(&self.0, lowered, allocation));
    }
}

/// An instruction and its keys, the most telling first.
struct Echo(InstId, [Option<u64>; 4]);

/// A hash of the opcodes, and of which variables they name.
fn structure(lowered: &Lowered) -> u64 {
    let operands = |inst| lowered.problem.operands_of(inst).iter().fold(0, |sum, o| hash((sum, o.var, o.role)));
    lowered.problem.insts.keys().zip(&lowered.insts).fold(0, |sum, (id, inst)| hash((sum, inst.opcode, operands(id))))
}

fn find(function: &Function, lowered: &Lowered) -> Vec<Echo> {
    let Lowered { problem, insts, .. } = lowered;
    let blocks =
        problem.blocks.iter().map(|(id, block)| shapes(function, problem, insts, block).map(move |shape| (id, shape)));
    let (blocks, (ids, code)): (Vec<_>, (Vec<InstId>, Vec<u64>)) = blocks.flatten().unzip();
    let echo = |at: usize| {
        let neighbour = |other: usize| (blocks.get(other) == Some(&blocks[at])).then(|| code[other]);
        let (before, after) = (neighbour(at.wrapping_sub(1)), neighbour(at + 1));
        let key = |before: Option<u64>, after: Option<u64>| hash((before, code[at], after));
        let stretch = hash((&code[at.saturating_sub(REACH)..at], &code[at..code.len().min(at + REACH + 1)]));
        let near = [
            before.and(after).map(|_| key(before, after)),
            after.map(|_| key(None, after)),
            before.map(|_| key(before, None)),
        ];
        Echo(ids[at], [Some(stretch), near[0], near[1], near[2]])
    };
    (0..ids.len()).filter(|&at| (1..=MOST_OPERANDS).contains(&problem.operands_of(ids[at]).len())).map(echo).collect()
}

impl History {
    /// Adds to the problem's twins the repeats within the function, and gives it precedents from earlier functions.
    fn advise(&self, echoes: &[Echo], lowered: &mut Lowered) {
        let Lowered { problem, registers, .. } = lowered;
        let mut counts: FxHashMap<u64, u32> = FxHashMap::default();
        echoes.iter().flat_map(|echo| echo.1).flatten().for_each(|key| *counts.entry(key).or_default() += 1);
        let taken: rustc_hash::FxHashSet<InstId> = problem.twins.iter().flatten().copied().collect();
        let mut groups: FxHashMap<u64, usize> = FxHashMap::default();
        for &Echo(inst, keys) in echoes.iter().filter(|echo| !taken.contains(&echo.0)) {
            let recurs = |key: &u64| counts[key] > 1 || self.customs.contains_key(key);
            let Some(key) = keys.into_iter().flatten().find(recurs) else { continue };
            let group = *groups.entry(key).or_insert(problem.twins.len());
            if group == problem.twins.len() {
                problem.twins.push(Vec::new());
                let custom = self.customs.get(&key).into_iter().flat_map(|custom| custom.registers);
                for (index, reg) in problem.insts[inst].operands.clone().zip(custom) {
                    let lanes = &registers.classes[problem.variables[problem.operands[index as usize].var].class].lanes;
                    let lane = lanes.iter().position(|&lane| lane == Reg(reg.into()));
                    problem.precedents.push((index, lane.map_or(Place::HOME, |lane| Place(lane as u8))));
                }
            }
            problem.twins[group].push(inst);
        }
    }

    fn record(&mut self, echoes: &[Echo], lowered: &Lowered, allocation: &Allocation) {
        let problem = &lowered.problem;
        for &Echo(inst, keys) in echoes {
            let mut registers = [0; MOST_OPERANDS];
            for (index, register) in problem.insts[inst].operand_range().zip(&mut registers) {
                let class = &lowered.registers.classes[problem.variables[problem.operands[index].var].class];
                *register = allocation.places[index].lane().map_or(0, |lane| class.lanes[usize::from(lane)].0 as u16);
            }
            for key in keys.into_iter().flatten() {
                let custom = self.customs.entry(key).or_default();
                *custom = match custom.lead {
                    0 => Custom { registers, lead: 1 },
                    lead if custom.registers == registers => Custom { registers, lead: lead.saturating_add(1) },
                    lead => Custom { lead: lead - 1, ..*custom },
                };
            }
        }
    }
}
