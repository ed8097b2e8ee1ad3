//! The kinds of value, and a builder in which all values have one Rust type.
//!
//! A builder's error is a bug in the generator, so it panics.

use inkwell::builder::Builder;
use inkwell::context::Context;
use inkwell::intrinsics::Intrinsic;
use inkwell::module::Module;
use inkwell::types::{BasicTypeEnum, VectorType};
use inkwell::values::{BasicMetadataValueEnum, BasicValueEnum, InstructionOpcode, IntValue};
use inkwell::{AddressSpace, FloatPredicate, IntPredicate};

pub type Value<'c> = BasicValueEnum<'c>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// By its bits.
    Int(u32),
    Float(u32),
    /// 128 bits of integers, by the bits of a lane.
    Vector(u32),
    /// Aligned to 16 bytes and less than `memory::SPREAD` bytes into a region. Its bits never reach a result.
    Pointer,
}

impl Kind {
    pub fn bytes(self) -> u64 {
        match self {
            Kind::Int(bits) | Kind::Float(bits) => u64::from(bits / 8),
            Kind::Vector(_) => 16,
            Kind::Pointer => unreachable!("pointers are not stored"),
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
            Kind::Int(8) => self.context.i8_type().into(),
            Kind::Int(16) => self.context.i16_type().into(),
            Kind::Int(32) => self.context.i32_type().into(),
            Kind::Int(_) => self.context.i64_type().into(),
            Kind::Float(32) => self.context.f32_type().into(),
            Kind::Float(_) => self.context.f64_type().into(),
            Kind::Vector(lane) => self.type_of(Kind::Int(lane)).into_int_type().vec_type(128 / lane).into(),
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

    /// Calls an intrinsic that is overloaded on the type of its first argument.
    pub fn intrinsic(&self, name: &str, arguments: &[Value<'c>]) -> Value<'c> {
        let intrinsic = Intrinsic::find(&format!("llvm.{name}")).expect("LLVM has this intrinsic");
        let function = intrinsic.get_declaration(self.module, &[arguments[0].get_type()]).unwrap();
        let arguments: Vec<BasicMetadataValueEnum> = arguments.iter().map(|&argument| argument.into()).collect();
        self.builder.build_call(function, &arguments, "").unwrap().try_as_basic_value().unwrap_basic()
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
