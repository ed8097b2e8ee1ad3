//! `--run`: links each configuration's objects into programs, runs them, and compares each with stock's.
//!
//! Every file that defines `main` is a program, and the other files are its library.

use super::frontend::{self, Module};
use super::inputs::Kind;
use super::report::Messages;
use super::{Arguments, Compiled};
use crate::measure::{self, Behaviour, Configuration, Launch};
use crate::process::Finished;
use crate::targets;
use anyhow::{Context, Result, anyhow, ensure};
use std::ffi::OsString;
use std::path::Path;
use std::time::Duration;

struct Runner<'a> {
    files: &'a [Compiled],
    arguments: &'a Arguments,
    /// Every build has the same path in its turn, since a program may print its own name.
    executable: &'a Path,
}

/// Each configuration's verdict over all the programs: `None` for stock, and where no program could be judged.
pub fn check(
    files: &[Compiled],
    configurations: &[Configuration],
    arguments: &Arguments,
    scratch: &Path,
    messages: &mut Messages,
) -> Vec<Option<Behaviour>> {
    let runner = Runner { files, arguments, executable: &scratch.join("program") };
    let mut verdicts = vec![None; configurations.len()];
    if !files.iter().any(has_main) {
        messages.problem("--run", None, &anyhow!("no input defines main"));
    }
    for main in files.iter().filter(|file| has_main(file)) {
        let name = &main.module.input.name;
        let stock = match runner.run_stock(main) {
            Ok(stock) => stock,
            Err(error) => {
                messages.problem(name, Some(&configurations[0]), &error);
                continue;
            }
        };
        if !stock.status.success() {
            messages.note(format!("stock's build of {name} ends with {}", stock.status));
        }
        // A configuration that failed to compile a file has been reported, and has no program to run.
        for index in (1..configurations.len()).filter(|&index| files.iter().all(|file| file.builds[index].is_some())) {
            let behaviour = match runner.run(main, index) {
                Ok(finished) => Behaviour::of(&finished, &stock),
                Err(error) => Behaviour::Differs(format!("{error:#}")),
            };
            if let Behaviour::Differs(how) = &behaviour {
                messages.problem(name, Some(&configurations[index]), &anyhow!("{how}"));
            }
            if !matches!(verdicts[index], Some(Behaviour::Differs(_))) {
                verdicts[index] = Some(behaviour);
            }
        }
    }
    verdicts
}

fn has_main(file: &Compiled) -> bool {
    file.stock().measurement.functions.contains_key("main")
}

impl Runner<'_> {
    /// Runs twice, since a program that disagrees with itself can show nothing about an allocator.
    fn run_stock(&self, main: &Compiled) -> Result<Finished> {
        let (first, second) = (self.run(main, 0)?, self.run(main, 0)?);
        ensure!(Behaviour::of(&first, &second) == Behaviour::Same, "two runs differ, so no other build can be checked");
        Ok(first)
    }

    fn run(&self, main: &Compiled, configuration: usize) -> Result<Finished> {
        let (flags, triple) = self.target(&main.module)?;
        measure::link(&flags, &self.link_inputs(main, configuration), self.executable)?;
        let launch = Launch {
            wrapper: triple.and_then(|triple| targets::emulator(&triple)).into_iter().map(OsString::from).collect(),
            arguments: self.arguments.run_arguments.clone(),
            stdin: self.arguments.stdin.clone(),
            directory: None,
            timeout: Duration::from_secs(self.arguments.timeout),
        };
        launch.run(self.executable)
    }

    /// The linker's flags for the program's target, and the triple unless that is this machine's by default.
    fn target(&self, main: &Module) -> Result<(Vec<String>, Option<String>)> {
        let own = main.triple().context("cannot tell its target")?;
        let named = own.as_ref().or(self.arguments.target.as_ref());
        let mut flags = named.map(|name| frontend::target_flags(name)).unwrap_or_default();
        let triple = flags.first().map(|flag| flag.trim_start_matches("--target=").to_owned());
        // The C++ library adds nothing to a static link that does not use it, but it may not be installed.
        if self.files.iter().any(|file| file.needs_cpp_library()) {
            flags.push("--driver-mode=g++".into());
        }
        Ok((flags, triple))
    }

    fn link_inputs(&self, main: &Compiled, configuration: usize) -> Vec<OsString> {
        let object = |file: &Compiled| Some(OsString::from(&file.builds[configuration].as_ref()?.object));
        let mut inputs: Vec<OsString> = object(main).into_iter().collect();
        for file in self.files.iter().filter(|file| !has_main(file)) {
            // A database's files may belong to any of its programs, so each is linked only if it is needed.
            let is_lazy = matches!(file.module.input.kind, Kind::Listed { .. });
            inputs.extend(is_lazy.then(|| "-Wl,--start-lib".into()));
            inputs.extend(object(file));
            inputs.extend(is_lazy.then(|| "-Wl,--end-lib".into()));
        }
        inputs.extend(self.arguments.link_flags.iter().cloned());
        inputs
    }
}

impl Compiled {
    fn needs_cpp_library(&self) -> bool {
        use object::{Object, ObjectSymbol};
        let is_cpp = |name: &str| ["_Z", "__cxa_", "__gxx_", "__dynamic_cast"].iter().any(|it| name.starts_with(it));
        let bytes = std::fs::read(&self.stock().object).unwrap_or_default();
        let file = object::File::parse(&*bytes);
        file.is_ok_and(|file| file.symbols().any(|symbol| symbol.is_undefined() && symbol.name().is_ok_and(is_cpp)))
    }
}
