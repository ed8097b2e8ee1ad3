//! Every tuning constant of the flow solvers, grouped by the part that reads it.
//!
//! Changing one changes the allocation, the bound or the time taken, but never makes an allocation or a bound wrong.
//! Each comment says what its constant trades. Unless it says more, no measurement of the exact value is on record.

/// Paths are priced in at most this many parts of one unit of cost. More would not make prices any better.
pub const FINEST_SCALE: i64 = 256;

/// The least price that a route can be charged. It is put on inserted code and on the mismatch of twins where they
/// should only decide between routes that are otherwise equal.
pub const TIE_BREAK: i32 = 1;

/// The mismatch that an operand of a twin adds, by how many corresponding operands are in the same place already. The
/// first adds most, so that fewer places are better. The next few add a little, so that the operands in the less
/// common place gain by moving to the more common one.
pub const TWIN_MISMATCH: [i32; 4] = [8, 2, 1, 0];

/// A mismatch counts this many times in a run of at least so many twins. Such a run is nearly always merged if it
/// matches, and one other register cuts it in two.
pub const LONG_RUN_WEIGHT: i32 = 4;
pub const LONG_RUN: usize = 4;
/// That holds only for a run in which the first solution has this share of the operands in their most common places.
pub const MATCHING_PERCENT: u32 = 90;

/// The search gives up one unit of cost for this much less mismatch. Few twins are merged in the end even if they do
/// match, so a higher price loses more in the allocation than later passes gain.
pub const MISMATCH_IN_COST: i32 = 20;

/// A saved register counts as this much mismatch, so that of two flows that cost the same the smaller frame wins.
pub const SAVE_MISMATCH: i32 = 6;

/// A variable with a slot counts for a little more, since it takes as much stack and is slower. Beyond a few, the
/// variables share slots, and are not counted.
pub const SLOT_MISMATCH: i32 = SAVE_MISMATCH + 1;
pub const FEW_SLOTS: usize = 4;

/// Routing one variable.
pub mod router {
    /// The charge for a register is shared among at most this many definitions of a variable, so that the share of
    /// each does not round down to nothing.
    pub const MOST_SHARING_DEFINITIONS: u32 = 8;

    /// On a cut edge, no state is priced more than this many moves above the cheapest. The edge is priced as if its
    /// ends agreed, and a state that is impossible at one end may still be right for the other.
    pub const CUT_EDGE_MOVES: i32 = 8;

    /// A route that stays in one register is taken without a search if no other can be cheaper by more than one part in
    /// this many of a unit of cost. Smaller differences come from the terms that only break ties.
    pub const NEGLIGIBLE_PARTS: i32 = 4;

    /// Finding such a route counts as this many times less work than a search.
    pub const STAYING_SPEED: u64 = 4;
}

/// The iterative allocator.
pub mod iterative {
    use crate::solvers::flow::kernel::INFINITE;

    /// The evictions allowed for each operand of the problem, before the problem is taken to have no solution.
    pub const EVICTIONS_PER_OPERAND: usize = 50;

    /// The lower allowance for a run after which something else can be tried. Far fewer evictions than this suffice
    /// unless they are going round in circles, which can take seconds where registers are few.
    pub const BRIEF_EVICTIONS_PER_OPERAND: usize = 2;

    /// This is added to the number of operands, so that a small function has a useful allowance too. One variable
    /// gets the allowance of this many operands, and one more eviction for each of its nodes.
    pub const EXTRA_OPERANDS: usize = 100;

    /// A search that finds no route even with every register open counts as this many evictions, because the whole
    /// variable is then routed again.
    pub const EVICTIONS_PER_FAILED_ROUTE: usize = 10;

    /// The fresh starts in other orders after the evictions have run out. Each has the lower allowance, so together
    /// they add a third to a hopeless run.
    pub const RESTARTS: u64 = 8;

    /// An evicted variable may change this many pieces on each side of the conflict, so that an eviction from a long
    /// variable does not route all of it again.
    pub const EVICTION_MARGIN: u32 = 8;

    /// This many ticks are added to each variable's length when the variables are ordered by uses over length, so that
    /// being very short does not outrank being busy.
    pub const EXTRA_LENGTH: u64 = 200;

    /// A variable is routed whole once in so many of the times that it finds no free route, since the states at the
    /// ends of its window may be the trouble.
    pub const WHOLE_ROUTE_PERIOD: i32 = 16;

    /// A route pays one part in this many of a register's charge, since later variables will probably share it.
    pub const CHARGE_SHARERS: i32 = 4;

    /// Taking a register from another variable for one node costs this many reloads, which keeps the taking short.
    pub const CONTEST_RELOADS: i32 = 4;

    /// This is added to the cost of each of those reloads, so that taking a register is never free.
    pub const CONTEST_EXTRA_COST: i32 = 2;

    /// The random part of a register's price grows by half the price of taking it with each of a variable's first so
    /// many contests, so that two variables do not go on evicting each other.
    pub const NOISY_CONTESTS: i32 = 16;

    /// The most that one node pays for a contested register, so that a path of many such nodes stays finite.
    pub const MOST_CONTEST_COST: i32 = INFINITE >> 8;
}

/// The simultaneous allocator.
pub mod simultaneous {
    /// An eviction can change this many of a variable's latest nodes, which keeps the work linear.
    pub const REROUTED_NODES: usize = 12;
}

/// The progressive loop, which shares the work between the search and the bound.
pub mod progressive {
    /// For this many iterations the bound gets only its least share of the work, since the search gains most early. It
    /// does not steer them either, so it is found for them only if someone wants to know it.
    pub const EARLY_ITERATIONS: u32 = 10;

    /// The bound's work for each hundred units of the search's, which take about three times as long. The share starts
    /// at the least, and after the early iterations it grows with each one until it reaches the most.
    pub const LEAST_SHARE: u32 = 120;
    pub const SHARE_GROWTH: u32 = 4;
    pub const MOST_SHARE: u32 = 300;

    /// Setting the relaxation up costs about as much as this many of its steps.
    pub const SET_UP_STEPS: u64 = 2;

    /// The relaxation takes memory too, so for each so many nodes it waits until one more step has been earned.
    pub const NODES_PER_DELAY: u64 = 10_000;

    /// From this iteration on, each time that the number of iterations has doubled, the iterative allocator runs on
    /// the priced network. Doubling keeps the cost of these fresh starts a falling share of the whole.
    pub const FIRST_PRICED_ITERATION: u32 = 32;

    /// The flow from the priced network gets this many sweeps to catch up before it is compared with the best one.
    pub const PRICED_SWEEPS: u32 = 10;

    /// A sweep mostly sees a long variable through a window, and cannot change the state at the window's edge. So once
    /// in this many iterations each variable is routed whole.
    pub const WHOLE_ROUTE_PERIOD: u32 = 10;

    /// A function with twins gets up to this many sweeps even if its cost is proved optimal sooner, because the proof
    /// does not say which of the optimal flows suits the twins.
    pub const TWIN_SWEEPS: u32 = 8;

    /// The tries at breaking the last ties without changing the cost. The second nearly always keeps the cost, and
    /// each routes every variable.
    pub const POLISH_TRIES: u32 = 3;
}

/// The local search.
pub mod search {
    /// A variable with more pieces than this is mostly reworked a window at a time, which keeps the work linear in the
    /// function's length.
    pub const WINDOW: u32 = 24;

    /// One sweep may price this many nodes for each instruction. Only functions with very much live at once reach it.
    pub const WORK_PER_INSTRUCTION: u64 = 50;

    /// This is added to the number of instructions, so that the limit does not cut a small function's sweep short.
    pub const EXTRA_INSTRUCTIONS: u64 = 100;

    /// The mix of changes, in percent: displacing the variables in any register, displacing those in a random subset
    /// of the registers, and regrouping. The remainder are exchanges. A mix keeps the search from being stuck where
    /// one kind of change cannot help.
    pub const DISPLACE_ANY_PERCENT: u32 = 32;
    pub const DISPLACE_SOME_PERCENT: u32 = 28;
    pub const REGROUP_PERCENT: u32 = 25;

    /// How often a route ignores the frame's charges, so that it can open a register that pays off only once several
    /// variables use it.
    pub const WAIVE_CHARGES_PERCENT: u32 = 15;

    /// Entering each register costs a random number of this many bits, in parts of which so many make a unit of cost.
    /// The noise stays under a quarter of a unit, so it varies the choice among registers that cost the same.
    pub const NOISE_BITS: u32 = 4;
    pub const NOISE_PARTS: i32 = 64;

    /// Taking a register from another variable costs up to one part in this many of a unit of cost for each node: it
    /// is nearly free, but a free register is still preferred.
    pub const CONTEST_PARTS: i32 = 8;

    /// A move or a load pays one part in this many of a unit of cost, so that of two equal routes the one that inserts
    /// less is taken.
    pub const INSERTION_PARTS: i32 = 32;

    /// The price of a unit of mismatch among twins is drawn from zero up to this many times its worth, so that some
    /// routes follow the twins and some do not.
    pub const MOST_MISMATCH_PRICE: i32 = 2;

    /// In the last pass, an access to a stack slot counts as this much mismatch. A reload is often as short as a move,
    /// but it is slower.
    pub const ACCESS_MISMATCH: i32 = 4;

    /// How often the first variable that is routed again may evict in its turn, after a displacement and after a
    /// regrouping. That reaches changes that need two evictions, at the price of more routing.
    pub const DISPLACE_CASCADE_PERCENT: u32 = 45;
    pub const REGROUP_CASCADE_PERCENT: u32 = 50;

    /// A displacement is given up if it would lift more variables than this, plus one for every other piece that it
    /// takes. Each lifted variable has to be routed again, so this bounds the work of one change.
    pub const MOST_LIFTED: usize = 8;

    /// The limits for freeing a register throughout the function: on the variables that are in it, and on their blocks.
    pub const MOST_VACATED: usize = 24;
    pub const MOST_VACATED_BLOCKS: usize = 8;

    /// That is tried once in this many sweeps, and in each for a function of at most so many instructions.
    pub const VACATE_PERIOD: u32 = 5;
    pub const SMALL_FUNCTION: usize = 32;

    /// A block with fewer local variables is not scanned again, since a regrouping can lift them all.
    pub const LEAST_RESCANNED: usize = 4;

    /// A regrouping lifts up to this many variables besides the first, which bounds its work.
    pub const MOST_REGROUPED: u32 = 5;

    /// How often a regrouping lifts any variable of the block instead of one that shares an instruction. Such a
    /// variable competes for the same registers.
    pub const REGROUP_UNRELATED_PERCENT: u32 = 25;

    /// How often an exchange also swaps the variables that vanishing copies join, so that those copies stay free.
    pub const FOLLOW_COPIES_PERCENT: u32 = 75;

    /// How often an exchange is tried although no register is known to be better. It may still make room for a later
    /// change.
    pub const BLIND_EXCHANGE_PERCENT: u32 = 50;

    /// An exchange is given up if it spreads to more variables or more pieces than this, or if more variables than
    /// this cannot follow it and have to be routed again. These bound the work of one change.
    pub const MOST_SWAPPED: usize = 48;
    pub const MOST_SWAPPED_PIECES: usize = 400;
    pub const MOST_REROUTED: usize = 3;
}

/// In how many of a hundred sweeps a window may be tried in vain. The three shares add up.
pub mod effort {
    /// Any window that pays for something may still make room for another.
    pub const LEAST_PERCENT: i64 = 15;

    /// This is divided by the function's instructions. A try in a small function is cheap, and gains most often.
    pub const PERCENT_FOR_FUNCTION: i64 = 1000;

    /// This is for each copy's worth of avoidable cost, and is divided by the window's nodes and so many more, which
    /// stand for the part of a try that does not depend on its length.
    pub const PERCENT_FOR_COPY: i64 = 2500;
    pub const EXTRA_NODES: i64 = 16;
}

/// Simulated annealing within the local search.
pub mod anneal {
    /// Plain descent gets this many sweeps before the first cycle, so annealing is paid for only at high effort.
    pub const DESCENT_SWEEPS: u32 = 20;

    /// The sweeps in the first cycle and in the longest. Each cycle is twice as long as the one before, so that the
    /// schedule need not know how many sweeps there will be.
    pub const FIRST_CYCLE: u32 = 25;
    pub const LONGEST_CYCLE: u32 = 200;

    /// The temperature falls to zero over this many quarters of a cycle. The rest is plain descent, which lets the
    /// annealed flow reach a local minimum before it is dropped.
    pub const WARM_QUARTERS: u32 = 3;

    /// A temperature is the chance, out of this many, that a change may cost one move more.
    pub const TEMPERATURE_SCALE: u32 = 256;

    /// The temperature at the start of a cycle. Even then, three changes in four may cost nothing more.
    pub const HOTTEST: u32 = 64;

    /// However the chances fall, one change may cost at most this many moves more.
    pub const MOST_EXTRA_MOVES: u32 = 8;
}

/// The Lagrangian relaxation and its branch and bound. A *typical cost* is one byte and one unit of time in a block.
pub mod relax {
    /// The tolerance of balanced flows at the first step, in typical costs, and the steps in which it falls to half of
    /// that. A wide tolerance keeps the prices from zigzagging, and a narrow one lets them settle.
    pub const FIRST_TOLERANCE: f32 = 1.0;
    pub const HALF_LIFE: f32 = 6.0;

    /// The frame's choice is balanced with this multiple of the tolerance. No reason for the factor is on record.
    pub const FRAME_TOLERANCE: f32 = 2.0;

    /// The size of a step, as a share of the tolerance, so that the flows change smoothly from one step to the next.
    pub const STEP_SIZE: f32 = 0.15;

    /// This many steps take the thesis's average direction. Each later one keeps a fixed share of the last direction.
    pub const WARM_UP_STEPS: u32 = 12;
    pub const MOMENTUM: f32 = 0.91;

    /// How fast each kind of price moves, in typical costs. No reason for the ratios between them is on record.
    pub const CAPACITY_GAIN: f32 = 0.25;
    pub const EXCLUSION_GAIN: f32 = 1.0;
    pub const OPERAND_GAIN: f32 = 0.5;
    pub const BOUNDARY_GAIN: f32 = 0.8;

    /// A price's speed is multiplied by the first while its gradient agrees with its direction, and by the second while
    /// it does not, within these limits. A spill's price has far to go, and a tie's must not overshoot.
    pub const FASTER: f32 = 1.1;
    pub const SLOWER: f32 = 0.88;
    pub const BOOST_LIMITS: (f32, f32) = (0.15, 20.0);

    /// Less agreement than this counts as none, and a shorter direction as zero. That keeps subnormal numbers, which
    /// are slow, out of the arithmetic.
    pub const NEGLIGIBLE: f32 = 1e-4;

    /// One case gets this many steps before the cases' bounds are compared again.
    pub const TURN_STEPS: u32 = 10;

    /// A case has stalled, and may be split, if this many more turns like its last would not finish its proof.
    pub const STALL_TURNS: i64 = 10;

    /// A case gets this many steps before it may be split on the frame's set-up, and this many, plus one for each so
    /// many nodes, before it may be split on anything else. A split leaves two cases to prove instead of one.
    pub const STEPS_BEFORE_FRAME_SPLIT: u32 = 30;
    pub const STEPS_BEFORE_FLOW_SPLIT: u32 = 60;
    pub const NODES_PER_EXTRA_STEP: u32 = 10;

    /// A split sets a case's age back to this, so that its steps are long enough for its prices to move again.
    pub const SPLIT_AGE: u32 = 30;

    /// A share of the flow below this is taken for noise, and is no reason to split a case.
    pub const NOISE: f32 = 0.1;

    /// The open cases together hold no more prices than this, and are no more than this many. That bounds the memory.
    pub const MOST_PRICES: usize = 1 << 23;
    pub const MOST_CASES: usize = 1 << 10;

    /// When the iterative allocator follows the prices, a register that the case rules out costs this many units of
    /// cost for each node. The allocator then avoids the register, but can still use it.
    pub const RULED_OUT_COST: i32 = 8;

    /// A thread is given about this many nodes at a time. A network of fewer than two batches uses one thread.
    pub const BATCH_NODES: usize = 2048;
}

/// The exact solver.
#[cfg(feature = "exact")]
pub mod exact {
    /// The program for a larger network would take gigabytes, and HiGHS would not finish with it.
    pub const MOST_NODES: usize = 50_000;

    /// Costs are integers, so HiGHS may stop once its bound is within less than one of its best solution.
    pub const ABSOLUTE_GAP: f64 = 0.9;

    /// Floating point may have lifted a bound by this much, so it is taken off before the bound is rounded up.
    pub const ROUNDING: f64 = 0.05;
}
