//! Example worlds for Lockstep, and the lockstep binary.
