//! Diagnostics, sent through the host's own channels.

use super::{Function, lend, sys};

impl Function {
    pub fn warn(&self, message: &str) {
        // SAFETY: the function is live and the text outlives the call.
        unsafe { sys::mcnf_warning(self.raw, lend(&format!("mcnf: {message}"))) }
    }

    /// The host fails the compilation, at once or when the function is done.
    pub fn fail(&self, message: &str) {
        // SAFETY: the function is live and the text outlives the call.
        unsafe { sys::mcnf_error(self.raw, lend(&format!("mcnf: {message}"))) }
    }

    pub fn wants_remarks(&self) -> bool {
        // SAFETY: the function is live.
        unsafe { sys::mcnf_wants_remarks(self.raw) }
    }

    /// An optimisation remark made of (key, value) pairs. An empty key marks plain text.
    pub fn remark(&self, fields: &[(&str, String)]) {
        let fields: Vec<_> =
            fields.iter().map(|(key, value)| sys::McnfField { key: lend(key), value: lend(value) }).collect();
        // SAFETY: the function is live, and the texts outlive the call.
        unsafe { sys::mcnf_remark(self.raw, fields.as_ptr(), fields.len()) }
    }
}
