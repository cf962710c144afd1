//! The states of a process, and which variables each needs.

use std::collections::BTreeSet;

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote};
use syn::{Ident, Lifetime};

/// The state in which a process begins.
pub const START: usize = 0;

/// The state in which it is over.
pub const END: usize = 1;

/// A stretch of code that runs without waiting.
#[derive(Default)]
pub struct State {
    /// The wait that it follows, if any. Only such a state is ever stored.
    pub label: Option<String>,
    pub code: TokenStream,
    /// The variables that are declared when it begins.
    pub scope: BTreeSet<usize>,
    pub mentioned: BTreeSet<usize>,
    pub successors: BTreeSet<usize>,
}

/// Where to go on after some code, and where to leave its value if that is used.
#[derive(Clone)]
pub struct Exit {
    pub state: usize,
    pub value: Option<Ident>,
}

impl Exit {
    /// A statement that works out `value` and leaves it where it belongs.
    pub fn keep(&self, value: TokenStream) -> TokenStream {
        match &self.value {
            Some(place) => quote!(#place = ::core::option::Option::Some(#value);),
            None => quote!(#value;),
        }
    }
}

/// The block that a `break` or `continue` leaves in order to go to a state.
pub fn escape_label(state: usize) -> Lifetime {
    Lifetime::new(&format!("'__to_{state}"), Span::call_site())
}

pub fn temporary(what: &str, number: usize) -> Ident {
    format_ident!("__{what}_{number}")
}

/// What follows from the states as a whole.
#[derive(Default)]
pub struct Analysis {
    reachable: BTreeSet<usize>,
    /// By state.
    live: Vec<BTreeSet<usize>>,
    /// The variables that outlive a wait.
    stored: BTreeSet<usize>,
}

impl Analysis {
    pub fn of(states: &[State]) -> Self {
        let mut reachable = BTreeSet::new();
        let mut pending = vec![START];
        while let Some(state) = pending.pop() {
            if reachable.insert(state) {
                pending.extend(&states[state].successors);
            }
        }
        let mut live = vec![BTreeSet::new(); states.len()];
        loop {
            let needed_by = |state: &State| {
                let later = state.successors.iter().flat_map(|&next| &live[next]);
                later.chain(&state.mentioned).filter(|variable| state.scope.contains(variable)).copied().collect()
            };
            let grown: Vec<BTreeSet<usize>> = states.iter().map(needed_by).collect();
            if grown == live {
                break;
            }
            live = grown;
        }
        let waits = reachable.iter().filter(|&&state| states[state].label.is_some());
        let stored = waits.flat_map(|&state| &live[state]).copied().collect();
        Self { reachable, live, stored }
    }

    pub fn is_reachable(&self, state: usize) -> bool {
        self.reachable.contains(&state)
    }

    /// The variables that a state, or one after it, uses.
    pub fn live(&self, state: usize) -> Vec<usize> {
        self.live.get(state).into_iter().flatten().copied().collect()
    }

    pub fn stored(&self) -> &BTreeSet<usize> {
        &self.stored
    }

    /// The variables that pass from one state to another, but never outlive a wait.
    pub fn passing(&self) -> BTreeSet<usize> {
        let live = self.reachable.iter().flat_map(|&state| &self.live[state]);
        live.filter(|variable| !self.stored.contains(variable)).copied().collect()
    }
}
