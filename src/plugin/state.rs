//! All that the plugin remembers while one module is compiled.
//!
//! The shim keeps one [`Compilation`] in each pipeline and hands it to every step. So modules share nothing, whether a
//! host compiles them one after another or on several threads. A trial compile has one of its own.

use super::guard::Guard;
use super::options::Options;
use super::plan::Plan;
use crate::llvm::{Function, Module};
use crate::model::problem::Objective;
use crate::passes::allocate::lower::Repeats;
use crate::passes::allocate::tuples;
use crate::passes::debug_values::SourceNames;
use crate::passes::ipra::Conventions;
use crate::passes::select;
use crate::validate::Original;
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::Arc;

pub struct Compilation {
    /// The flags as they were when the module began.
    pub options: Arc<Options>,
    pub plan: Plan,
    /// A trial writes no file and prints nothing.
    pub is_trial: bool,
    pub guard: Option<Guard>,
    /// In a trial for `-mcnf-guard=stack`: the size of each frame, by the function's symbol.
    pub frames: FxHashMap<String, u64>,
    pub conventions: Conventions,
    pub repeats: Repeats,
    /// What the selector did to the function that is allocated next.
    pub selected: Option<select::Report>,
    pub unvalidated: Option<Unvalidated>,
    /// The names of the functions that the plugin has allocated, and so not left to greedy.
    pub allocated: FxHashSet<String>,
    /// For the trace of the function that is allocated next.
    pub source_names: SourceNames,
    /// Whether `-mcnf-trace` has found a function.
    pub has_traced: bool,
}

/// The function that has been allocated, and that LLVM's rewriter has yet to finish.
pub struct Unvalidated {
    pub name: String,
    pub original: Original,
    pub starts: Vec<tuples::Start>,
}

impl Compilation {
    pub fn new(options: Arc<Options>, plan: Plan) -> Compilation {
        Compilation {
            options,
            plan,
            is_trial: false,
            guard: None,
            frames: FxHashMap::default(),
            conventions: Conventions::default(),
            repeats: Repeats::default(),
            selected: None,
            unvalidated: None,
            allocated: FxHashSet::default(),
            source_names: SourceNames::new(),
            has_traced: false,
        }
    }

    /// A fresh state with the same flags and passes.
    pub fn trial(&self) -> Compilation {
        Compilation { is_trial: true, ..Compilation::new(self.options.clone(), Plan { trials: false, ..self.plan }) }
    }

    /// Compiles a copy of the module with this state. `None` on any error.
    pub fn compile<'m>(&mut self, module: &'m mut Module) -> Option<&'m [u8]> {
        // SAFETY: the entry points take a state for a `Compilation`, and nothing else uses this one meanwhile.
        unsafe { module.compile(std::ptr::from_mut(self).cast()) }
    }

    pub fn objective(&self, function: &Function) -> Objective {
        self.options.objective_of(function.info.optimize_size)
    }

    /// Whether the guard has found stock LLVM's code for the function to be smaller.
    pub fn leaves_to_stock(&self, function: &Function) -> bool {
        self.guard.as_ref().is_some_and(|guard| guard.leaves_to_stock(&function.info.name))
    }
}
