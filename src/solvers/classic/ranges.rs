//! Live ranges: sets of segments that are to share a register (Chaitin's renumbering), and the copies between them.

use super::costs::Prices;
use super::lifetimes::{Lifetimes, Seg, narrowed};
use super::partition::Partition;
use super::tuning::UNIT;
use crate::model::problem::{ClassId, InstId, InstKind, Lanes, MapId, Place, Role};
use cranelift_entity::{PrimaryMap, SecondaryMap};

index_types! {
    /// Names a [`LiveRange`].
    pub RangeId "range";
}

pub struct LiveRange {
    pub class: ClassId,
    /// The range's segments, in order along the line.
    pub segments: Vec<Seg>,
    /// The registers that can hold it throughout, and that its operands take if there are any such.
    pub lanes: Lanes,
    pub prices: Prices,
}

/// Two ranges that save `price` by being in corresponding registers.
#[derive(Clone, Copy)]
pub struct Affinity {
    pub a: RangeId,
    pub b: RangeId,
    pub price: i64,
    pub kind: AffinityKind,
}

#[derive(Clone, Copy, PartialEq)]
pub enum AffinityKind {
    /// A copy instruction, and the map from `a`'s registers to `b`'s.
    Copy(MapId),
    /// A shorter encoding that ties two operands.
    Tie(MapId),
    /// The value flows from `a` to `b`, two ranges of one variable. A load or store there costs this much.
    Partners { load: i64, store: i64 },
}

pub struct Ranges {
    pub ranges: PrimaryMap<RangeId, LiveRange>,
    pub of: SecondaryMap<Seg, RangeId>,
    pub affinities: Vec<Affinity>,
}

impl Ranges {
    /// The largest ranges: every definition is joined with the uses that it reaches.
    pub fn whole(lives: &Lifetimes) -> Ranges {
        Ranges::split(lives, |_, _| false)
    }

    /// Like [`Ranges::whole`], but not joined along the flows that `cut` picks.
    pub fn split(lives: &Lifetimes, cut: impl Fn(Seg, Seg) -> bool) -> Ranges {
        let mut partition = Partition::new(lives.segments.len());
        let uncut = lives.flows.iter().copied().filter(|&(from, to)| !cut(from, to));
        uncut.chain(updates(lives)).for_each(|(from, to)| partition.join(from, to));
        Ranges::new(lives, partition)
    }

    pub fn new(lives: &Lifetimes, mut partition: Partition<Seg>) -> Ranges {
        let mut this = Ranges { ranges: PrimaryMap::new(), of: SecondaryMap::new(), affinities: Vec::new() };
        for (seg, segment) in &lives.segments {
            this.of[seg] = match partition.find(seg) {
                first if first < seg => this.of[first],
                _ => {
                    let (class, lanes) = (lives.class_id(seg), lives.transferable(seg));
                    this.ranges.push(LiveRange { class, segments: Vec::new(), lanes, prices: Prices::ZERO })
                }
            };
            let range = &mut this.ranges[this.of[seg]];
            range.segments.push(seg);
            range.lanes &= !segment.blocked;
            segment.mentions.iter().for_each(|&mention| lives.price_mention(mention, &mut range.prices));
        }
        for (operand, &seg) in lives.problem.operands.iter().zip(&lives.of_operand) {
            let lanes = &mut this.ranges[this.of[seg]].lanes;
            *lanes = narrowed(*lanes, operand.allowed.lanes());
        }
        this.add_partners(lives);
        lives.problem.insts.keys().for_each(|inst| this.add_ties(lives, inst));
        this.affinities.sort_by_key(|affinity| std::cmp::Reverse(affinity.price));
        this
    }

    fn add_partners(&mut self, lives: &Lifetimes) {
        for (from, to) in lives.flows.iter().copied().chain(updates(lives)) {
            if self.of[from] != self.of[to] {
                let colder = if lives.weight(from) < lives.weight(to) { from } else { to };
                let kind = AffinityKind::Partners { load: lives.load_price(colder), store: lives.store_price(colder) };
                self.affinities.push(Affinity {
                    a: self.of[from],
                    b: self.of[to],
                    price: lives.move_price(colder),
                    kind,
                });
            }
        }
    }

    fn add_ties(&mut self, lives: &Lifetimes, id: InstId) {
        let (inst, forms) = (&lives.problem.insts[id], lives.problem.forms_of(id));
        let seg = |operand: u16| lives.of_operand[inst.operands.start as usize + usize::from(operand)];
        let first = self.affinities.len();
        for (form, tie) in forms.iter().flat_map(|form| form.ties.iter().map(move |tie| (form, tie))) {
            let (a, b, weight) = (self.of[seg(tie.a)], self.of[seg(tie.b)], lives.weight(seg(tie.a)));
            let untied =
                forms.iter().filter(|other| other.ties.is_empty() && other.places.iter().all(|p| p.lanes() != 0));
            let saved = untied.map(|other| UNIT * (other.cost.at(weight) - form.cost.at(weight))).min();
            let (price, kind) = match inst.kind {
                InstKind::Copy => (saved.unwrap_or(0).max(lives.move_price(seg(tie.a))), AffinityKind::Copy(tie.map)),
                _ => (saved.unwrap_or(0), AffinityKind::Tie(tie.map)),
            };
            if a != b && price > 0 && self.affinities[first..].iter().all(|known| (known.a, known.b) != (a, b)) {
                self.affinities.push(Affinity { a, b, price, kind });
            }
        }
    }

    /// For each range, the affinities that it is an end of.
    pub fn affinities_by_range(&self) -> SecondaryMap<RangeId, Vec<Affinity>> {
        let mut lists: SecondaryMap<RangeId, Vec<Affinity>> = SecondaryMap::new();
        for &affinity in &self.affinities {
            lists[affinity.a].push(affinity);
            lists[affinity.b].push(affinity);
        }
        lists
    }
}

/// The segments before and after each instruction that reads and writes one variable in one register.
pub fn updates<'a>(lives: &'a Lifetimes) -> impl Iterator<Item = (Seg, Seg)> + 'a {
    let problem = lives.problem;
    lives.segments.iter().filter(|(_, segment)| segment.defined).filter_map(move |(after, segment)| {
        let inst = segment.mentions[0].inst;
        let reads =
            |&index: &usize| problem.operands[index].var == segment.var && problem.operands[index].role == Role::Use;
        let before = problem.insts[inst].operand_range().find(reads)?;
        let early = problem.operands[segment.mentions[0].operand as usize].role == Role::EarlyDef;
        (early || problem.forms_of(inst).iter().any(|form| !form.ties.is_empty()))
            .then(|| (lives.of_operand[before], after))
    })
}

impl Affinity {
    pub fn other(&self, end: RangeId) -> RangeId {
        if end == self.a { self.b } else { self.a }
    }

    /// The place of `end` that goes with this place of the other end, or [`Place::OPEN`].
    pub fn matching(&self, lives: &Lifetimes, end: RangeId, other: Place) -> Place {
        match self.kind {
            AffinityKind::Copy(map) | AffinityKind::Tie(map) if end == self.a => {
                lives.problem.maps[map].backward(other)
            }
            AffinityKind::Copy(map) | AffinityKind::Tie(map) => lives.problem.maps[map].forward(other),
            AffinityKind::Partners { .. } => other,
        }
    }
}
