//! The typed, documented parameters of a world.
