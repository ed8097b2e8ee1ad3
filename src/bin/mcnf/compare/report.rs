//! The comparison as plain data. `--json` prints it, and the text and the page are made from it.
//!
//! A change is always against stock's figure for the same files, so a file that fails cannot pass for a gain.

use super::Compiled;
use crate::measure::{Behaviour, Configuration, Function, Statistics, Totals, Traffic};
use crate::table::ratio;
use crate::{locate, process};
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

const VERSION: u32 = 1;
/// The machine outliner numbers its functions afresh in each build, so only their sum can be compared.
const OUTLINED_PREFIX: &str = "OUTLINED_FUNCTION_";
const OUTLINED: &str = "(outlined code)";

#[derive(Serialize)]
pub struct Report {
    pub version: u32,
    pub llvm: &'static str,
    /// Stock is the first. Every list called `builds` or `text_bytes` below is in this order.
    pub configurations: Vec<Row>,
    pub files: Vec<FileRow>,
    pub functions: Vec<FunctionRow>,
    #[serde(flatten)]
    pub messages: Messages,
}

#[derive(Serialize)]
pub struct Row {
    pub name: String,
    /// Over the files that it compiled. `None` if there are none.
    #[serde(flatten)]
    pub totals: Option<Totals>,
    pub failed_files: usize,
    /// The functions for which the flow allocator found no allocation, as indices into the report's.
    pub left_to_linear_scan: Vec<usize>,
    pub size_ratio: Option<f64>,
    pub compile_time_ratio: Option<f64>,
    pub behaviour: Option<Behaviour>,
}

#[derive(Serialize)]
pub struct FileRow {
    pub name: String,
    pub text_bytes: Vec<Option<u64>>,
}

#[derive(Serialize)]
pub struct FunctionRow {
    pub symbol: String,
    /// The symbol, demangled.
    pub name: String,
    /// An index into the files.
    pub file: usize,
    pub builds: Vec<Option<Function>>,
}

#[derive(Default, Serialize)]
pub struct Messages {
    /// Each makes the command fail, after the rest is reported.
    pub problems: Vec<Problem>,
    pub notes: BTreeSet<String>,
}

#[derive(Serialize)]
pub struct Problem {
    /// All the inputs that met it.
    pub inputs: Vec<String>,
    pub configuration: Option<String>,
    pub message: String,
}

impl Messages {
    pub fn problem(&mut self, input: &str, configuration: Option<&Configuration>, error: &anyhow::Error) {
        let (configuration, message) = (configuration.map(|it| it.name.clone()), format!("{error:#}"));
        match self.problems.iter_mut().find(|it| it.configuration == configuration && it.message == message) {
            Some(known) => known.inputs.push(input.into()),
            None => self.problems.push(Problem { inputs: vec![input.into()], configuration, message }),
        }
    }

    pub fn note(&mut self, note: String) {
        self.notes.insert(note);
    }
}

impl FunctionRow {
    pub fn is_outlined(&self) -> bool {
        self.symbol == OUTLINED
    }

    /// What the plugin said of the function.
    pub fn statistics(&self, configuration: usize) -> Option<&Statistics> {
        self.builds[configuration].as_ref()?.statistics.as_ref()
    }

    /// Bytes more than stock's.
    pub fn growth(&self, configuration: usize) -> Option<i64> {
        Some(self.builds[configuration].as_ref()?.bytes as i64 - self.builds[0].as_ref()?.bytes as i64)
    }
}

impl Report {
    pub fn new(files: &[Compiled], configurations: &[Configuration], messages: Messages) -> Report {
        let file_row = |file: &Compiled| FileRow {
            name: file.module.input.name.clone(),
            text_bytes: file.builds.iter().map(|build| Some(build.as_ref()?.measurement.totals.text_bytes)).collect(),
        };
        let functions: Vec<_> = files.iter().enumerate().flat_map(|(index, file)| function_rows(index, file)).collect();
        let rows = configurations.iter().enumerate().map(|(index, it)| row(files, &functions, index, it));
        Report {
            version: VERSION,
            llvm: env!("MCNF_LLVM_VERSION"),
            configurations: rows.collect(),
            files: files.iter().map(file_row).collect(),
            functions,
            messages,
        }
    }

    /// The configuration whose functions are listed: the last one that compiled anything.
    pub fn focus(&self) -> usize {
        self.configurations.iter().rposition(|row| row.totals.is_some()).unwrap_or(0)
    }

    /// Gives C++ and Rust functions their readable names.
    pub fn demangle(&mut self, scratch: &Path) -> anyhow::Result<()> {
        let is_word = |symbol: &str| symbol.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_.$".contains(&byte));
        let is_mangled = |symbol: &str| (symbol.starts_with("_Z") || symbol.starts_with("_R")) && is_word(symbol);
        let mangled: Vec<_> = self.functions.iter_mut().filter(|row| is_mangled(&row.symbol)).collect();
        if mangled.is_empty() {
            return Ok(());
        }
        let list = scratch.join("symbols");
        std::fs::write(&list, mangled.iter().map(|row| format!("{}\n", row.symbol)).collect::<String>())?;
        let names = process::capture(&mut locate::llvm("llvm-cxxfilt"), std::fs::File::open(list)?.into())?.stdout;
        mangled.into_iter().zip(String::from_utf8_lossy(&names).lines()).for_each(|(row, name)| row.name = name.into());
        Ok(())
    }
}

fn row(files: &[Compiled], functions: &[FunctionRow], index: usize, configuration: &Configuration) -> Row {
    let built: Vec<_> = files.iter().filter_map(|file| Some((file.builds[index].as_ref()?, file.stock()))).collect();
    let totals: Totals = built.iter().map(|(build, _)| &build.measurement.totals).sum();
    let stock: Totals = built.iter().map(|(_, stock)| &stock.measurement.totals).sum();
    let is_scanned = |&function: &usize| {
        functions[function].statistics(index).is_some_and(|it| it.is_left_to_linear_scan(configuration))
    };
    Row {
        name: configuration.name.clone(),
        failed_files: files.len() - built.len(),
        left_to_linear_scan: (0..functions.len()).filter(is_scanned).collect(),
        size_ratio: ratio(totals.text_bytes as f64, stock.text_bytes as f64),
        compile_time_ratio: ratio(totals.usage.cpu_seconds, stock.usage.cpu_seconds),
        totals: (!built.is_empty()).then_some(totals),
        behaviour: None,
    }
}

fn function_rows(index: usize, file: &Compiled) -> impl Iterator<Item = FunctionRow> {
    let nothing = || file.builds.iter().map(|build| build.as_ref().map(|_| Function::default())).collect();
    let mut rows: BTreeMap<&str, Vec<Option<Function>>> = BTreeMap::new();
    for (configuration, build) in file.builds.iter().enumerate() {
        for (symbol, function) in build.iter().flat_map(|build| &build.measurement.functions) {
            let name = if symbol.starts_with(OUTLINED_PREFIX) { OUTLINED } else { symbol };
            let sum = rows.entry(name).or_insert_with(nothing)[configuration].get_or_insert_default();
            sum.bytes += function.bytes;
            sum.traffic.get_or_insert(Traffic::default()).add(function.traffic.unwrap_or_default());
            sum.statistics.clone_from(&function.statistics);
        }
    }
    let row = move |(symbol, builds): (&str, _)| FunctionRow {
        symbol: symbol.into(),
        name: symbol.into(),
        file: index,
        builds,
    };
    rows.into_iter().map(row)
}
