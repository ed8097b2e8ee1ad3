//! Divides an object's unwind tables among its functions.
//!
//! `.eh_frame` and `.ARM.exidx` are lists of entries. Relocations say which code an entry is for, and where its part of
//! `.gcc_except_table` or `.ARM.extab` starts.

use object::{Endian, File, Object, ObjectSection, ObjectSymbol, Relocation, RelocationTarget, Section};
use std::collections::BTreeMap;
use std::ops::Range;

/// The number of a section, and an offset in it.
pub type Address = (usize, u64);

/// An entry starts with its length and, unless it is shared by functions, with the distance to one that is.
const FRAME_HEADER: u64 = 8;
const ARM_ENTRY: u64 = 8;

fn is_named(section: &Section, starts: &[&str]) -> bool {
    section.name().is_ok_and(|name| starts.iter().any(|start| name.starts_with(start)))
}

fn is_table(section: &Section) -> bool {
    is_named(section, &[".gcc_except_table", ".ARM.extab"])
}

pub fn total(file: &File) -> u64 {
    let is_unwind = |section: &Section| is_table(section) || is_named(section, &[".eh_frame", ".ARM.exidx"]);
    file.sections().filter(is_unwind).map(|section| section.size()).sum()
}

/// Bytes of unwind data, each with the address of the code that they describe.
pub fn shares(file: &File) -> object::Result<Vec<(Address, u64)>> {
    let (mut shares, mut tables) = (Vec::new(), BTreeMap::new());
    for section in file.sections() {
        let (entries, header) = match () {
            _ if is_named(&section, &[".eh_frame"]) => (frame_entries(file, section.data()?), FRAME_HEADER),
            _ if is_named(&section, &[".ARM.exidx"]) => (arm_entries(section.size()), 0),
            _ => continue,
        };
        let data = section.data()?;
        let target = |(offset, relocation)| Some((offset, target(file, data, offset, &relocation)?));
        let targets: BTreeMap<u64, Address> = section.relocations().filter_map(target).collect();
        for entry in entries {
            let Some(&code) = targets.get(&(entry.start + header)) else { continue };
            shares.push((code, entry.end - entry.start));
            tables.extend(targets.range(entry).map(|(_, &address)| (address, code)));
        }
    }
    for section in file.sections().filter(is_table) {
        let mut end = section.size();
        for (&(_, start), &code) in tables.range((section.index().0, 0)..(section.index().0, end)).rev() {
            shares.push((code, std::mem::replace(&mut end, start) - start));
        }
    }
    Ok(shares)
}

fn word(file: &File, data: &[u8], offset: u64) -> Option<u32> {
    Some(file.endianness().read_u32(*data.get(offset as usize..)?.first_chunk()?))
}

fn frame_entries(file: &File, data: &[u8]) -> Vec<Range<u64>> {
    let at = |start: u64| Some(start..start + 4 + u64::from(word(file, data, start)?));
    std::iter::successors(at(0), |entry| at(entry.end)).collect()
}

fn arm_entries(bytes: u64) -> Vec<Range<u64>> {
    (0..bytes / ARM_ENTRY).map(|index| index * ARM_ENTRY..(index + 1) * ARM_ENTRY).collect()
}

/// `None` unless the object defines the symbol.
fn target(file: &File, data: &[u8], offset: u64, relocation: &Relocation) -> Option<Address> {
    let RelocationTarget::Symbol(index) = relocation.target() else { return None };
    let symbol = file.symbol_by_index(index).ok()?;
    let addend = if relocation.has_implicit_addend() { word(file, data, offset)?.into() } else { relocation.addend() };
    Some((symbol.section_index()?.0, symbol.address().wrapping_add_signed(addend)))
}
