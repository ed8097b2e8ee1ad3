//! Writes a problem an instruction at a time. Whatever it has no method for can be set in [`Builder::problem`].

use crate::model::problem::{
    Block, BlockId, Charge, Class, ClassId, Cost, Form, Frame, Gap, Home, Inst, InstId, InstKind, LaneMap, MapId,
    Objective, Operand, Place, Places, Problem, RegSet, Register, Role, Tie, Transfer, Var, Variable, lanes_of,
};
use cranelift_entity::PrimaryMap;

pub const COPY: Cost = Cost::new(2, 1);
pub const LOAD: Cost = Cost::new(4, 4);
pub const STORE: Cost = Cost::new(4, 4);
const PLAIN: Cost = Cost::new(3, 1);

/// A form with no ties.
pub fn form(places: &[Places], cost: Cost) -> Form {
    Form { places: places.into(), ties: Default::default(), cost, rewrite: 0 }
}

/// Instructions go to the end of the current block. Sets of registers are given as units of file 0.
pub struct Builder {
    pub problem: Problem,
    /// The gap that the next instruction will follow.
    pub gap: Gap,
    current: BlockId,
    /// The units of each set, by file. They become lanes once every class is known.
    sets: PrimaryMap<RegSet, Vec<u64>>,
}

impl Builder {
    /// A size problem with an entry block and one class, in which register `n` is unit `n`.
    pub fn new(registers: u8) -> Builder {
        let mut builder = Builder::without_classes();
        builder.class("word", 0, &(0..registers).map(|unit| 1 << unit).collect::<Vec<_>>(), 4);
        builder
    }

    pub fn without_classes() -> Builder {
        let problem = Problem {
            twins: Vec::new(),
            precedents: Vec::new(),
            name: "test".to_owned(),
            target: "toy".to_owned(),
            objective: Objective::Size,
            classes: PrimaryMap::new(),
            variables: PrimaryMap::new(),
            blocks: PrimaryMap::new(),
            insts: PrimaryMap::new(),
            operands: Vec::new(),
            forms: PrimaryMap::new(),
            maps: PrimaryMap::from_iter([LaneMap::identity()]),
            reg_sets: PrimaryMap::new(),
            frame: Frame {
                charges: Vec::new(),
                setup: vec![[Cost::FREE; 3]],
                weight: 0,
                share_slots: true,
                pair_slots: false,
            },
        };
        let gap = Gap { open: true, flags_live: false, held: RegSet::from_u32(0) };
        let mut builder = Builder { problem, gap, current: BlockId::from_u32(0), sets: PrimaryMap::new() };
        builder.set(&[]);
        builder.add_block();
        builder
    }

    /// A class with one register for each set of units.
    pub fn class(&mut self, name: &str, file: u8, units: &[u64], slot_bytes: u32) -> ClassId {
        let register = |(lane, &units): (usize, &u64)| Register { name: format!("{name}{lane}"), units };
        let registers = units.iter().enumerate().map(register).collect();
        let mut class = Class { name: name.to_owned(), file, registers, copy: Transfer::IMPOSSIBLE, slot_bytes };
        class.copy = Transfer::flat(class.lanes(), COPY);
        self.problem.classes.push(class)
    }

    /// The set of these units of file 0, file 1 and so on.
    pub fn set(&mut self, units_by_file: &[u64]) -> RegSet {
        let known = self.sets.iter().find(|(_, units)| *units == units_by_file).map(|(set, _)| set);
        known.unwrap_or_else(|| self.sets.push(units_by_file.to_vec()))
    }

    /// Makes the first use of any of these units cost something, as a callee-saved register does.
    pub fn charge(&mut self, units: u64, cost: Cost) {
        let registers = self.set(&[units]);
        self.problem.frame.charges.push(Charge { registers, cost, counted: true });
    }

    /// A variable of the first class.
    pub fn var(&mut self) -> Var {
        self.var_in(ClassId::from_u32(0))
    }

    pub fn vars<const N: usize>(&mut self) -> [Var; N] {
        std::array::from_fn(|_| self.var())
    }

    pub fn var_in(&mut self, class: ClassId) -> Var {
        let lanes = self.problem.classes[class].lanes();
        let (load, home) = (Transfer::flat(lanes, LOAD), Home::Slot { store: Transfer::flat(lanes, STORE) });
        self.problem.variables.push(Variable { class, home, load, load_keeping_flags: load })
    }

    /// Defines a new constant of the first class here.
    pub fn constant(&mut self, cost: Cost) -> Var {
        let var = self.var();
        self.define_constant(var, cost);
        var
    }

    /// Makes `var` a constant, and defines it here.
    pub fn define_constant(&mut self, var: Var, cost: Cost) -> InstId {
        let variable = &mut self.problem.variables[var];
        variable.load.cost = cost;
        (variable.home, variable.load_keeping_flags) = (Home::Constant, variable.load);
        let forms = vec![form(&[self.registers(var)], cost), form(&[Places::HOME], Cost::FREE)];
        self.push(InstKind::Plain, &[(var, Role::Def)], forms)
    }

    /// Adds a block without starting it. Blocks must be started in the order they were added.
    pub fn add_block(&mut self) -> BlockId {
        let none = self.set(&[]);
        let end = Gap { open: true, flags_live: false, held: none };
        let block =
            Block { insts: 0..0, successors: Vec::new(), weight: 0, loop_depth: 0, destroyed_on_entry: none, end };
        self.problem.blocks.push(block)
    }

    pub fn add_blocks<const N: usize>(&mut self) -> [BlockId; N] {
        std::array::from_fn(|_| self.add_block())
    }

    /// Ends the current block and starts the next, which is `block`.
    pub fn start(&mut self, block: BlockId) {
        assert_eq!(block.as_u32(), self.current.as_u32() + 1, "blocks are started in order");
        self.problem.blocks[self.current].end = self.gap;
        let next = self.problem.insts.len() as u32;
        self.problem.blocks[block].insts = next..next;
        (self.current, self.gap) = (block, self.problem.blocks[block].end);
    }

    /// Puts the current block in loops of this depth, each run eight times, and makes speed the objective.
    pub fn in_loop(&mut self, depth: u32) {
        self.problem.objective = Objective::Speed;
        self.problem.blocks[self.current].loop_depth = depth;
        self.problem.blocks[self.current].weight = 8u32.pow(depth);
    }

    /// Gives the current block successors but no terminator, so that its end stays open.
    pub fn fall_through(&mut self, successors: &[BlockId]) {
        self.problem.blocks[self.current].successors = successors.to_vec();
    }

    /// A terminator, after which no code can go.
    pub fn branch(&mut self, uses: &[Var], successors: &[BlockId]) -> InstId {
        let inst = self.inst(&[], uses);
        self.fall_through(successors);
        self.gap.open = false;
        inst
    }

    /// Any instruction. An operand is allowed wherever some form accepts it.
    pub fn push(&mut self, kind: InstKind, operands: &[(Var, Role)], forms: Vec<Form>) -> InstId {
        let start = self.problem.operands.len() as u32;
        for (index, &(var, role)) in operands.iter().enumerate() {
            let allowed = forms.iter().fold(Places::NONE, |allowed, form| allowed | form.places[index]);
            self.problem.operands.push(Operand { var, role, allowed });
        }
        let (forms, destroyed) = (self.problem.forms.push(forms), self.set(&[]));
        let operands = start..self.problem.operands.len() as u32;
        self.problem.blocks[self.current].insts.end += 1;
        self.problem.insts.push(Inst { before: self.gap, operands, forms, destroyed, kind })
    }

    /// An instruction that takes any registers. Its operands are the definitions, then the uses.
    pub fn inst(&mut self, defs: &[Var], uses: &[Var]) -> InstId {
        let operands = defs.iter().map(|&var| (var, Role::Def)).chain(uses.iter().map(|&var| (var, Role::Use)));
        self.in_registers(&operands.collect::<Vec<_>>())
    }

    pub fn in_registers(&mut self, operands: &[(Var, Role)]) -> InstId {
        let places: Vec<Places> = operands.iter().map(|&(var, _)| self.registers(var)).collect();
        self.push(InstKind::Plain, operands, vec![form(&places, PLAIN)])
    }

    /// `var = var op others`, in one register.
    pub fn two_address(&mut self, var: Var, others: &[Var]) -> InstId {
        let inst = self.inst(&[var], &[&[var], others].concat());
        self.forms_mut(inst)[0].ties.push(Tie { a: 0, b: 1, map: MapId::from_u32(0) });
        inst
    }

    /// Adds a form like the first in which these operands are at home, for `extra` more bytes and time.
    pub fn fold(&mut self, inst: InstId, operands: &[usize], extra: u16) {
        let mut folded = self.forms_mut(inst)[0].clone();
        folded.cost = Cost::new(folded.cost.bytes + extra, folded.cost.time + extra);
        for &index in operands {
            folded.places[index] = Places::HOME;
            let operand = &mut self.problem.operands[self.problem.insts[inst].operand_range()][index];
            operand.allowed = operand.allowed | Places::HOME;
        }
        self.forms_mut(inst).push(folded);
    }

    pub fn forms_mut(&mut self, inst: InstId) -> &mut Vec<Form> {
        &mut self.problem.forms[self.problem.insts[inst].forms]
    }

    /// A copy, which vanishes within one register and otherwise becomes a move, a load or a store.
    pub fn copy(&mut self, to: Var, from: Var) -> InstId {
        let (target, source) = (self.problem.class_of(to), self.problem.class_of(from));
        let pair = |lane: u8| Some((Place(lane), Place(source.same_register(target, lane)?)));
        let map: LaneMap = lanes_of(target.lanes()).filter_map(pair).collect();
        let known = self.problem.maps.iter().find(|(_, known)| **known == map).map(|(id, _)| id);
        let map = known.unwrap_or_else(|| self.problem.maps.push(map));

        let (target, source) = (self.registers(to), self.registers(from));
        let (load, store) = (self.problem.variables[from].load, self.problem.variables[to].store());
        let mut forms = vec![form(&[target, source], COPY), form(&[target, source], Cost::FREE)];
        forms[1].ties.push(Tie { a: 0, b: 1, map });
        forms.push(form(&[target, Places::HOME], load.cost));
        forms.extend(store.map(|store| form(&[Places::HOME, source], store.cost)));
        self.push(InstKind::Copy, &[(to, Role::Def), (from, Role::Use)], forms)
    }

    /// The units that hold fixed values from here on.
    pub fn hold(&mut self, units: u64) {
        self.gap.held = self.set(&[units]);
    }

    /// Receives `var` in a register of file 0, which is held up to here and free afterwards.
    pub fn copy_from_fixed(&mut self, var: Var, lane: u8) -> InstId {
        let (held, units) = (self.held(), self.problem.class_of(var).units(lane));
        self.hold(held | units);
        let forms = self.fixed_copy_forms(var, lane, STORE);
        let inst = self.push(InstKind::CopyFromFixed { lane }, &[(var, Role::Def)], forms);
        self.hold(held & !units);
        let taken = self.problem.class_of(var).lanes_touching(held & !units);
        let operand = self.problem.operands.last_mut().expect("just pushed");
        operand.allowed = operand.allowed.without(taken);
        inst
    }

    /// Passes `var` in a register of file 0, which is held until the next call.
    pub fn copy_to_fixed(&mut self, var: Var, lane: u8) -> InstId {
        let units = self.problem.class_of(var).units(lane);
        let forms = self.fixed_copy_forms(var, lane, self.problem.variables[var].load.cost);
        let inst = self.push(InstKind::CopyToFixed { lane }, &[(var, Role::Use)], forms);
        self.problem.insts[inst].destroyed = self.set(&[units]);
        self.hold(self.held() | units);
        inst
    }

    /// A call that reads the held registers and destroys these units.
    pub fn call(&mut self, destroyed: u64) -> InstId {
        let inst = self.push(InstKind::Call, &[], vec![form(&[], Cost::new(5, 1))]);
        self.problem.insts[inst].destroyed = self.set(&[destroyed]);
        self.hold(0);
        inst
    }

    /// Every register of the variable's class.
    pub fn registers(&self, var: Var) -> Places {
        Places::registers(self.problem.class_of(var).lanes())
    }

    pub fn held(&self) -> u64 {
        self.sets[self.gap.held].first().copied().unwrap_or(0)
    }

    /// Panics if the problem is not valid.
    pub fn finish(mut self) -> Problem {
        self.problem.blocks[self.current].end = self.gap;
        for units in self.sets.values() {
            let mask = |class: &Class| class.lanes_touching(units.get(usize::from(class.file)).copied().unwrap_or(0));
            self.problem.reg_sets.push(self.problem.classes.values().map(mask).collect());
        }
        if self.problem.objective == Objective::Speed {
            self.problem.frame.weight = self.problem.frame.weight.max(1);
            self.problem.blocks.values_mut().for_each(|block| block.weight = block.weight.max(1));
        }
        self.problem.validate().unwrap_or_else(|error| panic!("{error}"));
        self.problem
    }

    fn fixed_copy_forms(&self, var: Var, lane: u8, at_home: Cost) -> Vec<Form> {
        let vanishing = form(&[Places::only(Place(lane))], Cost::FREE);
        vec![form(&[self.registers(var)], COPY), vanishing, form(&[Places::HOME], at_home)]
    }
}
