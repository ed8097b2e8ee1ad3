//! Cuts LLVM's assembly output into functions, and counts the code that register allocation is answerable for.
//!
//! The counts rest on the printer's comments and mnemonics alone, so they mean the same under every allocator.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Instructions that move values between registers and spill slots. A folded memory operand counts as well.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Traffic {
    pub spills: usize,
    pub reloads: usize,
    pub moves: usize,
}

impl Traffic {
    pub fn of(listing: &str) -> Traffic {
        let mut traffic = Traffic::default();
        for line in listing.lines() {
            let noted = |kind: &str| line.contains("-byte ") && line.ends_with(kind);
            traffic.spills += usize::from(noted(" Spill"));
            traffic.reloads += usize::from(noted(" Reload"));
            traffic.moves += usize::from(is_move(line));
        }
        traffic
    }

    pub fn add(&mut self, other: Traffic) {
        self.spills += other.spills;
        self.reloads += other.reloads;
        self.moves += other.moves;
    }
}

/// Each function's labels and instructions, without directives and lines of comment.
pub fn split(assembly: &str) -> BTreeMap<String, String> {
    let mut functions = BTreeMap::new();
    let mut current: Option<(&str, String)> = None;
    for line in assembly.lines() {
        if let Some((_, name)) = line.split_once(" -- Begin function ") {
            current = Some((name, String::new()));
        } else if line.ends_with(" -- End function") {
            functions.extend(current.take().map(|(name, text)| (name.to_owned(), text)));
        } else if let Some((_, text)) = &mut current
            && let Some(kept) = tidy(line)
        {
            text.push_str(&kept);
            text.push('\n');
        }
    }
    functions
}

fn tidy(line: &str) -> Option<String> {
    let (code, comment) = split_comment(line);
    let note = if comment.ends_with(" Spill") || comment.ends_with(" Reload") { comment } else { "" };
    if line.starts_with(".LBB") {
        return Some(code.into());
    }
    let is_instruction = line.starts_with('\t') && code.starts_with(char::is_alphabetic);
    let mut words = code.split_whitespace().filter(|_| is_instruction);
    let mnemonic = words.next().unwrap_or_default();
    let operands = words.collect::<Vec<_>>().join(" ");
    let text = format!("  {mnemonic:<7} {operands}  {note}");
    (!text.trim().is_empty()).then(|| text.trim_end().into())
}

/// A comment's mark is followed by a space, which sets it apart from ARM's `#4` and x86's `f@PLT`.
fn split_comment(line: &str) -> (&str, &str) {
    let marks = ["# ", "@ ", "// "];
    let (code, comment) = line.split_at(marks.iter().filter_map(|mark| line.find(mark)).min().unwrap_or(line.len()));
    (code.trim(), comment.trim())
}

fn is_move(line: &str) -> bool {
    const X86: [&str; 10] =
        ["movb", "movw", "movl", "movq", "movaps", "movapd", "movdqa", "vmovaps", "vmovapd", "vmovdqa"];
    const ARM_SUFFIXES: [&str; 16] =
        ["", "s", "eq", "ne", "hs", "lo", "mi", "pl", "vs", "vc", "hi", "ls", "ge", "lt", "gt", "le"];
    let words: Vec<&str> = split_comment(line).0.split([' ', '\t', ',']).filter(|word| !word.is_empty()).collect();
    match words[..] {
        ["mv" | "fmv.s" | "fmv.d", _, _] => true,
        ["vorr", _, first, second] => first == second,
        [mnemonic, from, to] if X86.contains(&mnemonic) => {
            [from, to].iter().all(|operand| operand.starts_with('%') && !operand.contains(':'))
        }
        [mnemonic, to, from] => {
            let stem = mnemonic.split('.').next().unwrap_or_default().trim_start_matches(['v', 'f']);
            let is_mov = stem.strip_prefix("mov").is_some_and(|suffix| ARM_SUFFIXES.contains(&suffix));
            is_mov && is_arm_register(to) && is_arm_register(from)
        }
        _ => false,
    }
}

/// An allocatable register of ARM or AArch64: not the stack pointer, the zero register or a vector's element.
fn is_arm_register(operand: &str) -> bool {
    let number = operand.strip_prefix(['r', 'w', 'x', 's', 'd', 'q', 'v']).map(|rest| rest.trim_end_matches(".16b"));
    operand == "lr" || number.is_some_and(|number| number.parse::<u8>().is_ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tells_moves_from_their_look_alikes() {
        let moves = ["movq %rdi, %rbx", "movaps %xmm0, %xmm1", "movne r0, lr", "mov v0.16b, v1.16b", "mv a0, s1"];
        let others =
            ["movl $1, %eax", "movq %fs:0, %rax", "movzbl %al, %eax", "movs r0, #1", "mov w0, wzr", "mov x29, sp"];
        assert!(moves.into_iter().all(is_move));
        assert!(!others.into_iter().any(is_move));
    }

    #[test]
    fn counts_within_each_function() {
        let assembly = "\t.globl\tf   # -- Begin function f\nf:\n\t.cfi_offset %rbx, -16\n# %bb.0:\n\t#DEBUG_VALUE: x\n\
            \tmovq\t%rdi, 8(%rsp)   # 8-byte Spill\n.LBB0_1:   # =>Loop\n\
            \taddq\t%rax, 8(%rsp)   # 8-byte Folded Spill\n\taddq\t8(%rsp), %rax   # 8-byte Folded Reload\n\
            \tmovq\t%rax, %rdi\n    # -- End function\n\tmovq\t%rax, %rdi\n";
        let functions = split(assembly);
        assert_eq!(functions["f"].lines().count(), 5);
        assert_eq!(Traffic::of(&functions["f"]), Traffic { spills: 2, reloads: 1, moves: 1 });
    }
}
