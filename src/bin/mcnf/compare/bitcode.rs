//! Reads which LLVM wrote a bitcode file, from the identification block at its start.
//!
//! LLVM itself does not check: it may misread newer bitcode, or refuse it with a message that hides the cause.

const MAGIC: &[u8] = b"BC\xc0\xde";
/// The magic number, the block's header, and the definition of its first abbreviation.
const FIRST_RECORD_BIT: usize = 32 + 64 + 27;
const CHAR6: &[u8; 64] = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._";

pub fn is_bitcode(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC)
}

/// The major version of the LLVM that wrote `bytes`, if they say.
pub fn producer_major(bytes: &[u8]) -> Option<u32> {
    let mut bits = Bits { bytes, at: FIRST_RECORD_BIT };
    const UNABBREVIATED: usize = 3;
    let is_plain = bits.fixed(5)? == UNABBREVIATED;
    if is_plain {
        let _record_code = bits.variable()?;
    }
    let length = bits.variable()?;
    let mut character = || if is_plain { bits.variable()?.try_into().ok() } else { Some(CHAR6[bits.fixed(6)?]) };
    let producer = String::from_utf8((0..length).map(|_| character()).collect::<Option<_>>()?).ok()?;
    producer.strip_prefix("LLVM")?.split('.').next()?.parse().ok()
}

struct Bits<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl Bits<'_> {
    fn fixed(&mut self, width: usize) -> Option<usize> {
        let start = self.at;
        self.at += width;
        let bit = |at: usize| Some(usize::from(self.bytes.get(at / 8)? >> (at % 8) & 1) << (at - start));
        (start..self.at).map(bit).sum()
    }

    /// A number in six-bit chunks. Two are enough for any character or length here.
    fn variable(&mut self) -> Option<usize> {
        let low = self.fixed(6)?;
        if low < 32 { Some(low) } else { self.fixed(6).filter(|&high| high < 32).map(|high| low - 32 + (high << 5)) }
    }
}
