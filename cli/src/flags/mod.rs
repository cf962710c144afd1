//! The groups of flags that several commands share.

pub(crate) mod choice;
pub(crate) mod filters;
pub(crate) mod machine;
pub(crate) mod number;
pub(crate) mod replay;
pub(crate) mod time;
