//! Benchmarks of Lockstep beside plain loops and peers.
