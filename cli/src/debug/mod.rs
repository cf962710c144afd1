//! Going back in time, stopping on a condition and trying alternatives, for the commands and for the inspector.
//!
//! Long work is done a leg at a time, so that a caller can show progress or give up in between.

#![cfg_attr(not(feature = "web"), allow(dead_code, unused_imports))]

mod changes;
mod checkpoints;
mod condition;
mod fields;
mod fork;
mod recipe;
mod replay;
mod search;

pub(crate) use self::{
    changes::{Call, FieldChange, LastChange, Visit},
    checkpoints::{Cadence, Checkpoints},
    condition::{Breakpoint, Condition, Stop},
    fork::{Fork, Injected, Side, WhatIf},
    recipe::Recipe,
    replay::{Cursor, Replay},
    search::Search,
};
