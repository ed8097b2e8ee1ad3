//! The forms of a copy, which vanishes, stays a move, or becomes a load, a store or a rematerialisation.

use super::forms::{FIRST, Forms, Sameness, is_partial};
use super::views::ViewKey;
use crate::llvm::mir::{self, Reg, Standard};
use crate::model::problem::{ClassId, Cost, Form, InstKind, Lanes, Place, Places, Transfer, lanes_of};
use crate::target::known::Copies;
use crate::target::time;
use smallvec::{SmallVec, smallvec};

type Side = Option<(usize, ViewKey)>;

impl Forms<'_> {
    /// Adds the forms if the instruction is a copy, and says which kind.
    pub(super) fn copy_forms(&mut self, inst: &mir::Inst) -> Option<InstKind> {
        let (mut to, from_index) = match inst.standard {
            Standard::Copy => (inst.operands[0], 1),
            Standard::SubregToReg => (inst.operands[0], inst.operands.len().checked_sub(2)?),
            _ => return None,
        };
        if inst.standard == Standard::SubregToReg {
            to.sub_register = u16::try_from(inst.immediate(from_index + 1)?).ok().filter(|_| to.sub_register == 0)?;
        }
        let from = inst.operands[from_index];
        let (target, source) = (self.stands_for(&to), self.stands_for(&from));
        let base = self.demands(inst, 0)?;
        if from.is_undef {
            self.found.push(base);
            return Some(InstKind::Plain);
        }
        self.add_moves(inst, &base, [(0, &to), (from_index as u8, &from)]);
        let plain = inst.is_copy() && inst.operands.len() == 2;
        Some(match (target, source) {
            (Some(target), Some(source)) => {
                let tie = self.tie(target, source, Sameness::Register);
                let mut vanishes = base.clone();
                vanishes.ties.push(tie);
                if self.map(tie.map).pairs().next().is_some() {
                    self.found.insert(0, vanishes);
                }
                if self.operands.len() > 2 {
                    return Some(InstKind::Plain);
                }
                if plain && self.are_alike(target.1, source.1) {
                    self.add_transfers(&base, target, source);
                }
                InstKind::Copy
            }
            (Some(own), None) | (None, Some(own)) if self.operands.len() == 1 && !is_partial(inst, &to) => {
                let fixed = if target.is_some() { from.reg } else { to.reg };
                let Some(lane) = lanes_of(self.views.get(own.1).lanes_where(|reg| reg == fixed)).next() else {
                    return Some(InstKind::Plain);
                };
                self.add_fixed(&base, own, lane, plain);
                match (target, plain) {
                    (Some(_), _) => InstKind::CopyFromFixed { lane },
                    (None, true) => InstKind::CopyToFixed { lane },
                    (None, false) => InstKind::Plain,
                }
            }
            _ => InstKind::Plain,
        })
    }

    fn add_moves(&mut self, inst: &mir::Inst, base: &Form, ends: [(u8, &mir::Operand); 2]) {
        let super::Inputs { function, target, registers, .. } = self.inputs;
        let sides: [Side; 2] = ends.map(|(_, operand)| self.stands_for(operand));
        let classes = sides.map(|side| side.map(|(_, (class, _))| &registers.classes[class]));
        let virtual_end = ends.iter().map(|&(_, operand)| operand).find(|operand| operand.reg.is_virtual());
        let price = match (classes, virtual_end) {
            ([Some(a), Some(b)], _) if a.file != b.file => target.cross_copy(),
            (_, Some(end)) => target.copy(function.class(function.class_of(end.reg)), function.operand_bytes(end)),
            (_, None) => target.fixed_copy(),
        };
        for base in self.copyable(base, ends.map(|(_, operand)| operand)) {
            for encoding in price.encodings(ends.map(|(index, _)| index)) {
                let form =
                    self.encoded(Form { cost: Cost::new(0, time::INSTRUCTION), ..base.clone() }, inst, &encoding);
                self.found.extend(form);
            }
        }
    }

    /// Narrows a copy's form to the pairs of registers that LLVM copies rightly. If one end is the whole of a variable
    /// whose class has a limit on copies, there is one form for each register that the other end can name.
    fn copyable(&mut self, base: &Form, ends: [&mir::Operand; 2]) -> SmallVec<[Form; 1]> {
        let limited_end = |end: usize| {
            let (index, (class, 0)) = self.stands_for(ends[end])? else { return None };
            (self.inputs.registers.classes[class].copies != Copies::All).then_some((index, class, ends[1 - end]))
        };
        let Some((limited, class, other)) = limited_end(0).or_else(|| limited_end(1)) else {
            return smallvec![base.clone()];
        };
        let Some((other_index, other_key)) = self.stands_for(other) else {
            return smallvec![self.copyable_with(base, limited, class, other.reg)];
        };
        let view = self.views.get(other_key);
        let in_lane = |lane: u8| {
            let mut form = self.copyable_with(base, limited, class, view.regs[usize::from(lane)]);
            form.places[other_index] = form.places[other_index] & Places::only(Place(lane));
            form
        };
        lanes_of(view.lanes).map(in_lane).collect()
    }

    /// Keeps the operand `limited`, of this class, out of the lanes that LLVM cannot copy to or from `other`.
    fn copyable_with(&mut self, base: &Form, limited: usize, class: ClassId, other: Reg) -> Form {
        let super::Inputs { function, registers, .. } = self.inputs;
        let overlaps = |own: Reg| other.is_physical() && function.overlap(own, other);
        // A copy to or from another file is an instruction of its own, which the limit does not cover.
        let is_same_file = || registers.classes[class].lanes.iter().copied().any(overlaps);
        let barred = match registers.classes[class].copies {
            Copies::None if is_same_file() => Lanes::MAX,
            _ => self.views.get((class, 0)).lanes_where(overlaps),
        };
        let mut form = base.clone();
        form.places[limited] = form.places[limited].without(barred);
        form
    }

    /// Whether one variable's slot can be loaded into, or stored from, the other's register.
    fn are_alike(&self, a: ViewKey, b: ViewKey) -> bool {
        let [first, second] = [a, b].map(|(class, _)| &self.inputs.registers.classes[class]);
        let bytes = |class: &super::registers::Class| self.inputs.function.class(class.spill_class).spill_bytes;
        (a.1, b.1) == (0, 0) && first.file == second.file && bytes(first) == bytes(second)
    }

    /// One end is at home, and the other is in a register that it could be loaded into or stored from.
    fn add_transfers(&mut self, base: &Form, target: (usize, ViewKey), source: (usize, ViewKey)) {
        for (home, other) in [(source, target), (target, source)] {
            let Some(transfer) = self.transfer_of(home.0).filter(|_| home == source || target.1 == source.1) else {
                continue;
            };
            let map = self.tie(home, other, Sameness::Register).map;
            for (lanes, cost) in tiers(transfer) {
                let partners = lanes_of(lanes).map(|lane| Places::only(self.map(map).forward(Place(lane))));
                let mut form = Form { cost, ..base.clone() };
                form.places[other.0] = form.places[other.0] & partners.fold(Places::NONE, |all, one| all | one);
                form.places[home.0] = Places::HOME;
                self.found.extend((!form.places[other.0].is_empty()).then_some(form));
            }
        }
    }

    fn add_fixed(&mut self, base: &Form, own: (usize, ViewKey), lane: u8, plain: bool) {
        let at = |places: Places, cost: Cost| Form {
            places: [places].into_iter().collect(),
            cost,
            rewrite: FIRST,
            ..base.clone()
        };
        self.found.insert(0, at(Places::only(Place(lane)), Cost::FREE));
        if let Some(transfer) = self.transfer_of(own.0).filter(|_| plain && own.1.1 == 0) {
            let tier = tiers(transfer).into_iter().find(|(lanes, _)| lanes >> lane & 1 != 0);
            self.found.extend(tier.map(|(_, cost)| at(Places::HOME, cost)));
        }
    }

    /// The store of a definition, or the load of a use.
    pub(super) fn transfer_of(&self, index: usize) -> Option<Transfer> {
        let variable = &self.variables[self.operands[index].var];
        if self.operands[index].role.is_def() {
            variable.store()
        } else {
            Some(if self.flags_live { variable.load_keeping_flags } else { variable.load })
        }
    }
}

/// The cheap registers and then all of them, each with its cost.
pub(super) fn tiers(transfer: Transfer) -> [(Lanes, Cost); 2] {
    let dear = Cost { bytes: transfer.cost.bytes + transfer.surcharge, ..transfer.cost };
    [(transfer.lanes & !transfer.dear, transfer.cost), (transfer.lanes, dear)]
}
