//! Random inline assembly. It really computes its output, and really overwrites what it says that it clobbers.
//!
//! No statement needs more than three registers of a class, so that `-stress-regalloc=4` leaves it possible.

use crate::architecture::{Dialect, File};
use crate::emit::{Value, WORD};
use crate::feature::Feature;
use crate::function::Body;

#[derive(Default)]
struct Assembly<'c> {
    lines: Vec<String>,
    constraints: Vec<String>,
    /// If there are any, there is also one output, of the first's type.
    inputs: Vec<Value<'c>>,
}

impl<'c> Body<'c, '_> {
    pub fn assembly(&self, dialect: &Dialect) {
        let assembly = match self.below(8) {
            0 => self.tied(dialect),
            1 => self.early_clobber(dialect),
            2 => self.fixed_registers(dialect),
            3 => self.crowded(dialect),
            4 => return self.constrain_other_kind(dialect),
            _ => return self.clobber(dialect),
        };
        self.insert(assembly, dialect);
    }

    pub fn clobber(&self, dialect: &Dialect) {
        self.insert(self.clobbering(Assembly::default(), dialect, &[]), dialect);
    }

    fn insert(&self, mut assembly: Assembly<'c>, dialect: &Dialect) {
        assembly.constraints.extend(dialect.flags.map(|flags| format!("~{{{flags}}}")));
        let (text, constraints) = (assembly.lines.join("\n"), assembly.constraints.join(","));
        let is_volatile = assembly.inputs.is_empty() || self.one_in(2);
        if let Some(output) = self.emit.assembly(text, constraints, &assembly.inputs, is_volatile) {
            self.assign(WORD, output);
        }
    }

    fn two_inputs(&self, lines: Vec<String>, constraints: [String; 3]) -> Assembly<'c> {
        Assembly { lines, constraints: constraints.into(), inputs: vec![self.leaf(WORD), self.leaf(WORD)] }
    }

    fn source_letter(&self, dialect: &Dialect) -> String {
        self.pick(&[dialect.letters, dialect.source_letters].concat()).to_owned()
    }

    fn tied(&self, dialect: &Dialect) -> Assembly<'c> {
        let constraints = [format!("={}", self.pick(dialect.letters)), "0".into(), self.source_letter(dialect)];
        self.two_inputs(vec![line(dialect.xor, 0, 2)], constraints)
    }

    fn early_clobber(&self, dialect: &Dialect) -> Assembly<'c> {
        let output = format!("=&{}", self.pick(dialect.letters));
        let constraints = [output, self.source_letter(dialect), self.source_letter(dialect)];
        self.two_inputs(vec![line(dialect.copy, 0, 1), line(dialect.xor, 0, 2)], constraints)
    }

    fn fixed_registers(&self, dialect: &Dialect) -> Assembly<'c> {
        // The first three are no architecture's base pointer.
        let mut names: Vec<&str> = dialect.files[0].names.split(' ').take(3).collect();
        names.remove(self.below(3));
        names.rotate_left(self.below(2));
        let constraints = [format!("={{{}}}", names[0]), "0".into(), format!("{{{}}}", names[1])];
        let assembly = self.two_inputs(vec![line(dialect.xor, 0, 2)], constraints);
        if self.one_in(2) { self.clobbering(assembly, dialect, &names) } else { assembly }
    }

    /// One operand, for which the clobbers may leave only one register.
    fn crowded(&self, dialect: &Dialect) -> Assembly<'c> {
        let constraints = vec!["=r".into(), "0".into()];
        let assembly = Assembly { lines: Vec::new(), constraints, inputs: vec![self.leaf(WORD)] };
        let spared: Vec<&str> = dialect.files[0].names.split(' ').take(1).collect();
        self.clobbering(assembly, dialect, &spared)
    }

    /// Adds clobbers of all, most or half of the registers that are not spared.
    fn clobbering(&self, mut assembly: Assembly<'c>, dialect: &Dialect, spared: &[&str]) -> Assembly<'c> {
        let skip_one_in = self.pick(&[1000, 8, 2]);
        // Where assembly overwrites the base pointer, LLVM's unwind table is wrong for each block after a return.
        let unwound = dialect.base_pointer.filter(|_| self.has(Feature::Exceptions) && self.has(Feature::Frames));
        let spared = [spared, unwound.as_slice()].concat();
        for File { names, overwrite, .. } in dialect.files.iter().filter(|file| self.subtarget.has(file.feature)) {
            for name in names.split(' ').filter(|name| !spared.contains(name) && !self.one_in(skip_one_in)) {
                assembly.lines.push(overwrite.replace("<r>", name));
                assembly.constraints.push(format!("~{{{name}}}"));
            }
        }
        assembly
    }

    /// Passes a value through a register of some narrow class.
    fn constrain_other_kind(&self, dialect: &Dialect) {
        let usable = dialect.other_letters.iter().filter(|(feature, _, _)| self.subtarget.has(feature));
        let choices: Vec<_> =
            usable.filter_map(|&(_, letter, kind)| Some((letter, kind, self.variable(kind)?))).collect();
        if !choices.is_empty() {
            let (letter, kind, value) = self.pick(&choices);
            let output = self.emit.assembly(String::new(), format!("={letter},0"), &[value], false);
            self.assign(kind, output.expect("an input is tied to an output"));
        }
    }
}

fn line(template: &str, destination: u32, source: u32) -> String {
    template.replace("<d>", &destination.to_string()).replace("<s>", &source.to_string())
}
