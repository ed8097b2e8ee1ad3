//! Random functions: variables that live throughout, statements on them, and any control flow.
//!
//! Every cycle passes through an edge that burns fuel, and a function calls only earlier ones, so a program ends.

use crate::emit::{Emitter, Kind, Value};
use fastrand::Rng;
use inkwell::IntPredicate;
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::basic_block::BasicBlock;
use inkwell::context::Context;
use inkwell::module::{Linkage, Module};
use inkwell::types::{BasicMetadataTypeEnum, BasicType};
use inkwell::values::InstructionOpcode::{Add, And, BitCast, LShr, Mul, Xor};
use inkwell::values::{BasicMetadataValueEnum, FunctionValue};
use std::cell::RefCell;

pub const WORD: Kind = Kind::Int(32);
const INTEGERS: [Kind; 6] = [Kind::Int(8), Kind::Int(16), WORD, WORD, WORD, Kind::Int(64)];
const FAST_CONVENTION: u32 = 8;

#[derive(Clone)]
struct Callee<'c> {
    function: FunctionValue<'c>,
    parameters: Vec<Kind>,
    result: Kind,
}

/// The state of the function being built.
pub struct Body<'c, 'm> {
    pub emit: Emitter<'c, 'm>,
    rng: RefCell<Rng>,
    /// The kinds that this program uses, the commoner ones repeated.
    kinds: Vec<Kind>,
    /// Constants that come up again and again.
    pub favourites: Vec<i64>,
    /// Each has a stack slot, until the slots are promoted.
    variables: Vec<(Kind, Value<'c>)>,
    /// The starts of the memory that pointers may point into.
    pub regions: Vec<Value<'c>>,
    callees: Vec<Callee<'c>>,
}

/// Adds a program's functions to the module. The last is its entry, `i32 (ptr)`.
pub fn program<'c>(context: &'c Context, module: &Module<'c>, seed: u32) -> Vec<FunctionValue<'c>> {
    let mut body = Body {
        emit: Emitter { context, module, builder: context.create_builder() },
        rng: RefCell::new(Rng::with_seed(seed.into())),
        kinds: Vec::new(),
        favourites: Vec::new(),
        variables: Vec::new(),
        regions: Vec::new(),
        callees: Vec::new(),
    };
    body.kinds = body.choose_kinds();
    body.favourites = (0..4).map(|_| body.fresh_number()).collect();
    let goal = body.pick(&[&[][..], &[], &["optsize"], &["optsize", "minsize"], &["optsize", "minsize"]]);
    for index in 0..body.below(3) {
        let parameters = (0..body.below(14)).map(|_| body.kind_or_pointer()).collect();
        let callee = body.declare(&format!("helper_{seed}_{index}"), parameters, body.kind(), goal);
        if body.one_in(2) {
            callee.function.set_linkage(Linkage::Internal);
            callee.function.set_call_conventions(body.pick(&[0, FAST_CONVENTION]));
        }
        body.define(&callee, 1 + body.below(3));
        body.callees.push(callee);
    }
    let entry = body.declare(&format!("program_{seed}"), vec![Kind::Pointer], WORD, goal);
    body.define(&entry, 1 + body.below(9));
    body.callees.iter().chain([&entry]).map(|callee| callee.function).collect()
}

impl<'c> Body<'c, '_> {
    pub fn below(&self, limit: usize) -> usize {
        self.rng.borrow_mut().u32(..limit as u32) as usize
    }

    pub fn one_in(&self, count: usize) -> bool {
        self.below(count) == 0
    }

    pub fn pick<T: Copy>(&self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    pub fn random_bits(&self) -> i64 {
        self.rng.borrow_mut().i64(..)
    }

    pub fn kind(&self) -> Kind {
        self.pick(&self.kinds)
    }

    pub fn integer_bits(&self) -> u32 {
        match self.kind() {
            Kind::Int(bits) => bits,
            _ => self.pick(&[8, 16, 32, 64]),
        }
    }

    fn kind_or_pointer(&self) -> Kind {
        if self.one_in(7) { Kind::Pointer } else { self.kind() }
    }

    fn choose_kinds(&self) -> Vec<Kind> {
        let floats = [Kind::Float(32), Kind::Float(64)];
        let vector = Kind::Vector(self.pick(&[16, 32, 32, 64]));
        match self.below(8) {
            0 => vec![WORD],
            1 => vec![WORD, Kind::Int(64)],
            2 => [&INTEGERS[..], &floats].concat(),
            3 => [&[WORD][..], &floats, &floats].concat(),
            4 => [&[WORD, vector, vector][..], &floats].concat(),
            _ => INTEGERS.to_vec(),
        }
    }

    /// The present value of some variable of this kind, if there is one.
    pub fn variable(&self, kind: Kind) -> Option<Value<'c>> {
        let slots: Vec<Value> = self.variables.iter().filter(|(own, _)| *own == kind).map(|&(_, slot)| slot).collect();
        (!slots.is_empty()).then(|| self.emit.load(kind, self.pick(&slots)))
    }

    fn declare(&self, name: &str, parameters: Vec<Kind>, result: Kind, goal: &[&str]) -> Callee<'c> {
        let types: Vec<BasicMetadataTypeEnum> = parameters.iter().map(|&kind| self.emit.type_of(kind).into()).collect();
        let function = self.emit.module.add_function(name, self.emit.type_of(result).fn_type(&types, false), None);
        for name in goal.iter().chain(&["noinline", "nounwind"]) {
            let attribute = self.emit.context.create_enum_attribute(Attribute::get_named_enum_kind_id(name), 0);
            function.add_attribute(AttributeLoc::Function, attribute);
        }
        Callee { function, parameters, result }
    }

    fn define(&mut self, callee: &Callee<'c>, block_count: usize) {
        let append = |name| self.emit.context.append_basic_block(callee.function, name);
        let start = append("start");
        let blocks: Vec<BasicBlock> = (0..block_count).map(|_| append("block")).chain([append("end")]).collect();
        self.emit.builder.position_at_end(start);
        let fuel = self.slot(WORD, self.emit.constant(WORD, 3 + self.below(12) as i64));
        self.regions = self.make_regions();
        self.make_variables(callee, block_count);
        self.emit.builder.build_unconditional_branch(blocks[0]).unwrap();
        for (index, &block) in blocks[..block_count].iter().enumerate() {
            self.emit.builder.position_at_end(block);
            (0..self.below(7)).for_each(|_| self.statement());
            self.terminate(&blocks[..=index], &blocks[index + 1..], fuel);
        }
        self.emit.builder.position_at_end(blocks[block_count]);
        self.finish(callee.result);
    }

    fn slot(&self, kind: Kind, value: Value<'c>) -> Value<'c> {
        let slot = self.emit.builder.build_alloca(self.emit.type_of(kind), "v").unwrap().into();
        self.emit.store(slot, value);
        slot
    }

    fn make_variables(&mut self, callee: &Callee<'c>, block_count: usize) {
        let parameters = callee.parameters.iter().zip(callee.function.get_param_iter());
        self.variables = parameters.map(|(&kind, value)| (kind, self.slot(kind, value))).collect();
        let most = if block_count > 2 { self.pick(&[6, 16, 40]) } else { 6 };
        for _ in 0..=self.below(most) {
            let kind = self.kind_or_pointer();
            let value = if kind == Kind::Pointer || self.one_in(4) { self.leaf(kind) } else { self.read(kind, 0) };
            self.variables.push((kind, self.slot(kind, value)));
        }
    }

    fn statement(&self) {
        let (kind, slot) = self.pick(&self.variables);
        match self.below(12) {
            0 | 1 => self.write(self.kind()),
            2 => self.update(self.integer_bits()),
            3 | 4 => self.call(),
            // Phis then have to exchange values.
            5 => {
                let (other_kind, other) = self.pick(&self.variables);
                if other_kind == kind {
                    let values = [other, slot].map(|slot| self.emit.load(kind, slot));
                    self.emit.store(slot, values[0]);
                    self.emit.store(other, values[1]);
                }
            }
            6 => self.emit.store(slot, self.leaf(kind)),
            _ => self.assign(kind, self.expression(kind, 1 + self.below(2) as u32)),
        }
    }

    /// Mixes a value into a variable, mostly so that the old value still matters.
    fn assign(&self, kind: Kind, value: Value<'c>) {
        let first = self.below(self.variables.len());
        let (before, after) = self.variables.split_at(first);
        let Some(&(_, slot)) = after.iter().chain(before).find(|(own, _)| *own == kind) else {
            return self.record(kind, value);
        };
        let keeps_old = kind != Kind::Pointer && !self.one_in(3);
        self.emit.store(slot, if keeps_old { self.mix(kind, self.emit.load(kind, slot), value) } else { value });
    }

    fn call(&self) {
        if self.callees.is_empty() || self.one_in(4) {
            return self.call_harness();
        }
        let callee = &self.callees[self.below(self.callees.len())];
        let arguments: Vec<BasicMetadataValueEnum> =
            callee.parameters.iter().map(|&kind| self.expression(kind, self.one_in(6).into()).into()).collect();
        let call = self.emit.builder.build_call(callee.function, &arguments, "").unwrap();
        call.set_call_convention(callee.function.get_call_conventions());
        self.assign(callee.result, call.try_as_basic_value().unwrap_basic());
    }

    /// Calls `stir`, which changes memory and many registers, by name or through a pointer.
    fn call_harness(&self) {
        let word = self.emit.type_of(WORD);
        let signature = word.fn_type(&[self.emit.type_of(Kind::Pointer).into(), word.into()], false);
        let module = self.emit.module;
        let address = match self.one_in(3) {
            true => self.emit.load(Kind::Pointer, self.global("stirrer")).into_pointer_value(),
            false => {
                let stir = module.get_function("stir").unwrap_or_else(|| module.add_function("stir", signature, None));
                stir.as_global_value().as_pointer_value()
            }
        };
        let arguments = [self.leaf(Kind::Pointer).into(), self.leaf(WORD).into()];
        let call = self.emit.builder.build_indirect_call(signature, address, &arguments, "").unwrap();
        self.assign(WORD, call.try_as_basic_value().unwrap_basic());
    }

    fn terminate(&self, earlier: &[BasicBlock<'c>], later: &[BasicBlock<'c>], fuel: Value<'c>) {
        let (emit, builder, next) = (&self.emit, &self.emit.builder, later[0]);
        match self.below(10) {
            0 => builder.build_unconditional_branch(next),
            1..=3 => {
                let left = emit.binary(Add, emit.load(WORD, fuel), emit.constant(WORD, -1));
                emit.store(fuel, left);
                let again = emit.compare(IntPredicate::SGT, left, emit.constant(WORD, 0));
                builder.build_conditional_branch(again, self.pick(earlier), next)
            }
            4 => {
                let kind = Kind::Int(self.integer_bits());
                let index = emit.binary(And, self.leaf(kind), emit.constant(kind, 7));
                let case = |number| (emit.constant(kind, number).into_int_value(), self.pick(later));
                let cases: Vec<_> = (0..2 + self.below(5) as i64).map(case).collect();
                builder.build_switch(index.into_int_value(), next, &cases)
            }
            5 if later.len() > 1 && self.one_in(3) => {
                let targets = [next, self.pick(&later[1..])];
                // SAFETY: the addresses go only to this function's indirect branch, and neither is its entry's.
                let [a, b] = targets.map(|block| unsafe { block.get_address() }.unwrap().into());
                builder.build_indirect_branch(self.hidden(emit.select(self.condition(0), a, b)), &targets)
            }
            _ => builder.build_conditional_branch(self.condition(1), next, self.pick(later)),
        }
        .unwrap();
    }

    /// Makes nearly every variable count towards the result.
    fn finish(&self, result: Kind) {
        let emit = &self.emit;
        let mut hash = emit.constant(WORD, 0);
        for &(kind, slot) in self.variables.iter().filter(|_| !self.one_in(8)) {
            let value = emit.load(kind, slot);
            let word = match kind {
                Kind::Pointer => emit.load(WORD, value),
                Kind::Int(64) => {
                    let high = emit.binary(LShr, value, emit.constant(kind, 32));
                    emit.binary(Add, emit.resize(high, 32, false), emit.resize(value, 32, false))
                }
                Kind::Int(_) => emit.resize(value, 32, self.one_in(2)),
                Kind::Float(_) | Kind::Vector(_) => {
                    self.record(kind, value);
                    continue;
                }
            };
            let spread = if self.one_in(2) { emit.binary(Mul, hash, emit.constant(WORD, 5)) } else { hash };
            hash = emit.binary(self.pick(&[Add, Xor]), spread, word);
        }
        if result != WORD {
            self.record(WORD, hash);
            hash = self.expression(result, 1);
        }
        emit.builder.build_return(Some(&hash)).unwrap();
    }

    /// Adds a value's bits to memory that only the harness reads.
    fn record(&self, kind: Kind, value: Value<'c>) {
        let emit = &self.emit;
        let (kind, value) = match kind {
            Kind::Pointer => return,
            Kind::Float(bits) => (Kind::Int(bits), emit.cast(BitCast, emit.settled(kind, value), Kind::Int(bits))),
            _ => (kind, value),
        };
        let place = emit.offset(self.global("results"), kind, emit.constant(WORD, self.below(16) as i64));
        emit.store(place, emit.binary(Add, emit.load(kind, place), value));
    }
}
