//! Integer variables under penalised bounds on their differences: the dual of a minimum-cost flow.
//!
//! Each bound is an arc whose cost is the bound and whose capacity is the penalty. The node potentials that prove a
//! circulation cheapest are the values sought. The primal-dual method finds them, and keeps every arc of negative
//! reduced cost full. Potentials span a few registers, so it needs few rounds however large the penalties are.

/// Names a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Level(usize);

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
    levels: usize,
    bounds: Vec<Bound>,
}

pub struct Values(Vec<i64>);

impl Values {
    pub fn of(&self, level: Level) -> i64 {
        self.0[level.0] - self.0[Level::ZERO.0]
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
        while flow.excess.iter().any(|&excess| excess > 0) {
            let depths = flow.depths();
            if !flow.drain(&depths) {
                let unreached = flow.potentials.iter_mut().zip(depths).filter(|&(_, depth)| depth == UNREACHED);
                unreached.for_each(|(potential, _)| *potential += 1);
            }
        }
        let values = Values(flow.potentials);
        let holds = |bound: &Bound| values.of(bound.upper) - values.of(bound.lower) <= bound.most;
        self.bounds.iter().all(|bound| bound.penalty.is_some() || holds(bound)).then_some(values)
    }
}

const UNREACHED: u32 = u32::MAX;

/// Arcs `2n` and `2n + 1` are each other's reverse.
struct Arc {
    head: usize,
    cost: i64,
    room: i128,
}

struct Flow {
    arcs: Vec<Arc>,
    leaving: Vec<Vec<usize>>,
    excess: Vec<i128>,
    potentials: Vec<i64>,
}

impl Flow {
    fn new(system: &System) -> Flow {
        let count = system.levels;
        let mut flow = Flow {
            arcs: Vec::new(),
            leaving: vec![Vec::new(); count],
            excess: vec![0; count],
            potentials: vec![0; count],
        };
        let unlimited = 1 + system.bounds.iter().filter_map(|bound| bound.penalty).map(i128::from).sum::<i128>();
        for bound in &system.bounds {
            let (tail, head, arc) = (bound.lower.0, bound.upper.0, flow.arcs.len());
            let room = bound.penalty.map_or(unlimited, i128::from);
            flow.arcs.extend([Arc { head, cost: bound.most, room }, Arc { head: tail, cost: -bound.most, room: 0 }]);
            flow.leaving[tail].push(arc);
            flow.leaving[head].push(arc + 1);
            if bound.most < 0 {
                flow.push(arc, room);
            }
        }
        flow
    }

    fn tail(&self, arc: usize) -> usize {
        self.arcs[arc ^ 1].head
    }

    fn push(&mut self, arc: usize, amount: i128) {
        let tail = self.tail(arc);
        self.arcs[arc].room -= amount;
        self.arcs[arc ^ 1].room += amount;
        self.excess[tail] -= amount;
        self.excess[self.arcs[arc].head] += amount;
    }

    /// It has room, and a reduced cost of zero.
    fn is_open(&self, arc: usize) -> bool {
        let Arc { head, cost, room } = self.arcs[arc];
        room > 0 && cost + self.potentials[self.tail(arc)] == self.potentials[head]
    }

    /// How many open arcs lie between each node and the nearest excess.
    fn depths(&self) -> Vec<u32> {
        let mut depths: Vec<u32> = self.excess.iter().map(|&excess| if excess > 0 { 0 } else { UNREACHED }).collect();
        let mut queue: std::collections::VecDeque<usize> = (0..depths.len()).filter(|&n| depths[n] == 0).collect();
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

    /// Sends a blocking flow from excesses to deficits, as Dinitz does. False if no deficit can be reached.
    fn drain(&mut self, depths: &[u32]) -> bool {
        let mut tried = vec![0; depths.len()];
        let mut moved = false;
        for source in 0..depths.len() {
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

    /// `tried` counts each node's arcs that are known to lead nowhere.
    fn path_to_deficit(&self, source: usize, depths: &[u32], tried: &mut [usize]) -> Option<(Vec<usize>, usize)> {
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
