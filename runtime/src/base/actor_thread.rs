//! An actix actor with a thread of its own.

use std::{sync::mpsc, thread::JoinHandle};

use actix::{Actor, Addr, Context, System};

use super::error::{Error, Result};

/// Handlers get as much stack as a main thread has, twice over.
const STACK_BYTES: usize = 16 << 20;

/// The thread has its own actix system, so it works the same inside and outside of an async runtime. It ends when this
/// is dropped, provided that the actor stops the system in `stopped`.
pub(crate) struct ActorThread<A: Actor> {
    address: Option<Addr<A>>,
    thread: Option<JoinHandle<()>>,
}

impl<A: Actor<Context = Context<A>> + Send> ActorThread<A> {
    pub fn start(name: String, actor: A) -> Result<Self> {
        let (sender, receiver) = mpsc::channel();
        let subscriber = tracing::dispatcher::get_default(Clone::clone);
        let serve = move || {
            let _subscriber = tracing::dispatcher::set_default(&subscriber);
            let system = System::new();
            // Neither can fail in a way that the starter would not notice.
            let _ = sender.send(system.block_on(async { actor.start() }));
            let _ = system.run();
        };
        let failed = |cause: &dyn std::fmt::Display| {
            Error::system(format!("cannot start a thread: {cause}; use fewer threads, or raise the system's limits"))
        };
        let thread = std::thread::Builder::new().name(name).stack_size(STACK_BYTES).spawn(serve);
        let thread = thread.map_err(|cause| failed(&cause))?;
        Ok(Self { address: Some(receiver.recv().map_err(|cause| failed(&cause))?), thread: Some(thread) })
    }

    pub fn address(&self) -> &Addr<A> {
        self.address.as_ref().expect("it is not dropped")
    }
}

impl<A: Actor> Drop for ActorThread<A> {
    fn drop(&mut self) {
        self.address = None;
        // A panic over there has been reported to whoever waited for the work.
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
