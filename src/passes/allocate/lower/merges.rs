//! Prices the merging of neighbouring loads or stores, which needs the registers of two instructions in order.
//!
//! A form sees one instruction only. So that one gets its partner's variable as a further use, which it does not
//! really name and which may be anywhere.

use super::forms::Forms;
use crate::llvm::mir;
use crate::model::problem::{Form, Operand, Places, Role};
use crate::target::{EVERY, MergePair};

impl Forms<'_> {
    pub(super) fn add_merged(&mut self, inst: &mir::Inst, pair: MergePair, partner: &mir::Inst) {
        let other = partner.operands[0];
        let (Some((own, key)), Some(var)) = (self.stands_for(&inst.operands[0]), self.inputs.variables.of(other.reg))
        else {
            return;
        };
        if other.is_undef || self.operands.iter().any(|operand| operand.var == var) {
            return;
        }
        self.operands.push(Operand { var, role: Role::Use, allowed: Places::ANY });
        let class = self.variables[var].class;
        let (ours, theirs) = (self.views.get(key), self.views.get((class, other.sub_register)));
        let anywhere = Places::registers(self.views.get((class, 0)).lanes) | Places::HOME;
        self.found.iter_mut().for_each(|form| form.places.push(anywhere));
        let last = self.operands.len() - 1;
        // Together, the splits take any two registers in the right order.
        let splits = (1..=pair.highest).map(|at| if pair.is_above { EVERY << at } else { !(EVERY << at) });
        let merged = |form: &Form, numbers| {
            let mut form = form.clone();
            form.cost.bytes = form.cost.bytes.saturating_sub(pair.saving);
            form.places[own] = form.places[own] & Places::registers(ours.numbered(numbers));
            form.places[last] = Places::registers(theirs.numbered(!numbers));
            form.places.iter().all(|places| !places.is_empty()).then_some(form)
        };
        let forms = splits.flat_map(|numbers| self.found.iter().filter_map(move |form| merged(form, numbers)));
        self.found.extend(forms.collect::<Vec<_>>());
    }
}
