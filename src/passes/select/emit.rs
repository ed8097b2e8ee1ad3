//! Turns a checked cover into a list of edits. Nothing here changes the code, so a failure leaves it as it was.

use super::check::Selection;
use super::error::SelectError;
use super::facts::Facts;
use super::lift::{Lifted, Origin};
use crate::llvm::mir::Reg;
use crate::llvm::{Edits, Function, Global, InstHandle, NewInst, NewOperand};
use crate::solvers::tiling::dag::{Constant, NodeId, Op};
use crate::solvers::tiling::tile::{Base, Binding, Flags, Slot, Tile, TileSet};
use cranelift_entity::SecondaryMap;
use indexmap::IndexSet;
use smallvec::SmallVec;

pub struct Emitter<'a> {
    pub function: &'a Function,
    pub facts: &'a Facts<'a>,
    pub tiles: &'a TileSet,
    pub lifted: &'a Lifted,
    pub globals: &'a IndexSet<Global>,
}

type Registers = SecondaryMap<NodeId, Reg>;

impl Emitter<'_> {
    pub fn edits(&self, selection: &Selection) -> Result<Edits, SelectError> {
        let Lifted { sites, copies, .. } = self.lifted;
        let handle = |place: usize| self.facts.insts[place].handle;
        let mut edits = Edits::default();
        let mut registers = Registers::with_capacity(sites.len());
        let mut insertions = Vec::new();
        for (node, site) in sites {
            let original = match site.origin {
                Origin::Inst(..) => Some(handle(site.place)),
                Origin::Phi(place, _) => Some(handle(place)),
                _ => None,
            };
            let Some(filled) = &selection[node] else {
                edits.deletions.extend(original);
                continue;
            };
            registers[node] = match (&site.origin, filled) {
                (Origin::Use(_, reg), None) => *reg,
                (Origin::Use(_, reg), Some(_)) => {
                    let new = self.function.new_ssa_register(self.function.class_of(*reg));
                    edits.renamings.push((handle(site.place), *reg, new));
                    new
                }
                (Origin::Part { .. }, _) => self.new_register(self.lifted.dag.nodes[node].width)?,
                _ => site.result.unwrap_or_default(),
            };
            let Some((tile, binding)) = filled else { continue };
            let inst = self.instruction(node, tile.tile(self.tiles), binding, &registers)?;
            insertions.push(((site.place, site.is_in_place()), NewInst { replaces: original, ..inst }));
        }
        insertions.sort_by_key(|&(order, _)| order);
        edits.insertions.extend(insertions.into_iter().map(|(_, inst)| inst));
        let is_gone = |node: NodeId| selection[node].is_none() && !matches!(sites[node].origin, Origin::Input);
        edits.deletions.extend(copies.iter().filter(|&&(_, node)| is_gone(node)).map(|&(place, _)| handle(place)));
        Ok(edits)
    }

    fn new_register(&self, width: u8) -> Result<Reg, SelectError> {
        let name = self.tiles.machine.classes.iter().find(|class| class.0 == width).map(|class| class.1);
        let class = name.and_then(|name| self.function.class_named(name));
        Ok(self.function.new_ssa_register(class.ok_or(SelectError::NoClass(width))?))
    }

    fn physical(&self, name: &'static str) -> Result<NewOperand, SelectError> {
        self.function.register_named(name).map(NewOperand::Use).ok_or(SelectError::NoRegister(name))
    }

    fn constant(&self, constant: Constant) -> NewOperand {
        match constant.symbol {
            Some(symbol) => NewOperand::Global(self.globals[symbol as usize], constant.value),
            None => NewOperand::Immediate(constant.value),
        }
    }

    fn instruction(
        &self,
        node: NodeId,
        tile: &Tile,
        nodes: &Binding<NodeId>,
        registers: &Registers,
    ) -> Result<NewInst, SelectError> {
        let binding = nodes.map(|leaf| registers[leaf]);
        let operand = |&slot: &Slot| self.operand(slot, tile, &binding, registers[node]);
        let site = &self.lifted.sites[node];
        Ok(NewInst {
            before: self.facts.insts[site.place].handle,
            opcode: self
                .function
                .opcode_named(&tile.opcode)
                .ok_or_else(|| SelectError::NoOpcode(tile.opcode.clone()))?,
            operands: tile.slots.iter().map(operand).collect::<Result<_, SelectError>>()?,
            dead: self.facts.flags.filter(|_| site.flags(self.facts) == Flags::Clobbered),
            accesses: self.accesses(node, tile, nodes),
            replaces: None,
        })
    }

    fn operand(&self, slot: Slot, tile: &Tile, binding: &Binding<Reg>, result: Reg) -> Result<NewOperand, SelectError> {
        let Binding { registers: sources, immediate, address } = *binding;
        let (index, scale) = address.index.unwrap_or((Reg::NONE, 1));
        Ok(match slot {
            Slot::Result => NewOperand::Def(result),
            Slot::Scratch(width) => NewOperand::Def(self.new_register(width)?),
            Slot::Register(number) => NewOperand::Use(sources[usize::from(number)].ok_or(SelectError::MissingOperand)?),
            Slot::Immediate => {
                let value = tile.immediate_operand(immediate).ok_or(SelectError::Immediate)?;
                self.constant(Constant { value, ..immediate })
            }
            Slot::Base => match (address.base, self.tiles.machine.program_counter) {
                (Base::Register(reg), _) => NewOperand::Use(reg),
                (Base::Frame(object), _) => NewOperand::Frame(object),
                (Base::None, Some(name)) if self.tiles.machine.is_relative(&address) => self.physical(name)?,
                (Base::None, _) => NewOperand::Use(Reg::NONE),
            },
            Slot::Index => NewOperand::Use(index),
            Slot::Scale => NewOperand::Immediate(scale.into()),
            Slot::ScaleLog2 => NewOperand::Immediate(scale.ilog2().into()),
            Slot::Offset => self.constant(address.displacement),
            Slot::NegatedOffset => NewOperand::Immediate(-address.displacement.value),
            Slot::Literal(value) => NewOperand::Immediate(value),
            Slot::NoRegister => NewOperand::Use(Reg::NONE),
            Slot::Physical(name) => self.physical(name)?,
        })
    }

    /// The instructions whose accesses to memory the tile takes over.
    fn accesses(&self, root: NodeId, tile: &Tile, binding: &Binding<NodeId>) -> SmallVec<[InstHandle; 2]> {
        let mut found = SmallVec::new();
        let mut pending: SmallVec<[NodeId; 4]> = SmallVec::from_slice(&[root]);
        while let Some(id) = pending.pop() {
            let node = &self.lifted.dag.nodes[id];
            if binding.registers.contains(&Some(id)) || !tile.pattern.has(node.op) {
                continue;
            }
            let handle = self.facts.insts[self.lifted.sites[id].place].handle;
            let has_address = matches!(node.op, Op::Load | Op::Store | Op::Access(_));
            if (has_address || node.op == Op::Push) && !found.contains(&handle) {
                found.push(handle);
            }
            pending.extend(node.arguments.iter().skip(has_address.into()).copied());
        }
        found
    }
}
