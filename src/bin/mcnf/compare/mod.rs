//! `mcnf compare`: builds the user's own code with several allocators, and says what each would gain.
//!
//! Whatever goes wrong with one file or one allocator is named, and the rest of the comparison stands.

mod bitcode;
mod database;
mod frontend;
mod inputs;
mod page;
mod programs;
mod replay;
mod report;
mod residence;
mod text;

use crate::measure::{self, Configuration, Jobs, Measurement};
use crate::process;
use anyhow::{Context, Result, anyhow};
use frontend::Module;
use report::{Messages, Report};
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

#[derive(clap::Args)]
pub struct Arguments {
    /// C, C++, .ll or .bc files, a compile_commands.json, or a directory that has one
    #[arg(value_name = "INPUT", required = true)]
    inputs: Vec<PathBuf>,
    /// Flags for clang
    #[arg(value_name = "FLAG", last = true)]
    compiler_flags: Vec<String>,
    /// An allocator and its flags, such as `mcnf,iterations=50,isel=noltis`. Repeat it for more; stock greedy is always built
    #[arg(short, long = "config", value_name = "ALLOCATOR[,FLAG...]",
        default_values = ["basic", "pbqp", "linear-scan", "mcnf"])]
    configurations: Vec<Configuration>,
    /// A triple, or x86-64, i386, arm, thumb1, thumb2, aarch64, riscv64, cortex-m0, cortex-m4f or rv32imac
    #[arg(short, long, value_parser = target)]
    target: Option<String>,
    /// Clang's optimisation level [default: the database's, else z]
    #[arg(short = 'O', long, value_parser = ["z", "s", "1", "2", "3"])]
    level: Option<String>,
    /// A flag for llc under every configuration
    #[arg(long = "llc-flag", value_name = "FLAG", allow_hyphen_values = true)]
    llc_flags: Vec<String>,
    /// How many of the functions that gain and lose most to list
    #[arg(long, value_name = "N", default_value_t = 10)]
    top: usize,
    /// Print JSON instead of tables
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    jobs: Jobs,

    /// Write one self-contained page
    #[arg(long, value_name = "FILE", help_heading = "The page")]
    html: Option<PathBuf>,
    /// How many functions get listings and pictures: those that change most
    #[arg(long, value_name = "N", default_value_t = 100, requires = "html", help_heading = "The page")]
    detail: usize,
    /// A function to give listings and pictures in any case; the page opens on the first
    #[arg(long = "function", value_name = "NAME", requires = "html", help_heading = "The page")]
    functions: Vec<String>,

    /// Link and run each build, and check its output and exit status against stock's
    #[arg(long, help_heading = "Running")]
    run: bool,
    /// An argument for the program
    #[arg(long = "arg", value_name = "ARG", allow_hyphen_values = true, requires = "run", help_heading = "Running")]
    run_arguments: Vec<OsString>,
    /// A file for the program's standard input
    #[arg(long, value_name = "FILE", requires = "run", help_heading = "Running")]
    stdin: Option<PathBuf>,
    /// A flag or library for the linker
    #[arg(
        long = "link-flag",
        value_name = "FLAG",
        allow_hyphen_values = true,
        requires = "run",
        help_heading = "Running"
    )]
    link_flags: Vec<OsString>,
    /// How long a run may take
    #[arg(long, value_name = "SECONDS", default_value_t = 60, requires = "run", help_heading = "Running")]
    timeout: u64,
}

/// A file that stock compiled.
struct Compiled {
    module: Module,
    /// One for each configuration, `None` where it failed.
    builds: Vec<Option<Build>>,
}

struct Build {
    object: PathBuf,
    measurement: Measurement,
    /// By symbol. Kept only for the page.
    listings: BTreeMap<String, String>,
    /// Where the plugin wrote each function's problem, for the page.
    dump: Option<PathBuf>,
}

impl Compiled {
    fn stock(&self) -> &Build {
        self.builds[0].as_ref().expect("a file that stock fails on is left out")
    }
}

pub fn run(arguments: &Arguments) -> Result<ExitCode> {
    let configurations = Configuration::after_stock(&arguments.configurations);
    let page = arguments.html.as_deref().map(|path| page::Destination::open(path, &arguments.inputs)).transpose()?;
    let scratch = measure::scratch()?;
    let mut messages = Messages::default();

    let modules = prepare(arguments, scratch.path(), &mut messages)?;
    let files = compile(modules, &configurations, arguments, scratch.path(), &mut messages)?;
    let mut verdicts = Vec::new();
    if arguments.run && !files.is_empty() {
        verdicts = programs::check(&files, &configurations, arguments, scratch.path(), &mut messages);
    }
    let mut report = Report::new(&files, &configurations, messages);
    report.configurations.iter_mut().zip(verdicts).for_each(|(row, verdict)| row.behaviour = verdict);
    if let Err(error) = report.demangle(scratch.path()) {
        report.messages.note(format!("names are left mangled: {error:#}"));
    }
    if report.functions.is_empty() {
        report.files.iter().for_each(|file| report.messages.problem(&file.name, None, &anyhow!("it holds no code")));
    } else if let Some(page) = page {
        let name = page.name();
        if let Err(error) = page.write(&mut report, &files, &configurations, arguments) {
            report.messages.problem(&name, None, &error);
        }
    }

    if arguments.json {
        process::print(&(serde_json::to_string_pretty(&report)? + "\n"))?;
    } else if !report.functions.is_empty() {
        process::print(&text::render(&report, arguments.top))?;
    }
    eprint!("{}", text::messages(&report.messages));
    Ok(if report.messages.problems.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn prepare(arguments: &Arguments, scratch: &Path, messages: &mut Messages) -> Result<Vec<Module>> {
    let inputs: Vec<_> = inputs::gather(&arguments.inputs, messages).into_iter().enumerate().collect();
    let prepare = |(index, input): &(usize, _)| Module::prepare(input, arguments, &scratch.join(index.to_string()));
    let mut modules = Vec::new();
    for ((_, input), prepared) in inputs.iter().zip(arguments.jobs.map("reading", &inputs, prepare)?) {
        match prepared {
            Ok(module) => modules.push(module),
            Err(error) => messages.problem(&input.name, None, &error),
        }
    }
    messages.notes.extend(modules.iter().flat_map(|module| module.notes.iter().cloned()));
    Ok(modules)
}

fn compile(
    modules: Vec<Module>,
    configurations: &[Configuration],
    arguments: &Arguments,
    scratch: &Path,
    messages: &mut Messages,
) -> Result<Vec<Compiled>> {
    let pairs: Vec<_> = (0..modules.len()).flat_map(|m| (0..configurations.len()).map(move |c| (m, c))).collect();
    let job = |&(m, c): &(usize, usize)| {
        build(&modules[m], &configurations[c], scratch.join(format!("{m}-{c}.o")), arguments.html.is_some())
    };
    let mut results = arguments.jobs.map("compiling", &pairs, job)?.into_iter();
    let mut files = Vec::new();
    for module in modules {
        let results: Vec<_> = results.by_ref().take(configurations.len()).collect();
        if let Err(error) = &results[0] {
            messages.problem(&module.input.name, None, error);
            continue;
        }
        let kept = |(result, configuration): (Result<Build>, _)| {
            result.inspect_err(|error| messages.problem(&module.input.name, Some(configuration), error)).ok()
        };
        let builds = results.into_iter().zip(configurations).map(kept).collect();
        files.push(Compiled { module, builds });
    }
    Ok(files)
}

fn build(module: &Module, configuration: &Configuration, object: PathBuf, for_page: bool) -> Result<Build> {
    let unit = module.unit();
    let mut measurement = unit.compile(configuration, &object)?;
    // The listing's compile is not timed, so it is the one that writes the problems out.
    let dump = (for_page && configuration.needs_plugin()).then(|| object.with_extension("dump"));
    let flags: Vec<_> = dump.iter().map(|directory| measure::path_flag("-mcnf-dump=", directory)).collect();
    let listed = unit.list(configuration, &flags, &object.with_extension("s"), &mut measurement);
    let listings = listed.context("cannot make a listing")?;
    Ok(Build { object, measurement, listings: if for_page { listings } else { BTreeMap::new() }, dump })
}

/// A short name, or anything with the shape of a triple.
fn target(name: &str) -> Result<String, String> {
    let names: Vec<&str> = crate::targets::Target::all().map(|target| target.name).collect();
    let is_triple = name.contains('-') && !name.starts_with("cortex");
    let complaint = || format!("it must be a triple or one of {}", names.join(", "));
    (is_triple || names.contains(&name)).then(|| name.to_owned()).ok_or_else(complaint)
}
