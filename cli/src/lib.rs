//! The Lockstep command line and web inspector, as a library.
