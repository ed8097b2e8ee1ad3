//! The plugin's flags. They are process-wide, as LLVM's are.

use crate::model::problem::Objective;
use crate::passes::ipra::Form;
use crate::passes::select::Selector;
use crate::solvers::allocators::{self, Allocator};
use crate::solvers::flow::kernel::Simd;
use crate::solvers::flow::{Settings, Solver};
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::{Arc, LazyLock, PoisonError, RwLock};
use std::time::Duration;

pub use crate::support::choice;

/// Holds flags for hosts that load the plugin after reading their command line.
pub const ENVIRONMENT: &str = "MCNF_FLAGS";

#[derive(Clone, Default)]
pub struct Options {
    /// `None` leaves allocation to LLVM.
    pub allocator: Option<Allocator>,
    pub settings: Settings,
    /// `None` follows each function's attributes.
    pub objective: Option<Objective>,
    pub selector: Selector,
    pub strict: bool,
    pub guard: bool,
    /// The guard compares frames too.
    pub guard_stack: bool,
    /// Names of functions, or their starts followed by `*`.
    pub rejected: Vec<String>,
    /// `None` keeps the platform's calling convention.
    pub ipra: Option<Form>,
    pub stats: Option<PathBuf>,
    pub dump: Option<PathBuf>,
    /// Names as in `rejected`.
    pub traced: Vec<String>,
}

pub struct Flag {
    pub name: &'static str,
    /// What the value is, or `None` for a switch.
    pub value: Option<&'static str>,
    pub help: &'static str,
    /// On a bad value, says what was expected.
    set: fn(&mut Options, &str) -> Result<(), String>,
}

pub const FLAGS: &[Flag] = &[
    Flag {
        name: "mcnf-solver",
        value: Some("name"),
        help: "progressive (default), hybrid, iterative, simultaneous or exact",
        set: |options, value| Solver::from_str(value).map(|solver| options.settings.solver = solver),
    },
    Flag {
        name: "mcnf-iterations",
        value: Some("N"),
        help: "Effort per function; 0 gives the first solution",
        set: |options, value| number(value, 0, u32::MAX).map(|count| options.settings.iterations = count),
    },
    Flag {
        name: "mcnf-gap",
        value: Some("percent"),
        help: "Stop once proved this close to the optimum",
        set: |options, value| number(value.trim_end_matches('%'), 0.0, 100.0).map(|gap| options.settings.gap = gap),
    },
    Flag {
        name: "mcnf-time-limit",
        value: Some("ms"),
        help: "Time limit per function, or 0 for none; makes the output depend on the machine",
        set: |options, value| {
            let limit = number(value, 0, u32::MAX)?;
            options.settings.time_limit = (limit > 0).then(|| Duration::from_millis(limit.into()));
            Ok(())
        },
    },
    Flag {
        name: "mcnf-objective",
        value: Some("name"),
        help: "auto (default: size for optsize and minsize functions, else speed), size or speed",
        set: |options, value| {
            let choices = [("auto", None), ("size", Some(Objective::Size)), ("speed", Some(Objective::Speed))];
            choice(value, &choices).map(|objective| options.objective = objective)
        },
    },
    Flag {
        name: "mcnf-threads",
        value: Some("N"),
        help: "Threads per function (default 1); the output is the same for every N",
        set: |options, value| number(value, 1, 256).map(|count| options.settings.threads = count),
    },
    Flag {
        name: "mcnf-simd",
        value: Some("name"),
        help: "For testing: force the scalar, avx2, avx512 or neon kernel; the output is the same",
        set: |options, value| choice(value, &Simd::available()).map(|simd| options.settings.simd = simd),
    },
    Flag {
        name: "mcnf-isel",
        value: Some("name"),
        help: "Instruction selector: auto (default), llvm, noltis, cse-all, cse-leaves, cse-none, munch or exact",
        set: |options, value| Selector::from_str(value).map(|selector| options.selector = selector),
    },
    Flag {
        name: "mcnf-strict",
        value: None,
        help: "Make a fallback to the greedy allocator an error",
        set: |options, value| switch(value).map(|on| options.strict = on),
    },
    Flag {
        name: "mcnf-guard",
        value: None,
        help: "Compile both ways first, and keep stock LLVM's code where that is smaller; =stack compares frames too",
        set: |options, value| {
            let is_stack = value == "stack";
            options.guard = is_stack || switch(value).map_err(|expected| expected + ", stack")?;
            options.guard_stack = is_stack;
            Ok(())
        },
    },
    Flag {
        name: "mcnf-ipra",
        value: None,
        help: "Give each local function the calling convention that is fastest; =save-free saves nothing between them",
        set: |options, value| {
            options.ipra = match value {
                "save-free" => Some(Form::SaveFree),
                _ => switch(value).map_err(|expected| expected + ", save-free")?.then_some(Form::Spilling),
            };
            Ok(())
        },
    },
    Flag {
        name: "mcnf-stamp",
        value: Some("hash"),
        help: "Fail unless the plugin is the build that `mcnf flags` saw",
        set: |_, value| crate::plugin::stamp::require(value),
    },
    Flag {
        name: "mcnf-reject",
        value: Some("names"),
        help: "Leave these functions to the greedy allocator, to narrow down a fault; a name may end in *",
        set: |options, value| {
            options.rejected = value.split(',').map(String::from).collect();
            Ok(())
        },
    },
    Flag {
        name: "mcnf-trace",
        value: Some("names"),
        help: "Print these functions' problems and allocations, and why each value is spilled; a name may end in *",
        set: |options, value| {
            options.traced = value.split(',').map(String::from).collect();
            Ok(())
        },
    },
    Flag {
        name: "mcnf-stats",
        value: Some("file"),
        help: "Append one line of JSON per function",
        set: |options, value| path(value).map(|path| options.stats = Some(path)),
    },
    Flag {
        name: "mcnf-dump",
        value: Some("directory"),
        help: "Write each function's problem, for `mcnf solve`",
        set: |options, value| path(value).map(|path| options.dump = Some(path)),
    },
];

impl Options {
    pub fn rejects(&self, function: &str) -> bool {
        is_named(&self.rejected, function)
    }

    pub(super) fn traces(&self, function: &str) -> bool {
        is_named(&self.traced, function)
    }

    /// The objective for a function that is, or is not, marked to be optimised for size.
    pub fn objective_of(&self, optimize_size: bool) -> Objective {
        self.objective.unwrap_or(if optimize_size { Objective::Size } else { Objective::Speed })
    }

    /// Sets a flag, named without its dash. The error is one line for the user.
    pub fn set(&mut self, name: &str, value: &str) -> Result<(), String> {
        let outcome = match FLAGS.iter().find(|flag| flag.name == name) {
            Some(flag) => (flag.set)(self, value),
            None if name == "regalloc" => allocators::named(value).map(|allocator| self.allocator = Some(allocator)),
            None => return Err(format!("there is no flag -{}", name.escape_debug())),
        };
        outcome.map_err(|expected| format!("-{name}={}: {expected}", value.escape_debug()))
    }

    /// Sets the flags in a line such as `-regalloc=mcnf -mcnf-strict`, split as a shell would.
    pub fn set_all(&mut self, line: &str) -> Result<(), String> {
        for word in shlex::split(line).ok_or("a quotation mark is not closed")? {
            let flag = word.trim_start_matches('-');
            let (name, value) = flag.split_once('=').unwrap_or((flag, ""));
            self.set(name, value)?;
        }
        Ok(())
    }
}

fn is_named(names: &[String], function: &str) -> bool {
    names.iter().any(|name| name.strip_suffix('*').map_or(name == function, |start| function.starts_with(start)))
}

static CURRENT: LazyLock<RwLock<Arc<Options>>> = LazyLock::new(RwLock::default);

pub fn current() -> Arc<Options> {
    CURRENT.read().unwrap_or_else(PoisonError::into_inner).clone()
}

pub fn update<T>(change: impl FnOnce(&mut Options) -> T) -> T {
    change(Arc::make_mut(&mut CURRENT.write().unwrap_or_else(PoisonError::into_inner)))
}

fn number<T: FromStr + PartialOrd + std::fmt::Display>(value: &str, least: T, most: T) -> Result<T, String> {
    let number = value.parse().ok().filter(|number| &least <= number && number <= &most);
    number.ok_or_else(|| format!("expected a number from {least} to {most}"))
}

fn switch(value: &str) -> Result<bool, String> {
    Ok(value.is_empty() || choice(value, &[("true", true), ("1", true), ("false", false), ("0", false)])?)
}

fn path(value: &str) -> Result<PathBuf, String> {
    if value.is_empty() { Err("expected a path".into()) } else { Ok(value.into()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_of_flags_is_split_as_a_shell_would() {
        let mut options = Options::default();
        options.set_all("-regalloc=mcnf --mcnf-iterations=7 -mcnf-strict '-mcnf-stats=a b.jsonl'").unwrap();
        assert_eq!(options.allocator.map(Allocator::name), Some("mcnf"));
        assert_eq!((options.settings.iterations, options.strict), (7, true));
        assert_eq!(options.stats, Some("a b.jsonl".into()));
    }

    #[test]
    fn a_wrong_value_is_one_line_that_says_what_was_expected() {
        let complaint = |line| Options::default().set_all(line).unwrap_err();
        assert_eq!(complaint("-mcnf-threads=0"), "-mcnf-threads=0: expected a number from 1 to 256");
        assert_eq!(complaint("-mcnf-gap=NaN"), "-mcnf-gap=NaN: expected a number from 0 to 100");
        assert_eq!(complaint("'-mcnf-objective=a\nb'"), "-mcnf-objective=a\\nb: expected one of auto, size, speed");
        assert_eq!(complaint("-mcnf-fast"), "there is no flag -mcnf-fast");
    }
}
