//! Reads the sizes of code and unwind data from an object file.

use anyhow::{Context, Result, ensure};
use object::{BinaryFormat, Object, ObjectSection, ObjectSymbol, SymbolKind};
use std::collections::BTreeMap;
use std::path::Path;

/// How the names of the sections with unwind tables and landing-pad tables begin.
const UNWIND_SECTIONS: [&str; 4] = [".eh_frame", ".gcc_except_table", ".ARM.exidx", ".ARM.extab"];

pub struct Sizes {
    /// All executable sections: `.text*`, and any that the program names itself.
    pub text: u64,
    pub unwind: u64,
    pub functions: BTreeMap<String, u64>,
}

pub fn read(path: &Path) -> Result<Sizes> {
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    let file = object::File::parse(&*bytes).context("the compiler's output is not an object file")?;
    ensure!(file.format() == BinaryFormat::Elf, "only ELF targets can be measured, and this is {:?}", file.format());
    let code = file.sections().filter(|section| section.kind() == object::SectionKind::Text);
    let symbols = file.symbols().filter(|symbol| symbol.kind() == SymbolKind::Text && symbol.size() > 0);
    // An alias shares its function's place, and must not be counted again.
    let mut places = BTreeMap::new();
    for symbol in symbols {
        let name = String::from_utf8_lossy(symbol.name_bytes()?).into_owned();
        let place = (symbol.section_index().map(|index| index.0), symbol.address());
        if !name.starts_with(".L") {
            places.entry(place).or_insert((name, symbol.size()));
        }
    }
    let is_unwind = |name: &str| UNWIND_SECTIONS.iter().any(|prefix| name.starts_with(prefix));
    let unwind = file.sections().filter(|section| section.name().is_ok_and(is_unwind)).map(|it| it.size()).sum();
    Ok(Sizes { text: code.map(|section| section.size()).sum(), unwind, functions: places.into_values().collect() })
}
