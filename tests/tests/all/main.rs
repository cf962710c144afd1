//! Tests across packages and of the binary, one module per concern.

mod usage;
