//! Compares a build's stack frames with stock's, function by function.

use crate::measure::Frames;
use serde::Serialize;

/// A frame is far larger than stock's if the excess is over both these bytes and this fraction of stock's.
const TOLERATED_BYTES: u64 = 32;
const TOLERATED_DIVISOR: u64 = 10;

/// The frames of one build, or of a configuration's builds of several programs.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct FrameReport {
    pub functions: usize,
    /// The sum of the frames.
    pub bytes: u64,
    pub larger: usize,
    pub larger_percent: f64,
    pub far_larger: usize,
    /// Each frame that is larger than stock's, the worst excess first.
    pub excesses: Vec<Excess>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Excess {
    pub program: &'static str,
    pub function: String,
    pub bytes: u64,
    pub stock_bytes: u64,
}

impl Excess {
    pub fn amount(&self) -> u64 {
        self.bytes - self.stock_bytes
    }

    fn is_far(&self) -> bool {
        self.amount() > TOLERATED_BYTES.max(self.stock_bytes / TOLERATED_DIVISOR)
    }
}

impl FrameReport {
    /// Both builds have an entry for each object file, since local functions of two files may share a name.
    pub fn compare(program: &'static str, ours: &[Frames], stock: &[Frames]) -> FrameReport {
        let mut excesses = Vec::new();
        for (ours, stock) in ours.iter().zip(stock) {
            for (function, &bytes) in ours {
                if let Some(&stock_bytes) = stock.get(function).filter(|&&stock_bytes| bytes > stock_bytes) {
                    excesses.push(Excess { program, function: function.clone(), bytes, stock_bytes });
                }
            }
        }
        FrameReport::new(ours.iter().map(Frames::len).sum(), ours.iter().flat_map(Frames::values).sum(), excesses)
    }

    pub fn join(parts: &[&FrameReport]) -> FrameReport {
        let excesses = parts.iter().flat_map(|part| part.excesses.iter().cloned()).collect();
        let functions = parts.iter().map(|part| part.functions).sum();
        FrameReport::new(functions, parts.iter().map(|part| part.bytes).sum(), excesses)
    }

    fn new(functions: usize, bytes: u64, mut excesses: Vec<Excess>) -> FrameReport {
        excesses.sort_by_key(|excess| std::cmp::Reverse(excess.amount()));
        let (larger, far_larger) = (excesses.len(), excesses.iter().filter(|excess| excess.is_far()).count());
        let larger_percent = 100.0 * larger as f64 / functions.max(1) as f64;
        FrameReport { functions, bytes, larger, larger_percent, far_larger, excesses }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frames(list: &[(&str, u64)]) -> Frames {
        list.iter().map(|&(name, bytes)| (name.into(), bytes)).collect()
    }

    #[test]
    fn far_is_beyond_both_32_bytes_and_a_tenth() {
        let is_far = |stock_bytes, bytes| Excess { program: "p", function: "f".into(), bytes, stock_bytes }.is_far();
        assert!(!is_far(8, 40) && is_far(8, 41));
        assert!(!is_far(1000, 1100) && is_far(1000, 1101));
    }

    #[test]
    fn a_function_is_compared_within_its_own_file() {
        let stock = [frames(&[("f", 8), ("g", 16)]), frames(&[("f", 100), ("h", 0)])];
        let ours = [frames(&[("f", 16), ("g", 16)]), frames(&[("f", 90), ("h", 48)])];
        let report = FrameReport::compare("p", &ours, &stock);
        assert_eq!((report.functions, report.bytes, report.larger, report.far_larger), (4, 170, 2, 1));
        assert_eq!(report.excesses.iter().map(Excess::amount).collect::<Vec<_>>(), [48, 8]);
        let joined = FrameReport::join(&[&FrameReport::compare("q", &stock, &stock), &report]);
        assert_eq!((joined.larger_percent, joined.excesses[0].program), (25.0, "p"));
    }
}
