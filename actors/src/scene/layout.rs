//! The names of an agent's fields, in their order.
//!
//! Each agent has its own copy of every name, and reading those would miss the cache many times in a step. Agents with
//! the same names share one layout, which stays in it.

use std::{
    cell::RefCell,
    hash::{Hash, Hasher},
    sync::Arc,
};

use rustc_hash::{FxHashMap, FxHasher};

use super::fields::Fields;

/// How many layouts a thread remembers.
const MOST_KEPT: usize = 1000;

/// The fields that each step looks at.
#[derive(Clone, Copy)]
pub(super) enum BuiltIn {
    Name,
    Behaviours,
    Messages,
    Position,
    Direction,
    WasCorrected,
}

const NAMES: [&str; 6] = ["agent_name", "behaviors", "messages", "position", "direction", "position_was_corrected"];

impl BuiltIn {
    pub fn name(self) -> &'static str {
        NAMES[self as usize]
    }

    pub fn bit(self) -> u8 {
        1 << self as u8
    }
}

pub(super) struct Layout {
    /// Each with its [`BuiltIn::bit`], or 0.
    names: Vec<(String, u8)>,
    built_in: [Option<usize>; NAMES.len()],
}

thread_local! {
    /// By the hash of their names.
    static KNOWN: RefCell<FxHashMap<u64, Arc<Layout>>> = RefCell::default();
}

impl Layout {
    pub fn of(fields: &Fields) -> Arc<Self> {
        let mut hasher = FxHasher::default();
        fields.keys().for_each(|name| name.hash(&mut hasher));
        let hash = hasher.finish();
        KNOWN.with_borrow_mut(|known| {
            let fits = |layout: &&Arc<Self>| layout.names.iter().map(|(name, _)| name).eq(fields.keys());
            if let Some(layout) = known.get(&hash).filter(fits) {
                return layout.clone();
            }
            if known.len() >= MOST_KEPT {
                known.clear();
            }
            let layout = Arc::new(Self::new(fields));
            known.insert(hash, layout.clone());
            layout
        })
    }

    fn new(fields: &Fields) -> Self {
        let bit = |name: &str| NAMES.iter().position(|known| *known == name).map_or(0, |index| 1 << index);
        Self {
            names: fields.keys().map(|name| (name.clone(), bit(name))).collect(),
            built_in: NAMES.map(|wanted| fields.keys().position(|name| name == wanted)),
        }
    }

    #[inline]
    pub fn place(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|(known, _)| known == name)
    }

    #[inline]
    pub fn place_of(&self, field: BuiltIn) -> Option<usize> {
        self.built_in[field as usize]
    }

    #[inline]
    pub fn bit_at(&self, place: usize) -> u8 {
        self.names[place].1
    }
}
