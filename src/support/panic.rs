//! Turns a panic into an error, so that none unwinds into LLVM.

use std::panic::{self, AssertUnwindSafe};

pub fn catch_panic<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    panic::catch_unwind(AssertUnwindSafe(work)).map_err(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
        format!("internal error: {}", text.unwrap_or("no message"))
    })
}
