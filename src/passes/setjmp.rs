//! Prepares a function that calls `setjmp`, while it is in SSA form.
//!
//! After a `longjmp`, a stack slot must still have what it had at the `setjmp`, and no register is as it was.

use crate::llvm::Function;
use crate::target;

pub fn prepare(function: &Function) {
    function.mark_returns_twice();
    let target = target::of(function);
    for inst in function.blocks().iter().flat_map(|block| &block.insts) {
        target.lost_at_longjmp(inst).into_iter().for_each(|reg| function.add_clobber(inst.handle, reg));
    }
}
