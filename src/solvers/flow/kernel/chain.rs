//! Shortest paths along one piece (Koes 2009, listing 5.3), a whole layer of the network at a time.
//!
//! Costs are never negative. A crossbar takes time linear in the number of registers: the best way out of any register
//! is one minimum, whichever register it goes to.

use super::row::{INFINITE, Row, sum};
use crate::model::problem::{Lanes, Places};
use crate::solvers::flow::network::{self, State};
use std::ops::Range;

/// A cost for each state.
#[derive(Clone, Copy)]
pub struct Front<R> {
    pub stale: R,
    pub current: R,
    pub home: i32,
}

impl<R: Row> Front<R> {
    #[inline(always)]
    pub fn splat(cost: i32) -> Self {
        Front { stale: R::splat(cost), current: R::splat(cost), home: cost }
    }

    #[inline(always)]
    fn by_place(registers: R, home: i32) -> Self {
        Front { stale: registers, current: registers, home }
    }

    /// `cost` in one state, and `elsewhere` in the rest.
    #[inline(always)]
    pub fn marked(state: State, cost: i32, elsewhere: i32) -> Self {
        let lane = state.lane().map_or(0, |lane| 1 << lane);
        let (stale, current) = if state.is_stale() { (lane, 0) } else { (0, lane) };
        Front {
            stale: R::splat(cost).select(stale, R::splat(elsewhere)),
            current: R::splat(cost).select(current, R::splat(elsewhere)),
            home: if state == State::HOME { cost } else { elsewhere },
        }
    }

    /// Costs nothing in one state, and is impossible in the rest.
    #[inline(always)]
    pub fn only(state: State) -> Self {
        Self::marked(state, 0, INFINITE)
    }

    #[inline(always)]
    pub fn get(&self, state: State) -> i32 {
        match state.lane() {
            Some(lane) if state.is_stale() => self.stale.get(lane),
            Some(lane) => self.current.get(lane),
            None => self.home,
        }
    }

    #[inline(always)]
    pub fn plus(&self, other: &Self) -> Self {
        Front {
            stale: self.stale.plus(other.stale),
            current: self.current.plus(other.current),
            home: sum(self.home, other.home),
        }
    }

    #[inline(always)]
    pub fn min(&self, other: &Self) -> Self {
        Front {
            stale: self.stale.min(other.stale),
            current: self.current.min(other.current),
            home: self.home.min(other.home),
        }
    }

    /// Adds a cost that depends on the place alone.
    #[inline(always)]
    pub fn plus_places(&self, registers: R, home: i32) -> Self {
        Front { stale: self.stale.plus(registers), current: self.current.plus(registers), home: sum(self.home, home) }
    }

    #[inline(always)]
    pub fn least(&self) -> i32 {
        self.stale.min(self.current).least().min(self.home)
    }

    /// A cheapest state, if any is possible. Ties go to the state that asks least of the registers, then to the first.
    #[inline(always)]
    pub fn best(&self) -> Option<State> {
        let least = self.least();
        if least == INFINITE || least == self.home {
            return (least < INFINITE).then_some(State::HOME);
        }
        let lane = self.stale.min(self.current).lanes_equal_to(least).trailing_zeros() as u8;
        Some(if self.current.get(lane) == least { State::current(lane) } else { State::stale(lane) })
    }

    #[inline(always)]
    fn least_in(&self, places: Places) -> i32 {
        let home = if places.has_home() { self.home } else { INFINITE };
        self.stale.min(self.current).only(places.lanes()).least().min(home)
    }
}

/// One variable's prices for inserted code, without the part that depends on the block.
#[derive(Clone, Copy)]
pub struct Tariff<R> {
    pub store: R,
    /// The price of a load where the flags are dead, and where they are live.
    pub load: [R; 2],
    /// Added for moving into a register. It is infinite where that cannot be done.
    pub arrival: R,
    pub can_move: Lanes,
    /// A move costs `surcharge` more if either end is in `dear`.
    pub dear: Lanes,
    pub surcharge: i32,
    /// The variable is a constant, so a definition leaves its home current.
    pub constant: bool,
}

/// The part of a crossbar's prices that depends on where it is.
#[derive(Clone, Copy)]
pub struct Crossing {
    pub loadable: Lanes,
    pub movable: Lanes,
    pub flags_live: bool,
    pub store: i32,
    pub load: i32,
    pub copy: i32,
}

/// A form in which a variable is read from any of some places and written to any of some others.
#[derive(Clone, Copy)]
pub struct Jump {
    pub from: Places,
    pub to: Places,
    pub cost: i32,
}

/// A [`crate::solvers::flow::network::Link`] with its prices. An operand costs [`Stage::operand`] in a register.
#[derive(Clone)]
pub enum Link {
    Enter,
    Crossbar(Crossing),
    Use {
        home: i32,
    },
    LastUse {
        home: i32,
    },
    Def {
        home: i32,
    },
    /// The operand's costs are for staying in place. `jumps` are the other ways.
    Update {
        home: i32,
        jumps: Range<u32>,
    },
}

impl Link {
    /// The priced form of any link but a crossbar.
    #[inline(always)]
    pub fn at_instruction(link: network::Link, home: i32, jumps: Range<u32>) -> Link {
        match link {
            network::Link::Enter | network::Link::Crossbar { .. } => Link::Enter,
            network::Link::Use { .. } => Link::Use { home },
            network::Link::LastUse { .. } => Link::LastUse { home },
            network::Link::Def { .. } => Link::Def { home },
            network::Link::Update { .. } => Link::Update { home, jumps },
        }
    }
}

#[derive(Clone)]
pub struct Stage<R> {
    pub link: Link,
    pub operand: R,
    /// The cost of being in each register during the node.
    pub hold: R,
}

/// The priced nodes of some pieces of one variable.
pub struct Chain<R> {
    pub tariff: Tariff<R>,
    pub stages: Vec<Stage<R>>,
    pub jumps: Vec<Jump>,
    /// After [`Chain::backward`]: the least cost from each state of each node to the end, its own holding included.
    pub to_go: Vec<Front<R>>,
}

impl<R: Row> Default for Chain<R> {
    fn default() -> Self {
        let row = R::splat(INFINITE);
        let tariff =
            Tariff { store: row, load: [row; 2], arrival: row, can_move: 0, dear: 0, surcharge: 0, constant: false };
        Chain { tariff, stages: Vec::new(), jumps: Vec::new(), to_go: Vec::new() }
    }
}

impl<R: Row> Tariff<R> {
    /// For each register, the least of `costs` at the other end of a move, plus the surcharge.
    #[inline(always)]
    pub fn across(&self, costs: R, copy: i32) -> R {
        let dear = R::splat(sum(costs.least(), copy + self.surcharge));
        if self.dear == 0 || self.surcharge == 0 {
            return R::splat(sum(costs.least(), copy));
        }
        dear.select(self.dear, dear.min(R::splat(sum(costs.only(!self.dear).least(), copy))))
    }

    #[inline(always)]
    pub fn loads(&self, at: &Crossing) -> R {
        self.load[usize::from(at.flags_live)].offset(at.load).only(at.loadable)
    }

    // A closure in place of either of these would not be inlined, and so would lose the vector instructions.
    #[inline(always)]
    fn move_backward(&self, after: R, arrival: R, at: &Crossing) -> R {
        after.min(self.across(after.plus(arrival), at.copy).only(self.can_move))
    }

    #[inline(always)]
    fn move_forward(&self, before: R, arrival: R, at: &Crossing) -> R {
        before.min(self.across(before.only(self.can_move), at.copy).plus(arrival))
    }

    #[inline(always)]
    fn cross_backward(&self, at: &Crossing, after: &Front<R>) -> Front<R> {
        let arrival = self.arrival.only(at.movable);
        let either = after.current.min(after.stale);
        let current = self.move_backward(either, arrival, at).min(R::splat(after.home));
        let stale = self.move_backward(after.stale, arrival, at).min(self.store.offset(at.store).plus(current));
        Front { stale, current, home: after.home.min(self.loads(at).plus(either).least()) }
    }

    #[inline(always)]
    fn cross_forward(&self, at: &Crossing, before: &Front<R>) -> Front<R> {
        let arrival = self.arrival.only(at.movable);
        let stored = before.current.min(before.stale.plus(self.store.offset(at.store)));
        let current = self.move_forward(stored, arrival, at).min(self.loads(at).offset(before.home));
        let stale = self.move_forward(before.stale, arrival, at).min(current);
        Front { stale, current, home: before.home.min(stored.least()) }
    }

    /// The states in which a definition leaves the variable, at these costs.
    #[inline(always)]
    fn defined(&self, registers: R, home: i32) -> Front<R> {
        Front { stale: registers, current: if self.constant { registers } else { R::splat(INFINITE) }, home }
    }

    /// What is left to pay after a definition in each register.
    #[inline(always)]
    pub fn after_definition(&self, after: &Front<R>) -> R {
        if self.constant { after.current.min(after.stale) } else { after.stale }
    }
}

impl<R: Row> Chain<R> {
    #[inline(always)]
    fn jumps(&self, range: &Range<u32>) -> &[Jump] {
        &self.jumps[range.start as usize..range.end as usize]
    }

    /// From the costs of the states before a stage's link to those after it, without the holding.
    #[inline(always)]
    pub fn step_forward(&self, stage: &Stage<R>, before: &Front<R>) -> Front<R> {
        match &stage.link {
            Link::Enter => *before,
            Link::Crossbar(at) => self.tariff.cross_forward(at, before),
            &Link::Use { home } => {
                let used = before.plus_places(stage.operand, home);
                Front { stale: used.stale.min(used.current), home: used.home.min(used.current.least()), ..used }
            }
            &Link::LastUse { home } => {
                Front { home: before.plus_places(stage.operand, home).least(), ..Front::splat(INFINITE) }
            }
            &Link::Def { home } => self.tariff.defined(stage.operand, home),
            Link::Update { home, jumps } => {
                let mut registers = before.stale.min(before.current).plus(stage.operand);
                let mut home = sum(before.home, *home);
                for jump in self.jumps(jumps) {
                    let cost = sum(before.least_in(jump.from), jump.cost);
                    registers = registers.min(R::splat(cost).only(jump.to.lanes()));
                    home = if jump.to.has_home() { home.min(cost) } else { home };
                }
                self.tariff.defined(registers, home)
            }
        }
    }

    /// From what is left to pay in each state of a stage to what is left before its link.
    #[inline(always)]
    pub fn step_backward(&self, stage: &Stage<R>, after: &Front<R>) -> Front<R> {
        match &stage.link {
            Link::Enter => *after,
            Link::Crossbar(at) => self.tariff.cross_backward(at, after),
            &Link::Use { home } => {
                let current = after.current.min(after.stale).min(R::splat(after.home));
                Front { current, ..*after }.plus_places(stage.operand, home)
            }
            &Link::LastUse { home } => Front::by_place(stage.operand, home),
            &Link::Def { home } => {
                let in_register = self.tariff.after_definition(after).plus(stage.operand).least();
                Front::splat(in_register.min(sum(after.home, home)))
            }
            Link::Update { home, jumps } => {
                let landed = Front::by_place(self.tariff.after_definition(after), after.home);
                let (mut registers, mut home) = (landed.stale.plus(stage.operand), sum(landed.home, *home));
                for jump in self.jumps(jumps) {
                    let cost = sum(landed.least_in(jump.to), jump.cost);
                    registers = registers.min(R::splat(cost).only(jump.from.lanes()));
                    home = if jump.from.has_home() { home.min(cost) } else { home };
                }
                Front::by_place(registers, home)
            }
        }
    }

    /// The least cost of reaching each state of a piece's last node.
    #[inline(always)]
    pub fn forward(&self, piece: Range<usize>, start: &Front<R>) -> Front<R> {
        let mut front = *start;
        for stage in &self.stages[piece] {
            front = self.step_forward(stage, &front).plus_places(stage.hold, 0);
        }
        front
    }

    /// The least cost of a piece from each state at its entry, given the cost of ending in each. Fills `to_go`.
    #[inline(always)]
    pub fn backward(&mut self, piece: Range<usize>, end: &Front<R>) -> Front<R> {
        if self.to_go.len() < self.stages.len() {
            self.to_go.resize(self.stages.len(), *end);
        }
        let mut front = *end;
        for index in piece.rev() {
            let stage = &self.stages[index];
            let to_go = front.plus_places(stage.hold, 0);
            front = self.step_backward(stage, &to_go);
            self.to_go[index] = to_go;
        }
        front
    }

    /// Follows `to_go` from a state at the entry, which must have a finite cost, and writes each node's state.
    #[inline(always)]
    pub fn trace(&self, piece: Range<usize>, start: State, path: &mut [State]) {
        let mut state = start;
        for index in piece {
            let (stage, to_go) = (&self.stages[index], &self.to_go[index]);
            state = match &stage.link {
                Link::Enter => state,
                Link::LastUse { .. } => State::HOME,
                Link::Use { .. } if state.is_stale() || state == State::HOME => state,
                link => match self.unforced(index, link, state) {
                    Some(next) => next,
                    None => self.step_forward(stage, &Front::only(state)).plus(to_go).best().unwrap_or(State::HOME),
                },
            };
            path[index] = state;
        }
    }

    /// The way through a crossbar if it needs no move or load. Of equal ways it takes the one that stores soonest and
    /// frees the register soonest.
    #[inline(always)]
    fn unforced(&self, index: usize, link: &Link, state: State) -> Option<State> {
        let Link::Crossbar(at) = link else { return None };
        let (before, after) = (&self.to_go[index - 1], &self.to_go[index]);
        let Some(lane) = state.lane() else { return (before.home == after.home).then_some(state) };
        let left = before.get(state) - self.stages[index - 1].hold.get(lane);
        let store = if state.is_stale() { sum(self.tariff.store.get(lane), at.store) } else { 0 };
        let ways = [(State::HOME, store), (State::current(lane), store), (State::stale(lane), 0)];
        ways.into_iter().find(|&(next, cost)| cost + after.get(next) == left).map(|(next, _)| next)
    }

    /// For a piece with two ends: an upper bound on the cost of leaving in the state that it was entered in.
    /// Also the exact cost of reaching each state from home.
    #[inline(always)]
    pub fn round_trip(&self, piece: Range<usize>) -> (Front<R>, Front<R>) {
        let stages = &self.stages[piece.clone()];
        let from_home = self.forward(piece, &Front::only(State::HOME));
        // The costs of keeping one register from the first crossbar to the last, and of the rest of the piece.
        let crossbar = |stage: &Stage<R>| if let Link::Crossbar(at) = stage.link { Some(at) } else { None };
        let (first, last) =
            (stages.iter().position(|s| crossbar(s).is_some()), stages.iter().rposition(|s| crossbar(s).is_some()));
        let (mut inside, mut outside) = (R::splat(0), R::splat(0));
        let mut defined = None;
        for (index, stage) in stages.iter().enumerate() {
            let part = if first.is_some_and(|first| first <= index) && last.is_some_and(|last| index < last) {
                &mut inside
            } else {
                &mut outside
            };
            *part = part.plus(stage.hold);
            if matches!(stage.link, Link::Use { .. } | Link::Update { .. }) {
                *part = part.plus(stage.operand);
            }
            if matches!(stage.link, Link::Update { .. }) {
                defined = Some(index);
            }
        }
        let Some((top, bottom)) = first.zip(last).and_then(|(a, b)| crossbar(&stages[a]).zip(crossbar(&stages[b])))
        else {
            let current = if defined.is_some() { R::splat(INFINITE) } else { outside };
            return (Front { stale: outside, current, home: from_home.home }, from_home);
        };
        let away = self.tariff.across(inside.plus(self.tariff.arrival).only(top.movable), top.copy + bottom.copy);
        let stay = outside.plus(inside.min(away.plus(self.tariff.arrival).only(bottom.movable)));
        let store = self.tariff.store.offset(top.store);
        let kept_current = match defined {
            None => stay,
            Some(at) if last.is_some_and(|last| at < last) => stay.plus(store),
            Some(_) => R::splat(INFINITE),
        };
        let entry = stages[0].hold;
        let same = Front {
            stale: stay.min(entry.plus(store).plus(from_home.stale)),
            current: kept_current.min(entry.plus(from_home.current)),
            home: from_home.home,
        };
        (same, from_home)
    }
}
