//! Makes each input into IR, once, so that every configuration starts from the same code and only llc is timed.

use super::inputs::{self, Input, Kind};
use super::{Arguments, bitcode};
use crate::measure::Unit;
use crate::targets::Target;
use crate::{locate, process};
use anyhow::{Context, Result, bail, ensure};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;

/// An input, ready for llc.
pub struct Module {
    pub input: Input,
    ir: PathBuf,
    llc_flags: Vec<String>,
    pub notes: Vec<String>,
}

/// What `--target` means to clang: a short name's flags, or else a triple.
pub fn target_flags(name: &str) -> Vec<String> {
    Target::all().find(|it| it.name == name).map_or_else(|| vec![format!("--target={name}")], Target::clang_flags)
}

impl Module {
    /// `stem` is a path for the files made on the way.
    pub fn prepare(input: &Input, arguments: &Arguments, stem: &Path) -> Result<Module> {
        let mut module =
            Module { input: input.clone(), ir: input.path.clone(), llc_flags: Vec::new(), notes: Vec::new() };
        match &input.kind {
            Kind::Ir => module.adopt(arguments, stem)?,
            Kind::Source => module.translate(Path::new("."), &[], arguments, stem)?,
            Kind::Listed { directory, flags } => module.translate(directory, flags, arguments, stem)?,
        }
        module.llc_flags.extend(arguments.llc_flags.iter().cloned());
        Ok(module)
    }

    pub fn unit(&self) -> Unit {
        Unit::Ir { path: self.ir.clone(), flags: self.llc_flags.clone() }
    }

    /// The target that the IR names.
    pub fn triple(&self) -> Result<Option<String>> {
        let mut text = fs::read(&self.ir)?;
        if bitcode::is_bitcode(&text) {
            // Only the first lines matter, so it is no harm if a huge module's text is cut off.
            text = process::capture(locate::llvm("llvm-dis").arg(&self.ir).args(["-o", "-"]), Stdio::null())?.stdout;
        }
        let text = String::from_utf8_lossy(&text);
        let line = text.lines().find(|line| line.starts_with("target triple"));
        Ok(line.and_then(|line| line.split('"').nth(1)).map(String::from))
    }

    fn adopt(&mut self, arguments: &Arguments, stem: &Path) -> Result<()> {
        let bytes = fs::read(&self.ir).context("cannot read it")?;
        if bitcode::is_bitcode(&bytes) {
            let ours: u32 = env!("MCNF_LLVM_VERSION").split('.').next().unwrap_or_default().parse()?;
            let theirs = bitcode::producer_major(&bytes).unwrap_or(ours);
            ensure!(theirs <= ours, "it is bitcode from LLVM {theirs}, which is too new for LLVM {ours} to read");
        } else if let [0xef | 0xfe | 0xff, ..] = bytes[..] {
            // llc does not know byte-order marks.
            self.ir = stem.with_extension("ll");
            fs::write(&self.ir, inputs::decode(&bytes))?;
        }
        let Some(target) = &arguments.target else { return Ok(()) };
        let wanted = process::run(locate::llvm("clang").args(target_flags(target)).arg("-print-effective-triple"))?;
        let wanted = String::from_utf8_lossy(&wanted.stdout).trim().to_owned();
        match self.triple()? {
            None => self.llc_flags.push(format!("-mtriple={wanted}")),
            Some(own) if own.split('-').next() == wanted.split('-').next() => {}
            Some(own) => {
                self.notes.push(format!("{} is IR for {own}, and --target does not change that", self.input.name))
            }
        }
        Ok(())
    }

    /// Later flags win: the defaults, then the database's, then the user's.
    fn translate(&mut self, directory: &Path, listed: &[String], arguments: &Arguments, stem: &Path) -> Result<()> {
        let mut listed = listed.to_vec();
        self.ir = stem.with_extension("bc");
        loop {
            let mut flags = [&["-Oz".into(), "-fno-pic".into()], &listed[..]].concat();
            flags.extend(arguments.target.iter().flat_map(|target| target_flags(target)));
            flags.extend(arguments.level.iter().map(|level| format!("-O{level}")));
            flags.extend(arguments.compiler_flags.iter().cloned());
            let mut clang = locate::llvm("clang");
            clang.current_dir(directory).args(&flags).args(["-w", "-c", "-emit-llvm", "-o"]).arg(&self.ir);
            let finished = process::capture(clang.arg(&self.input.path), Stdio::null())?;
            if finished.status.success() {
                self.settle(&flags);
                return Ok(());
            }
            let errors = String::from_utf8_lossy(&finished.stderr);
            let unknown: Vec<String> = listed.extract_if(.., |flag| is_refused(flag, &errors)).collect();
            if unknown.is_empty() {
                bail!("it does not compile{}", finished.complaint());
            }
            self.notes.extend(unknown.iter().map(|flag| format!("clang does not know {flag}, so it is left out")));
        }
    }

    /// Hands llc the choices among clang's `flags` that the IR does not record.
    fn settle(&mut self, flags: &[String]) {
        let last = |is_choice: fn(&str) -> bool| flags.iter().rev().map(String::as_str).find(|flag| is_choice(flag));
        if last(|flag| flag.starts_with("-O")) == Some("-O0") {
            self.notes.push("code built at -O0 leaves an allocator little to do: try -Oz or -O2".into());
        }
        let model = last(|flag| ["-fpic", "-fpie", "-fno-pic", "-fno-pie"].contains(&&*flag.to_lowercase()));
        if model.is_some_and(|flag| !flag.starts_with("-fno-")) {
            self.llc_flags.push("-relocation-model=pic".into());
        }
        if last(|flag| flag.ends_with("function-sections")) == Some("-ffunction-sections") {
            self.llc_flags.push("-function-sections".into());
        }
        if last(|flag| flag.ends_with("data-sections")) == Some("-fdata-sections") {
            self.llc_flags.push("-data-sections".into());
        }
        // AVR's back end ignores the CPU that a function names.
        if let Some(mcu) = last(|flag| flag.starts_with("-mmcu="))
            && flags.iter().any(|flag| flag.starts_with("--target=avr"))
        {
            self.llc_flags.push(mcu.replace("-mmcu", "-mcpu"));
        }
        self.llc_flags.extend(flags.windows(2).filter(|pair| pair[0] == "-mllvm").map(|pair| pair[1].clone()));
    }
}

/// Whether clang's driver turned `flag` down, as it does those that only GCC has.
fn is_refused(flag: &str, errors: &str) -> bool {
    let forms = ["unknown argument: ", "unknown argument ", "unsupported option "];
    forms.iter().any(|form| errors.contains(&format!("error: {form}'{flag}'")))
}
