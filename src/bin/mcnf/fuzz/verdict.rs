//! Decides whose fault a failure is. It is the plugin's unless stock LLVM at `-O2` fails in the same way.

#[derive(Clone, PartialEq, Eq)]
pub enum Verdict {
    Passed,
    /// Stock gives nothing to compare with, or fails in the same way.
    Skipped(String),
    Failed(String),
}

/// What went wrong with one build of a program.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Fault {
    pub kind: FaultKind,
    pub message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultKind {
    /// The plugin's validator found the plugin's own output wrong.
    Invalid,
    /// An orderly error, such as a fallback or a lack of registers.
    Refusal,
    /// A complaint of the machine verifier.
    Unverified,
    Crash,
    EndlessCompile,
    Link,
    Encoding,
    Behaviour,
}

impl Fault {
    pub fn new(kind: FaultKind, message: impl ToString) -> Fault {
        Fault { kind, message: message.to_string() }
    }
}

impl FaultKind {
    /// Why llc failed, from its standard error and whether it exited by itself.
    pub fn of_compile(errors: &str, has_exited: bool) -> FaultKind {
        if errors.lines().any(|line| line.contains("mcnf:") && line.contains("-mcnf-reject")) {
            FaultKind::Invalid
        } else if errors.contains("*** Bad machine code") {
            FaultKind::Unverified
        } else if has_exited {
            FaultKind::Refusal
        } else {
            FaultKind::Crash
        }
    }

    /// Whether stock's fault shows that ours is not the plugin's. Wrong code from stock shows nothing if the program
    /// catches what a callee of another convention throws: stock is known to get that wrong, and the plugin must not.
    pub fn is_excused_by(self, stock: FaultKind, has_foreign_invoke: bool) -> bool {
        match self {
            FaultKind::Invalid => false,
            FaultKind::Behaviour => stock == self && !has_foreign_invoke,
            // Once stock has run out of registers it goes on with a wrong allocation, and may fail in any way.
            FaultKind::Refusal => matches!(stock, FaultKind::Refusal | FaultKind::Unverified | FaultKind::Crash),
            _ => stock == self,
        }
    }
}

/// Whether IR invokes a function whose convention is named, or is implied by scalable vectors. `fastcc` and the
/// base AAPCS do not count, since they preserve just what the platform's convention does.
pub fn has_foreign_invoke(ir: &str) -> bool {
    let is_foreign = |call: &str| {
        let first = call.split(' ').next().unwrap_or_default();
        let is_convention = first.ends_with("cc") || first.ends_with("pcs");
        (is_convention && !["fastcc", "arm_aapcscc"].contains(&first)) || call.contains("<vscale")
    };
    ir.lines().filter_map(|line| line.split_once(" invoke ")).any(|(_, call)| is_foreign(call))
}

#[cfg(test)]
mod tests {
    use super::FaultKind::*;
    use super::*;

    #[test]
    fn nothing_excuses_the_validators_error() {
        let kind = FaultKind::of_compile("error: mcnf: f is wrong (-mcnf-reject=f avoids this)\n", true);
        assert!([Invalid, Refusal, Crash].iter().all(|&stock| !kind.is_excused_by(stock, false)));
    }

    #[test]
    fn a_lack_of_registers_excuses_only_a_refusal() {
        let stock = FaultKind::of_compile("error: ran out of registers\n", true);
        assert!(Refusal.is_excused_by(stock, false));
        assert!([Crash, Unverified, Behaviour].iter().all(|ours| !ours.is_excused_by(stock, false)));
    }

    #[test]
    fn stocks_wrong_code_excuses_nothing_around_a_foreign_invoke() {
        let excused = |ir| Behaviour.is_excused_by(Behaviour, has_foreign_invoke(ir));
        assert!(excused("  %1 = invoke fastcc i32 @f()\n  %2 = call win64cc i32 @g()"));
        assert!(excused("  %1 = invoke arm_aapcscc i32 @f()"));
        assert!(!excused("  %1 = invoke win64cc i32 @f()"));
        assert!(!excused("  %1 = invoke aarch64_vector_pcs i32 @f()"));
    }
}
