//! Finds Thumb instructions that the architecture calls unpredictable, and that the verifier and qemu both accept.

use crate::{locate, process};
use anyhow::Result;
use std::path::Path;

/// The first such instruction in an object file, as the disassembler prints it.
pub fn unpredictable(object: &Path) -> Result<Option<String>> {
    let listing = process::run(locate::llvm("llvm-objdump").arg("-d").arg(object))?.stdout;
    let listing = String::from_utf8_lossy(&listing);
    Ok(listing.lines().find(|line| is_low_compare(line)).map(|line| line.trim().to_owned()))
}

/// The form of `cmp` that is meant for high registers, with two low ones.
fn is_low_compare(line: &str) -> bool {
    let words: Vec<&str> = line.split_whitespace().take(3).collect();
    let [_address, encoding, "cmp"] = words[..] else { return false };
    u32::from_str_radix(encoding, 16).is_ok_and(|bits| bits & !0x3f == 0x4500)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_two_low_registers_are_unpredictable() {
        assert!(is_low_compare("      2a: 4531         \tcmp\tr1, r6"));
        assert!(!is_low_compare("      2a: 4541         \tcmp\tr1, r8"));
        assert!(!is_low_compare("      2a: 42b1         \tcmp\tr1, r6"));
    }
}
