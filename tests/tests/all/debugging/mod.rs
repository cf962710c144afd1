//! `trace state`, `run --until` and `trace fork`, each against runs that know nothing of them.

mod forks;
mod page;
mod states;
mod until;

use lockstep_tests::{Invocation, Scratch, example};

/// The program of `tests/examples/bank.rs`.
pub fn bank(scratch: &Scratch, words: &str) -> Invocation {
    scratch.program(example("bank"), words)
}
