//! Builds random programs that keep many values alive, for `mcnf fuzz`. It is apart because it links libLLVM.
//!
//! A program depends only on its seed, its machine and the features allowed. It ends and has no undefined behaviour, so
//! every correct compiler makes it give the same result. `harness.c`, beside the fuzz command, is its other half.

mod architecture;
mod assembly;
mod calls;
mod emit;
mod exceptions;
mod expression;
#[path = "../mcnf/fuzz/feature.rs"]
mod feature;
mod function;
mod idioms;
mod intrinsics;
mod loops;
mod memory;
mod subtarget;
mod wide;

use anyhow::{Context as _, Result, anyhow, ensure};
use clap::Parser;
use emit::Emitter;
use feature::Feature;
use inkwell::attributes::AttributeLoc;
use inkwell::context::Context;
use inkwell::llvm_sys::transforms::pass_builder::LLVMRunPasses;
use inkwell::memory_buffer::MemoryBuffer;
use inkwell::module::Module;
use inkwell::passes::PassBuilderOptions;
use inkwell::values::BasicValue;
use std::ffi::CStr;
use std::path::PathBuf;
use std::process::ExitCode;
use subtarget::Subtarget;

/// Writes random IR for `mcnf fuzz`.
#[derive(Parser)]
#[command(name = "mcnf-random-ir", version)]
struct Arguments {
    /// Bitcode that gives the target, and whose `main` gives the functions their CPU and features
    template: PathBuf,
    /// The file to write, as text
    output: PathBuf,
    /// One for each program
    #[arg(required = true)]
    seeds: Vec<u32>,
    /// What programs may have, separated by commas
    #[arg(long, value_enum, value_delimiter = ',', default_value = Feature::ALL)]
    features: Vec<Feature>,
    /// Leave out floats, for a machine that has neither instructions nor a library for them
    #[arg(long)]
    no_floats: bool,
}

fn main() -> ExitCode {
    match generate(&Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("mcnf-random-ir: error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn generate(arguments: &Arguments) -> Result<()> {
    let context = Context::create();
    let template = MemoryBuffer::create_from_file(&arguments.template)
        .and_then(|buffer| Module::parse_bitcode_from_buffer(&buffer, &context))
        .map_err(|error| anyhow!("cannot read {}: {error}", arguments.template.display()))?;
    let model = template.get_function("main").context("the template has no function main")?;
    let mut attributes = model.attributes(AttributeLoc::Function);
    // The template needs no wide vectors, and saying so would have x86 split those of the programs.
    attributes.retain(|attribute| attribute.is_string() && attribute.get_string_kind_id() != c"min-legal-vector-width");
    let subtarget = Subtarget::of(&template, model, !arguments.no_floats);

    let module = context.create_module("programs");
    module.set_triple(&template.get_triple());
    module.set_data_layout(&template.get_data_layout());
    for flag in template.get_global_metadata("llvm.module.flags") {
        module.add_global_metadata("llvm.module.flags", &flag).map_err(|error| anyhow!("{error}"))?;
    }
    let row = |seed: u32, entry| {
        context.const_struct(&[entry, context.i32_type().const_int(seed.into(), false).into()], false)
    };
    let mut rows = Vec::new();
    for &seed in &arguments.seeds {
        let emit = Emitter { context: &context, module: &module, builder: context.create_builder() };
        let functions = function::program(emit, &subtarget, &arguments.features, seed);
        for function in &functions {
            attributes.iter().for_each(|&attribute| function.add_attribute(AttributeLoc::Function, attribute));
        }
        let entry = functions.last().expect("a program has an entry");
        rows.push(row(seed, entry.as_global_value().as_basic_value_enum()));
    }
    rows.push(rows[0].get_type().const_zero());
    let table = rows[0].get_type().const_array(&rows);
    module.add_global(table.get_type(), None, "programs").set_initializer(&table);
    module.verify().map_err(|error| anyhow!("the generated IR is invalid: {error}"))?;
    promote(&module)?;
    module.print_to_file(&arguments.output).map_err(|error| anyhow!("cannot write the IR: {error}"))
}

/// Turns the variables into SSA values, and gives shared subexpressions one definition.
fn promote(module: &Module) -> Result<()> {
    const PASSES: &CStr = c"function(mem2reg,early-cse)";
    let options = PassBuilderOptions::create();
    // SAFETY: the module and the options are alive, and LLVM accepts a null target machine.
    let error =
        unsafe { LLVMRunPasses(module.as_mut_ptr(), PASSES.as_ptr(), std::ptr::null_mut(), options.as_mut_ptr()) };
    ensure!(error.is_null(), "LLVM cannot run {PASSES:?}");
    Ok(())
}
