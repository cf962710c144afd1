//! The attribute and derive macros of lockstep-runtime.
