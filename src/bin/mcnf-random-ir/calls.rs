//! The signatures and calling conventions of a program's functions, and calls of them and of the harness.

use crate::architecture::convention;
use crate::emit::{Kind, Value, WORD};
use crate::feature::Feature;
use crate::function::Body;
use inkwell::attributes::AttributeLoc;
use inkwell::module::Linkage;
use inkwell::types::BasicType;
use inkwell::values::{CallSiteValue, FunctionValue};

#[derive(Clone)]
pub struct Callee<'c> {
    pub function: FunctionValue<'c>,
    pub parameters: Vec<Kind>,
    pub result: Kind,
}

impl Callee<'_> {
    /// Whether it may preserve other registers than the platform's convention does. Scalable vectors in a signature
    /// imply such a convention.
    pub fn is_foreign(&self) -> bool {
        let is_scalable = |kind: &Kind| matches!(kind, Kind::Wide(shape) if shape.is_scalable);
        ![convention::C, convention::FAST].contains(&self.function.get_call_conventions())
            || self.parameters.iter().chain([&self.result]).any(is_scalable)
    }

    /// The parameters that `fastcall` passes in registers, given the attribute `inreg`.
    fn register_parameters(&self) -> impl Iterator<Item = AttributeLoc> {
        let count = if self.function.get_call_conventions() == convention::FASTCALL { 2 } else { 0 };
        let words = (0..).zip(&self.parameters).filter(|&(_, &kind)| kind == WORD);
        words.take(count).map(|(index, _)| AttributeLoc::Param(index))
    }
}

impl<'c> Body<'c, '_> {
    /// `goal` has the attributes that ask for size or speed.
    pub fn declare(&self, name: &str, parameters: Vec<Kind>, result: Kind, goal: &[&str]) -> Callee<'c> {
        let emit = &self.emit;
        let types: Vec<_> = parameters.iter().map(|&kind| emit.type_of(kind)).collect();
        let function = emit.declaration(name, &types, Some(emit.type_of(result)));
        let unwinding = (!self.has(Feature::Exceptions)).then_some(&"nounwind");
        for name in goal.iter().chain(&["noinline"]).chain(unwinding) {
            function.add_attribute(AttributeLoc::Function, emit.attribute(name));
        }
        for name in self.subtarget.architecture.call_attributes {
            if self.has(Feature::Conventions) && self.one_in(3) {
                function.add_attribute(AttributeLoc::Function, emit.context.create_string_attribute(name, ""));
            }
        }
        Callee { function, parameters, result }
    }

    pub fn declare_helper(&self, name: &str, goal: &[&str]) -> Callee<'c> {
        let count = self.below(self.subtarget.architecture.most_parameters + 1);
        let mut parameters: Vec<Kind> = (0..count).map(|_| passable(self.kind_or_pointer())).collect();
        if let Some(limit) = self.subtarget.architecture.most_parameter_bytes {
            let bytes = |&kind: &Kind| if kind == Kind::Pointer { 2 } else { kind.bytes().max(2) };
            while parameters.iter().map(bytes).sum::<u64>() > limit {
                parameters.pop();
            }
        }
        if self.has(Feature::Conventions) && !self.one_in(4) {
            return self.declare_foreign(name, parameters, goal);
        }
        let callee = self.declare(name, parameters, passable(self.kind()), goal);
        if self.one_in(2) {
            callee.function.set_linkage(Linkage::Internal);
            callee.function.set_call_conventions(self.pick(&[convention::C, convention::FAST]));
        }
        callee
    }

    /// It returns a word and takes no wide vector, since not every convention has a place for the other kinds.
    fn declare_foreign(&self, name: &str, mut parameters: Vec<Kind>, goal: &[&str]) -> Callee<'c> {
        let convention = match self.pick(self.subtarget.architecture.conventions) {
            // It passes an argument in the base pointer.
            convention::REGCALL if self.has(Feature::Frames) => convention::FAST,
            other => other,
        };
        // Stock's prologues mark an argument's register as dead when they save it.
        let saves_vectors = [convention::COLD, convention::PRESERVE_ALL].contains(&convention);
        parameters.retain(|kind| match kind {
            _ if self.passes_nothing(convention) => false,
            Kind::Int(_) | Kind::Pointer => true,
            Kind::Float(_) | Kind::Vector(_) => !saves_vectors,
            Kind::Wide(_) => false,
        });
        let callee = self.declare(name, parameters, WORD, goal);
        callee.function.set_call_conventions(convention);
        for parameter in callee.register_parameters() {
            callee.function.add_attribute(parameter, self.emit.attribute("inreg"));
        }
        callee
    }

    fn passes_nothing(&self, convention: u32) -> bool {
        convention == convention::PRESERVE_MOST && self.subtarget.architecture.preserves_arguments
    }

    pub fn call(&self) {
        if self.callees.is_empty() || self.one_in(4) {
            return self.call_harness();
        }
        let callee = &self.callees[self.below(self.callees.len())];
        let arguments: Vec<Value> =
            callee.parameters.iter().map(|&kind| self.expression(kind, self.one_in(6).into())).collect();
        match self.has(Feature::Exceptions) {
            true => self.call_that_may_throw(callee, &arguments),
            false => self.take_result(callee, self.emit.call(callee.function, &arguments)),
        }
    }

    /// Gives a call its callee's convention, and puts its result to use.
    pub fn take_result(&self, callee: &Callee<'c>, call: CallSiteValue<'c>) {
        call.set_call_convention(callee.function.get_call_conventions());
        callee.register_parameters().for_each(|parameter| call.add_attribute(parameter, self.emit.attribute("inreg")));
        if !self.passes_nothing(call.get_call_convention()) {
            self.assign(callee.result, call.try_as_basic_value().unwrap_basic());
        }
    }

    /// Calls `stir`, which changes memory and many registers, by name or through a pointer.
    pub fn call_harness(&self) {
        let (emit, word) = (&self.emit, self.emit.type_of(WORD));
        let pointer = emit.type_of(Kind::Pointer);
        let address = match self.one_in(3) {
            true => emit.load(Kind::Pointer, self.global("stirrer")).into_pointer_value(),
            false => emit.declaration("stir", &[pointer, word], Some(word)).as_global_value().as_pointer_value(),
        };
        let arguments = [self.leaf(Kind::Pointer).into(), self.leaf(WORD).into()];
        let signature = word.fn_type(&[pointer.into(), word.into()], false);
        let call = emit.builder.build_indirect_call(signature, address, &arguments, "").unwrap();
        self.assign(WORD, call.try_as_basic_value().unwrap_basic());
    }
}

/// A word in place of a mask of fixed length, which MVE cannot pass.
fn passable(kind: Kind) -> Kind {
    if matches!(kind, Kind::Wide(shape) if shape.is_mask() && !shape.is_scalable) { WORD } else { kind }
}
