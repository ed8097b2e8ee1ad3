//! Decides which programs are built for which targets. Every pair that is left out is accounted for.

use super::catalogue::PROGRAMS;
use super::programs::{Group, Language, Program, Reach};
use super::report::LeftOut;
use super::{Arguments, Host};
use crate::targets::{self, Target};
use anyhow::{Result, bail, ensure};

/// For `-t` the Linux targets, and for `-p` every program.
pub const ALL: &str = "all";

#[derive(Default)]
pub struct Selection {
    /// Those of one target are together.
    pub pairs: Vec<(&'static Target, &'static Program)>,
    pub left_out: Vec<LeftOut>,
}

/// What `-p` accepts.
pub fn program_names() -> impl Iterator<Item = &'static str> {
    PROGRAMS.iter().map(|program| program.name).chain(Group::ALL.map(Group::name)).chain([ALL])
}

impl Selection {
    /// Fails if a target that is named gets no program, or if no target gets any.
    pub fn of(arguments: &Arguments) -> Result<Selection> {
        let has = |names: &[String], name: &str| names.iter().any(|chosen| chosen == name);
        let is_chosen =
            |it: &&Program| [it.name, it.group.name(), ALL].iter().any(|name| has(&arguments.programs, name));
        let mut selection = Selection::default();
        for target in Target::all() {
            let (name, is_named) = (target.name, has(&arguments.targets, target.name));
            if !(is_named || (target.is_hosted() && has(&arguments.targets, ALL))) {
                continue;
            }
            let is_native = target.is_hosted() && targets::emulator(target.triple).is_none();
            let measures_speed = arguments.cachegrind || arguments.profile || arguments.time > 0;
            ensure!(
                is_native || !measures_speed,
                "--cachegrind, --time and --profile need a native target, not {name}"
            );
            let earlier = selection.pairs.len();
            for program in PROGRAMS.iter().filter(is_chosen) {
                match obstacle(program, target, arguments) {
                    None => selection.pairs.push((target, program)),
                    Some(reason) => selection.left_out.push(LeftOut { target: name, program: program.name, reason }),
                }
            }
            if is_named && selection.pairs.len() == earlier {
                selection.refuse(name)?;
            }
        }
        if let (None, Some(first)) = (selection.pairs.first(), selection.left_out.first()) {
            selection.refuse(first.target)?;
        }
        Ok(selection)
    }

    fn refuse(&self, target: &str) -> Result<()> {
        let reasons = LeftOut::lines(self.left_out.iter().filter(|it| it.target == target)).join("\n    ");
        bail!("none of the chosen programs builds for {target}: try littlefs\n    {reasons}")
    }
}

/// Why the program cannot be built, if it cannot.
fn obstacle(program: &Program, target: &Target, arguments: &Arguments) -> Option<&'static str> {
    let is_rust = program.language == Language::Rust;
    match program.reach {
        Reach::Avr if !target.is_avr() => Some("only for AVR"),
        Reach::Linux if !target.is_hosted() => Some("an operating system is needed"),
        Reach::Firmware if target.is_avr() => Some("a 32-bit processor is needed"),
        _ if is_rust && target.name != "x86-64" => Some("only x86-64's Rust standard library is used"),
        _ if is_rust && matches!(arguments.host, Host::Clang) => Some("--host clang cannot compile Rust"),
        _ if is_rust && arguments.profile => Some("--profile cannot instrument Rust"),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use clap::{Args, FromArgMatches};

    fn select(line: &str) -> Result<Selection> {
        let command = Arguments::augment_args(clap::Command::new("corpus").no_binary_name(true));
        Selection::of(&Arguments::from_arg_matches(&command.get_matches_from(line.split(' ')))?)
    }

    fn programs(line: &str) -> String {
        select(line).unwrap().pairs.iter().map(|(_, program)| program.name).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn the_defaults_are_the_seven_programs_and_the_seven_targets() {
        assert_eq!(programs("-t i386"), "bzip2 zlib lua lz4 littlefs zstd sqlite");
        assert_eq!(select("-t all").unwrap().pairs.len(), 49);
    }

    #[test]
    fn a_group_gives_each_target_what_it_can_build() {
        assert_eq!(programs("-p wide"), "fmt muparser serde-json lwip mbedtls");
        assert_eq!(programs("-t cortex-m0 -p all"), "lz4 littlefs lwip mbedtls");
        assert_eq!(programs("-t avr -p all"), "littlefs avr-libc");
    }

    #[test]
    fn what_cannot_be_built_is_listed_or_refused() {
        let selection = select("-t all -p serde-json").unwrap();
        assert_eq!((selection.pairs.len(), selection.left_out.len()), (1, 6));
        let refusal = |line| select(line).err().unwrap().to_string();
        assert!(refusal("-t x86-64,avr -p lua").ends_with("lua is left out for avr: an operating system is needed"));
        assert!(refusal("-t all -p avr-libc").contains("only for AVR"));
        assert!(refusal("-p serde-json --host clang").contains("cannot compile Rust"));
    }
}
