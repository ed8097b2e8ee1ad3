//! `--html`: one page that needs no other file and no network.
//!
//! The user's names and code enter it only as JSON that cannot close its element, and the scripts put them on the
//! page only as text nodes. The page appears whole or not at all.

use super::replay::{self, Replay};
use super::report::{FunctionRow, Report};
use super::{Arguments, Build, Compiled};
use crate::measure::{Configuration, Traffic};
use anyhow::{Context, Result, ensure};
use serde::Serialize;
use std::collections::BTreeMap;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

const SCRIPTS: [&str; 4] =
    [include_str!("elements.js"), include_str!("charts.js"), include_str!("listings.js"), include_str!("page.js")];

#[derive(Serialize)]
struct Data<'a> {
    report: &'a Report,
    focus: usize,
    /// The function that the page opens on.
    first: Option<usize>,
    /// By index into the report's functions, then by configuration.
    details: BTreeMap<usize, Vec<Option<Detail<'a>>>>,
}

#[derive(Serialize)]
struct Detail<'a> {
    listing: &'a str,
    /// A letter for each line: `s`pill, `r`eload, `m`ove or `-`.
    kinds: String,
    replay: Option<Replay>,
    /// Why there is no replay, though the plugin was at work.
    no_replay: Option<String>,
}

/// Where the page will go. It is checked before any work, so that a wrong path wastes none.
pub struct Destination(PathBuf);

impl Destination {
    pub fn open(path: &Path, inputs: &[PathBuf]) -> Result<Destination> {
        let is_input =
            path.canonicalize().is_ok_and(|page| inputs.iter().flat_map(|it| it.canonicalize()).any(|it| it == page));
        ensure!(!is_input, "--html {} would overwrite an input", path.display());
        ensure!(!path.exists() || path.is_file(), "--html {} is not a file", path.display());
        let destination = Destination(path.to_owned());
        destination.draft().with_context(|| format!("cannot write {}", path.display()))?;
        Ok(destination)
    }

    pub fn name(&self) -> String {
        self.0.display().to_string()
    }

    pub fn write(
        &self,
        report: &mut Report,
        files: &[Compiled],
        configurations: &[Configuration],
        arguments: &Arguments,
    ) -> Result<()> {
        let chosen = choose(report, arguments);
        let details = |&index: &usize| {
            let row = &report.functions[index];
            let builds = files[row.file].builds.iter().zip(configurations);
            (index, builds.map(|(build, configuration)| detail(build.as_ref()?, &row.symbol, configuration)).collect())
        };
        let details = arguments.jobs.map("drawing", &chosen, details)?.into_iter().collect();
        let page = render(&Data { report, focus: report.focus(), first: chosen.first().copied(), details })?;
        let mut draft = self.draft()?;
        draft.write_all(page.as_bytes()).context("cannot write it")?;
        draft.persist(&self.0).map(drop).context("cannot write it")
    }

    fn draft(&self) -> Result<tempfile::NamedTempFile> {
        let directory = std::path::absolute(&self.0)?.with_file_name("");
        ensure!(directory.is_dir(), "the directory {} does not exist", directory.display());
        Ok(tempfile::Builder::new().permissions(std::fs::Permissions::from_mode(0o666)).tempfile_in(directory)?)
    }
}

/// The functions that were named, then those that change most, then the largest.
fn choose(report: &mut Report, arguments: &Arguments) -> Vec<usize> {
    let mut chosen = Vec::new();
    for name in &arguments.functions {
        let is_named =
            |row: &FunctionRow| [&row.symbol, &row.name, row.name.split('(').next().unwrap_or("")].contains(&&**name);
        let found: Vec<usize> = (0..report.functions.len()).filter(|&it| is_named(&report.functions[it])).collect();
        if found.is_empty() {
            report.messages.note(format!("there is no function {name}: it may have been inlined"));
        }
        chosen.extend(found);
    }
    let focus = report.focus();
    let mut rest: Vec<usize> =
        (0..report.functions.len()).filter(|it| !chosen.contains(it) && !report.functions[*it].is_outlined()).collect();
    rest.sort_by_key(|&index| {
        let row = &report.functions[index];
        std::cmp::Reverse((row.growth(focus).map(i64::abs), row.builds[0].as_ref().map(|function| function.bytes)))
    });
    chosen.extend(rest.into_iter().take(arguments.detail));
    chosen
}

fn detail<'a>(build: &'a Build, symbol: &str, configuration: &Configuration) -> Option<Detail<'a>> {
    let listing = build.listings.get(symbol)?;
    let kind = |line| match Traffic::of(line) {
        Traffic { spills: 1.., .. } => 's',
        Traffic { reloads: 1.., .. } => 'r',
        Traffic { moves: 1.., .. } => 'm',
        _ => '-',
    };
    let statistics = build.measurement.functions.get(symbol).and_then(|function| function.statistics.as_ref());
    let replayed = build.dump.as_deref().zip(statistics).map(|(dump, it)| replay::of(dump, symbol, configuration, it));
    let no_replay = replayed.as_ref().and_then(|result| result.as_ref().err()).map(|error| format!("{error:#}"));
    Some(Detail {
        listing,
        kinds: listing.lines().map(kind).collect(),
        replay: replayed.and_then(Result::ok),
        no_replay,
    })
}

fn render(data: &Data) -> Result<String> {
    // In JSON a `<` can only be within a string, where this escape means the same.
    let json = serde_json::to_string(data)?.replace('<', "\\u003c");
    let page = include_str!("page.html").replacen("/*STYLE*/", include_str!("page.css"), 1);
    // The data goes in last, so nothing in it is taken for a marker.
    Ok(page.replacen("/*SCRIPTS*/", &SCRIPTS.concat(), 1).replacen("/*DATA*/", &json, 1))
}
