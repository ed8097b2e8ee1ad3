//! Integer variables under penalised bounds on their differences: the dual of a minimum-cost flow.
//!
//! Each bound is an arc whose cost is the bound and whose capacity is the penalty. The node potentials that prove a
//! circulation cheapest are the values sought. The primal-dual method finds them, and keeps every arc of negative
//! reduced cost full. Potentials span a few registers, so it needs few rounds however large the penalties are.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use std::collections::VecDeque;

index_types! {
    /// Names a variable, and the node of the flow network that stands for it.
    pub Level "level";
    /// Names an [`Arc`]. Arcs `2n` and `2n + 1` are each other's reverse.
    ArcId "arc";
}

impl ArcId {
    fn reverse(self) -> ArcId {
        ArcId(self.0 ^ 1)
    }
}

type ByLevel<T> = PrimaryMap<Level, T>;

impl Level {
    /// The variable that all others are measured from.
    pub const ZERO: Level = Level(0);
}

struct Bound {
    upper: Level,
    lower: Level,
    most: i64,
    penalty: Option<i64>,
}

pub struct System {
    levels: u32,
    bounds: Vec<Bound>,
}

pub struct Values(ByLevel<i64>);

impl Values {
    pub fn of(&self, level: Level) -> i64 {
        self.0[level] - self.0[Level::ZERO]
    }
}

impl System {
    pub fn new() -> System {
        System { levels: 1, bounds: Vec::new() }
    }

    pub fn level(&mut self) -> Level {
        self.levels += 1;
        Level(self.levels - 1)
    }

    /// Each unit by which `upper - lower` exceeds `most` costs the penalty. Without a penalty it is forbidden.
    pub fn bound(&mut self, upper: Level, lower: Level, most: i64, penalty: Option<i64>) {
        assert!(penalty.is_none_or(|penalty| penalty >= 0));
        self.bounds.push(Bound { upper, lower, most, penalty });
    }

    /// The values of least total penalty, or `None` if the strict bounds contradict each other.
    pub fn solve(&self) -> Option<Values> {
        let mut flow = Flow::new(self);
        while flow.excess.values().any(|&excess| excess > 0) {
            let depths = flow.depths();
            if !flow.drain(&depths) {
                let unreached =
                    flow.potentials.values_mut().zip(depths.values()).filter(|&(_, &depth)| depth == UNREACHED);
                unreached.for_each(|(potential, _)| *potential += 1);
            }
        }
        let values = Values(flow.potentials);
        let holds = |bound: &Bound| values.of(bound.upper) - values.of(bound.lower) <= bound.most;
        self.bounds.iter().all(|bound| bound.penalty.is_some() || holds(bound)).then_some(values)
    }
}

const UNREACHED: u32 = u32::MAX;

struct Arc {
    head: Level,
    cost: i64,
    room: i128,
}

struct Flow {
    arcs: PrimaryMap<ArcId, Arc>,
    leaving: ByLevel<Vec<ArcId>>,
    excess: ByLevel<i128>,
    potentials: ByLevel<i64>,
}

impl Flow {
    fn new(system: &System) -> Flow {
        let levels = || 0..system.levels;
        let mut flow = Flow {
            arcs: PrimaryMap::new(),
            leaving: levels().map(|_| Vec::new()).collect(),
            excess: levels().map(|_| 0).collect(),
            potentials: levels().map(|_| 0).collect(),
        };
        let unlimited = 1 + system.bounds.iter().filter_map(|bound| bound.penalty).map(i128::from).sum::<i128>();
        for bound in &system.bounds {
            let (tail, head) = (bound.lower, bound.upper);
            let room = bound.penalty.map_or(unlimited, i128::from);
            let arc = flow.arcs.push(Arc { head, cost: bound.most, room });
            let reverse = flow.arcs.push(Arc { head: tail, cost: -bound.most, room: 0 });
            flow.leaving[tail].push(arc);
            flow.leaving[head].push(reverse);
            if bound.most < 0 {
                flow.push(arc, room);
            }
        }
        flow
    }

    fn tail(&self, arc: ArcId) -> Level {
        self.arcs[arc.reverse()].head
    }

    fn push(&mut self, arc: ArcId, amount: i128) {
        let tail = self.tail(arc);
        self.arcs[arc].room -= amount;
        self.arcs[arc.reverse()].room += amount;
        self.excess[tail] -= amount;
        self.excess[self.arcs[arc].head] += amount;
    }

    /// Whether an arc is admissible: it has room, and a reduced cost of zero.
    fn is_open(&self, arc: ArcId) -> bool {
        let Arc { head, cost, room } = self.arcs[arc];
        room > 0 && cost + self.potentials[self.tail(arc)] == self.potentials[head]
    }

    /// How many open arcs lie between each node and the nearest excess.
    fn depths(&self) -> ByLevel<u32> {
        let mut depths: ByLevel<u32> =
            self.excess.values().map(|&excess| if excess > 0 { 0 } else { UNREACHED }).collect();
        let mut queue: VecDeque<Level> = depths.keys().filter(|&n| depths[n] == 0).collect();
        while let Some(node) = queue.pop_front() {
            for &arc in &self.leaving[node] {
                let head = self.arcs[arc].head;
                if depths[head] == UNREACHED && self.is_open(arc) {
                    depths[head] = depths[node] + 1;
                    queue.push_back(head);
                }
            }
        }
        depths
    }

    /// Sends a blocking flow from excesses to deficits, as Dinitz does. Returns false if no deficit can be reached.
    fn drain(&mut self, depths: &ByLevel<u32>) -> bool {
        let mut tried = SecondaryMap::with_capacity(depths.len());
        let mut moved = false;
        for source in depths.keys() {
            while self.excess[source] > 0
                && let Some((path, sink)) = self.path_to_deficit(source, depths, &mut tried)
            {
                let wanted = self.excess[source].min(-self.excess[sink]);
                let amount = path.iter().map(|&arc| self.arcs[arc].room).fold(wanted, i128::min);
                path.into_iter().for_each(|arc| self.push(arc, amount));
                moved = true;
            }
        }
        moved
    }

    /// Finds a path of open arcs to a deficit. `tried` counts each node's arcs that are known to lead nowhere.
    fn path_to_deficit(
        &self,
        source: Level,
        depths: &ByLevel<u32>,
        tried: &mut SecondaryMap<Level, usize>,
    ) -> Option<(Vec<ArcId>, Level)> {
        let (mut path, mut node) = (Vec::new(), source);
        while self.excess[node] >= 0 {
            match self.leaving[node].get(tried[node]) {
                Some(&arc) if depths[self.arcs[arc].head] == depths[node] + 1 && self.is_open(arc) => {
                    path.push(arc);
                    node = self.arcs[arc].head;
                }
                Some(_) => tried[node] += 1,
                None => {
                    node = self.tail(path.pop()?);
                    tried[node] += 1;
                }
            }
        }
        Some((path, node))
    }
}
