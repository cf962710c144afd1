//! The steps of a tick, as a profile names them.

macro_rules! phases {
    ($($variant:ident $name:literal,)+) => {
        /// What the clock is doing.
        #[derive(Clone, Copy)]
        pub(crate) enum Phase {
            $($variant,)+
        }

        /// By [`Phase`].
        pub(crate) const PHASE_NAMES: &[&str] = &[$($name,)+];
    };
}

phases! {
    Observers "metrics, reporters and checkpoints",
    Handlers "handlers",
    Mail "passing mail on",
    Views "views",
    Lives "births and removals",
    Moves "moves",
    Shared "shared values, layers and networks",
    Trace "the trace",
}
