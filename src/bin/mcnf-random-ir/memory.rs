//! Random addresses, loads and stores. They overlap often, at any width, and stay aligned and within their region.

use crate::emit::{Kind, Value};
use crate::function::{Body, WORD};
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

    /// The global regions, and sometimes one on the stack: plain, over-aligned, or in a frame too large for short offsets.
    pub fn make_regions(&self) -> Vec<Value<'c>> {
        let mut regions = vec![self.global("first"), self.global("second")];
        if self.one_in(4) {
            let builder = &self.emit.builder;
            let bytes = self.pick(&[REGION_BYTES, REGION_BYTES, 5000, 70000]);
            let local = builder.build_alloca(self.emit.context.i8_type().array_type(bytes), "local").unwrap();
            local.as_instruction_value().unwrap().set_alignment(self.pick(&[ALIGNMENT, ALIGNMENT, 64])).unwrap();
            let size = self.emit.constant(WORD, REGION_BYTES.into()).into_int_value();
            builder.build_memcpy(local, 1, regions[0].into_pointer_value(), 1, size).unwrap();
            regions.extend([local.as_basic_value_enum(); 2]);
        }
        regions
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
        let access = self.emit.builder.get_insert_block().and_then(|block| block.get_last_instruction());
        access.unwrap().set_volatile(self.one_in(8)).unwrap();
    }

    pub fn read(&self, kind: Kind, depth: u32) -> Value<'c> {
        let value = self.emit.load(kind, self.address(kind, depth));
        self.sometimes_volatile();
        value
    }

    pub fn write(&self, kind: Kind) {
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
