//! Calls that may throw, and their landing pads. The harness throws C++ exceptions, and a program's entry catches all.
//!
//! Only a function of the platform's own convention catches. The unwinder restores no other convention's callee-saved
//! registers, so any other function would return to its caller with those changed, even at `-O0`.

use crate::calls::Callee;
use crate::emit::{Kind, Value, WORD};
use crate::function::Body;
use inkwell::IntPredicate;
use inkwell::basic_block::BasicBlock;
use inkwell::values::{CallSiteValue, FunctionValue};

/// How often a function catches what its callees throw.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Catching {
    Always,
    Sometimes,
    Never,
}

impl<'c> Body<'c, '_> {
    /// Calls the harness's `raise_if`, which throws for some arguments and returns the others.
    pub fn raise(&self) {
        let word = self.emit.type_of(WORD);
        let function = self.emit.declaration("raise_if", &[word], Some(word));
        self.call_that_may_throw(&Callee { function, parameters: vec![WORD], result: WORD }, &[self.leaf(WORD)]);
    }

    pub fn call_that_may_throw(&self, callee: &Callee<'c>, arguments: &[Value<'c>]) {
        let emit = &self.emit;
        if self.catching != Catching::Always && self.one_in(2) {
            return self.take_result(callee, emit.call(callee.function, arguments));
        }
        let after = emit.new_block("after");
        let pad = match self.shared_pad.get() {
            Some(pad) if self.one_in(2) => pad,
            _ => self.landing_pad(after),
        };
        let returned = emit.new_block("returned");
        let call: CallSiteValue = emit.builder.build_invoke(callee.function, arguments, returned, pad, "").unwrap();
        emit.builder.position_at_end(returned);
        self.take_result(callee, call);
        emit.jump(after);
        emit.builder.position_at_end(after);
    }

    /// A cleanup, a catch that goes on at `after`, or a catch that leaves the function. Later calls may share a pad
    /// that does not lead to `after`, since that can make no cycle.
    fn landing_pad(&self, after: BasicBlock<'c>) -> BasicBlock<'c> {
        let emit = &self.emit;
        let (origin, pad) = (emit.current_block(), emit.new_block("pad"));
        emit.builder.position_at_end(pad);
        let catches = self.catching == Catching::Always || (self.catching == Catching::Sometimes && self.one_in(2));
        let goes_on = catches && !self.one_in(4);
        if catches {
            self.catch();
            emit.jump(if goes_on { after } else { self.end.expect("a function is being defined") });
        } else {
            self.clean_up();
        }
        if !goes_on {
            self.shared_pad.set(Some(pad));
        }
        emit.builder.position_at_end(origin);
        pad
    }

    fn personality(&self) -> FunctionValue<'c> {
        self.emit.declaration("__gxx_personality_v0", &[], Some(self.emit.type_of(WORD)))
    }

    /// The exception's address and its selector.
    fn land(&self, clauses: &[Value<'c>]) -> Value<'c> {
        let emit = &self.emit;
        let pair = emit.context.struct_type(&[emit.type_of(Kind::Pointer), emit.type_of(WORD)], false);
        emit.builder.build_landing_pad(pair, self.personality(), clauses, clauses.is_empty(), "").unwrap()
    }

    fn catch(&self) {
        let (emit, pointer) = (&self.emit, self.emit.type_of(Kind::Pointer));
        let landed = self.land(&[pointer.const_zero()]);
        (0..self.below(3)).for_each(|_| self.change_variable());
        let thrown = emit.call_named("__cxa_begin_catch", &[emit.field(landed, 0)], Some(pointer));
        self.assign(WORD, emit.load(WORD, thrown.try_as_basic_value().unwrap_basic()));
        emit.call_named("__cxa_end_catch", &[], None);
        if self.one_in(3) {
            let is_selected = emit.compare(IntPredicate::NE, emit.field(landed, 1), emit.constant(WORD, 0));
            self.assign(WORD, emit.resize(is_selected.into(), 32, false));
        }
    }

    fn clean_up(&self) {
        let landed = self.land(&[]);
        for _ in 0..=self.below(6) {
            let (kind, slot) = self.pick(&self.variables);
            self.record(kind, self.emit.load(kind, slot));
        }
        if self.one_in(3) {
            self.call_harness();
        }
        self.emit.builder.build_resume(landed).unwrap();
    }
}
