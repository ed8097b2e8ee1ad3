//! Finds what could be shared that LLVM's code does not show, and how far to offer it.
//!
//! Accesses at large offsets from one register are given a common anchor, from which their offsets are short. An anchor
//! or a constant is one node in each call-free region, or one node for the whole function where its users would repay
//! a register for that long. Whether such a node is computed is left to the tiling.

use super::facts::{Facts, Place};
use super::live::Pressure;
use super::tuning::SETUP;
use crate::llvm::mir::Reg;
use crate::solvers::tiling::dag::Constant;
use crate::solvers::tiling::tile::{Cost, Prices};
use rustc_hash::{FxHashMap, FxHashSet};

/// A place that would be shorter by `saving` if something were in a register.
#[derive(Clone, Copy)]
pub struct Demand {
    pub place: Place,
    pub saving: Cost,
}

pub struct FarAccess {
    pub demand: Demand,
    pub base: Reg,
    pub offset: i64,
    /// The short offsets: the least, the greatest and their step.
    pub reach: (i64, i64, i64),
}

#[derive(Default)]
pub struct Candidates {
    pub accesses: Vec<FarAccess>,
    pub constants: FxHashMap<(Constant, u8), Vec<Demand>>,
}

#[derive(Clone, Copy)]
pub struct Anchor {
    pub offset: i64,
    pub function_wide: bool,
}

#[derive(Default)]
pub struct Plan {
    pub anchors: FxHashMap<(Place, Reg), Anchor>,
    /// With their widths.
    pub function_wide: FxHashSet<(Constant, u8)>,
}

impl Plan {
    pub fn new(facts: &Facts, prices: &Prices, mut candidates: Candidates) -> Plan {
        let mut plan = Plan::default();
        for (constant, demands) in &candidates.constants {
            if scope(facts, prices, demands) == Some(true) {
                plan.function_wide.insert(*constant);
            }
        }
        candidates.accesses.sort_by_key(|access| (access.base, access.offset));
        for mut rest in candidates.accesses.chunk_by(|a, b| a.base == b.base) {
            while let Some(first) = rest.first() {
                let taken = plan.anchor(facts, prices, rest);
                rest = &rest[taken.unwrap_or_else(|| rest.partition_point(|access| access.offset == first.offset))..];
            }
        }
        plan
    }

    pub fn is_empty(&self) -> bool {
        self.anchors.is_empty() && self.function_wide.is_empty()
    }

    /// Tries an anchor that reaches the first access. Returns how many accesses that settles.
    fn anchor(&mut self, facts: &Facts, prices: &Prices, accesses: &[FarAccess]) -> Option<usize> {
        let FarAccess { offset: first, reach: (least, greatest, _), .. } = accesses[0];
        let near = &accesses[..accesses.partition_point(|access| access.offset - first <= greatest - least)];
        let offset = if near[near.len() - 1].offset - first <= greatest { first } else { first - least };
        let reached = near.iter().filter(|access| {
            let (least, greatest, step) = access.reach;
            (least..=greatest).contains(&(access.offset - offset)) && (access.offset - offset) % step == 0
        });
        let demands: Vec<Demand> = reached.clone().map(|access| access.demand).collect();
        let anchor = Anchor { offset, function_wide: scope(facts, prices, &demands)? };
        self.anchors.extend(reached.map(|access| ((access.demand.place, access.base), anchor)));
        Some(near.len())
    }
}

/// Whether one register for the function promises more than one in each region. `None` if neither promises anything.
fn scope(facts: &Facts, prices: &Prices, demands: &[Demand]) -> Option<bool> {
    if demands.len() < 2 {
        return None;
    }
    let mut regions: FxHashMap<u32, Cost> = FxHashMap::default();
    for demand in demands {
        *regions.entry(facts.places[demand.place].region).or_default() += demand.saving;
    }
    let regional: Cost = regions.values().map(|saving| saving.saturating_sub(SETUP)).sum();
    let pressure = facts.live.pressure_over(demands.iter().map(|demand| demand.place), true);
    let holding =
        prices.holding(pressure) + if pressure == Pressure::Spill { prices.reload * regions.len() as Cost } else { 0 };
    let whole = regions.values().sum::<Cost>().saturating_sub(SETUP + holding);
    let function_wide = facts.can_hoist && regions.len() > 1 && whole > regional;
    (function_wide || regional > 0).then_some(function_wide)
}

impl Prices {
    pub(super) fn holding(&self, pressure: Pressure) -> Cost {
        match pressure {
            Pressure::None => 0,
            Pressure::Call => self.save,
            Pressure::Spill => self.spill,
        }
    }
}
