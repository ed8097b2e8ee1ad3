//! Times the phases of the plugin's work. `llc -time-passes` prints them as a table of their own, "mcnf phases".

use super::{lend, sys};

#[derive(Clone, Copy)]
pub enum Phase {
    Select,
    ReadOriginal,
    Lower,
    FirstSolution,
    Improve,
    Check,
    WriteBack,
    Validate,
}

/// Runs until it is dropped. It does nothing unless the host times its passes.
pub struct Timer(*mut sys::McnfTimer);

impl Phase {
    fn name(self) -> &'static str {
        match self {
            Phase::Select => "Select instructions",
            Phase::ReadOriginal => "Read the code for the validator",
            Phase::Lower => "Lower to the model",
            Phase::FirstSolution => "Find a first allocation",
            Phase::Improve => "Improve and bound it",
            Phase::Check => "Check the allocation",
            Phase::WriteBack => "Write back",
            Phase::Validate => "Validate",
        }
    }

    pub fn start(self) -> Timer {
        // SAFETY: the name is static.
        Timer(unsafe { sys::mcnf_start_timer(lend(self.name())) })
    }

    pub fn time<T>(self, work: impl FnOnce() -> T) -> T {
        let _timer = self.start();
        work()
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        // SAFETY: the pointer is null or the shim's own, and is given back once.
        unsafe { sys::mcnf_stop_timer(self.0) }
    }
}
