//! Replaces APX's instructions with a new data destination (NDD) by older ones, so that any x86-64 machine runs them.
//!
//! `subl %esi, (%rdi), %eax` becomes a load of `(%rdi)` into a spare register, a subtraction there, and a move to
//! `%eax`. The spare register is saved in a variable of the harness. Moves leave the flags alone.

/// How `-show-mc-encoding` marks the EVEX prefix, which no other instruction has where NDD is the only extension.
const EVEX: &str = "encoding: [0x62,";
const COMMENT_COLUMN: usize = 40;
/// An instruction names at most four registers.
const SPARES: [&str; 5] = ["%r8", "%r9", "%r10", "%r11", "%r12"];
/// As in `harness.c`.
const SAVED: &str = "spare_register(%rip)";

/// The same listing, in AT&T syntax and with encodings, without NDD.
pub fn lower(listing: &str) -> String {
    // A second comment on an instruction, which its encoding may be, is indented on a line of its own.
    let listing = listing.replace(&format!("\n{:COMMENT_COLUMN$}#", ""), " #");
    listing
        .lines()
        .map(|line| {
            lower_instruction(line).or_else(|| sign_displacement(line)).unwrap_or_else(|| line.to_owned()) + "\n"
        })
        .collect()
}

fn lower_instruction(line: &str) -> Option<String> {
    if !line.contains(EVEX) {
        return None;
    }
    let (mnemonic, operands) = line.split('#').next()?.trim().split_once('\t')?;
    let operands: Vec<&str> = operands.split(", ").collect();
    let size = mnemonic.get(mnemonic.len() - 1..)?;
    let [others @ .., source, destination] = &operands[..] else { return None };
    let whole = SPARES.iter().find(|spare| !line.contains(*spare))?;
    let suffix = match size {
        "q" => "",
        "l" => "d",
        other => other,
    };
    let spare = format!("{whole}{suffix}");
    let older_operands = [others, &[spare.as_str()]].concat().join(", ");
    Some(format!(
        "\tmovq {whole}, {SAVED}; mov{size} {source}, {spare}; {mnemonic} {older_operands}; \
         mov{size} {spare}, {destination}; movq {SAVED}, {whole}"
    ))
}

/// llc prints some displacements of 32-bit addresses without a sign, which the assembler refuses.
fn sign_displacement(line: &str) -> Option<String> {
    let (displacement, rest) = line.strip_prefix("\tleal\t")?.split_once('(')?;
    Some(format!("\tleal\t{}({rest}", displacement.parse::<u32>().ok()?.cast_signed()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn goes_through_a_register_that_the_instruction_does_not_name() {
        let lowered = lower(&format!("\tsubl\t%r8d, 4(%rdi,%r9,2), %eax # Reload\n{:40}# encoding: [0x62,0xf4]", ""));
        assert!(lowered.contains("movl 4(%rdi,%r9,2), %r10d; subl %r8d, %r10d; movl %r10d, %eax;"), "{lowered}");
    }

    #[test]
    fn leaves_older_instructions() {
        let listing = "\tsarb\t%cl, %al # encoding: [0xd2,0xf8]\n";
        assert_eq!(lower(listing), listing);
    }
}
