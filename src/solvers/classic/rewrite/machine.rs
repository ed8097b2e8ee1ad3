//! What the registers hold at one gap, and the edits that change it: the resolution of a parallel copy.
//!
//! Between any two edits, every live value is in a register or current at home.

use super::run::Run;
use crate::model::allocation::{Action, Edit};
use crate::model::problem::{Class, Lanes, Place, lanes_of};

use crate::solvers::classic::lifetimes::{Lifetimes, Seg};
use cranelift_entity::EntitySet;

/// A value in a register.
#[derive(Clone, Copy, PartialEq)]
pub struct Holding {
    pub seg: Seg,
    pub lane: u8,
    file: u8,
    units: u64,
}

impl Holding {
    pub fn new(lives: &Lifetimes, seg: Seg, lane: u8) -> Holding {
        let class = lives.class(seg);
        Holding { seg, lane, file: class.file, units: class.units(lane) }
    }

    pub fn overlaps(&self, other: &Holding) -> bool {
        self.file == other.file && self.units & other.units != 0
    }

    pub fn lanes_covered(&self, class: &Class) -> Lanes {
        if class.file == self.file { class.lanes_touching(self.units) } else { 0 }
    }
}

pub struct Machine<'a> {
    lives: &'a Lifetimes<'a>,
    pub holdings: Vec<Holding>,
    /// The segments whose homes are known, from their own block alone, to be current.
    stored: EntitySet<Seg>,
    pub edits: Vec<(Seg, Edit)>,
}

impl<'a> Machine<'a> {
    pub fn new(lives: &'a Lifetimes<'a>) -> Machine<'a> {
        Machine { lives, holdings: Vec::new(), stored: EntitySet::new(), edits: Vec::new() }
    }

    pub fn define(&mut self, seg: Seg, place: Place) {
        match place.lane() {
            Some(lane) => self.holdings.push(Holding::new(self.lives, seg, lane)),
            None => _ = self.stored.insert(seg),
        }
    }

    pub fn lanes_holding(&self, seg: Seg) -> Lanes {
        self.holdings.iter().filter(|holding| holding.seg == seg).fold(0, |lanes, holding| lanes | 1 << holding.lane)
    }

    fn is_home(&self, seg: Seg) -> bool {
        self.stored.contains(seg) || self.lives.is_constant(seg)
    }

    /// The usual price of getting the value to `place`.
    pub fn fetch_price(&self, seg: Seg, place: Place) -> i64 {
        let (lives, lanes) = (self.lives, self.lanes_holding(seg));
        match place.lane() {
            None if self.is_home(seg) => 0,
            None => lives.store_price(seg),
            Some(lane) if lanes >> lane & 1 != 0 => 0,
            Some(_) if lanes != 0 => lives.move_price(seg),
            Some(_) => lives.load_price(seg),
        }
    }

    /// Emits edits before `run` that fill the `wanted` registers and make `homes` current. Other values may be lost.
    pub fn arrange(&mut self, run: &Run, wanted: &[Holding], homes: &[Seg]) -> Option<()> {
        let is_wanted = |seg: Seg| wanted.iter().any(|holding| holding.seg == seg);
        self.holdings.retain(|holding| is_wanted(holding.seg) || homes.contains(&holding.seg));
        homes.iter().try_for_each(|&seg| self.store(run, seg))?;
        self.holdings.retain(|holding| is_wanted(holding.seg));
        // Borrowing a register can undo a transfer, but only one that is then direct, so this bound is generous.
        for _ in 0..=4 * wanted.len() {
            let pending = || wanted.iter().filter(|target| !self.holdings.contains(target));
            let ready = pending().filter(|target| self.blockers(target).next().is_none());
            if let Some(&target) = ready.min_by_key(|target| self.direct(run, target).is_some()) {
                self.fetch(run, target)?;
            } else if pending().next().is_some() {
                let blockers: Vec<Holding> = pending().flat_map(|target| self.blockers(target)).collect();
                self.break_cycle(run, &blockers, wanted)?;
            } else {
                return Some(());
            }
        }
        None
    }

    /// The only copies of other values that lie in the target register.
    fn blockers(&self, target: &Holding) -> impl Iterator<Item = Holding> {
        let survives = move |seg: Seg| self.holdings.iter().any(|copy| copy.seg == seg && !copy.overlaps(target));
        self.holdings.iter().copied().filter(move |h| h.seg != target.seg && h.overlaps(target) && !survives(h.seg))
    }

    /// Moves one blocker to a spare register, or failing that sends one through its home.
    fn break_cycle(&mut self, run: &Run, blockers: &[Holding], wanted: &[Holding]) -> Option<()> {
        let lives = self.lives;
        let spare = |blocker: &Holding| {
            let class = lives.class(blocker.seg);
            let taken = self.holdings.iter().chain(wanted).fold(0, |all, other| all | other.lanes_covered(class));
            let lane = lanes_of(class.copy.lanes & !taken & !run.held(lives, blocker.seg)).next()?;
            Some(Holding::new(lives, blocker.seg, lane)).filter(|_| class.copy.lanes >> blocker.lane & 1 != 0)
        };
        if let Some(target) = blockers.iter().find_map(spare) {
            return self.fetch(run, target);
        }
        let reloadable = blockers.iter().filter(|blocker| run.can_load(lives, blocker.seg));
        let seg = reloadable.min_by_key(|blocker| (!self.can_leave(run, blocker), !self.is_home(blocker.seg)))?.seg;
        self.store(run, seg)?;
        self.holdings.retain(|holding| holding.seg != seg);
        Some(())
    }

    /// The one edit that fills the target, if there is one.
    fn direct(&self, run: &Run, target: &Holding) -> Option<Action> {
        let (seg, to) = (target.seg, target.lane);
        let moves = lanes_of(self.lanes_holding(seg)).map(|from| Action::Move { from, to });
        let load = self.is_home(seg).then_some(Action::Load { to });
        let priced = moves
            .chain(load)
            .filter_map(|action| Some((self.edit(run, seg, action).cost(self.lives.problem)?, action)));
        priced.min_by_key(|&(cost, _)| cost).map(|(_, action)| action)
    }

    /// Brings a value into the target register, which must have no blockers.
    fn fetch(&mut self, run: &Run, target: Holding) -> Option<()> {
        self.holdings.retain(|holding| holding.seg == target.seg || !holding.overlaps(&target));
        if self.direct(run, &target).is_none() {
            self.store(run, target.seg)?;
        }
        if self.direct(run, &target).is_none() {
            self.pass_through(run, target.seg, self.lives.variable(target.seg).load_at(run.gap).lanes)?;
        }
        self.write(run, target, self.direct(run, &target)?)
    }

    fn store(&mut self, run: &Run, seg: Seg) -> Option<()> {
        if self.is_home(seg) {
            return Some(());
        }
        let storable = self.lives.variable(seg).store()?.lanes;
        if self.lanes_holding(seg) & storable == 0 {
            self.pass_through(run, seg, storable)?;
        }
        let from = lanes_of(self.lanes_holding(seg) & storable).next()?;
        self.stored.insert(seg);
        self.emit(run, seg, Action::Store { from })
    }

    /// Brings the value to one of `lanes` on its way to or from a register that cannot be loaded or stored.
    fn pass_through(&mut self, run: &Run, seg: Seg, lanes: Lanes) -> Option<()> {
        let candidates = lanes_of(lanes & !run.held(self.lives, seg)).map(|lane| Holding::new(self.lives, seg, lane));
        let usable = candidates.filter(|scratch| self.blockers(scratch).all(|blocker| self.can_leave(run, &blocker)));
        let scratch = usable.min_by_key(|scratch| self.holdings.iter().filter(|h| h.overlaps(scratch)).count())?;
        for blocker in self.blockers(&scratch).collect::<Vec<_>>() {
            self.store(run, blocker.seg)?;
        }
        self.write(run, scratch, self.direct(run, &scratch)?)
    }

    /// Whether the value can go home from its register and come back without borrowing another.
    fn can_leave(&self, run: &Run, holding: &Holding) -> bool {
        let variable = self.lives.variable(holding.seg);
        let storable = variable.store().map_or(Lanes::MAX, |store| store.lanes);
        (storable & variable.load_at(run.gap).lanes) >> holding.lane & 1 != 0
    }

    fn write(&mut self, run: &Run, target: Holding, action: Action) -> Option<()> {
        self.holdings.retain(|holding| !holding.overlaps(&target));
        self.holdings.push(target);
        self.emit(run, target.seg, action)
    }

    fn emit(&mut self, run: &Run, seg: Seg, action: Action) -> Option<()> {
        if !run.gap.open {
            return None;
        }
        self.edits.push((seg, self.edit(run, seg, action)));
        Some(())
    }

    fn edit(&self, run: &Run, seg: Seg, action: Action) -> Edit {
        Edit { block: run.block, position: run.insts.start, var: self.lives.segments[seg].var, action }
    }
}
