//! `-mcnf-ipra`: gives each function that only its own module can call the calling convention that costs least.
//!
//! A trial compile of a copy surveys every function, [`crate::solvers::call_graph`] chooses the conventions, and the real compile
//! imposes them before allocation. A module's trial and its real compile run on one thread, so the state is that
//! thread's.

mod enforce;
mod facts;
mod plan;
mod survey;
mod tuning;

use crate::llvm::{Function, Module};
use crate::plugin::options::Options;
use crate::target::conventions::{self, RegisterOrder};
use facts::{Facts, SharedRegisters};
use indexmap::IndexMap;
use plan::{Levels, Surveyed};
use std::cell::RefCell;

/// The two forms of Kurlander and Fischer's allocator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Spilling,
    /// No register is saved for a call to a function with a convention of its own.
    SaveFree,
}

#[derive(Default)]
struct Survey {
    shared: Option<SharedRegisters>,
    functions: IndexMap<String, Surveyed>,
    /// Why the module has to keep the platform's convention.
    obstacle: Option<String>,
}

#[derive(Default)]
enum State {
    #[default]
    Idle,
    Surveying(Survey),
    Decided(SharedRegisters, Levels),
}

thread_local! {
    static STATE: RefCell<State> = RefCell::default();
}

pub fn in_trial() -> bool {
    STATE.with_borrow(|state| matches!(state, State::Surveying(_)))
}

fn not_offered(triple: &str) -> String {
    format!("is not offered on {triple}, only on {}", conventions::OFFERED)
}

/// Decides the conventions. The error completes the sentence "-mcnf-ipra ...", and [`end`] then has to follow.
pub fn start(module: &mut Module, options: &Options, form: Form) -> Result<(), String> {
    let triple = module.triple();
    let order = RegisterOrder::of(&triple).ok_or_else(|| not_offered(&triple))?;
    if options.allocator.is_none() {
        return Err("does nothing without -regalloc=mcnf".into());
    } else if options.guard {
        return Err("does nothing under -mcnf-guard".into());
    } else if module.pipeline_is_partial() {
        return Err("does nothing when the host runs only a part of code generation".into());
    }
    STATE.set(State::Surveying(Survey::default()));
    module.compile().ok_or("does nothing, since a trial compile to an object file failed")?;
    match STATE.take() {
        State::Surveying(Survey { obstacle: Some(obstacle), .. }) => return Err(obstacle),
        State::Surveying(Survey { shared: Some(shared), functions, .. }) => {
            STATE.set(State::Decided(shared, plan::levels(&functions, order, form)));
        }
        _ => {}
    }
    Ok(())
}

pub fn end() {
    STATE.take();
}

/// Runs before register allocation, in the trial and in the real compile.
pub fn set_conventions(function: &Function) -> Result<(), String> {
    STATE.with_borrow_mut(|state| match state {
        State::Surveying(survey) => {
            survey.enter(function);
            Ok(())
        }
        State::Decided(shared, levels) if !levels.is_empty() => {
            enforce::set_conventions(function, shared, levels).map_err(|error| error.to_string())
        }
        _ => Ok(()),
    })
}

/// Stands in for allocation in the trial.
pub fn measure(function: &Function) {
    STATE.with_borrow_mut(|state| {
        if let State::Surveying(survey) = state {
            survey.measure(function);
        }
    });
}

/// Runs on the finished code.
pub fn audit(function: &Function) -> Result<(), String> {
    STATE.with_borrow(|state| match state {
        State::Decided(shared, levels) => enforce::audit(function, shared, levels).map_err(|error| error.to_string()),
        _ => Ok(()),
    })
}

impl Survey {
    /// Reads the function at the very stage where the real compile will.
    fn enter(&mut self, function: &Function) {
        let (info, linkage) = (&function.info, function.linkage());
        let Some(order) = RegisterOrder::of(&info.triple).filter(|_| linkage.is_elf) else {
            self.obstacle = Some(not_offered(&info.triple));
            return;
        };
        if linkage.uses_llvm_ipra {
            self.obstacle = Some("does nothing beside LLVM's -enable-ipra".into());
        }
        let shared = self.shared.get_or_insert_with(|| SharedRegisters::new(function, order));
        let mut facts = Facts::read(function, shared, &function.blocks());
        // Functions are known by name. Those that have none, or none that is plain text, share an entry.
        facts.is_unusual |= info.name.is_empty() || info.name.contains(['\u{1}', char::REPLACEMENT_CHARACTER]);
        if let Some(namesake) = self.functions.swap_remove(&info.name) {
            facts.merge(namesake.facts);
        }
        let is_private = linkage.is_local && !linkage.is_address_taken;
        let entry_count = Some(linkage.entry_count).filter(|&count| count >= 0.0);
        self.functions.insert(info.name.clone(), Surveyed { facts, is_private, entry_count, demand: None });
    }

    fn measure(&mut self, function: &Function) {
        let (Some(shared), Some(surveyed), None) =
            (&self.shared, self.functions.get_mut(&function.info.name), &self.obstacle)
        else {
            return;
        };
        let code = function.blocks();
        let earlier = std::mem::replace(&mut surveyed.facts, Facts::read(function, shared, &code));
        let facts = &mut surveyed.facts;
        facts.merge(earlier);
        if !facts.is_unusual && (surveyed.is_private || facts.sites.iter().any(|site| site.callee.is_some())) {
            let calls_out = facts.sites.iter().any(|site| site.callee.is_none() && !site.is_tail);
            let platform = shared.order.platform;
            let least = if calls_out { platform } else { facts.written_level.min(platform) };
            surveyed.demand = survey::demand(function, shared, &code, least);
        }
    }
}
