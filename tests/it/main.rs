//! The integration tests, as modules of one binary so that it is linked once.

mod allocator;
mod avr;
mod classic;
mod compare;
mod corpus;
mod costs;
mod debug_info;
mod dump;
mod expected;
mod fallback;
mod faults;
mod fuzz;
mod guard;
mod hard;
mod hosts;
mod ipra;
mod isel;
mod known;
mod layout;
mod page;
mod released;
mod stack_maps;
pub mod support;
mod tools;
mod validator;
