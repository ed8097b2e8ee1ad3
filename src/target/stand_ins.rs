//! Makes a [stand-in](super::known::StandIn) seem used wherever a register that it stands for is.

use super::known::{FrameTest, STAND_INS};
use super::safety::Restraint;
use crate::llvm::mir::{Inst, Reg};
use crate::llvm::{Edits, Function, NewInst, NewOperand, PerArchitecture};
use smallvec::smallvec;

struct Row {
    first: Reg,
    later: Vec<Reg>,
    test: FrameTest,
}

static ROW: PerArchitecture<Option<Row>> = PerArchitecture::new(|names| {
    let row = STAND_INS.iter().find(|row| row.architectures.contains(&names.architecture_name()))?;
    let named = |name: &str| names.register(name).expect("the target has the registers of its row");
    let later = row.later.iter().flat_map(|&(start, numbers)| numbers.iter().map(move |it| format!("{start}{it}")));
    Some(Row { first: named(row.first), later: later.map(|name| named(&name)).collect(), test: row.test })
});

fn row(function: &Function, test: FrameTest) -> Option<&Row> {
    ROW.get(function).as_ref().filter(|row| row.test == test)
}

/// The instructions that name one of these registers, a part of one, or a pair with one.
fn users(function: &Function, registers: &[Reg]) -> impl Iterator<Item = Inst> {
    let is_among = |reg: Reg| reg.is_physical() && registers.iter().any(|&other| function.overlap(reg, other));
    let insts = function.blocks().into_iter().flat_map(|block| block.insts);
    insts.filter(move |inst| inst.operands.iter().any(|operand| is_among(operand.reg)))
}

/// After the rewriter. Every user is marked, as copy propagation may delete any one.
pub fn leaf_marks(function: &Function) -> Vec<Restraint> {
    let Some(row) = row(function, FrameTest::Leaf).filter(|_| !function.info.has_calls) else { return Vec::new() };
    users(function, &row.later).map(|inst| Restraint::UndefinedUse(inst.handle, row.first)).collect()
}

/// Just before the frame is laid out. Only a register that is written is saved, and nothing is in one that has no user.
pub fn saving_edits(function: &Function) -> Edits {
    let row = row(function, FrameTest::Saved).filter(|row| users(function, &[row.first]).next().is_none());
    let definition = row.and_then(|row| {
        Some(NewInst {
            before: users(function, &row.later).find(|inst| !inst.traits.is_terminator)?.handle,
            opcode: function.opcode_named("IMPLICIT_DEF").expect("every target has it"),
            operands: smallvec![NewOperand::Def(row.first)],
            dead: None,
            accesses: smallvec![],
            replaces: None,
        })
    });
    Edits { insertions: definition.into_iter().collect(), ..Edits::default() }
}
