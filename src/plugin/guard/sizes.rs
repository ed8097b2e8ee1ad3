//! What each function takes in a trial: code and unwind data in its object file, and stack.

use super::{Obstacle, unwind};
use object::{BinaryFormat, Object, ObjectSection, ObjectSymbol, SectionKind};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Size {
    pub code: u64,
    pub unwind: u64,
    /// Zero unless the trial measured frames.
    pub frame: u64,
}

impl Size {
    /// Unwind data may grow by as much as the code shrinks.
    pub fn exceeds(self, other: Size) -> bool {
        self.code > other.code || self.code + self.unwind > other.code + other.unwind || self.frame > other.frame
    }
}

pub struct Sizes {
    /// With padding, outlined sequences and the unwind entries that functions share.
    pub module: Size,
    pub functions: FxHashMap<String, Size>,
}

impl Sizes {
    pub fn read(bytes: &[u8], frames: &FxHashMap<String, u64>) -> Result<Sizes, Obstacle> {
        let file = object::File::parse(bytes).ok().filter(|file| file.format() == BinaryFormat::Elf);
        let file = file.ok_or(Obstacle::NotElf)?;
        if file.section_by_name(".opd").is_some() {
            return Err(Obstacle::Descriptors);
        }
        let mut functions: FxHashMap<String, Size> = FxHashMap::default();
        // An alias has the address of its function.
        let mut names: BTreeMap<unwind::Address, Vec<String>> = BTreeMap::new();
        let is_code =
            |&index: &_| file.section_by_index(index).is_ok_and(|section| section.kind() == SectionKind::Text);
        // Not by the symbol's own type, which the parts of a function lack.
        for symbol in file.symbols() {
            let Some(section) = symbol.section_index().filter(is_code) else { continue };
            let name = owner(&String::from_utf8_lossy(symbol.name_bytes()?)).to_owned();
            functions.entry(name.clone()).or_default().code += symbol.size();
            // The lowest bit of a Thumb function's address says that it is one.
            let mode = u64::from(file.architecture() == object::Architecture::Arm);
            names.entry((section.0, symbol.address() & !mode)).or_default().push(name);
        }
        for (code, bytes) in unwind::shares(&file)? {
            for name in names.get(&code).into_iter().flatten() {
                functions.entry(name.clone()).or_default().unwind += bytes;
            }
        }
        functions.iter_mut().for_each(|(name, size)| size.frame = frames.get(name).copied().unwrap_or_default());
        // The sections' own symbols have no name.
        functions.remove("");
        let code = file.sections().filter(|section| section.kind() == SectionKind::Text).map(|it| it.size()).sum();
        Ok(Sizes { module: Size { code, unwind: unwind::total(&file), frame: 0 }, functions })
    }
}

/// The function that a symbol is part of, where blocks are given sections of their own.
fn owner(symbol: &str) -> &str {
    let numbered = symbol.rsplit_once(".__part.").map(|(function, _)| function);
    numbered.or(symbol.strip_suffix(".cold")).or(symbol.strip_suffix(".eh")).unwrap_or(symbol)
}
