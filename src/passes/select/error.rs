//! Why a function is left as LLVM selected it.

use super::check::Refusal;

#[derive(Debug, thiserror::Error)]
pub enum SelectError {
    #[error("the code is not in SSA form")]
    NotSsa,
    /// The covering algorithm's own message.
    #[error("{0}")]
    NoCover(String),
    #[error("the checker refused the cover: {0}")]
    Refused(#[from] Refusal),
    #[error("no register has {0} bits")]
    NoClass(u8),
    #[error("there is no register {0}")]
    NoRegister(&'static str),
    #[error("there is no {0}")]
    NoOpcode(String),
    #[error("an operand is missing")]
    MissingOperand,
    #[error("an immediate does not fit")]
    Immediate,
}
