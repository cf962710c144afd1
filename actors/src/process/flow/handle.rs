//! The handle of a process.

use std::marker::PhantomData;

use lockstep_runtime::{Simulated, State, Stream};

use super::{locals::Variable, progress::Progress};
use crate::process::{
    resource::{
        handles::{Class, Gauge, Quantity},
        report::process_times,
    },
    sample::Sample,
};

/// The actor type of a process's entities. [`process!`](crate::process::process) makes one for each process.
pub trait Entity: Simulated {
    /// What each is started with.
    type Input: Variable;

    #[doc(hidden)]
    const NAME: &'static str;

    #[doc(hidden)]
    fn new(progress: Progress, stream: Stream, input: Self::Input) -> Self;

    #[doc(hidden)]
    fn mail_name(of: std::any::TypeId) -> Option<&'static str>;
}

/// A process of a model, which entities go through. It converts into the [`Class`] that they have at first.
///
/// Its type has no name. A function takes one as `Flow<impl Entity<Input = T>>`.
pub struct Flow<E> {
    pub(in crate::process) process: u16,
    class: Class,
    entity: PhantomData<fn() -> E>,
}

impl<E> Clone for Flow<E> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<E> Copy for Flow<E> {}

impl<E> From<Flow<E>> for Class {
    fn from(flow: Flow<E>) -> Self {
        flow.class
    }
}

impl<E> Flow<E> {
    pub(in crate::process) fn new(process: u16, class: Class) -> Self {
        Self { process, class, entity: PhantomData }
    }

    /// How many entities are in it.
    pub fn present(self) -> Gauge {
        Gauge(Quantity::Present(self.process))
    }

    /// How long those took that have finished it, by whichever way.
    pub fn times(self, state: &State<'_>) -> Sample {
        process_times(self.process, None, state)
    }

    /// The same for those that finished in one class.
    pub fn times_of(self, class: Class, state: &State<'_>) -> Sample {
        process_times(self.process, Some(class), state)
    }
}
