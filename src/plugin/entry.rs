//! The functions that the shim and the host call. No panic leaves them.

use crate::llvm::{Function, Module, copy_text, lend, sys};
use crate::passes::debug_values;
use crate::passes::ipra;
use crate::passes::select::Selector;
use crate::plugin::driver;
use crate::plugin::guard::{self, Phase};
use crate::plugin::options::{self, FLAGS};
use crate::solvers::allocators;
use crate::solvers::allocators::Allocator;
use crate::support::catch_panic;
use crate::target;
use std::cell::RefCell;
use std::ffi::{CString, c_void};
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

/// Keeps a complaint alive until this thread's next one.
fn complaint(outcome: impl FnOnce() -> Result<(), String>) -> sys::McnfText {
    thread_local!(static LAST: RefCell<String> = const { RefCell::new(String::new()) });
    let text = catch_panic(outcome).flatten().err().unwrap_or_default();
    LAST.with_borrow_mut(|last| {
        *last = text;
        lend(last)
    })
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
unsafe extern "C" fn mcnf_rs_set_option(name: sys::McnfText, value: sys::McnfText) -> sys::McnfText {
    // SAFETY: the shim's texts are valid during the call.
    let (name, value) = unsafe { (copy_text(name), copy_text(value)) };
    complaint(|| options::update(|options| options.set(&name, &value)))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mcnf_rs_start(host_version: sys::McnfText, plugin_path: sys::McnfText) -> sys::McnfText {
    // SAFETY: the shim's texts are valid during the call.
    let (host_version, plugin_path) = unsafe { (copy_text(host_version), copy_text(plugin_path)) };
    complaint(|| driver::start(&host_version, &plugin_path))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mcnf_rs_plan(triple: sys::McnfText, optimizing: bool) -> sys::McnfPlan {
    // SAFETY: the shim's text is valid during the call.
    let triple = unsafe { copy_text(triple) };
    if guard::phase() == Phase::StockTrial {
        return sys::McnfPlan::default();
    }
    let (options, is_possible) = (options::current(), optimizing && target::is_cpu(&triple));
    let is_real = !guard::in_trial() && !ipra::in_trial();
    sys::McnfPlan {
        allocate: is_possible && options.allocator.is_some(),
        guard: options.guard && is_real,
        survey: optimizing && options.ipra.is_some() && is_real,
        conventions: options.ipra.is_some(),
        select: is_possible && matches!(options.selector, Selector::Ours(_)),
        select_if_allocating: options.selector == Selector::Auto && matches!(options.allocator, Some(Allocator::Flow)),
    }
}

fn run_step(function: &Function, step: impl FnOnce(&Function)) {
    if let Err(panic) = catch_panic(|| step(function)) {
        function.fail(&format!("{}: {panic}", function.info.name));
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mcnf_rs_select(raw: *mut sys::McnfFunction, allocating: bool) {
    // SAFETY: the shim keeps the function valid until this call returns.
    run_step(&unsafe { Function::new(raw) }, |function| driver::select(function, &options::current(), allocating));
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mcnf_rs_prepare_setjmp(raw: *mut sys::McnfFunction) {
    // SAFETY: the shim keeps the function valid until this call returns.
    run_step(&unsafe { Function::new(raw) }, driver::prepare_setjmp);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mcnf_rs_prepare_invokes(raw: *mut sys::McnfFunction) {
    // SAFETY: the shim keeps the function valid until this call returns.
    run_step(&unsafe { Function::new(raw) }, driver::prepare_invokes);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mcnf_rs_mend_masks(raw: *mut sys::McnfFunction) {
    // SAFETY: the shim keeps the function valid until this call returns.
    run_step(&unsafe { Function::new(raw) }, driver::mend_masks);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mcnf_rs_check_save_points(raw: *mut sys::McnfFunction) {
    // SAFETY: the shim keeps the function valid until this call returns.
    run_step(&unsafe { Function::new(raw) }, driver::check_save_points);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mcnf_rs_spread_bindings(raw: *mut sys::McnfFunction) {
    // SAFETY: the shim keeps the function valid until this call returns.
    run_step(&unsafe { Function::new(raw) }, debug_values::spread);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mcnf_rs_allocate(raw: *mut sys::McnfFunction) -> sys::McnfText {
    // SAFETY: the shim keeps the function valid until this call returns.
    complaint(|| driver::allocate(&unsafe { Function::new(raw) }, &options::current()))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mcnf_rs_validate(raw: *mut sys::McnfFunction) -> sys::McnfText {
    // SAFETY: the shim keeps the function valid until this call returns.
    complaint(|| driver::validate(|| unsafe { Function::new(raw) }))
}

/// A convention that is not kept means wrong code, so it is an error whatever the flags.
fn keep_conventions(function: &Function, step: fn(&Function) -> Result<(), String>) {
    if let Err(reason) = catch_panic(|| step(function)).flatten() {
        function.fail(&format!("{} cannot be compiled with -mcnf-ipra: {reason}", function.info.name));
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mcnf_rs_set_conventions(raw: *mut sys::McnfFunction) {
    // SAFETY: the shim keeps the function valid until this call returns.
    keep_conventions(&unsafe { Function::new(raw) }, ipra::set_conventions);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mcnf_rs_audit_conventions(raw: *mut sys::McnfFunction) {
    // SAFETY: the shim keeps the function valid until this call returns.
    keep_conventions(&unsafe { Function::new(raw) }, ipra::audit);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn mcnf_rs_start_module(raw: *mut sys::McnfModule) {
    // SAFETY: the shim keeps the module valid until this call returns.
    let mut module = unsafe { Module::new(raw) };
    let options = options::current();
    if let Some(form) = options.ipra
        && let Err(reason) = catch_panic(|| ipra::start(&mut module, &options, form)).flatten()
    {
        ipra::end();
        module.complain(&format!("-mcnf-ipra {reason}"), false);
    }
    if options.guard
        && let Err(reason) = catch_panic(|| guard::start(&mut module)).flatten()
    {
        guard::end();
        module.complain(&format!("-mcnf-guard cannot work here: {reason}"), options.strict);
    }
}

#[unsafe(no_mangle)]
extern "C" fn mcnf_rs_end_module() {
    ipra::end();
    guard::end();
}
