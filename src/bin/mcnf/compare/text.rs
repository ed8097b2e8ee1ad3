//! The comparison for a terminal. Names from the user's files never reach it as control characters.

use super::report::{FunctionRow, Messages, Problem, Report, Row};
use crate::measure::Behaviour;
use crate::table::{Table, cell, change, ratio, times};
use std::collections::BTreeMap;

const NAME_WIDTH: usize = 60;
const INPUTS_NAMED: usize = 5;

pub fn render(report: &Report, top: usize) -> String {
    let count = |n: usize, noun: &str| format!("{n} {noun}{}", if n == 1 { "" } else { "s" });
    let heading = format!("{}, {}", count(report.files.len(), "file"), count(report.functions.len(), "function"));
    let mut sections = vec![format!("{heading}\n{}", overview(&report.configurations))];
    let focus = report.focus();
    let mut changed: Vec<(i64, &FunctionRow)> =
        report.functions.iter().filter_map(|row| Some((row.growth(focus)?, row))).collect();
    changed.sort_by_key(|&(growth, _)| std::cmp::Reverse(growth.abs()));
    for (sign, verb) in [(-1, "gain"), (1, "lose")] {
        let rows: Vec<_> = changed.iter().filter(|(growth, _)| growth.signum() == sign).map(|&(_, row)| row).collect();
        if top > 0 && !rows.is_empty() {
            let (name, shown) = (&report.configurations[focus].name, &rows[..top.min(rows.len())]);
            let table = functions(report, shown, focus);
            sections.push(format!(
                "Functions that {verb} most with {name} ({} of {})\n{table}",
                shown.len(),
                rows.len()
            ));
        }
    }
    sections.extend((0..report.configurations.len()).filter_map(|index| fallbacks(report, index)));
    sections.extend(report.configurations.iter().filter_map(|row| left_to_linear_scan(report, row)));
    sections.join("\n")
}

/// One line, or one paragraph, for each note and problem.
pub fn messages(messages: &Messages) -> String {
    let problem = |Problem { inputs, configuration, message }: &Problem| {
        let mut named = inputs[..INPUTS_NAMED.min(inputs.len())].join(", ");
        if inputs.len() > INPUTS_NAMED {
            named += &format!(" and {} more", inputs.len() - INPUTS_NAMED);
        }
        format!("{named}{}: {message}", cell(configuration.as_ref(), |name| format!(" with {name}")))
    };
    let lines = messages.notes.iter().map(|note| format!("note: {note}")).chain(messages.problems.iter().map(problem));
    lines.map(|line| format!("mcnf: {}\n", line.lines().map(printable).collect::<Vec<_>>().join("\n"))).collect()
}

fn overview(rows: &[Row]) -> String {
    #[rustfmt::skip]
    let mut table = Table::new(1, &[
        "allocator", ".text", "change", "spills", "reloads", "moves", "CPU s", "CPU", "fallbacks", "by linear scan",
        "proved gap", "optimal", "output", "failed files",
    ]);
    for (index, row) in rows.iter().enumerate() {
        let totals = row.totals.as_ref();
        let (traffic, proof) = (totals.and_then(|it| it.traffic), totals.and_then(|it| it.proof));
        table.row([
            row.name.clone(),
            cell(totals, |totals| totals.text_bytes.to_string()),
            cell(row.size_ratio.filter(|_| index > 0), change),
            cell(traffic, |traffic| traffic.spills.to_string()),
            cell(traffic, |traffic| traffic.reloads.to_string()),
            cell(traffic, |traffic| traffic.moves.to_string()),
            cell(totals, |totals| format!("{:.2}", totals.usage.cpu_seconds)),
            cell(row.compile_time_ratio.filter(|_| index > 0), times),
            cell(totals, |totals| totals.fallbacks.to_string()),
            cell(Some(row.left_to_linear_scan.len()).filter(|&count| count > 0), |count| count.to_string()),
            cell(proof, |proof| format!("{:.2}%", proof.gap_percent)),
            cell(proof, |proof| format!("{}/{}", proof.optimal, proof.functions)),
            cell(row.behaviour.as_ref(), Behaviour::word),
            cell((row.failed_files > 0).then_some(row.failed_files), |count| count.to_string()),
        ]);
    }
    table.render()
}

fn functions(report: &Report, rows: &[&FunctionRow], focus: usize) -> String {
    let names = [0, focus].map(|index| report.configurations[index].name.as_str());
    let mut table = Table::new(2, &["function", "file", names[0], names[1], "bytes", "change"]);
    for row in rows {
        let [stock, ours] = [0, focus].map(|index| row.builds[index].as_ref().map_or(0, |function| function.bytes));
        table.row([
            shorten(&row.name),
            cell((report.files.len() > 1).then(|| report.files[row.file].name.as_str()), shorten),
            stock.to_string(),
            ours.to_string(),
            cell(row.growth(focus), |growth| format!("{growth:+}")),
            cell(ratio(ours as f64, stock as f64), change),
        ]);
    }
    table.render()
}

/// Why functions were left to greedy, if any were.
fn fallbacks(report: &Report, index: usize) -> Option<String> {
    let mut reasons: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    for row in &report.functions {
        let reason = row.statistics(index).and_then(|it| it.fallback.as_deref());
        reason.into_iter().for_each(|reason| reasons.entry(reason).or_default().push(&row.name));
    }
    let mut table = Table::new(2, &["reason", "first function", "functions"]);
    reasons
        .iter()
        .for_each(|(reason, names)| table.row([printable(reason), shorten(names[0]), names.len().to_string()]));
    (!reasons.is_empty())
        .then(|| format!("Left to greedy by {}\n{}", report.configurations[index].name, table.render()))
}

/// The functions that linear scan allocated in the flow allocator's place, if there are any.
fn left_to_linear_scan(report: &Report, row: &Row) -> Option<String> {
    let mut table = Table::new(2, &["function", "file"]);
    for function in row.left_to_linear_scan.iter().map(|&index| &report.functions[index]) {
        table.row([shorten(&function.name), shorten(&report.files[function.file].name)]);
    }
    let count = row.left_to_linear_scan.len();
    (count > 0).then(|| format!("Left to linear scan by {} ({count})\n{}", row.name, table.render()))
}

fn shorten(name: &str) -> String {
    let name = printable(name);
    name.char_indices().nth(NAME_WIDTH).map_or(name.clone(), |(end, _)| format!("{}…", &name[..end]))
}

fn printable(text: &str) -> String {
    let escape = |c: char| if c.is_control() && c != '\t' { c.escape_debug().to_string() } else { c.to_string() };
    text.chars().map(escape).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_made_harmless_and_cut_between_characters() {
        assert_eq!(shorten("a\u{1b}[2J\nb"), "a\\u{1b}[2J\\nb");
        assert_eq!(shorten(&"é".repeat(70)), "é".repeat(60) + "…");
    }
}
