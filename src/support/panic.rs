//! Turns a panic into an error, so that none unwinds into LLVM.

use std::panic::{self, AssertUnwindSafe};

#[derive(Debug, thiserror::Error)]
#[error("internal error: {0}")]
pub struct Panic(String);

pub fn catch_panic<T>(work: impl FnOnce() -> T) -> Result<T, Panic> {
    panic::catch_unwind(AssertUnwindSafe(work)).map_err(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
        Panic(text.unwrap_or("no message").into())
    })
}

/// Why the work failed, whether it returned an error or panicked.
pub fn failure_of<E: ToString>(work: impl FnOnce() -> Result<(), E>) -> Option<String> {
    match catch_panic(work) {
        Ok(outcome) => outcome.err().map(|error| error.to_string()),
        Err(panic) => Some(panic.to_string()),
    }
}
