//! Checks that a problem keeps the invariants that its types document, so that nothing working on it can index out of
//! range. Each step relies only on the steps before it.

use super::{
    Analysis, BlockId, ClassId, Form, Home, InstId, InstKind, Lanes, Liveness, MAX_LANES, Objective, Operand, Places,
    Problem, RegSet, Role, Var, Variable,
};
use cranelift_entity::SecondaryMap;

/// Names the first broken invariant.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("invalid problem: {0}")]
pub struct InvalidProblem(pub String);

type Verdict = Result<(), InvalidProblem>;

macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        if !$condition {
            return Err(InvalidProblem(format!($($message)*)));
        }
    };
}

impl Problem {
    pub fn validate(&self) -> Verdict {
        self.validate_shape()?;
        self.validate_definitions(&Analysis::new(self).liveness)
    }

    /// Checks every invariant that needs no liveness, which includes all that finding the liveness relies on.
    pub fn validate_shape(&self) -> Verdict {
        self.classes.keys().try_for_each(|class| self.validate_class(class))?;
        self.validate_sets()?;
        self.validate_frame()?;
        self.variables.keys().try_for_each(|var| self.validate_variable(var))?;
        self.validate_twins()?;
        self.validate_layout()?;
        self.blocks.keys().try_for_each(|block| self.validate_block(block))?;
        self.insts.keys().try_for_each(|inst| self.validate_inst(inst))
    }

    fn validate_class(&self, id: ClassId) -> Verdict {
        let class = &self.classes[id];
        let count = class.registers.len();
        require!((1..=MAX_LANES).contains(&count), "class {id} has {count} registers, not 1 to {MAX_LANES}");
        require!(class.registers.iter().all(|register| register.units != 0), "a register of class {id} has no unit");
        require!(self.within(id, class.copy.lanes), "class {id} copies a register that it does not have");
        Ok(())
    }

    fn validate_sets(&self) -> Verdict {
        for (id, masks) in &self.reg_sets {
            require!(masks.len() == self.classes.len(), "register set {id} does not have one mask for each class");
            let fits = self.classes.keys().zip(masks).all(|(class, &mask)| self.within(class, mask));
            require!(fits, "register set {id} has a register that does not exist");
        }
        Ok(())
    }

    fn validate_twins(&self) -> Verdict {
        for &inst in self.twins.iter().flatten() {
            require!(self.insts.is_valid(inst), "the twin {inst} does not exist");
        }
        for &(operand, place) in &self.precedents {
            let known = (operand as usize) < self.operands.len() && Places::ANY.contains(place);
            require!(known, "the precedent for operand {operand} is out of range");
        }
        Ok(())
    }

    fn validate_frame(&self) -> Verdict {
        require!(self.frame.charges.len() <= 64, "the frame has more than 64 charges");
        require!(!self.frame.setup.is_empty(), "the frame has no set-up costs");
        self.frame.charges.iter().try_for_each(|charge| self.validate_set(charge.registers, "a charge"))
    }

    fn validate_variable(&self, var: Var) -> Verdict {
        let variable = &self.variables[var];
        require!(self.classes.is_valid(variable.class), "{var} has the unknown class {}", variable.class);
        let mut transfers = variable.store().into_iter().chain([variable.load, variable.load_keeping_flags]);
        let fits = transfers.all(|transfer| self.within(variable.class, transfer.lanes));
        require!(fits, "{var} is loaded or stored with a register outside its class");
        Ok(())
    }

    /// Checks that the blocks cover the instructions end to end, and that the instructions cover the operands.
    fn validate_layout(&self) -> Verdict {
        require!(!self.blocks.is_empty(), "there is no entry block");
        let mut next = 0;
        for (id, block) in &self.blocks {
            require!(block.insts.start == next && next <= block.insts.end, "the instructions of {id} are out of order");
            next = block.insts.end;
        }
        require!(next as usize == self.insts.len(), "the blocks cover {next} of {} instructions", self.insts.len());
        next = 0;
        for (id, inst) in &self.insts {
            require!(inst.operands.start == next && next <= inst.operands.end, "the operands of {id} are out of order");
            next = inst.operands.end;
        }
        let operands = self.operands.len();
        require!(next as usize == operands, "the instructions cover {next} of {operands} operands");
        Ok(())
    }

    fn validate_block(&self, id: BlockId) -> Verdict {
        let block = &self.blocks[id];
        require!(block.successors.iter().all(|&next| self.blocks.is_valid(next)), "{id} has an unknown successor");
        require!(self.objective == Objective::Speed || block.weight == 0, "{id} has a weight under the size objective");
        self.validate_set(block.destroyed_on_entry, id)?;
        self.validate_set(block.end.held, id)
    }

    fn validate_inst(&self, id: InstId) -> Verdict {
        let (inst, operands) = (&self.insts[id], self.operands_of(id));
        self.validate_set(inst.before.held, id)?;
        self.validate_set(inst.destroyed, id)?;
        for &Operand { var, allowed, .. } in operands {
            require!(self.variables.is_valid(var), "{id} has the unknown variable {var}");
            let existing = Places::registers(self.class_of(var).lanes()) | Places::HOME;
            require!(allowed & existing == allowed, "{id} allows {var} a place that does not exist");
        }
        let mut seen: Vec<(Var, bool)> = operands.iter().map(|operand| (operand.var, operand.role.is_def())).collect();
        seen.sort_unstable();
        require!(seen.windows(2).all(|pair| pair[0] != pair[1]), "{id} uses or defines one variable twice");
        require!(self.forms.get(inst.forms).is_some_and(|forms| !forms.is_empty()), "{id} has no form");
        self.forms_of(id).iter().try_for_each(|form| self.validate_form(id, form))?;

        let has_lane = |operand: &Operand, lane: u8| usize::from(lane) < self.class_of(operand.var).registers.len();
        let fits_its_kind = match (inst.kind, operands) {
            (InstKind::Plain | InstKind::Call, _) => true,
            (InstKind::Copy, [to, from, ..]) => to.role.is_def() && from.role == Role::Use,
            (InstKind::CopyFromFixed { lane }, [to, ..]) => to.role.is_def() && has_lane(to, lane),
            (InstKind::CopyToFixed { lane }, [from, ..]) => from.role == Role::Use && has_lane(from, lane),
            _ => false,
        };
        require!(fits_its_kind, "the operands of {id} do not fit its kind, {:?}", inst.kind);
        Ok(())
    }

    fn validate_form(&self, inst: InstId, form: &Form) -> Verdict {
        let count = self.operands_of(inst).len();
        require!(form.places.len() == count, "a form of {inst} has {} places for {count} operands", form.places.len());
        for tie in &form.ties {
            require!(tie.a != tie.b && usize::from(tie.a.max(tie.b)) < count, "a tie of {inst} has a wrong operand");
            require!(self.maps.is_valid(tie.map), "a tie of {inst} has the unknown map {}", tie.map);
        }
        Ok(())
    }

    pub fn validate_definitions(&self, liveness: &Liveness) -> Verdict {
        let mut defined: SecondaryMap<Var, bool> = SecondaryMap::new();
        for &Operand { var, .. } in self.operands.iter().filter(|operand| operand.role.is_def()) {
            let again = std::mem::replace(&mut defined[var], true);
            let Variable { home, load, load_keeping_flags, .. } = self.variables[var];
            let is_repeated = home == Home::Constant && load.lanes | load_keeping_flags.lanes != 0;
            require!(!(again && is_repeated), "the constant {var} has two definitions");
        }
        match liveness.live_in[BlockId::from_u32(0)].first() {
            Some(var) => Err(InvalidProblem(format!("{var} is live into the entry block"))),
            None => Ok(()),
        }
    }

    fn validate_set(&self, set: RegSet, owner: impl std::fmt::Display) -> Verdict {
        require!(self.reg_sets.is_valid(set), "{owner} names the unknown register set {set}");
        Ok(())
    }

    fn within(&self, class: ClassId, lanes: Lanes) -> bool {
        lanes & !self.classes[class].lanes() == 0
    }
}

#[cfg(test)]
mod tests {
    use crate::model::problem::*;
    use crate::testing::Builder;

    fn valid() -> Problem {
        let mut b = Builder::new(2);
        let [x, y] = b.vars();
        let constant = b.constant(Cost::new(2, 1));
        b.copy_from_fixed(x, 0);
        b.copy(y, x);
        b.branch(&[y, constant], &[]);
        b.finish()
    }

    #[test]
    fn each_broken_invariant_is_named() {
        let (b0, c0, i1, v0) = (BlockId(0), ClassId(0), InstId(1), Var(0));
        let refuses = |expected: &str, corrupt: &dyn Fn(&mut Problem)| {
            let mut problem = valid();
            corrupt(&mut problem);
            let message = problem.validate().expect_err(expected).0;
            assert!(message.contains(expected), "{message:?} does not say {expected:?}");
        };
        refuses("has 0 registers", &|p| p.classes[c0].registers.clear());
        refuses("has no unit", &|p| p.classes[c0].registers[1].units = 0);
        refuses("copies a register", &|p| p.classes[c0].copy.lanes = 0b100);
        refuses("one mask for each class", &|p| p.reg_sets[RegSet(0)].clear());
        refuses("register that does not exist", &|p| p.reg_sets[RegSet(0)][0] = 0b100);
        refuses("no set-up costs", &|p| p.frame.setup.clear());
        refuses("unknown class", &|p| p.variables[v0].class = ClassId(1));
        refuses("outside its class", &|p| p.variables[v0].load_keeping_flags.lanes = 0b100);
        refuses("no entry block", &|p| p.blocks.clear());
        refuses("cover 9 of 4 instructions", &|p| p.blocks[b0].insts.end = 9);
        refuses("operands of i1 are out of order", &|p| p.insts[i1].operands.start = 0);
        refuses("cover 6 of 5 operands", &|p| _ = p.operands.pop());
        refuses("unknown successor", &|p| p.blocks[b0].successors.push(BlockId(1)));
        refuses("weight under the size objective", &|p| p.blocks[b0].weight = 1);
        refuses("i1 names the unknown register set", &|p| p.insts[i1].destroyed = RegSet(9));
        refuses("unknown variable", &|p| p.operands[1].var = Var(9));
        refuses("place that does not exist", &|p| p.operands[1].allowed = Places::ANY);
        refuses("one variable twice", &|p| p.operands[5].var = p.operands[4].var);
        refuses("i1 has no form", &|p| p.insts[i1].forms = FormsId(9));
        refuses("2 places for 1 operands", &|p| p.insts[i1].forms = FormsId(2));
        refuses("wrong operand", &|p| p.forms[FormsId(2)][1].ties[0].b = 2);
        refuses("unknown map", &|p| p.forms[FormsId(2)][1].ties[0].map = MapId(9));
        refuses("do not fit its kind", &|p| p.insts[i1].kind = InstKind::CopyFromFixed { lane: 2 });
        refuses("v2 has two definitions", &|p| p.operands[1].var = Var(2));
        refuses("v0 is live into the entry", &|p| p.operands[1].var = Var(1));
    }
}
