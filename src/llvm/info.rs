//! What is true of a function as a whole when a pass begins.

use super::mir::Reg;
use super::{MaskHandle, copy_text, sys, table_text};
use std::ops::Range;

pub struct Info {
    pub name: String,
    pub triple: String,
    pub architecture: &'static str,
    pub block_count: u32,
    pub virtual_register_count: usize,
    pub optimize_size: bool,
    pub minimize_size: bool,
    pub is_ssa: bool,
    /// LLVM's last rewriter has yet to run.
    pub has_virtual_registers: bool,
    pub has_personality: bool,
    pub has_debug_info: bool,
    /// Its debug information names instructions, and not registers.
    pub tracks_debug_values: bool,
    /// Under LLVM's `-enable-ipra`, callers rely on the registers that it does not write, and it may save none.
    pub exposes_registers: bool,
    pub has_aligned_blocks: bool,
    pub has_fake_uses: bool,
    /// It has an entry in `.eh_frame`, which grows with each save and each move of the stack pointer. `-g` has no say.
    pub has_unwind_entry: bool,
    pub pointer_bytes: u32,
    /// The size of the frame as `-fstack-usage` gives it. Known once the prologue has been made.
    pub stack_bytes: u64,
    pub is_shrink_wrapped: bool,
    /// The machine outliner will look at it.
    pub outlined: bool,
    pub calls_setjmp: bool,
    /// Exceptions are thrown with `longjmp`.
    pub has_sjlj_exceptions: bool,
    /// It has handlers that any instruction can trap to, as under `/EHa`.
    pub has_asynchronous_exceptions: bool,
    /// The parts of a register have live ranges of their own.
    pub tracks_sub_registers: bool,
    pub has_calls: bool,
    pub has_frame_pointer: bool,
    /// Outgoing arguments go in an area of the frame, as opposed to being pushed.
    pub reserves_call_frame: bool,
    pub small_code_model: bool,
    pub stack_alignment: u32,
    pub frame_register: Reg,
    /// The negative ones are at fixed offsets.
    pub frame_objects: Range<i32>,
    pub callee_saved: Vec<Reg>,
    /// What a call in C's convention preserves. Known in the allocator's pass only, on targets that have masks.
    pub platform_mask: Option<MaskHandle>,
    pub register_count: usize,
    pub(super) class_count: usize,
    pub(super) opcode_count: u32,
}

impl Info {
    /// # Safety
    ///
    /// `raw` must be valid during the call.
    pub(super) unsafe fn read(raw: *mut sys::McnfFunction) -> Info {
        let mut info = sys::McnfFunctionInfo::default();
        // SAFETY: `raw` is valid, and so are the texts and the zero-terminated list that the shim fills in.
        let (name, triple, architecture, callee_saved) = unsafe {
            sys::mcnf_function_info(raw, &mut info);
            let saved = (0..).take_while(|_| !info.callee_saved.is_null()).map(|at| *info.callee_saved.add(at));
            let saved = saved.take_while(|&reg| reg != 0).map(|reg| Reg(reg.into())).collect();
            (copy_text(info.name), copy_text(info.triple), table_text(info.architecture), saved)
        };
        // GlobalISel does not note such calls.
        // SAFETY: `raw` is valid.
        let has_unnoted_setjmp = info.used_global_isel && unsafe { sys::mcnf_calls_returns_twice(raw) };
        Info {
            name,
            triple,
            architecture,
            block_count: info.block_count,
            virtual_register_count: info.virtual_register_count as usize,
            optimize_size: info.optimize_size,
            minimize_size: info.minimize_size,
            is_ssa: info.is_ssa,
            has_virtual_registers: info.has_virtual_registers,
            has_personality: info.has_personality,
            has_debug_info: info.has_debug_info,
            tracks_debug_values: info.tracks_debug_values,
            exposes_registers: info.exposes_registers,
            has_aligned_blocks: info.has_aligned_blocks,
            has_fake_uses: info.has_fake_uses,
            has_unwind_entry: info.needs_unwind_entry && info.unwinds_by_dwarf,
            pointer_bytes: info.pointer_bytes,
            stack_bytes: info.stack_bytes,
            is_shrink_wrapped: info.is_shrink_wrapped,
            outlined: info.outliner_is_enabled && info.has_outlining_rule && info.meets_outlining_rule,
            calls_setjmp: info.exposes_returns_twice || info.calls_builtin_setjmp || has_unnoted_setjmp,
            has_sjlj_exceptions: info.has_sjlj_exceptions,
            has_asynchronous_exceptions: info.has_personality && info.module_is_asynchronous,
            tracks_sub_registers: info.tracks_sub_registers,
            has_calls: info.has_calls,
            has_frame_pointer: info.has_frame_pointer,
            reserves_call_frame: info.reserves_call_frame,
            small_code_model: info.small_code_model,
            stack_alignment: info.stack_alignment,
            frame_register: Reg(info.frame_register),
            frame_objects: info.first_object..info.end_object,
            callee_saved,
            platform_mask: (!info.platform_mask.is_null()).then_some(MaskHandle(info.platform_mask)),
            register_count: info.register_count as usize,
            class_count: info.class_count as usize,
            opcode_count: info.opcode_count,
        }
    }
}
