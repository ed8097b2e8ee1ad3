//! The size of each function in a trial's object file.

use object::{BinaryFormat, Object, ObjectSection, ObjectSymbol, SectionKind, SymbolKind};
use rustc_hash::FxHashMap;

pub struct Sizes {
    /// All code, with padding and outlined sequences.
    pub text: u64,
    pub functions: FxHashMap<String, u64>,
}

pub fn read(bytes: &[u8]) -> Result<Sizes, String> {
    let file = object::File::parse(bytes).ok().filter(|file| file.format() == BinaryFormat::Elf);
    let file = file.ok_or("only ELF objects record the size of a function")?;
    let mut functions = FxHashMap::default();
    for symbol in file.symbols().filter(|symbol| symbol.kind() == SymbolKind::Text && !symbol.is_undefined()) {
        let name = String::from_utf8_lossy(symbol.name_bytes().map_err(|error| error.to_string())?);
        *functions.entry(owner(&name).to_owned()).or_default() += symbol.size();
    }
    let code = file.sections().filter(|section| section.kind() == SectionKind::Text);
    Ok(Sizes { text: code.map(|section| section.size()).sum(), functions })
}

/// The function that a symbol is part of, where blocks are given sections of their own.
fn owner(symbol: &str) -> &str {
    let numbered = symbol.rsplit_once(".__part.").map(|(function, _)| function);
    numbered.or(symbol.strip_suffix(".cold")).or(symbol.strip_suffix(".eh")).unwrap_or(symbol)
}
