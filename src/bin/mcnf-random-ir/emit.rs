//! The kinds of value, and a builder in which all values have one Rust type.
//!
//! A builder's error is a bug in the generator, so it panics.

use inkwell::attributes::Attribute;
use inkwell::basic_block::BasicBlock;
use inkwell::builder::Builder;
use inkwell::context::Context;
use inkwell::intrinsics::Intrinsic;
use inkwell::llvm_sys::core::{LLVMBuildICmp, LLVMBuildInsertElement, LLVMBuildSelect, LLVMBuildShuffleVector};
use inkwell::module::Module;
use inkwell::types::{BasicMetadataTypeEnum, BasicType, BasicTypeEnum, FunctionType, VectorType};
use inkwell::values::{
    AsValueRef, BasicMetadataValueEnum, BasicValueEnum, CallSiteValue, FunctionValue, InstructionOpcode, IntValue,
};
use inkwell::{AddressSpace, FloatPredicate, IntPredicate};

pub type Value<'c> = BasicValueEnum<'c>;

pub const WORD: Kind = Kind::Int(32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// By its bits.
    Int(u32),
    Float(u32),
    /// 128 bits of integers, by the bits of a lane.
    Vector(u32),
    /// A vector or a mask of a shape that only some subtargets have.
    Wide(Shape),
    /// Aligned to 16 bytes and less than `memory::SPREAD` bytes into a region. Its bits never reach a result.
    Pointer,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    /// The bits of a lane, which is 1 in a mask.
    pub bits: u32,
    lanes: u32,
    /// Whether the machine multiplies the number of lanes by its `vscale`.
    pub is_scalable: bool,
}

impl Shape {
    pub const fn fixed(lanes: u32) -> Shape {
        Shape { bits: 32, lanes, is_scalable: false }
    }

    pub const fn scalable(lanes: u32) -> Shape {
        Shape { bits: 32, lanes, is_scalable: true }
    }

    /// As many lanes, of another width.
    pub const fn of(self, bits: u32) -> Shape {
        Shape { bits, ..self }
    }

    pub const fn mask(self) -> Shape {
        self.of(1)
    }

    pub fn is_mask(self) -> bool {
        self.bits == 1
    }
}

impl Kind {
    pub fn bytes(self) -> u64 {
        match self {
            Kind::Int(bits) | Kind::Float(bits) => u64::from(bits / 8),
            Kind::Vector(_) => 16,
            Kind::Wide(_) | Kind::Pointer => unreachable!("{self:?} has no fixed size in memory"),
        }
    }
}

pub struct Emitter<'c, 'm> {
    pub context: &'c Context,
    pub module: &'m Module<'c>,
    pub builder: Builder<'c>,
}

impl<'c> Emitter<'c, '_> {
    pub fn type_of(&self, kind: Kind) -> BasicTypeEnum<'c> {
        match kind {
            Kind::Int(1) => self.context.bool_type().into(),
            Kind::Int(8) => self.context.i8_type().into(),
            Kind::Int(16) => self.context.i16_type().into(),
            Kind::Int(32) => self.context.i32_type().into(),
            Kind::Int(_) => self.context.i64_type().into(),
            Kind::Float(32) => self.context.f32_type().into(),
            Kind::Float(_) => self.context.f64_type().into(),
            Kind::Vector(lane) => self.type_of(Kind::Int(lane)).into_int_type().vec_type(128 / lane).into(),
            Kind::Wide(Shape { bits, lanes, is_scalable }) => {
                let lane = self.type_of(Kind::Int(bits)).into_int_type();
                if is_scalable { lane.scalable_vec_type(lanes).into() } else { lane.vec_type(lanes).into() }
            }
            Kind::Pointer => self.context.ptr_type(AddressSpace::default()).into(),
        }
    }

    /// A number of any kind but a pointer, cut to its width. A vector has it in every lane.
    pub fn constant(&self, kind: Kind, number: i64) -> Value<'c> {
        match kind {
            Kind::Int(bits) => {
                self.type_of(kind).into_int_type().const_int(number as u64 & (u64::MAX >> (64 - bits)), false).into()
            }
            Kind::Float(_) => self.type_of(kind).into_float_type().const_float(number as f64).into(),
            Kind::Vector(lane) => {
                VectorType::const_vector(&vec![self.constant(Kind::Int(lane), number); (128 / lane) as usize]).into()
            }
            Kind::Wide(shape) => self.splat(shape, self.constant(Kind::Int(shape.bits), number)),
            Kind::Pointer => unreachable!("a pointer is no number"),
        }
    }

    pub fn binary(&self, opcode: InstructionOpcode, left: Value<'c>, right: Value<'c>) -> Value<'c> {
        self.builder.build_binop(opcode, left, right, "").unwrap()
    }

    pub fn cast(&self, opcode: InstructionOpcode, value: Value<'c>, kind: Kind) -> Value<'c> {
        self.builder.build_cast(opcode, value, self.type_of(kind), "").unwrap()
    }

    /// Extends or truncates an integer.
    pub fn resize(&self, value: Value<'c>, bits: u32, signed: bool) -> Value<'c> {
        let to = self.type_of(Kind::Int(bits)).into_int_type();
        self.builder.build_int_cast_sign_flag(value.into_int_value(), to, signed, "").unwrap().into()
    }

    pub fn compare(&self, predicate: IntPredicate, left: Value<'c>, right: Value<'c>) -> IntValue<'c> {
        self.builder.build_int_compare(predicate, left.into_int_value(), right.into_int_value(), "").unwrap()
    }

    pub fn compare_floats(&self, predicate: FloatPredicate, left: Value<'c>, right: Value<'c>) -> IntValue<'c> {
        self.builder.build_float_compare(predicate, left.into_float_value(), right.into_float_value(), "").unwrap()
    }

    pub fn select(&self, condition: IntValue<'c>, then: Value<'c>, otherwise: Value<'c>) -> Value<'c> {
        self.builder.build_select(condition, then, otherwise, "").unwrap()
    }

    pub fn splat(&self, shape: Shape, lane: Value<'c>) -> Value<'c> {
        let zeros = |shape| self.type_of(Kind::Wide(shape)).const_zero().as_value_ref();
        let (builder, name, index) = (self.builder.as_mut_ptr(), c"".as_ptr(), self.constant(WORD, 0).as_value_ref());
        // SAFETY: the builder and the values are alive, the lane has the vector's type, and the mask is constant.
        unsafe {
            let first = LLVMBuildInsertElement(builder, zeros(shape), lane.as_value_ref(), index, name);
            Value::new(LLVMBuildShuffleVector(builder, first, zeros(shape), zeros(shape.of(32)), name))
        }
    }

    pub fn compare_lanes(&self, predicate: IntPredicate, left: Value<'c>, right: Value<'c>) -> Value<'c> {
        let [left, right] = [left, right].map(|value| value.as_value_ref());
        // SAFETY: the builder and the values are alive, and the values are vectors of one type.
        unsafe { Value::new(LLVMBuildICmp(self.builder.as_mut_ptr(), predicate.into(), left, right, c"".as_ptr())) }
    }

    pub fn select_lanes(&self, mask: Value<'c>, then: Value<'c>, otherwise: Value<'c>) -> Value<'c> {
        let [mask, then, otherwise] = [mask, then, otherwise].map(|value| value.as_value_ref());
        // SAFETY: the builder and the values are alive, and the values are vectors with as many lanes.
        unsafe { Value::new(LLVMBuildSelect(self.builder.as_mut_ptr(), mask, then, otherwise, c"".as_ptr())) }
    }

    pub fn field(&self, structure: Value<'c>, index: u32) -> Value<'c> {
        self.builder.build_extract_value(structure.into_struct_value(), index, "").unwrap()
    }

    pub fn attribute(&self, name: &str) -> Attribute {
        self.context.create_enum_attribute(Attribute::get_named_enum_kind_id(name), 0)
    }

    /// The module's function of this name, which is added if it is missing.
    pub fn declaration(
        &self,
        name: &str,
        parameters: &[BasicTypeEnum<'c>],
        result: Option<BasicTypeEnum<'c>>,
    ) -> FunctionValue<'c> {
        let signature = self.signature(parameters, result);
        self.module.get_function(name).unwrap_or_else(|| self.module.add_function(name, signature, None))
    }

    fn signature(&self, parameters: &[BasicTypeEnum<'c>], result: Option<BasicTypeEnum<'c>>) -> FunctionType<'c> {
        let parameters: Vec<BasicMetadataTypeEnum> = parameters.iter().map(|&parameter| parameter.into()).collect();
        match result {
            Some(result) => result.fn_type(&parameters, false),
            None => self.context.void_type().fn_type(&parameters, false),
        }
    }

    pub fn call(&self, function: FunctionValue<'c>, arguments: &[Value<'c>]) -> CallSiteValue<'c> {
        self.builder.build_call(function, &as_arguments(arguments), "").unwrap()
    }

    pub fn call_named(
        &self,
        name: &str,
        arguments: &[Value<'c>],
        result: Option<BasicTypeEnum<'c>>,
    ) -> CallSiteValue<'c> {
        self.call(self.declaration(name, &types_of(arguments), result), arguments)
    }

    /// Calls an intrinsic that is overloaded on `types`.
    pub fn overloaded(&self, name: &str, types: &[BasicTypeEnum<'c>], arguments: &[Value<'c>]) -> CallSiteValue<'c> {
        let intrinsic = Intrinsic::find(&format!("llvm.{name}")).expect("LLVM has this intrinsic");
        self.call(intrinsic.get_declaration(self.module, types).unwrap(), arguments)
    }

    /// Calls an intrinsic that is overloaded on the type of its first argument.
    pub fn intrinsic(&self, name: &str, arguments: &[Value<'c>]) -> Value<'c> {
        self.overloaded(name, &[arguments[0].get_type()], arguments).try_as_basic_value().unwrap_basic()
    }

    /// Inline assembly. If it has inputs, it has one output, of the first's type.
    pub fn assembly(
        &self,
        text: String,
        constraints: String,
        inputs: &[Value<'c>],
        is_volatile: bool,
    ) -> Option<Value<'c>> {
        let types = types_of(inputs);
        let signature = self.signature(&types, types.first().copied());
        let code = self.context.create_inline_asm(signature, text, constraints, is_volatile, false, None, false);
        self.builder
            .build_indirect_call(signature, code, &as_arguments(inputs), "")
            .unwrap()
            .try_as_basic_value()
            .basic()
    }

    pub fn current_block(&self) -> BasicBlock<'c> {
        self.builder.get_insert_block().unwrap()
    }

    /// An empty block just after the current one.
    pub fn new_block(&self, name: &str) -> BasicBlock<'c> {
        self.context.insert_basic_block_after(self.current_block(), name)
    }

    pub fn jump(&self, block: BasicBlock<'c>) {
        self.builder.build_unconditional_branch(block).unwrap();
    }

    /// The value with any NaN replaced, since a NaN's bits are the compiler's choice.
    pub fn settled(&self, kind: Kind, value: Value<'c>) -> Value<'c> {
        match kind {
            Kind::Float(_) => {
                self.select(self.compare_floats(FloatPredicate::UNO, value, value), self.constant(kind, 1), value)
            }
            _ => value,
        }
    }

    pub fn offset(&self, pointer: Value<'c>, element: Kind, index: Value<'c>) -> Value<'c> {
        let (pointer, index) = (pointer.into_pointer_value(), index.into_int_value());
        // SAFETY: one integer index is valid for any element type.
        unsafe { self.builder.build_in_bounds_gep(self.type_of(element), pointer, &[index], "") }.unwrap().into()
    }

    pub fn load(&self, kind: Kind, pointer: Value<'c>) -> Value<'c> {
        self.builder.build_load(self.type_of(kind), pointer.into_pointer_value(), "").unwrap()
    }

    pub fn store(&self, pointer: Value<'c>, value: Value<'c>) {
        self.builder.build_store(pointer.into_pointer_value(), value).unwrap();
    }
}

fn types_of<'c>(values: &[Value<'c>]) -> Vec<BasicTypeEnum<'c>> {
    values.iter().map(Value::get_type).collect()
}

fn as_arguments<'c>(values: &[Value<'c>]) -> Vec<BasicMetadataValueEnum<'c>> {
    values.iter().map(|&value| value.into()).collect()
}
