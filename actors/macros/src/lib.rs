//! The `process!` macro, which `lockstep-actors` exports and documents.
//!
//! Rust's own futures cannot be stored, so this compiles a body with `.await` to a state machine that can: a closure
//! that goes on from a numbered state, and a struct with the variables that outlive a wait.

mod expand;
mod graph;
mod hoist;
mod jumps;
mod lower;
mod syntax;

use proc_macro::TokenStream;

/// Adds a process to a model: `process!(model, "name", async |p, input: Type| { ... })`.
#[proc_macro]
pub fn process(input: TokenStream) -> TokenStream {
    expand::expand(input.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}
