//! Reads the size of each function's stack frame, as LLVM reports it once the prologue is written.
//!
//! The figure has the saved registers and the fixed part of a frame that also grows at run time. llc has no
//! `-fstack-usage`, and its `-stack-size-section` leaves out such frames, so it is asked for a remark instead.

use super::Unit;
use anyhow::{Context, Result};
use std::collections::BTreeMap;
use std::path::Path;

const LLC_FLAG: &str = "-pass-remarks-analysis=prologepilog";
const CLANG_FLAG: &str = "-fstack-usage";

/// Bytes, by the function's symbol.
pub type Frames = BTreeMap<String, u64>;

impl Unit {
    /// Makes [`Unit::compile`] measure the frames too. The object file stays the same.
    pub fn with_frames(mut self) -> Unit {
        match &mut self {
            Unit::Ir { flags, .. } => flags.push(LLC_FLAG.into()),
            Unit::Source { flags, .. } => flags.push(CLANG_FLAG.into()),
        }
        self
    }
}

/// The frames of a compile that wrote `object` and printed `errors`. There are none unless the unit asks for them.
pub fn read(unit: &Unit, object: &Path, errors: &[u8]) -> Result<Frames> {
    let listing = object.with_extension("su");
    match unit {
        Unit::Ir { .. } => Ok(from_remarks(&String::from_utf8_lossy(errors))),
        // A file without functions gets no listing.
        Unit::Source { .. } if !listing.exists() => Ok(Frames::new()),
        Unit::Source { .. } => {
            let bytes = std::fs::read(&listing).with_context(|| format!("cannot read {}", listing.display()))?;
            Ok(from_listing(&String::from_utf8_lossy(&bytes)))
        }
    }
}

/// A function's last remark counts, since the plugin's trials compile it before the real pipeline does.
fn from_remarks(text: &str) -> Frames {
    let frame = |line: &str| {
        let (front, name) = line.strip_suffix('\'')?.split_once(" stack bytes in function '")?;
        Some((name.to_owned(), front.rsplit(' ').next()?.parse().ok()?))
    };
    text.lines().filter_map(frame).collect()
}

fn from_listing(text: &str) -> Frames {
    let frame = |line: &str| {
        let mut fields = line.rsplit('\t').skip(1);
        let bytes = fields.next()?.parse().ok()?;
        Some((fields.next()?.rsplit(':').next()?.to_owned(), bytes))
    };
    text.lines().filter_map(frame).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_remark_on_a_function_counts() {
        let text = "remark: <unknown>:0:0: 16 stack bytes in function 'f'\nwarning: 3 things\n\
                    remark: a b.c:4:0: 0 stack bytes in function '_Z1gv'\n\
                    remark: <unknown>:0:0: 24 stack bytes in function 'f'\n";
        assert_eq!(from_remarks(text), Frames::from([("f".into(), 24), ("_Z1gv".into(), 0)]));
    }

    #[test]
    fn a_listing_has_dynamic_frames_too() {
        let text = "dir/a.c:1:v\t8\tdynamic\na.c:f\t120\tstatic\n";
        assert_eq!(from_listing(text), Frames::from([("v".into(), 8), ("f".into(), 120)]));
    }
}
