//! Checks a cover before any code changes. It shares nothing with the matcher or the algorithms.
//!
//! Every root must be computed, and every operand before its user, with the flags that each place needs. Each tile must
//! give its node's value: both are evaluated on pseudo-random inputs, in a memory that is different after each store.

use super::facts::{Facts, Place};
use super::lift::{Lifted, Origin};
use super::matcher::Filled;
use super::tile_id::TileId;
use crate::solvers::tiling::dag::{NodeId, Op, wrap};
use crate::solvers::tiling::evaluate::{self, World};
use crate::solvers::tiling::tile::{Binding, TileSet};
use cranelift_entity::{PrimaryMap, SecondaryMap};
use smallvec::SmallVec;
use std::hash::{DefaultHasher, Hash, Hasher};

/// For each node that is computed, how.
pub type Selection = SecondaryMap<NodeId, Option<Filled>>;

#[derive(Debug, PartialEq, thiserror::Error)]
#[error("at instruction {place}, {fault}")]
pub struct Refusal {
    place: Place,
    fault: Fault,
}

/// Where one has a name, that is the tile's opcode.
#[derive(Debug, PartialEq, thiserror::Error)]
enum Fault {
    #[error("a root is not computed")]
    RootMissing,
    #[error("a part has no instruction")]
    PartMissing,
    #[error("an operand is not computed")]
    OperandMissing,
    #[error("the DAG differs from LLVM's instruction")]
    WrongDag,
    #[error("{0} gives another value")]
    WrongValue(String),
    #[error("{0} spoils the flags")]
    WrongFlags(String),
    #[error("an operand of {0} comes too late")]
    LateOperand(String),
    #[error("{0} cannot encode its operands")]
    Unencodable(String),
}

/// Memory in the state with this number.
struct Scrambled(i64);

fn scramble(value: impl Hash) -> i64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish() as i64
}

impl World for Scrambled {
    fn symbol(&self, number: u32) -> i64 {
        scramble((0u8, number))
    }

    fn frame_object(&self, object: i32) -> i64 {
        scramble((1u8, object))
    }

    fn load(&self, address: i64, width: u8) -> i64 {
        scramble((self.0, address, width))
    }

    fn effect(&self, op: Op, width: u8, arguments: &[i64]) -> i64 {
        match *arguments {
            [a, b] if op.commutes() => scramble((op, width, a.min(b), a.max(b))),
            _ => scramble((op, width, arguments)),
        }
    }
}

pub fn check(facts: &Facts, tiles: &TileSet, lifted: &Lifted, selection: &Selection) -> Result<(), Refusal> {
    let values = values(lifted);
    for (node, site) in &lifted.sites {
        let complain = |fault| Err(Refusal { place: site.place, fault });
        let Some(filled) = &selection[node] else {
            if site.is_root {
                return complain(Fault::RootMissing);
            }
            continue;
        };
        let gives_value = |tile: TileId, binding: &Binding<NodeId>| {
            let world = Scrambled(facts.places[site.place].memory.into());
            let operands = binding.map(|leaf| values[leaf]);
            evaluate::pattern(&world, &tile.tile(tiles).pattern, &operands, tiles.machine.pointer_width)
                == (values[node], lifted.dag.nodes[node].width)
        };
        let operands: SmallVec<[NodeId; 4]> = match (filled, &site.origin) {
            (Some((_, binding)), _) | (None, Origin::Inst(_, binding)) => binding.leaves().collect(),
            (None, Origin::Phi(_, incoming)) => incoming.clone(),
            (None, Origin::Use(sum, _)) => [*sum].into_iter().collect(),
            (None, Origin::Input) => continue,
            (None, Origin::Part { .. }) => return complain(Fault::PartMissing),
        };
        if operands.iter().any(|&operand| operand >= node || selection[operand].is_none()) {
            return complain(Fault::OperandMissing);
        }
        if matches!(&site.origin, Origin::Inst(tile, binding) if !gives_value(*tile, binding)) {
            return complain(Fault::WrongDag);
        }
        let Some((index, binding)) = filled else { continue };
        let tile = index.tile(tiles);
        if !gives_value(*index, binding) {
            return complain(Fault::WrongValue(tile.opcode.clone()));
        }
        if !tile.flags.meets(site.flags(facts)) {
            return complain(Fault::WrongFlags(tile.opcode.clone()));
        }
        if !operands.iter().all(|&operand| lifted.sites[operand].is_ready_before(facts, site.place)) {
            return complain(Fault::LateOperand(tile.opcode.clone()));
        }
        if !tile.modes.is_empty() && tile.mode(&binding.address).is_none()
            || tile.immediate.is_some() && tile.immediate_operand(binding.immediate).is_none()
        {
            return complain(Fault::Unencodable(tile.opcode.clone()));
        }
    }
    Ok(())
}

fn values(lifted: &Lifted) -> PrimaryMap<NodeId, i64> {
    let mut values: PrimaryMap<NodeId, i64> = PrimaryMap::with_capacity(lifted.sites.len());
    for node in lifted.dag.nodes.values() {
        let world = Scrambled(node.value);
        let arguments: SmallVec<[i64; 2]> = node.arguments.iter().map(|&argument| values[argument]).collect();
        values.push(match node.op {
            Op::Input => wrap(scramble(node.value), node.width),
            Op::Constant => node.value,
            Op::Symbol => wrap(world.symbol(node.value as u32), node.width),
            Op::Frame => wrap(world.frame_object(node.value as i32), node.width),
            Op::Offset => wrap(arguments[0].wrapping_add(node.value), node.width),
            op => evaluate::apply(&world, op, node.width, &arguments, lifted.dag.nodes[node.arguments[0]].width),
        });
    }
    values
}

#[cfg(test)]
mod tests {
    use super::super::lift::Site;
    use super::*;
    use crate::solvers::tiling::dag::{Constant, Node};
    use crate::solvers::tiling::tile::{Address, Base, Flags};
    use crate::target::tiles::{Variant, X86Variant, tile_set};

    /// `x = input; y = load x; z = x + y`, with the sum computed by a tile that `change` may spoil.
    fn verdict(
        opcode: &str,
        change: impl FnOnce(&mut Facts, &mut Binding<NodeId>, &mut Lifted),
    ) -> Result<(), Refusal> {
        let variant = X86Variant { is_64_bit: false, absolute: true, at_any_price: true, red_zone: false };
        let tiles = tile_set(Variant::X86(variant));
        let mut lifted = Lifted::default();
        let mut add = |op, arguments: &[NodeId], origin| {
            let place = lifted.sites.len();
            lifted.sites.push(Site { place, origin, result: None, is_root: place == 2, parents: 1 });
            lifted.dag.add(Node::new(op, 32, arguments, 0))
        };
        let x = add(Op::Input, &[], Origin::Input);
        let y = add(Op::Load, &[x], Origin::Part { function_wide: false });
        let z = add(Op::Add, &[x, y], Origin::Part { function_wide: false });
        let address = Address { base: Base::Register(x), ..Address::default() };
        let mut binding = Binding { registers: [Some(x), None], address, ..Binding::default() };
        let mut facts = Facts::straight(3);
        change(&mut facts, &mut binding, &mut lifted);
        let mut selection = Selection::new();
        selection[x] = Some(None);
        selection[z] = Some(Some((TileId::of_opcode(&tiles, opcode).next().unwrap(), binding)));
        check(&facts, &tiles, &lifted, &selection)
    }

    #[test]
    fn each_kind_of_wrong_cover_is_refused() {
        let load = NodeId::from_u32(1);
        assert_eq!(verdict("ADD32rm", |_, _, _| {}), Ok(()));
        let refusals = [
            (verdict("SUB32rm", |_, _, _| {}), "another value"),
            (verdict("ADD32rm", |_, tile, _| tile.address.displacement = Constant::number(4)), "another value"),
            (verdict("ADD32rm", |facts, _, _| facts.places[2].memory = 1), "another value"),
            (verdict("ADD32rm", |facts, _, _| facts.places[2].flags_live_before = true), "spoils the flags"),
            (verdict("ADD32rm", |_, tile, _| tile.registers[0] = Some(load)), "operand is not computed"),
            (verdict("ADD32rm", |_, _, lifted| lifted.sites[load].is_root = true), "root is not computed"),
            (verdict("ADD32rm", |_, _, lifted| lifted.sites[NodeId::from_u32(0)].place = 2), "too late"),
        ];
        for (verdict, reason) in refusals {
            assert!(
                verdict.as_ref().is_err_and(|complaint| complaint.to_string().contains(reason)),
                "{verdict:?} for {reason}"
            );
        }
        assert!(!Flags::Zero.meets(Flags::Exact) && !Flags::Exact.meets(Flags::Kept));
    }
}
