//! Tests across the Lockstep packages and of the binary.
