//! The boundary with the C++ shim. It calls nothing above it: the shim's calls arrive in `plugin::entry`.
//!
//! A [`Function`] exists only during a call from the shim, which keeps LLVM's objects alive for that long. Handles come
//! only from that function, and the methods that delete an instruction are the last to be given its handle.

mod architecture;
mod bindings;
mod convention;
mod draft;
mod edits;
mod function;
mod info;
pub mod mir;
mod module;
mod positions;
mod report;
mod spill_code;
mod tables;
mod timer;

pub use architecture::{Architecture, Triple};
pub use bindings::Binding;
pub use convention::Named;
pub use draft::{Draft, Source};
pub use edits::{Edits, Global, NewInst, NewOperand};
pub use function::Function;
pub use module::Module;
pub use positions::Position;
pub use spill_code::Point;
pub use tables::{Names, PerArchitecture, Table};
pub use timer::Phase;

/// Generated from the header. Its own `unsafe` only zeroes plain C structures.
#[allow(non_upper_case_globals, non_camel_case_types, dead_code, clippy::undocumented_unsafe_blocks)]
pub mod sys {
    include!(concat!(env!("OUT_DIR"), "/shim.rs"));
}

/// Names one of the current function's instructions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct InstHandle(*mut sys::McnfInst);

/// Names a set of preserved registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MaskHandle(*const u32);

pub fn lend(text: &str) -> sys::McnfText {
    sys::McnfText { data: text.as_ptr().cast(), size: text.len() }
}

/// # Safety
///
/// Unless `count` is zero, `data` must point to that many values, which stay as they are for `'a`.
unsafe fn borrow<'a, T>(data: *const T, count: usize) -> &'a [T] {
    // SAFETY: the caller's promise; an empty array's pointer, which may be null, is not used.
    if count == 0 { &[] } else { unsafe { std::slice::from_raw_parts(data, count) } }
}

/// # Safety
///
/// The text must be valid during the call.
pub unsafe fn copy_text(text: sys::McnfText) -> String {
    // SAFETY: the caller's promise.
    String::from_utf8_lossy(unsafe { borrow(text.data.cast::<u8>(), text.size) }).into_owned()
}

/// # Safety
///
/// The text must be in one of LLVM's static tables.
unsafe fn table_text(text: sys::McnfText) -> &'static str {
    // SAFETY: the caller's promise; LLVM is not unloaded while its plugin runs.
    std::str::from_utf8(unsafe { borrow(text.data.cast::<u8>(), text.size) }).unwrap_or_default()
}
