//! What the batches for one machine share: its flags, the compiled harness, and the way to generate, link and run.

use super::Arguments;
use super::machines::{Library, Machine, Runner};
use crate::avr::{self, Board};
use crate::measure::{self, Launch};
use crate::{locate, process};
use anyhow::{Context, Result};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

const HARNESS: (&str, &str) = ("harness.c", include_str!("harness.c"));
const FREESTANDING: (&str, &str) = ("freestanding.c", include_str!("freestanding.c"));
/// The generator copies the triple, the CPU and its features from this.
const TEMPLATE: (&str, &str) = ("template.c", "int main(void) { return 0; }\n");
const NO_LIBRARY: [&str; 2] = ["-ffreestanding", "-nostdlibinc"];
const GENERATOR: &str = "mcnf-random-ir";
const CSMITH_OPTIONS: [&str; 6] = ["--no-packed-struct", "--no-argc", "--max-funcs", "4", "--max-block-depth", "4"];
const CSMITH_HEADERS: &str = "-isystem/usr/include/csmith";
/// The reset vectors go at address 0, and the rest in the board's DRAM. Nothing unwinds.
const BOARD_LAYOUT: &str = "SECTIONS { .vectors 0 : { *(.vectors) } . = 0x60000000; .text : { *(.text*) } \
    /DISCARD/ : { *(.ARM.exidx* .ARM.extab*) } }";

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Source {
    Ir,
    Csmith,
}

pub struct Bench<'a> {
    pub machine: Machine,
    pub arguments: &'a Arguments,
    /// The user's flags for clang, which are not meant for a stand-in.
    further_flags: &'a [String],
    /// `None` if programs are only compiled.
    launcher: Option<Vec<String>>,
    /// What is linked with each batch.
    link_inputs: Vec<PathBuf>,
    simulator: Option<Board>,
    /// The bench that gives the reference, where the machine's own back end cannot.
    pub stand_in: Option<Box<Bench<'a>>>,
    directory: tempfile::TempDir,
}

impl<'a> Bench<'a> {
    pub fn new(machine: Machine, arguments: &'a Arguments) -> Result<Bench<'a>> {
        Bench::with_flags(machine, arguments, &arguments.clang_flags)
    }

    fn with_flags(machine: Machine, arguments: &'a Arguments, further_flags: &'a [String]) -> Result<Bench<'a>> {
        let (launcher, directory) = (machine.launcher(), measure::scratch()?);
        let mut bench = Bench {
            machine,
            arguments,
            further_flags,
            launcher,
            link_inputs: Vec::new(),
            simulator: None,
            stand_in: None,
            directory,
        };
        if arguments.source == Source::Ir {
            bench.prepare().with_context(|| format!("cannot prepare for {}", machine.name))?;
        }
        Ok(bench)
    }

    fn prepare(&mut self) -> Result<()> {
        self.compile(TEMPLATE, self.clang().arg("-emit-llvm"))?;
        if !self.can_run() {
            return Ok(());
        }
        if self.machine.runner == Runner::Simavr {
            self.simulator = Some(Board::build(self.directory.path())?);
            self.link_inputs.push(self.compile(HARNESS, avr::gcc().arg("-std=gnu11"))?);
            self.stand_in = Some(Box::new(Bench::with_flags(Machine::stand_in(), self.arguments, &[])?));
            return Ok(());
        }
        // Exceptions pass through the harness.
        let unwinding = self.machine.host().map(|_| "-fexceptions");
        for source in self.runtime_sources() {
            let object = self.compile(source, locate::llvm("clang").args(self.runtime_flags()).args(unwinding))?;
            self.link_inputs.push(object);
        }
        if self.machine.host().is_some() {
            self.link_inputs.push("-lsupc++".into());
        } else if let Runner::Board(_) = self.machine.runner {
            let script = self.directory.path().join("board.ld");
            fs::write(&script, BOARD_LAYOUT)?;
            self.link_inputs.extend([thumb2_libgcc()?, "-T".into(), script]);
        }
        Ok(())
    }

    fn compile(&self, (name, text): (&str, &str), compiler: &mut Command) -> Result<PathBuf> {
        let source = self.directory.path().join(name);
        let output = source.with_extension("o");
        fs::write(&source, text)?;
        process::run(compiler.args(["-O1", "-c"]).arg(source).arg("-o").arg(&output))?;
        Ok(output)
    }

    pub fn can_run(&self) -> bool {
        self.launcher.is_some()
    }

    /// The names and texts of the C files that random IR is linked with.
    pub fn runtime_sources(&self) -> Vec<(&'static str, &'static str)> {
        if let Library::Freestanding = self.machine.library { vec![HARNESS, FREESTANDING] } else { vec![HARNESS] }
    }

    fn with_further_flags(&self, flags: Vec<String>) -> Vec<String> {
        [&flags[..], &["-fno-pic".into()], self.further_flags].concat()
    }

    fn clang(&self) -> Command {
        let mut clang = locate::llvm("clang");
        clang.args(self.with_further_flags(self.machine.clang_flags()));
        clang
    }

    /// clang's flags for the harness and the link.
    fn runtime_flags(&self) -> Vec<String> {
        match self.machine.host() {
            Some(host) if host.name == self.machine.name => self.with_further_flags(host.clang_flags()),
            Some(host) => host.clang_flags(),
            None => self.with_further_flags([self.machine.clang_flags(), NO_LIBRARY.map(Into::into).into()].concat()),
        }
    }

    /// Writes the programs to `ir`, and Csmith's source beside it.
    pub fn generate(&self, seeds: &[u32], ir: &Path) -> Result<()> {
        match self.arguments.source {
            Source::Ir => self.generate_ir(seeds, ir),
            Source::Csmith => self.generate_c(seeds[0], ir),
        }
    }

    fn generate_ir(&self, seeds: &[u32], ir: &Path) -> Result<()> {
        let mut generator = Command::new(std::env::current_exe()?.with_file_name(GENERATOR));
        generator.args(["--features", &self.arguments.feature_list()]);
        generator.args((!self.machine.has_floats).then_some("--no-floats"));
        let template = self.directory.path().join(TEMPLATE.0).with_extension("o");
        process::run(generator.arg(template).arg(ir).args(seeds.iter().map(u32::to_string))).map(drop)
    }

    fn generate_c(&self, seed: u32, ir: &Path) -> Result<()> {
        let source = ir.with_extension("c");
        let mut csmith = Command::new("csmith");
        csmith.current_dir(ir.with_file_name("")).args(CSMITH_OPTIONS).args(["--seed", &seed.to_string()]);
        process::run(csmith.arg("-o").arg(&source))?;
        // Without inlining, less of the program is folded away.
        let styles: [&[&str]; 5] =
            [&["-Oz"], &["-O2"], &["-Oz", "-g"], &["-O1", "-fno-inline"], &["-Os", "-fno-inline"]];
        let mut clang = self.clang();
        clang.args(styles[seed as usize % styles.len()]).args([CSMITH_HEADERS, "-w", "-S", "-emit-llvm"]);
        process::run(clang.arg(source).arg("-o").arg(ir)).map(drop)
    }

    pub fn link(&self, object: &Path, executable: &Path) -> Result<()> {
        let inputs = [&[object.to_owned()], &self.link_inputs[..]].concat();
        if let Some(simulator) = &self.simulator {
            return simulator.link(&inputs, executable);
        }
        if self.machine.host().is_some() {
            return measure::link(&self.runtime_flags(), &inputs, executable);
        }
        let mut lld = locate::llvm("ld.lld");
        process::run(lld.args(["-static", "-e", "_start"]).args(inputs).arg("-o").arg(executable)).map(drop)
    }

    pub fn launch(&self, directory: &Path, timeout: Duration) -> Launch {
        let words = self.launcher.iter().flatten().map(Into::into);
        let wrapper = self.simulator.iter().flat_map(Board::launcher).chain(words).collect();
        Launch { wrapper, directory: Some(directory.into()), timeout, ..Launch::default() }
    }
}

fn thumb2_libgcc() -> Result<PathBuf> {
    let answer =
        process::run(locate::llvm("clang").args(["--target=armv7a-linux-gnueabihf", "-print-libgcc-file-name"]))?;
    Ok(String::from_utf8_lossy(&answer.stdout).trim().into())
}
