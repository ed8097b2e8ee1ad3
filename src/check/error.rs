//! Why an allocation was refused, and where.

use crate::model::problem::{BlockId, InstId, Place, Problem, Var};
use std::fmt;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{site}: {fault}")]
pub struct CheckError {
    pub site: Site,
    pub fault: Fault,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Site {
    Function,
    Inst(InstId),
    /// An edit before instruction number `position`, or at the end of the block if that is past it.
    Edit {
        block: BlockId,
        position: u32,
    },
}

/// A place is given by name: a register's, or "its home".
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    #[error("there are {found} places for {expected} operands")]
    PlaceCount { expected: usize, found: usize },
    #[error("the edit of {0} is out of order, or names a block, position, variable or register that does not exist")]
    StrayEdit(Var),
    #[error("{0} may not be in {1}")]
    NotAllowed(Var, String),
    #[error("no encoding takes {0}")]
    NoForm(String),
    #[error("no code may be inserted here for {0}")]
    ClosedGap(Var),
    #[error("the move, load or store of {0} cannot be encoded")]
    Unencodable(Var),
    #[error("{0} is written to {1}, which holds a fixed value")]
    Held(Var, String),
    #[error("the definition of {0} overlaps {1}")]
    Overlap(Var, Var),
    #[error("{0} has no stack slot")]
    NoSlot(Var),
    #[error("{0} and {1} may not share a stack slot")]
    SharedSlot(Var, Var),
    #[error("{0} is read from {1}, which does not hold its value on every path")]
    Stale(Var, String),
}

impl Fault {
    pub(super) fn at(self, site: Site) -> CheckError {
        CheckError { site, fault: self }
    }
}

impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Site::Function => f.write_str("in the function"),
            Site::Inst(inst) => write!(f, "at instruction {inst}"),
            Site::Edit { block, position } => write!(f, "in the gap of {block} before i{position}"),
        }
    }
}

pub(super) fn place_name(problem: &Problem, var: Var, place: Place) -> String {
    match place.lane().and_then(|lane| problem.class_of(var).registers.get(usize::from(lane))) {
        Some(register) => register.name.clone(),
        None if place == Place::HOME => "its home".to_owned(),
        None => format!("the nonexistent place {}", place.0),
    }
}
