//! Random functions: variables that live throughout, statements on them, and any control flow.
//!
//! Every cycle passes through an edge that burns fuel, and a function calls only earlier ones, so a program ends.

use crate::calls::Callee;
use crate::emit::{Emitter, Kind, Shape, Value, WORD};
use crate::exceptions::Catching;
use crate::feature::Feature;
use crate::intrinsics;
use crate::subtarget::Subtarget;
use clap::ValueEnum;
use fastrand::Rng;
use inkwell::IntPredicate;
use inkwell::basic_block::BasicBlock;
use inkwell::values::FunctionValue;
use inkwell::values::InstructionOpcode::{Add, And, BitCast, LShr, Mul, Xor};
use std::cell::{Cell, RefCell};

const INTEGERS: [Kind; 6] = [Kind::Int(8), Kind::Int(16), WORD, WORD, WORD, Kind::Int(64)];
/// The features that have statements of their own, the commoner ones repeated.
const STATEMENT_FEATURES: [Feature; 8] = {
    use Feature::*;
    [Exceptions, Assembly, Assembly, Intrinsics, Intrinsics, Loops, Idioms, Idioms]
};

/// The state of the function being built.
pub struct Body<'c, 'm> {
    pub emit: Emitter<'c, 'm>,
    pub subtarget: &'m Subtarget,
    /// A feature that is off draws no random number, so a new one does not change the programs that lack it.
    features: Vec<Feature>,
    /// The shape of this program's wide vectors, if it has any.
    pub shape: Option<Shape>,
    rng: RefCell<Rng>,
    /// The kinds that this program uses, the commoner ones repeated.
    kinds: Vec<Kind>,
    /// Constants that come up again and again.
    pub favourites: Vec<i64>,
    /// Each has a stack slot, until the slots are promoted.
    pub variables: Vec<(Kind, Value<'c>)>,
    /// The starts of the memory that pointers may point into.
    pub regions: Vec<Value<'c>>,
    pub callees: Vec<Callee<'c>>,
    pub catching: Catching,
    /// A landing pad that any later call in the function may use.
    pub shared_pad: Cell<Option<BasicBlock<'c>>>,
    /// The block that returns.
    pub end: Option<BasicBlock<'c>>,
}

/// Adds a program's functions to the module. The last is its entry, `i32 (ptr)`.
pub fn program<'c, 'm>(
    emit: Emitter<'c, 'm>,
    subtarget: &'m Subtarget,
    allowed: &[Feature],
    seed: u32,
) -> Vec<FunctionValue<'c>> {
    let mut body = Body {
        emit,
        subtarget,
        features: choose_features(subtarget, allowed, seed),
        shape: None,
        rng: RefCell::new(Rng::with_seed(seed.into())),
        kinds: Vec::new(),
        favourites: Vec::new(),
        variables: Vec::new(),
        regions: Vec::new(),
        callees: Vec::new(),
        catching: Catching::Always,
        shared_pad: Cell::new(None),
        end: None,
    };
    body.kinds = body.choose_kinds();
    body.fit_kinds_to_subtarget();
    body.favourites = (0..4).map(|_| body.fresh_number()).collect();
    let goal = body.pick(&[&[][..], &[], &["optsize"], &["optsize", "minsize"], &["optsize", "minsize"]]);
    let fewest_helpers = usize::from(body.has(Feature::Conventions));
    for index in 0..body.below(3).max(fewest_helpers) {
        let callee = body.declare_helper(&format!("helper_{seed}_{index}"), goal);
        body.catching = if callee.is_foreign() { Catching::Never } else { Catching::Sometimes };
        body.define(&callee, 1 + body.below(3));
        body.callees.push(callee);
    }
    body.catching = Catching::Always;
    let start = body.rng.borrow().clone();
    let entry = body.define_entry(&format!("program_{seed}"), goal);
    let mut functions: Vec<_> = body.callees.iter().map(|callee| callee.function).collect();
    if body.has(Feature::Repeats) && goal.contains(&"minsize") {
        // The same choices with one constant changed, so that the shared runs begin and end in the middle of blocks.
        body.rng.replace(start);
        body.favourites[0] ^= 4;
        functions.push(body.define_entry(&format!("repeat_{seed}"), goal));
    }
    functions.push(entry);
    functions
}

fn choose_features(subtarget: &Subtarget, allowed: &[Feature], seed: u32) -> Vec<Feature> {
    let mut rng = Rng::with_seed(!u64::from(seed));
    let chosen = Feature::value_variants().iter().copied().filter(|&feature| rng.bool() && feature != Feature::None);
    chosen.filter(|feature| allowed.contains(feature) && !subtarget.lacks(*feature)).collect()
}

impl<'c> Body<'c, '_> {
    fn define_entry(&mut self, name: &str, goal: &[&str]) -> FunctionValue<'c> {
        let entry = self.declare(name, vec![Kind::Pointer], WORD, goal);
        self.define(&entry, 1 + self.below(9));
        entry.function
    }

    pub fn has(&self, feature: Feature) -> bool {
        self.features.contains(&feature)
    }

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

    pub fn kind_or_pointer(&self) -> Kind {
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

    fn fit_kinds_to_subtarget(&mut self) {
        if !self.subtarget.has_floats {
            self.kinds.retain(|kind| !matches!(kind, Kind::Float(_)));
        }
        if self.has(Feature::Intrinsics) && !self.available_intrinsics().is_empty() {
            self.kinds.extend([intrinsics::WORDS; 2]);
        }
        if self.has(Feature::Vectors) && !self.shapes().is_empty() {
            let shape = self.pick(self.shapes());
            self.kinds.extend([shape, shape, shape, shape.of(16), shape.mask(), shape.mask()].map(Kind::Wide));
            self.shape = Some(shape);
        }
    }

    /// The present value of some variable of this kind, if there is one.
    pub fn variable(&self, kind: Kind) -> Option<Value<'c>> {
        let slots: Vec<Value> = self.variables.iter().filter(|(own, _)| *own == kind).map(|&(_, slot)| slot).collect();
        (!slots.is_empty()).then(|| self.emit.load(kind, self.pick(&slots)))
    }

    fn define(&mut self, callee: &Callee<'c>, block_count: usize) {
        let append = |name| self.emit.context.append_basic_block(callee.function, name);
        let start = append("start");
        let blocks: Vec<BasicBlock> = (0..block_count).map(|_| append("block")).chain([append("end")]).collect();
        self.end = Some(blocks[block_count]);
        self.shared_pad.set(None);
        self.emit.builder.position_at_end(start);
        let fuel = self.slot(WORD, self.emit.constant(WORD, 3 + self.below(12) as i64));
        self.regions = self.make_regions();
        self.make_variables(callee, block_count);
        if self.has(Feature::Exceptions) && self.catching != Catching::Always {
            self.raise();
        }
        self.emit.jump(blocks[0]);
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
        if self.features.is_empty() || self.one_in(2) {
            return self.plain_statement();
        }
        match (self.pick(&STATEMENT_FEATURES), &self.subtarget.architecture.dialect) {
            (feature, _) if !self.has(feature) => self.plain_statement(),
            (Feature::Exceptions, _) if self.callees.is_empty() || self.one_in(2) => self.raise(),
            (Feature::Exceptions, _) => self.call(),
            (Feature::Assembly, Some(dialect)) => self.assembly(dialect),
            (Feature::Intrinsics, _) if !self.available_intrinsics().is_empty() => self.call_intrinsic(),
            (Feature::Loops, _) => self.counted_loop(),
            (Feature::Idioms, _) => self.idiom(),
            _ => self.plain_statement(),
        }
    }

    pub fn change_variable(&self) {
        let (kind, _) = self.pick(&self.variables);
        self.assign(kind, self.expression(kind, 1));
    }

    fn plain_statement(&self) {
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
    pub fn assign(&self, kind: Kind, value: Value<'c>) {
        let first = self.below(self.variables.len());
        let (before, after) = self.variables.split_at(first);
        let Some(&(_, slot)) = after.iter().chain(before).find(|(own, _)| *own == kind) else {
            return self.record(kind, value);
        };
        let keeps_old = kind != Kind::Pointer && !self.one_in(3);
        self.emit.store(slot, if keeps_old { self.mix(kind, self.emit.load(kind, slot), value) } else { value });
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
            5 if later.len() > 1 && self.subtarget.architecture.has_computed_gotos && self.one_in(3) => {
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
                Kind::Wide(shape) => self.reduced(shape, value),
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
    pub fn record(&self, kind: Kind, value: Value<'c>) {
        let emit = &self.emit;
        let (kind, value) = match kind {
            Kind::Pointer => return,
            Kind::Wide(shape) => (WORD, self.reduced(shape, value)),
            Kind::Float(bits) => (Kind::Int(bits), emit.cast(BitCast, emit.settled(kind, value), Kind::Int(bits))),
            _ => (kind, value),
        };
        let place = emit.offset(self.global("results"), kind, emit.constant(WORD, self.below(16) as i64));
        emit.store(place, emit.binary(Add, emit.load(kind, place), value));
    }
}
