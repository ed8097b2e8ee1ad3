//! What differs between architectures: calling conventions, inline assembly and the shapes of vectors.
//!
//! A string called `feature`, or first in a tuple, is the LLVM feature that an entry needs, and is empty for none.

use crate::emit::{Kind, Shape, WORD};
use crate::feature::Feature;
use crate::intrinsics::{self, Intrinsic};

/// LLVM's numbers for calling conventions.
pub mod convention {
    pub const C: u32 = 0;
    pub const FAST: u32 = 8;
    pub const COLD: u32 = 9;
    pub const PRESERVE_MOST: u32 = 14;
    pub const PRESERVE_ALL: u32 = 15;
    pub const SWIFT: u32 = 16;
    pub const TAIL: u32 = 18;
    pub const PRESERVE_NONE: u32 = 21;
    pub const STDCALL: u32 = 64;
    pub const FASTCALL: u32 = 65;
    pub const AAPCS: u32 = 67;
    pub const WIN64: u32 = 79;
    pub const REGCALL: u32 = 92;
    pub const VECTOR_PCS: u32 = 97;
}
use convention::*;

pub struct Architecture {
    pub conventions: &'static [u32],
    /// Attributes that change how a function calls others.
    pub call_attributes: &'static [&'static str],
    pub dialect: Option<Dialect>,
    /// Vectors of 32-bit lanes that have masks. The first entry that the subtarget has is used.
    pub shapes: &'static [(&'static str, &'static [Shape])],
    pub intrinsics: &'static [Intrinsic],
    /// Whether the harness defines the symbols of `idioms.rs`.
    pub has_absolute_symbols: bool,
    /// The most bytes that an aligned local may have, or 0 if the stack cannot be aligned.
    pub largest_local: u32,
    /// The features that stock LLVM or the unwinder gets wrong.
    pub lacks: &'static [(&'static str, Feature)],
    pub most_parameters: usize,
    /// The most bytes that the parameters may take together, where each takes at least two and so does a pointer.
    pub most_parameter_bytes: Option<u64>,
    pub has_computed_gotos: bool,
    /// Whether the constraint `r` takes 32 bits.
    pub has_word_operands: bool,
    /// Whether `preserve_most` restores the registers of the arguments and of the result, so that it can pass neither.
    pub preserves_arguments: bool,
}

/// Inline assembly on 32-bit integers. In its lines `<d>` and `<s>` stand for the numbers of two operands.
pub struct Dialect {
    pub copy: &'static str,
    pub xor: &'static str,
    /// The constraints that `copy` and `xor` accept for their destination.
    pub letters: &'static [&'static str],
    /// Further constraints that they accept for their source.
    pub source_letters: &'static [&'static str],
    /// Constraints for empty assembly, each with the kind that it holds.
    pub other_letters: &'static [(&'static str, &'static str, Kind)],
    /// The clobber that names the condition flags.
    pub flags: Option<&'static str>,
    /// The base pointer, if `files` has it.
    pub base_pointer: Option<&'static str>,
    /// The integer registers come first.
    pub files: &'static [File],
}

/// Registers that assembly may clobber: no stack pointer or frame pointer, and a base pointer only where LLVM copes.
pub struct File {
    pub feature: &'static str,
    /// Separated by spaces. The first is first in the allocation order, so `-stress-regalloc` never removes it.
    pub names: &'static str,
    /// A line that overwrites the register `<r>`.
    pub overwrite: &'static str,
}

pub fn of(triple: &str) -> &'static Architecture {
    match triple.split('-').next().unwrap_or_default() {
        "x86_64" => &X86_64,
        "i386" | "i686" => &I386,
        "aarch64" | "aarch64_be" => &AARCH64,
        "riscv32" | "riscv64" => &RISCV,
        "powerpc" | "powerpc64" | "powerpc64le" => &POWERPC,
        "loongarch64" => &LOONGARCH,
        "s390x" => &SYSTEMZ,
        "hexagon" => &HEXAGON,
        "avr" => &AVR,
        "msp430" | "xtensa" => &MICROCONTROLLER,
        "m68k" => &M68K,
        "lanai" => &LANAI,
        "ve" => &VE,
        "xcore" => &XCORE,
        name if name.starts_with("arm") || name.starts_with("thumb") => &ARM,
        name if name.starts_with("mips") => &MIPS,
        _ => &GENERIC,
    }
}

const fn file(feature: &'static str, names: &'static str, overwrite: &'static str) -> File {
    File { feature, names, overwrite }
}

const fn dialect(copy: &'static str, xor: &'static str, files: &'static [File]) -> Dialect {
    Dialect {
        copy,
        xor,
        letters: &["r"],
        source_letters: &[],
        other_letters: &[],
        flags: None,
        base_pointer: None,
        files,
    }
}

const DOUBLE: Kind = Kind::Float(64);
const SINGLE: Kind = Kind::Float(32);

const GENERIC: Architecture = Architecture {
    conventions: &[FAST],
    call_attributes: &[],
    dialect: None,
    shapes: &[],
    intrinsics: &[],
    has_absolute_symbols: false,
    largest_local: 70000,
    lacks: &[],
    most_parameters: 13,
    most_parameter_bytes: None,
    has_computed_gotos: true,
    has_word_operands: true,
    preserves_arguments: false,
};

const NO_EXCEPTIONS: (&str, Feature) = ("", Feature::Exceptions);
const NO_FRAMES: (&str, Feature) = ("", Feature::Frames);

const M68K: Architecture = Architecture { largest_local: 5000, ..GENERIC };
const LANAI: Architecture = Architecture { lacks: &[NO_EXCEPTIONS], ..M68K };
/// A select among the stores of stack arguments upsets the verifier.
const MICROCONTROLLER: Architecture = Architecture { most_parameters: 1, has_word_operands: false, ..LANAI };
/// Stock gets three things wrong: an argument on the stack that is stored after a select, a block's address, and a
/// variable-length array, whose first byte the next call overwrites.
const AVR: Architecture = Architecture {
    most_parameter_bytes: Some(16),
    has_computed_gotos: false,
    lacks: &[NO_EXCEPTIONS, NO_FRAMES],
    has_word_operands: false,
    ..M68K
};
const VE: Architecture = Architecture { lacks: &[NO_EXCEPTIONS, NO_FRAMES], ..GENERIC };
const XCORE: Architecture = Architecture { largest_local: 0, ..VE };

const X86_DIALECT: Dialect = Dialect {
    copy: "movl $<s>, $<d>",
    xor: "xorl $<s>, $<d>",
    letters: &["r", "q", "Q", "R"],
    base_pointer: Some("esi"),
    source_letters: &["rm", "imr", "ri"],
    other_letters: &[("sse2", "x", DOUBLE), ("sse2", "x", Kind::Vector(32)), ("", "q", Kind::Int(8))],
    flags: Some("flags"),
    files: &[
        file("", "eax ecx edx esi edi ebx", "movl $$77, %<r>"),
        file("sse2", "xmm0 xmm1 xmm2 xmm3 xmm4 xmm5 xmm6 xmm7", "pcmpeqd %<r>, %<r>"),
    ],
};

const I386: Architecture = Architecture {
    conventions: &[FAST, STDCALL, FASTCALL, REGCALL],
    dialect: Some(X86_DIALECT),
    shapes: &[("avx512f", &[Shape::fixed(16), Shape::fixed(8)]), ("avx2", &[Shape::fixed(8)])],
    intrinsics: intrinsics::X86,
    ..GENERIC
};

const X86_64: Architecture = Architecture {
    conventions: &[FAST, COLD, PRESERVE_MOST, PRESERVE_ALL, PRESERVE_NONE, SWIFT, TAIL, WIN64, WIN64, REGCALL],
    dialect: Some(Dialect {
        base_pointer: Some("ebx"),
        files: &[
            file("", "eax ecx edx esi edi ebx r8d r9d r10d r11d r12d r13d r14d r15d", "movl $$77, %<r>"),
            file("sse2", "xmm0 xmm1 xmm2 xmm3 xmm4 xmm5 xmm6 xmm7", "pcmpeqd %<r>, %<r>"),
            file("sse2", "xmm8 xmm9 xmm10 xmm11 xmm12 xmm13 xmm14 xmm15", "pcmpeqd %<r>, %<r>"),
            file("avx512f", "k1 k2 k3 k4 k5 k6 k7", "kxnorw %<r>, %<r>, %<r>"),
            file("egpr", "r16d r17d r18d r19d r20d r21d r22d r23d r24d r25d r26d r27d r28d r29d", "movl $$77, %<r>"),
        ],
        ..X86_DIALECT
    }),
    has_absolute_symbols: true,
    ..I386
};

const ARM: Architecture = Architecture {
    conventions: &[FAST, SWIFT, AAPCS],
    dialect: Some(Dialect {
        base_pointer: None,
        copy: "mov $<d>, $<s>",
        xor: "eors $<d>, $<s>",
        letters: &["r", "l"],
        source_letters: &[],
        other_letters: &[
            ("thumb-mode", "h", WORD),
            ("", "^Te", WORD),
            ("", "^To", WORD),
            ("vfp2sp", "t", SINGLE),
            ("vfp2", "w", DOUBLE),
            ("vfp2", "x", DOUBLE),
        ],
        flags: Some("cc"),
        files: &[
            file("", "r0 r1 r2 r3 r4 r5", "mov <r>, sp"),
            file("", "r8 r9 r10 r12 lr", "mov <r>, sp"),
            file("vfp2sp", "d0 d1 d2 d3 d4 d5 d6 d7 d8 d9 d10 d11 d12 d13 d14 d15", "vmov <r>, r0, r0"),
        ],
    }),
    shapes: &[("mve", &[Shape::fixed(4)])],
    intrinsics: intrinsics::ARM,
    ..GENERIC
};

/// Stock's prologue for `preserve_all` can use an offset that does not fit, and a `preserve_none` callee overwrites the
/// base pointer of a caller that has one.
const AARCH64: Architecture = Architecture {
    conventions: &[FAST, PRESERVE_MOST, SWIFT, TAIL, VECTOR_PCS],
    call_attributes: &["aarch64_za_state_agnostic"],
    dialect: Some(Dialect {
        other_letters: &[
            ("neon", "w", DOUBLE),
            ("neon", "x", Kind::Vector(32)),
            ("", "@3Uci", WORD),
            ("", "@3Ucj", WORD),
            ("sve", "y", Kind::Wide(Shape::scalable(4))),
            ("sve", "@3Upl", Kind::Wide(Shape::scalable(4).mask())),
        ],
        ..dialect(
            "mov ${<d>:w}, ${<s>:w}",
            "eor ${<d>:w}, ${<d>:w}, ${<s>:w}",
            &[
                file("", "x8 x0 x1 x2 x3 x4 x5 x6 x7 x9 x10 x11 x12 x13 x14 x15 x16 x17 x18", "mov <r>, #77"),
                file("", "x20 x21 x22 x23 x24 x25 x26 x27 x28 lr", "mov <r>, #77"),
                file("neon", "d0 d1 d2 d3 d4 d5 d6 d7 d8 d9 d10 d11 d12 d13 d14 d15", "movi <r>, #0"),
                file("neon", "d16 d17 d18 d19 d20 d21 d22 d23 d24 d25 d26 d27 d28 d29 d30 d31", "movi <r>, #0"),
                file("sve", "p0 p1 p2 p3 p4 p5 p6 p7 p8 p9 p10 p11 p12 p13 p14 p15", "ptrue <r>.h"),
            ],
        )
    }),
    shapes: &[("sve", &[Shape::scalable(4)])],
    intrinsics: intrinsics::AARCH64,
    ..GENERIC
};

const RISCV: Architecture = Architecture {
    conventions: &[FAST, PRESERVE_MOST],
    preserves_arguments: true,
    dialect: Some(Dialect {
        letters: &["r", "^cr"],
        other_letters: &[("d", "f", DOUBLE), ("d", "^cf", DOUBLE), ("zdinx", "r", DOUBLE)],
        ..dialect(
            "mv $<d>, $<s>",
            "xor $<d>, $<d>, $<s>",
            &[
                file("", "x10 x11 x12 x13 x14 x15 x5 x6 x7", "li <r>, 77"),
                file("i", "x1 x16 x17 x18 x19 x20 x21 x22 x23 x24 x25 x26 x27 x28 x29 x30 x31", "li <r>, 77"),
                file("d", "f0 f1 f2 f3 f4 f5 f6 f7 f8 f9 f10 f11 f12 f13 f14 f15", "fcvt.d.w <r>, x0"),
                file("d", "f16 f17 f18 f19 f20 f21 f22 f23 f24 f25 f26 f27 f28 f29 f30 f31", "fcvt.d.w <r>, x0"),
            ],
        )
    }),
    shapes: &[("v", &[Shape::scalable(2), Shape::scalable(4), Shape::scalable(8), Shape::scalable(16)])],
    // GCC 12's unwinder cannot read the vector length.
    lacks: &[("v", Feature::Exceptions)],
    ..GENERIC
};

const MIPS: Architecture = Architecture {
    dialect: Some(Dialect {
        letters: &["r", "d"],
        ..dialect(
            "move $<d>, $<s>",
            "xor $<d>, $<d>, $<s>",
            &[file("", "$2 $3 $4 $5 $6 $7 $8 $9 $10 $11 $12 $13 $14 $15 $16 $17 $18 $19 $20 $21 $22", "li $<r>, 77")],
        )
    }),
    ..GENERIC
};

const POWERPC: Architecture = Architecture {
    conventions: &[FAST, COLD],
    dialect: Some(Dialect {
        letters: &["r", "b"],
        ..dialect(
            "mr $<d>, $<s>",
            "xor $<d>, $<d>, $<s>",
            &[file("", "r3 r4 r5 r6 r7 r8 r9 r10 r11 r12 r14 r15 r16 r17 r18 r19 r20 r21 r22 r23 r24", "li %<r>, 77")],
        )
    }),
    ..GENERIC
};

const LOONGARCH: Architecture = Architecture {
    conventions: &[FAST, PRESERVE_MOST],
    preserves_arguments: true,
    dialect: Some(dialect(
        "move $<d>, $<s>",
        "xor $<d>, $<d>, $<s>",
        &[file("", "$r4 $r5 $r6 $r7 $r8 $r9 $r10 $r11 $r12 $r13 $r14 $r15 $r16 $r23 $r24 $r25 $r26", "li.w $<r>, 77")],
    )),
    ..GENERIC
};

const SYSTEMZ: Architecture = Architecture {
    conventions: &[FAST, SWIFT],
    dialect: Some(Dialect {
        letters: &["r", "d", "a"],
        flags: Some("cc"),
        ..dialect(
            "lr $<d>, $<s>",
            "xr $<d>, $<s>",
            &[file("", "r1 r0 r2 r3 r4 r5 r6 r7 r8 r9 r10 r12 r13", "lghi %<r>, 77")],
        )
    }),
    ..GENERIC
};

const HEXAGON: Architecture = Architecture {
    lacks: &[NO_FRAMES],
    dialect: Some(dialect(
        "$<d> = $<s>",
        "$<d> = xor($<d>, $<s>)",
        &[file("", "r0 r1 r2 r3 r4 r5 r6 r7 r8 r9 r10 r11 r12 r13 r14 r15 r16 r17 r18 r20 r21", "<r> = #77")],
    )),
    ..GENERIC
};
