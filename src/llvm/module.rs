//! A whole module, before the host compiles it.

use super::{borrow, copy_text, lend, sys};

pub struct Module(*mut sys::McnfModule);

impl Module {
    /// # Safety
    ///
    /// The handle must stay valid while the result exists.
    pub unsafe fn new(raw: *mut sys::McnfModule) -> Module {
        Module(raw)
    }

    pub fn triple(&self) -> String {
        // SAFETY: the module is live, and so is the machine that holds the text.
        unsafe { copy_text(sys::mcnf_module_triple(self.0)) }
    }

    /// The host was told to start or stop in the middle of code generation.
    pub fn pipeline_is_partial(&self) -> bool {
        // SAFETY: it only reads LLVM's options.
        unsafe { sys::mcnf_pipeline_is_partial() }
    }

    /// Compiles a copy to an object file, or gives `None` on any error. The plugin's passes are called meanwhile.
    ///
    /// # Safety
    ///
    /// Those passes are given `state`, which must be what the plugin's entry points take it for.
    pub unsafe fn compile(&mut self, state: *mut sys::McnfState) -> Option<&[u8]> {
        // SAFETY: the module is live, and keeps the bytes until its next compile, which the borrow rules out.
        let object = unsafe {
            let text = sys::mcnf_trial_compile(self.0, state);
            borrow(text.data.cast::<u8>(), text.size)
        };
        (!object.is_empty()).then_some(object)
    }

    pub fn complain(&self, message: &str, is_error: bool) {
        // SAFETY: the module is live and the text outlives the call.
        unsafe { sys::mcnf_module_diagnostic(self.0, lend(&format!("mcnf: {message}")), is_error) }
    }
}
