//! What the generator knows of the machine: its architecture and LLVM's features, both read from the template.

use crate::architecture::{self, Architecture};
use crate::feature::Feature;
use inkwell::attributes::AttributeLoc;
use inkwell::module::Module;
use inkwell::values::FunctionValue;

pub struct Subtarget {
    pub architecture: &'static Architecture,
    /// Whether programs may compute with floats.
    pub has_floats: bool,
    features: Vec<String>,
}

impl Subtarget {
    pub fn of(template: &Module, model: FunctionValue, has_floats: bool) -> Subtarget {
        let triple = template.get_triple().as_str().to_string_lossy().into_owned();
        let list = model.get_string_attribute(AttributeLoc::Function, "target-features");
        let list = list.map(|list| list.get_string_value().to_string_lossy().into_owned()).unwrap_or_default();
        let features = list.split(',').filter_map(|feature| feature.strip_prefix('+')).map(str::to_owned).collect();
        Subtarget { architecture: architecture::of(&triple), has_floats, features }
    }

    pub fn lacks(&self, feature: Feature) -> bool {
        self.architecture.lacks.iter().any(|&(when, lacked)| lacked == feature && self.has(when))
    }

    /// Whether LLVM's feature of this name is on. Every subtarget has the empty name.
    pub fn has(&self, feature: &str) -> bool {
        feature.is_empty() || self.features.iter().any(|own| own == feature)
    }
}
