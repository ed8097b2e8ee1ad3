//! Statements for which targets have special forms: one variable as every operand, and costly constants.

use crate::architecture::Dialect;
use crate::emit::{Kind, Value, WORD};
use crate::function::Body;
use inkwell::IntPredicate;
use inkwell::values::InstructionOpcode::{Add, And, Mul, PtrToInt, Shl, Sub, Xor};

/// As in `harness.c`, each with the number that the compiler is told it lies below.
const ABSOLUTE_SYMBOLS: [(&str, u64); 3] = [("below_2_8", 1 << 8), ("below_2_31", 1 << 31), ("below_2_32", 1 << 32)];
const LONG: Kind = Kind::Int(64);

impl<'c> Body<'c, '_> {
    pub fn idiom(&self) {
        match self.below(5) {
            0 if self.subtarget.architecture.has_absolute_symbols => {
                // Stock folds a symbol that ends up in a sum into a displacement that is too narrow for it.
                let (opcode, left) = (self.pick(&[Sub, And, Xor]), self.hidden(self.leaf(LONG)));
                self.assign(LONG, self.hidden(self.emit.binary(opcode, left, self.absolute_symbol())));
            }
            0..=2 => self.use_large_constant(),
            _ => self.combine_with_itself(),
        }
    }

    /// `x += x` or `x *= x`.
    fn combine_with_itself(&self) {
        match (self.pick(&self.variables), &self.subtarget.architecture.dialect) {
            ((WORD, slot), Some(dialect)) if self.one_in(2) => self.double_before_spill(slot, dialect),
            ((kind @ Kind::Int(_), slot), _) => {
                let value = self.emit.load(kind, slot);
                self.emit.store(slot, self.emit.binary(self.pick(&[Add, Add, Add, Mul]), value, value));
            }
            _ => {}
        }
    }

    /// On one side of a branch, doubles a word that is fresh in a register and has to be in memory next.
    fn double_before_spill(&self, slot: Value<'c>, dialect: &Dialect) {
        let emit = &self.emit;
        let (after, then) = (emit.new_block("after"), emit.new_block("then"));
        emit.builder.build_conditional_branch(self.condition(0), then, after).unwrap();
        emit.builder.position_at_end(then);
        let value = emit.assembly(String::new(), "=r,0".into(), &[emit.load(WORD, slot)], true).unwrap();
        emit.store(slot, emit.binary(Shl, value, emit.constant(WORD, 1)));
        self.clobber(dialect);
        emit.jump(after);
        emit.builder.position_at_end(after);
        self.clobber(dialect);
    }

    fn use_large_constant(&self) {
        let emit = &self.emit;
        let constant = emit.constant(WORD, self.random_bits());
        let value = match self.one_in(2) {
            true => emit.binary(self.pick(&[Add, Xor]), self.leaf(WORD), constant),
            false => {
                let predicate = self.pick(&[IntPredicate::EQ, IntPredicate::ULT]);
                emit.select(emit.compare(predicate, self.leaf(WORD), constant), self.leaf(WORD), self.leaf(WORD))
            }
        };
        self.assign(WORD, value);
    }

    /// A number that only the linker knows.
    fn absolute_symbol(&self) -> Value<'c> {
        let (context, (name, limit)) = (self.emit.context, self.pick(&ABSOLUTE_SYMBOLS));
        let symbol = self.emit.module.get_global(name).unwrap_or_else(|| {
            let symbol = self.emit.module.add_global(context.i8_type(), None, name);
            symbol.set_visibility(inkwell::GlobalVisibility::Hidden);
            let range = [0, limit].map(|bound| context.i64_type().const_int(bound, false).into());
            symbol.set_metadata(context.metadata_node(&range), context.get_kind_id("absolute_symbol"));
            symbol
        });
        self.emit.cast(PtrToInt, symbol.as_pointer_value().into(), LONG)
    }
}
