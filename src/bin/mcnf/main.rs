//! The `mcnf` command. Each subcommand is a module with an `Arguments` type and a `run` function.

mod avr;
mod compare;
mod corpus;
mod doctor;
mod flags;
mod fuzz;
mod locate;
mod measure;
mod process;
mod solve;
mod table;
mod targets;

use clap::{Parser, Subcommand};
use std::process::ExitCode;

/// A progressive register allocator and instruction selector for LLVM 22.
#[derive(Parser)]
#[command(name = "mcnf", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Print the flags that make a compiler, linker or build system use the plugin.
    Flags(flags::Arguments),
    /// Check that the plugin and LLVM fit together, and say what to do if they do not.
    Doctor(doctor::Arguments),
    /// Build your own code with several allocators, and see what each would gain.
    Compare(compare::Arguments),
    /// Build real programs with stock LLVM and with the plugin, run them, and print sizes and compile times.
    Corpus(corpus::Arguments),
    /// Replay problems written by -mcnf-dump, and show the cost and the lower bound as they converge.
    Solve(solve::Arguments),
    /// Compile and run random programs, and compare their behaviour with stock LLVM's.
    Fuzz(fuzz::Arguments),
}

fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Flags(arguments) => flags::run(&arguments),
        Command::Doctor(arguments) => doctor::run(&arguments),
        Command::Compare(arguments) => compare::run(&arguments),
        Command::Corpus(arguments) => corpus::run(&arguments),
        Command::Solve(arguments) => solve::run(&arguments),
        Command::Fuzz(arguments) => fuzz::run(&arguments),
    };
    outcome.unwrap_or_else(|error| {
        eprintln!("mcnf: {error:#}");
        ExitCode::FAILURE
    })
}
