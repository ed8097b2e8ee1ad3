//! The size of each function in a trial's object file.

use super::Obstacle;
use object::{BinaryFormat, Object, ObjectSection, ObjectSymbol, SectionKind};
use rustc_hash::FxHashMap;

pub struct Sizes {
    /// All code, with padding and outlined sequences.
    pub text: u64,
    pub functions: FxHashMap<String, u64>,
}

impl Sizes {
    pub fn read(bytes: &[u8]) -> Result<Sizes, Obstacle> {
        let file = object::File::parse(bytes).ok().filter(|file| file.format() == BinaryFormat::Elf);
        let file = file.ok_or(Obstacle::NotElf)?;
        let mut functions = FxHashMap::default();
        let is_code = |index| file.section_by_index(index).is_ok_and(|section| section.kind() == SectionKind::Text);
        // Not by the symbol's own type, which the parts of a function lack.
        for symbol in file.symbols().filter(|symbol| symbol.section_index().is_some_and(is_code)) {
            let name = String::from_utf8_lossy(symbol.name_bytes()?);
            *functions.entry(owner(&name).to_owned()).or_default() += symbol.size();
        }
        // The sections' own symbols have no name.
        functions.remove("");
        let code = file.sections().filter(|section| section.kind() == SectionKind::Text);
        Ok(Sizes { text: code.map(|section| section.size()).sum(), functions })
    }
}

/// The function that a symbol is part of, where blocks are given sections of their own.
fn owner(symbol: &str) -> &str {
    let numbered = symbol.rsplit_once(".__part.").map(|(function, _)| function);
    numbered.or(symbol.strip_suffix(".cold")).or(symbol.strip_suffix(".eh")).unwrap_or(symbol)
}
