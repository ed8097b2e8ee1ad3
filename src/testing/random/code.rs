//! Random instructions, and the witness that shows that they can be allocated.
//!
//! Registers are picked first and the instruction's constraints are drawn around them. The witness loads each use just
//! before its instruction and stores each definition just after. Only the loop counter stays in a register.

use super::machine::{Machine, Units, lanes_touching, word};
use super::{Generated, Shape};
use crate::model::allocation::{Action, Allocation, Edit};
use crate::model::problem::{BlockId, Cost, Home, InstId, MapId, Place, Places, Role, Tie, Transfer, Var, lanes_of};
use crate::testing::{Builder, LOAD, STORE};
use fastrand::Rng;

/// An operand and its register in the witness.
type Pick = (Var, Role, u8);

pub struct Writer {
    shape: Shape,
    rng: Rng,
    builder: Builder,
    machine: Machine,
    block: BlockId,
    /// The variables that may be read here.
    pool: Vec<Var>,
    counter: Option<Var>,
    places: Vec<Place>,
    edits: Vec<Edit>,
}

impl Writer {
    pub fn new(shape: Shape, rng: Rng, builder: Builder, machine: Machine) -> Writer {
        let (block, pool, places, edits) = (BlockId::from_u32(0), Vec::new(), Vec::new(), Vec::new());
        Writer { shape, rng, builder, machine, block, pool, counter: None, places, edits }
    }

    /// Returns the variables that the blocks dominated by this one may read.
    pub fn write_block(&mut self, block: BlockId, pool: Vec<Var>) -> Vec<Var> {
        (self.block, self.pool) = (block, pool);
        if block.as_u32() == 0 {
            self.prologue()
        } else {
            self.builder.start(block)
        }
        let features = self.shape.features;
        for _ in 0..self.rng.usize(..=2 * self.shape.block_length) {
            match self.rng.u8(..12) {
                0 if features.calls => self.call(true),
                1 | 2 if features.copies => self.copy(),
                3 if features.constants => self.constant(),
                4 if features.flags => self.compare_and_use(false),
                5..=7 if features.ties => self.two_address(),
                _ => self.plain(),
            }
        }
        self.terminator();
        std::mem::take(&mut self.pool)
    }

    pub fn finish(self) -> Generated {
        let problem = self.builder.finish();
        let witness = Allocation::new(&problem, self.places, self.edits);
        Generated { problem, witness }
    }

    fn prologue(&mut self) {
        let arguments = if self.shape.features.calls { self.rng.u8(..=self.machine.arguments) } else { 0 };
        self.builder.hold((0..arguments).map(word).sum());
        (0..arguments).for_each(|lane| self.receive(lane));
        if self.shape.features.defining_terminators && self.machine.last > 2 {
            let counter = self.new_var(0);
            self.builder.inst(&[counter], &[]);
            self.places.push(Place(self.machine.last));
            self.counter = Some(counter);
        }
    }

    fn terminator(&mut self) {
        let successors = self.builder.problem.blocks[self.block].successors.clone();
        match (self.rng.u8(..6), self.counter) {
            (0 | 1, _) if successors.len() == 1 => return,
            (2, _) if self.shape.features.calls && successors.len() == 2 => {
                self.call(false);
                let lost = self.builder.set(&self.machine.caller_saved);
                self.builder.problem.blocks[successors[1]].destroyed_on_entry = lost;
            }
            (3, Some(counter)) => {
                self.builder.two_address(counter, &[]);
                self.places.extend([Place(self.machine.last); 2]);
            }
            (4, _) => self.compare_and_use(true),
            _ => {
                let uses = self.pick_uses(2, &mut self.reserved());
                self.emit(&uses, self.position());
            }
        }
        self.builder.gap.open = false;
    }

    fn plain(&mut self) {
        let features = self.shape.features;
        let (mut read, mut written) = (self.reserved(), self.reserved());
        let most = if self.rng.u8(..16) == 0 { 6 } else { 2 };
        let uses = self.pick_uses(most, &mut read);
        let mut picks = Vec::new();
        for _ in 0..[0, 1, 1, 1, 1, 2][self.rng.usize(..6)] {
            let var = self.target();
            let early = features.early_defs && self.rng.u8(..6) == 0;
            if early {
                written = [written[0] | read[0], written[1] | read[1]];
            }
            if picks.iter().all(|pick: &Pick| pick.0 != var) {
                let role = if early { Role::EarlyDef } else { Role::Def };
                picks.extend(self.pick_lane(var, &mut written).map(|lane| (var, role, lane)));
            }
        }
        picks.extend(uses);
        let inst = self.emit(&picks, self.position());
        let scratch = word(self.rng.u8(..self.machine.last));
        if features.fixed_registers && self.rng.u8(..8) == 0 && scratch & written[0] == 0 {
            self.destroy(inst, scratch);
        }
    }

    /// Gives the instruction a fixed result, which its definitions must avoid.
    fn destroy(&mut self, inst: InstId, units: u64) {
        self.builder.problem.insts[inst].destroyed = self.builder.set(&[units]);
        for index in self.builder.problem.insts[inst].operand_range() {
            let operand = self.builder.problem.operands[index];
            if operand.role.is_def() {
                let lost = lanes_touching(&self.builder, self.builder.problem.variables[operand.var].class, [units, 0]);
                self.builder.problem.operands[index].allowed = operand.allowed.without(lost);
            }
        }
    }

    fn two_address(&mut self) {
        let mut picks = self.pick_uses(2, &mut self.reserved());
        let Some(&(var, _, lane)) = picks.first().filter(|pick| !self.is_constant(pick.0)) else { return };
        picks.insert(0, (var, Role::Def, lane));
        let inst = self.emit(&picks, self.position());
        let class = |pick: &Pick| self.builder.problem.variables[pick.0].class;
        let commutes = picks.len() == 3 && class(&picks[0]) == class(&picks[2]) && self.rng.bool();
        let forms = self.builder.forms_mut(inst);
        forms.retain(|form| form.places[0].has_home() == form.places[1].has_home());
        forms.iter_mut().for_each(|form| form.ties.push(Tie { a: 0, b: 1, map: MapId::from_u32(0) }));
        if commutes {
            let mut commuted = forms[0].clone();
            commuted.ties[0].b = 2;
            forms.push(commuted);
        }
        self.tighten(inst);
        if self.shape.features.memory_forms && self.rng.bool() {
            self.builder.fold(inst, &[0, 1], 3);
        }
    }

    /// Allows each operand only what the forms that are left accept.
    fn tighten(&mut self, inst: InstId) {
        let problem = &mut self.builder.problem;
        for (index, operand) in problem.insts[inst].operand_range().enumerate() {
            let accepted = problem.forms_of(inst).iter().fold(Places::NONE, |set, form| set | form.places[index]);
            problem.operands[operand].allowed = accepted;
        }
    }

    /// Two instructions with live flags between them. If they are `terminators`, no code can go between them.
    fn compare_and_use(&mut self, terminators: bool) {
        let (mut taken, position) = (self.reserved(), self.position());
        let (first, second) = (self.pick_uses(2, &mut taken), self.pick_uses(1, &mut taken));
        // One variable in two registers at once would ask more of an allocator than real code does.
        let second: Vec<Pick> = second.into_iter().filter(|pick| first.iter().all(|other| other.0 != pick.0)).collect();
        self.emit(&first, position);
        (self.builder.gap.flags_live, self.builder.gap.open) = (self.shape.features.flags, !terminators);
        self.emit(&second, position);
        self.builder.gap.flags_live = false;
    }

    fn copy(&mut self) {
        let Some(&(from, _, source)) = self.pick_uses(1, &mut self.reserved()).first() else { return };
        let to = self.target();
        let Some(lane) = self.pick_lane(to, &mut self.reserved()).filter(|_| to != from) else { return };
        let position = self.position();
        self.builder.copy(to, from);
        self.witness(&[(to, Role::Def, lane), (from, Role::Use, source)], position);
    }

    fn constant(&mut self) {
        let var = self.new_var(0);
        self.builder.define_constant(var, Cost::new(self.rng.u16(2..=6), 1));
        let with_flags = &mut self.builder.problem.variables[var].load_keeping_flags;
        match self.rng.u8(..3) {
            0 => *with_flags = Transfer::IMPOSSIBLE,
            1 => with_flags.cost.bytes += 3,
            _ => {}
        }
        self.places.push(Place::HOME);
        self.admit(var);
    }

    fn call(&mut self, with_result: bool) {
        for lane in 0..self.rng.u8(..=self.machine.arguments) {
            let general = |&var: &Var| self.builder.problem.variables[var].class == self.machine.classes[0];
            let candidates: Vec<Var> = self.pool.iter().copied().filter(general).collect();
            if let Some(var) = self.rng.choice(candidates) {
                self.builder.copy_to_fixed(var, lane);
                self.places.push(Place::HOME);
            }
        }
        let inst = self.builder.call(0);
        self.builder.problem.insts[inst].destroyed = self.builder.set(&self.machine.caller_saved);
        if with_result && self.rng.bool() {
            self.receive(0);
        }
    }

    fn receive(&mut self, lane: u8) {
        let (var, position) = (self.new_var(0), self.position());
        self.builder.copy_from_fixed(var, lane);
        self.witness(&[(var, Role::Def, lane)], position);
    }

    /// Adds an instruction that accepts the picked registers, and whose uses the witness loads at `loads_at`.
    fn emit(&mut self, picks: &[Pick], loads_at: u32) -> InstId {
        let features = self.shape.features;
        let inst = self.builder.in_registers(&picks.iter().map(|&(var, role, _)| (var, role)).collect::<Vec<_>>());
        let mut general = self.builder.forms_mut(inst)[0].clone();
        let mut short = general.clone();
        short.cost.bytes -= 1;
        for (index, &(var, _, lane)) in picks.iter().enumerate() {
            if features.fixed_registers && self.builder.gap.open && self.rng.u8(..8) == 0 {
                let few = self.rng.u32(..) & self.rng.u32(..) | 1 << lane;
                general.places[index] = general.places[index] & Places::registers(few);
            }
            let dear = self.machine.dear_lanes(&self.builder, self.builder.problem.variables[var].class);
            short.places[index] = general.places[index].without(dear);
        }
        *self.builder.forms_mut(inst) = [general].into_iter().chain(features.dear_lanes.then_some(short)).collect();
        self.tighten(inst);
        for (index, &(var, role, _)) in picks.iter().enumerate() {
            if features.memory_forms && role != Role::EarlyDef && !self.is_constant(var) && self.rng.u8(..3) == 0 {
                self.builder.fold(inst, &[index], 2);
            }
        }
        self.witness(picks, loads_at);
        inst
    }

    /// Records the witness for the instruction just added.
    fn witness(&mut self, picks: &[Pick], loads_at: u32) {
        for &(var, role, lane) in picks {
            self.places.push(Place(lane));
            let (position, action) = match role {
                Role::Use => (loads_at, Action::Load { to: lane }),
                Role::Def | Role::EarlyDef => (self.position(), Action::Store { from: lane }),
            };
            self.edits.push(Edit { block: self.block, position, var, action });
            self.admit(var);
        }
    }

    fn pick_uses(&mut self, most: usize, taken: &mut Units) -> Vec<Pick> {
        let mut picks: Vec<Pick> = Vec::new();
        for _ in 0..self.rng.usize(1..=most) {
            let var = self.rng.choice(&self.pool).copied().filter(|&var| picks.iter().all(|pick| pick.0 != var));
            picks.extend(var.and_then(|var| Some((var, Role::Use, self.pick_lane(var, taken)?))));
        }
        picks
    }

    fn pick_lane(&mut self, var: Var, taken: &mut Units) -> Option<u8> {
        let variable = &self.builder.problem.variables[var];
        let free = variable.load.lanes & !lanes_touching(&self.builder, variable.class, *taken);
        let lane = self.rng.choice(lanes_of(free).collect::<Vec<_>>())?;
        let class = self.builder.problem.class_of(var);
        taken[usize::from(class.file)] |= class.units(lane);
        Some(lane)
    }

    /// A variable to define: a new one, or sometimes one that is defined already.
    fn target(&mut self) -> Var {
        let old = self.rng.choice(&self.pool).copied().filter(|&var| !self.is_constant(var));
        let class = self.rng.usize(..self.machine.classes.len());
        old.filter(|_| self.rng.u8(..4) == 0).unwrap_or_else(|| self.new_var(class))
    }

    fn new_var(&mut self, class: usize) -> Var {
        let class = self.machine.classes[class];
        let var = self.builder.var_in(class);
        let [load, store] = [LOAD, STORE].map(|cost| self.machine.transfer(&self.builder, class, cost));
        let variable = &mut self.builder.problem.variables[var];
        (variable.load, variable.load_keeping_flags, variable.home) = (load, load, Home::Slot { store });
        var
    }

    fn admit(&mut self, var: Var) {
        if !self.pool.contains(&var) {
            if self.pool.len() >= self.shape.pressure.max(1) {
                self.pool.swap_remove(self.rng.usize(..self.pool.len()));
            }
            self.pool.push(var);
        }
    }

    fn reserved(&self) -> Units {
        [self.counter.map_or(0, |_| word(self.machine.last)), 0]
    }

    fn is_constant(&self, var: Var) -> bool {
        self.builder.problem.variables[var].home == Home::Constant
    }

    fn position(&self) -> u32 {
        self.builder.problem.insts.len() as u32
    }
}
