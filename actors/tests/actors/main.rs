//! Tests of the library actors, one module for each concern.

mod search;
