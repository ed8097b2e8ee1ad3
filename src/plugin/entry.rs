//! The functions that the shim and the host call. No panic leaves them.

use super::options::{self, FLAGS};
use super::plan::{Plan, Step};
use super::state::Compilation;
use super::{driver, start, trials};
use crate::llvm::{Function, Module, copy_text, lend, sys};
use crate::solvers::allocators;
use crate::support::failure_of;
use std::ffi::{CString, c_void};
use std::fmt::Display;
use std::mem::MaybeUninit;

/// Room for LLVM's `PassPluginLibraryInfo`: a version and four pointers.
#[repr(C)]
pub struct PassPluginInfo([MaybeUninit<*const c_void>; 5]);

/// What `clang -fpass-plugin` and `llc -load-pass-plugin` look for.
#[unsafe(no_mangle)]
pub extern "C" fn llvmGetPassPluginInfo() -> PassPluginInfo {
    let mut info = PassPluginInfo([MaybeUninit::uninit(); 5]);
    // SAFETY: the shim asserts that LLVM's structure has this size, and writes nothing else.
    unsafe { sys::mcnf_plugin_info((&raw mut info).cast()) };
    info
}

/// Does the work, and hands the shim its error or its panic.
fn complain<E: Display>(complaint: &mut sys::McnfString, work: impl FnOnce() -> Result<(), E>) {
    let Some(text) = failure_of(work) else { return };
    // SAFETY: the string is the shim's own, and the text outlives the call.
    unsafe { sys::mcnf_set_string(complaint, lend(&text)) }
}

/// The strings are leaked: LLVM keeps them until the process ends.
fn describe(out: &mut sys::McnfName, entry: Option<(&str, &str, Option<&str>)>) -> bool {
    let leak = |text: &str| CString::new(text).unwrap_or_default().into_raw().cast_const();
    let Some((name, help, value)) = entry else { return false };
    *out = sys::McnfName { name: leak(name), help: leak(help), value: value.map_or(std::ptr::null(), leak) };
    true
}

#[unsafe(no_mangle)]
extern "C" fn mcnf_rs_allocator(index: u32, out: &mut sys::McnfName) -> bool {
    describe(out, allocators::all().nth(index as usize).map(|(name, help)| (name, help, None)))
}

#[unsafe(no_mangle)]
extern "C" fn mcnf_rs_option(index: u32, out: &mut sys::McnfName) -> bool {
    describe(out, FLAGS.get(index as usize).map(|flag| (flag.name, flag.help, flag.value)))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mcnf_rs_set_option(name: sys::McnfText, value: sys::McnfText, complaint: &mut sys::McnfString) {
    // SAFETY: the shim's texts are valid during the call.
    let (name, value) = unsafe { (copy_text(name), copy_text(value)) };
    complain(complaint, || options::update(|options| options.set(&name, &value)));
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mcnf_rs_start(version: sys::McnfText, path: sys::McnfText, complaint: &mut sys::McnfString) {
    // SAFETY: the shim's texts are valid during the call.
    let (host_version, plugin_path) = unsafe { (copy_text(version), copy_text(path)) };
    complain(complaint, || start::start(&host_version, &plugin_path));
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mcnf_rs_plan(pipeline: sys::McnfPipeline, trial: Option<&Compilation>) -> sys::McnfPlan {
    let plan = trial.map(|trial| trial.plan).unwrap_or_else(|| {
        // SAFETY: the shim's text is valid during the call.
        let triple = unsafe { copy_text(pipeline.triple) };
        Plan::new(&options::current(), &triple, pipeline.is_optimizing, pipeline.has_llvm_allocator)
    });
    let mut steps = [false; _];
    for (raw, step) in STEPS {
        steps[raw.0 as usize] = plan.has(step);
    }
    sys::McnfPlan { steps, trials: plan.trials }
}

const STEPS: [(sys::McnfStep, Step); sys::McnfStep::McnfStepCount.0 as usize] = [
    (sys::McnfStep::McnfSelect, Step::Select),
    (sys::McnfStep::McnfPrepareSetjmp, Step::PrepareSetjmp),
    (sys::McnfStep::McnfPrepareCalls, Step::PrepareCalls),
    (sys::McnfStep::McnfSetConventions, Step::SetConventions),
    (sys::McnfStep::McnfSpreadBindings, Step::SpreadBindings),
    (sys::McnfStep::McnfAllocate, Step::Allocate),
    (sys::McnfStep::McnfKeepSpares, Step::KeepSpares),
    (sys::McnfStep::McnfValidate, Step::Validate),
    (sys::McnfStep::McnfCheckSavePoints, Step::CheckSavePoints),
    (sys::McnfStep::McnfMeasureFrame, Step::MeasureFrame),
    (sys::McnfStep::McnfAuditConventions, Step::AuditConventions),
    (sys::McnfStep::McnfRestrainOutliner, Step::RestrainOutliner),
];

#[unsafe(no_mangle)]
unsafe extern "C" fn mcnf_rs_start_module(raw: *mut sys::McnfModule, plan: sys::McnfPlan) -> Box<Compilation> {
    let has = |step: sys::McnfStep| plan.steps[step.0 as usize];
    let plan = Plan {
        select: has(sys::McnfStep::McnfSelect),
        allocate: has(sys::McnfStep::McnfAllocate),
        conventions: has(sys::McnfStep::McnfSetConventions),
        trials: plan.trials,
        measure_frames: has(sys::McnfStep::McnfMeasureFrame),
    };
    let mut compilation = Box::new(Compilation::new(options::current(), plan));
    if plan.trials {
        // SAFETY: a plan with trials comes with a module, which the shim keeps valid until this call returns.
        trials::run(&mut compilation, &mut unsafe { Module::new(raw) });
    }
    compilation
}

#[unsafe(no_mangle)]
extern "C" fn mcnf_rs_end_module(compilation: Box<Compilation>) {
    driver::end_module(&compilation);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mcnf_rs_run(
    step: sys::McnfStep,
    compilation: &mut Compilation,
    raw: *mut sys::McnfFunction,
    complaint: &mut sys::McnfString,
) {
    complain(complaint, || {
        let (_, step) = STEPS.into_iter().find(|&(known, _)| known == step).expect("the shim has no other step");
        // SAFETY: the shim keeps the function valid until this call returns.
        driver::run(step, compilation, &unsafe { Function::new(raw) })
    });
}
