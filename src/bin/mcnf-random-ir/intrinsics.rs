//! Calls of intrinsics whose instructions have fixed, tied or consecutive registers. Each is defined for all inputs.

use crate::emit::{Kind, Shape, Value, WORD};
use crate::function::Body;
use inkwell::types::BasicType;
use inkwell::values::InstructionOpcode::BitCast;

/// Variables hold every 128-bit operand in this kind, whatever lanes the intrinsic wants.
pub const WORDS: Kind = Kind::Vector(32);
const BYTES: Kind = Kind::Vector(8);
const LONGS: Kind = Kind::Vector(64);
const LONG: Kind = Kind::Int(64);
const SCALABLE: Kind = Kind::Wide(Shape::scalable(4));
const PREDICATE: Kind = Kind::Wide(Shape::scalable(4).mask());
const POINTER: Kind = Kind::Pointer;

pub struct Intrinsic {
    /// The LLVM feature that it needs.
    feature: &'static str,
    /// Without `llvm.`, and with the suffixes of its overloaded types.
    name: &'static str,
    parameters: &'static [Kind],
    results: &'static [Kind],
}

const fn intrinsic(
    feature: &'static str,
    name: &'static str,
    parameters: &'static [Kind],
    results: &'static [Kind],
) -> Intrinsic {
    Intrinsic { feature, name, parameters, results }
}

pub const X86: &[Intrinsic] = &[
    intrinsic("aes", "x86.aesni.aesenc", &[LONGS; 2], &[LONGS]),
    intrinsic("aes", "x86.aesni.aesdeclast", &[LONGS; 2], &[LONGS]),
    intrinsic("aes", "x86.aesni.aesimc", &[LONGS], &[LONGS]),
    intrinsic("sha", "x86.sha256rnds2", &[WORDS; 3], &[WORDS]),
    intrinsic("sha", "x86.sha1msg1", &[WORDS; 2], &[WORDS]),
    intrinsic("sse4.1", "x86.sse41.pblendvb", &[BYTES; 3], &[BYTES]),
    intrinsic("crc32", "x86.sse42.crc32.32.8", &[WORD, Kind::Int(8)], &[WORD]),
    intrinsic("bmi2", "x86.bmi.pdep.32", &[WORD; 2], &[WORD]),
];

pub const ARM: &[Intrinsic] = &[
    intrinsic("aes", "arm.neon.aese", &[BYTES; 2], &[BYTES]),
    intrinsic("aes", "arm.neon.aesmc", &[BYTES], &[BYTES]),
    intrinsic("sha2", "arm.neon.sha256h", &[WORDS; 3], &[WORDS]),
    intrinsic("sha2", "arm.neon.sha1c", &[WORDS, WORD, WORDS], &[WORDS]),
    intrinsic("mve", "arm.mve.vld2q.v4i32.p0", &[POINTER], &[WORDS; 2]),
    intrinsic("mve", "arm.mve.vld4q.v4i32.p0", &[POINTER], &[WORDS; 4]),
    intrinsic("mve", "vector.reduce.add.v4i32", &[WORDS], &[WORD]),
];

pub const AARCH64: &[Intrinsic] = &[
    intrinsic("neon", "aarch64.neon.ld3.v4i32.p0", &[POINTER], &[WORDS; 3]),
    intrinsic("neon", "aarch64.neon.st2.v4i32.p0", &[WORDS, WORDS, POINTER], &[]),
    intrinsic("neon", "aarch64.neon.tbx2.v16i8", &[BYTES; 4], &[BYTES]),
    intrinsic("aes", "aarch64.crypto.aese", &[BYTES; 2], &[BYTES]),
    intrinsic("aes", "aarch64.crypto.aesd", &[BYTES; 2], &[BYTES]),
    intrinsic("aes", "aarch64.crypto.aesmc", &[BYTES], &[BYTES]),
    intrinsic("sha2", "aarch64.crypto.sha256h", &[WORDS; 3], &[WORDS]),
    intrinsic("sha2", "aarch64.crypto.sha1c", &[WORDS, WORD, WORDS], &[WORDS]),
    intrinsic("sha3", "aarch64.crypto.sha512h", &[LONGS; 3], &[LONGS]),
    intrinsic("sve", "aarch64.sve.ld2.sret.nxv4i32", &[PREDICATE, POINTER], &[SCALABLE; 2]),
    intrinsic("sve", "aarch64.sve.st2.nxv4i32", &[SCALABLE, SCALABLE, PREDICATE, POINTER], &[]),
    intrinsic("sve", "aarch64.sve.mla.nxv4i32", &[PREDICATE, SCALABLE, SCALABLE, SCALABLE], &[SCALABLE]),
    intrinsic("sve", "aarch64.sve.splice.nxv4i32", &[PREDICATE, SCALABLE, SCALABLE], &[SCALABLE]),
    intrinsic("sve2p1", "aarch64.sve.whilelt.x2.nxv4i1", &[LONG; 2], &[PREDICATE; 2]),
    intrinsic("sve2p1", "aarch64.sve.whilehs.x2.nxv4i1", &[LONG; 2], &[PREDICATE; 2]),
];

impl<'c> Body<'c, '_> {
    pub fn available_intrinsics(&self) -> Vec<&'static Intrinsic> {
        let all = self.subtarget.architecture.intrinsics;
        all.iter().filter(|intrinsic| self.subtarget.has(intrinsic.feature)).collect()
    }

    pub fn call_intrinsic(&self) {
        let (emit, intrinsic) = (&self.emit, self.pick(&self.available_intrinsics()));
        let arguments: Vec<Value> = intrinsic.parameters.iter().map(|&kind| self.intrinsic_argument(kind)).collect();
        let types: Vec<_> = intrinsic.results.iter().map(|&kind| emit.type_of(kind)).collect();
        let result = match types[..] {
            [] => None,
            [single] => Some(single),
            _ => Some(emit.context.struct_type(&types, false).as_basic_type_enum()),
        };
        let call = emit.call_named(&format!("llvm.{}", intrinsic.name), &arguments, result);
        let Some(whole) = call.try_as_basic_value().basic() else { return };
        for (index, &kind) in (0..).zip(intrinsic.results) {
            let part = if types.len() > 1 { emit.field(whole, index) } else { whole };
            // One predicate of a pair goes to a callee that preserves others, and both live on.
            if kind == PREDICATE && self.one_in(2) {
                emit.call_named("ignore_predicate", &[part], None);
            }
            match kind {
                Kind::Vector(_) => self.assign(WORDS, emit.cast(BitCast, part, WORDS)),
                _ => self.assign(kind, part),
            }
        }
    }

    fn intrinsic_argument(&self, kind: Kind) -> Value<'c> {
        match kind {
            Kind::Vector(_) => self.emit.cast(BitCast, self.leaf(WORDS), kind),
            _ => self.leaf(kind),
        }
    }
}
