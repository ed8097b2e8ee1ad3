//! Which of the plugin's passes a code-generation pipeline gets.

use super::options::Options;
use crate::llvm::Triple;
use crate::passes::select::Selector;
use crate::solvers::allocators::Allocator;

/// The passes, in the order in which they run. `cpp-shim/mcnf.h` says where each stands among LLVM's.
#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    Select,
    PrepareSetjmp,
    PrepareCalls,
    SetConventions,
    SpreadBindings,
    Allocate,
    KeepSpares,
    Validate,
    CheckSavePoints,
    MeasureFrame,
    AuditConventions,
    RestrainOutliner,
}

/// The default is stock LLVM's pipeline.
#[derive(Clone, Copy, Default)]
pub struct Plan {
    pub select: bool,
    pub allocate: bool,
    /// Functions may get calling conventions of their own.
    pub conventions: bool,
    /// Copies of the module are compiled first, for the guard or for the conventions.
    pub trials: bool,
    /// Only in such a copy.
    pub measure_frames: bool,
}

impl Plan {
    /// `has_llvm_allocator` says that the command line names one of LLVM's allocators, which overrides `MCNF_FLAGS`.
    pub fn new(options: &Options, triple: &str, is_optimizing: bool, has_llvm_allocator: bool) -> Plan {
        let is_possible = is_optimizing && Triple(triple).is_cpu();
        let allocate = is_possible && options.allocator.is_some() && !has_llvm_allocator;
        let select = match options.selector {
            Selector::Ours(_) => is_possible,
            Selector::Auto => allocate && matches!(options.allocator, Some(Allocator::Flow)),
            Selector::Llvm => false,
        };
        // Where `-mcnf-ipra` cannot work, it is its trial that says why.
        let trials = is_optimizing && options.ipra.is_some() || options.guard && (allocate || select);
        Plan { select, allocate, conventions: allocate && options.ipra.is_some(), trials, measure_frames: false }
    }

    pub fn has(self, step: Step) -> bool {
        match step {
            Step::Select => self.select,
            Step::MeasureFrame => self.measure_frames,
            Step::SetConventions | Step::AuditConventions => self.conventions,
            // The selector too can make a value live across a `setjmp`.
            Step::PrepareSetjmp => self.select || self.allocate,
            Step::PrepareCalls
            | Step::SpreadBindings
            | Step::Allocate
            | Step::KeepSpares
            | Step::Validate
            | Step::CheckSavePoints
            | Step::RestrainOutliner => self.allocate,
        }
    }
}
