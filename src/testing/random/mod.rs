//! Seeded random problems with everything that real ones have.
//!
//! Each is drawn together with a witness: an allocation that keeps variables at home and gives each instruction the
//! registers it was drawn for. So every problem can be allocated.

mod code;
mod graph;
mod machine;

use super::Builder;
use crate::model::allocation::Allocation;
use crate::model::problem::{BlockId, Cost, Objective, Problem, Var};
use cranelift_entity::SecondaryMap;
use fastrand::Rng;

macro_rules! features {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// What a problem may contain beyond plain instructions, branches and loops.
        #[derive(Clone, Copy, Debug)]
        pub struct Features {
            $($(#[$doc])* pub $name: bool,)*
        }

        impl Features {
            pub const NONE: Features = Features { $($name: false,)* };
            pub const ALL: Features = Features { $($name: true,)* };

            fn random(rng: &mut Rng) -> Features {
                Features { $($name: rng.u8(..3) > 0,)* }
            }
        }
    };
}

features! {
    /// Jumps into loops, and unreachable blocks.
    irregular_flow,
    /// Calls, with arguments and results in fixed registers, and calls that end a block.
    calls,
    /// Operands limited to a few registers, and instructions that destroy one.
    fixed_registers,
    copies,
    /// Half registers and pairs.
    overlapping_classes,
    second_file,
    /// Two-address instructions, some of which commute.
    ties,
    early_defs,
    memory_forms,
    /// Registers that need longer encodings.
    dear_lanes,
    /// A register that can be neither loaded nor stored.
    limited_transfers,
    constants,
    /// Live flags, which make some constants dearer or impossible to rematerialise.
    flags,
    charges,
    /// A loop counter that terminators define.
    defining_terminators,
}

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub blocks: usize,
    /// The mean number of operations in a block. A call with its arguments is one.
    pub block_length: usize,
    /// How many variables an instruction can choose its uses from.
    pub pressure: usize,
    /// General registers: 3 to 16.
    pub registers: u8,
    pub objective: Objective,
    pub features: Features,
}

pub struct Generated {
    pub problem: Problem,
    /// A correct and very poor allocation.
    pub witness: Allocation,
}

/// A problem of up to a few hundred instructions, usually far fewer, whose shape is drawn from the seed too.
pub fn random_problem(seed: u64) -> Problem {
    Shape::random(seed).generate(seed).problem
}

impl Shape {
    pub fn random(seed: u64) -> Shape {
        let mut rng = Rng::with_seed(!seed);
        let scale = rng.usize(1..=4);
        Shape {
            blocks: rng.usize(1..=scale * scale + 1),
            block_length: rng.usize(1..=2 + 2 * scale),
            pressure: rng.usize(2..=2 + 4 * scale),
            registers: rng.u8(3..=4 + 2 * scale as u8),
            objective: if rng.bool() { Objective::Size } else { Objective::Speed },
            features: Features::random(&mut rng),
        }
    }

    /// A size problem with every feature and about this many instructions.
    pub fn with_instructions(count: usize) -> Shape {
        let (blocks, objective) = (count.div_ceil(10).max(1), Objective::Size);
        Shape { blocks, block_length: 6, pressure: 16, registers: 12, objective, features: Features::ALL }
    }

    pub fn generate(&self, seed: u64) -> Generated {
        let mut rng = Rng::with_seed(seed);
        let mut builder = Builder::without_classes();
        builder.problem.name = format!("random{seed}");
        builder.problem.objective = self.objective;
        let machine = machine::Machine::new(self, &mut builder);
        if self.features.charges {
            let row = |pad: u16| [Cost::new(pad, pad), Cost::new(2 + pad, 1), Cost::new(6, 2)];
            builder.problem.frame.setup = vec![row(0), row(rng.u16(..3)), row(0)];
        }
        builder.problem.frame.share_slots = rng.u8(..8) > 0;
        builder.problem.frame.pair_slots = builder.problem.insts.len().is_multiple_of(2);
        graph::draw(self, &mut rng, &mut builder);

        // A block reads only what its dominators define, so nothing is live into the entry.
        let cfg = builder.problem.cfg();
        let dominators = cfg.dominators();
        let mut pools: SecondaryMap<BlockId, Vec<Var>> = SecondaryMap::new();
        let mut writer = code::Writer::new(*self, rng, builder, machine);
        for block in (0..self.blocks as u32).map(BlockId::from_u32) {
            let inherited = dominators[block].unwrap_or(BlockId::from_u32(0));
            pools[block] = writer.write_block(block, pools[inherited].clone());
        }
        writer.finish()
    }
}
