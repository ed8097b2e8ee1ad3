//! Random addresses, loads and stores. They overlap often, at any width, and stay aligned and within their region.

use crate::emit::{Kind, Value, WORD};
use crate::feature::Feature;
use crate::function::Body;
use inkwell::values::BasicValue;
use inkwell::values::InstructionOpcode::{Add, And, Or, Shl, Sub, Xor};

/// How far into its region a pointer may lie. An index and a displacement may each add as much again.
const SPREAD: u64 = 256;
/// As in `harness.c`.
const REGION_BYTES: u32 = 3 * SPREAD as u32;
const ALIGNMENT: u32 = 16;
const BYTE: Kind = Kind::Int(8);

impl<'c> Body<'c, '_> {
    /// One of the harness's variables.
    pub fn global(&self, name: &str) -> Value<'c> {
        let global = self.emit.module.get_global(name).unwrap_or_else(|| {
            let global = self.emit.module.add_global(self.emit.context.i8_type().array_type(REGION_BYTES), None, name);
            global.set_alignment(ALIGNMENT);
            // Without this a position-dependent program would still reach it through a table.
            global.set_visibility(inkwell::GlobalVisibility::Hidden);
            global
        });
        global.as_basic_value_enum()
    }

    /// The global regions, and sometimes some on the stack: plain, over-aligned, of variable length, or in a frame too
    /// large for short offsets.
    pub fn make_regions(&self) -> Vec<Value<'c>> {
        let mut regions = vec![self.global("first"), self.global("second")];
        let largest = self.subtarget.architecture.largest_local;
        if self.has(Feature::Frames) && !self.one_in(3) {
            regions.push(self.local(self.emit.constant(WORD, REGION_BYTES.into()), self.pick(&[32, 64])));
            regions.push(self.local(self.variable_length(), ALIGNMENT));
        } else if largest > 0 && self.one_in(4) {
            let bytes = self.pick(&[REGION_BYTES, REGION_BYTES, 5000, largest]);
            let local = self.local(self.emit.constant(WORD, bytes.into()), self.pick(&[ALIGNMENT, ALIGNMENT, 64]));
            regions.extend([local; 2]);
        }
        regions
    }

    /// A size that is enough for a region, and is not known until the program runs.
    fn variable_length(&self) -> Value<'c> {
        let emit = &self.emit;
        let extra = emit.binary(And, emit.load(WORD, self.global("second")), emit.constant(WORD, 0xff));
        emit.binary(Add, extra, emit.constant(WORD, REGION_BYTES.into()))
    }

    /// A region on the stack, which starts as a copy of a global one.
    fn local(&self, bytes: Value<'c>, alignment: u32) -> Value<'c> {
        let (builder, byte) = (&self.emit.builder, self.emit.context.i8_type());
        let local = match bytes.into_int_value().get_zero_extended_constant() {
            Some(count) => builder.build_alloca(byte.array_type(count as u32), "local"),
            None => builder.build_array_alloca(byte, bytes.into_int_value(), "sized"),
        }
        .unwrap();
        local.as_instruction_value().unwrap().set_alignment(alignment).unwrap();
        let size = self.emit.constant(WORD, REGION_BYTES.into()).into_int_value();
        builder.build_memcpy(local, 1, self.global("first").into_pointer_value(), 1, size).unwrap();
        local.into()
    }

    /// A pointer some way into a region.
    pub fn pointer(&self, depth: u32) -> Value<'c> {
        let step = u64::from(ALIGNMENT);
        let offset = match depth {
            0 => self.emit.constant(WORD, (self.below(4) as u64 * step) as i64),
            _ => self.emit.binary(And, self.leaf(WORD), self.emit.constant(WORD, (SPREAD - step) as i64)),
        };
        self.emit.offset(self.pick(&self.regions), BYTE, offset)
    }

    /// Base, then perhaps a scaled index, then perhaps a displacement.
    fn address(&self, kind: Kind, depth: u32) -> Value<'c> {
        let emit = &self.emit;
        let mut address = self.leaf(Kind::Pointer);
        if depth > 0 && self.one_in(2) {
            let index_kind = Kind::Int(self.integer_bits());
            let index = emit.binary(And, self.leaf(index_kind), emit.constant(index_kind, self.pick(&[1, 3, 15])));
            address = match kind.bytes() <= 4 && self.one_in(3) {
                true => {
                    emit.offset(address, kind, emit.binary(Shl, index, emit.constant(index_kind, self.pick(&[1, 2]))))
                }
                false => emit.offset(address, kind, index),
            };
        }
        let reach = if self.one_in(2) { 4 } else { (SPREAD / kind.bytes()) as usize };
        emit.offset(address, kind, emit.constant(WORD, self.below(reach) as i64))
    }

    fn sometimes_volatile(&self) {
        let access = self.emit.current_block().get_last_instruction();
        access.unwrap().set_volatile(self.one_in(8)).unwrap();
    }

    pub fn read(&self, kind: Kind, depth: u32) -> Value<'c> {
        if let Kind::Wide(shape) = kind {
            return self.read_wide(shape);
        }
        let value = self.emit.load(kind, self.address(kind, depth));
        self.sometimes_volatile();
        value
    }

    pub fn write(&self, kind: Kind) {
        if let Kind::Wide(shape) = kind {
            return self.write_wide(shape);
        }
        let value = self.emit.settled(kind, self.expression(kind, self.below(2) as u32));
        self.emit.store(self.address(kind, 1), value);
        self.sometimes_volatile();
    }

    /// Reads, changes and writes one place, at times with a store between that may hit it.
    pub fn update(&self, bits: u32) {
        let kind = Kind::Int(bits);
        let (address, operand) = (self.address(kind, 1), self.leaf(kind));
        let old = self.emit.load(kind, address);
        self.sometimes_volatile();
        if self.one_in(4) {
            self.write(self.kind());
        }
        self.emit.store(address, self.emit.binary(self.pick(&[Add, Sub, And, Or, Xor]), old, operand));
        self.sometimes_volatile();
    }
}
