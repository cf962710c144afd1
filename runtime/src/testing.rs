//! Testing one actor: hand it mail, step, and look at what it sent.

use std::{
    ops::{Deref, DerefMut},
    sync::{Arc, Mutex, MutexGuard},
};

use actix::Handler;

use crate::{
    actor::{
        address::{Handle, Recipient},
        registration::Simulated,
    },
    base::{
        error::Result,
        id::{ActorId, MessageId},
        messages::Mail,
        parallel::lock,
    },
    codec::decode,
    run::{builder::Builder, options::Options, simulation::Simulation},
    state::State,
};

/// One actor in a real run, with a note of all that it sends.
///
/// ```
/// use lockstep_runtime::{prelude::*, testing::Rig};
///
/// #[message]
/// struct Order { cups: u64 }
///
/// #[message]
/// #[derive(Debug, PartialEq)]
/// struct Ready { cups: u64 }
///
/// #[state]
/// struct Barista { counter: Recipient<Ready> }
///
/// #[actor]
/// impl Barista {
///     fn brew(&mut self, Order { cups }: Order, ctx: &mut Sim<Self>) {
///         ctx.send_after(self.counter, 30 * cups, Ready { cups });
///     }
/// }
///
/// let mut barista = Rig::build(|world| {
///     let counter = world.stand_in_for::<Ready>();
///     Ok(world.spawn(Barista { counter }))
/// })?;
/// barista.send(Order { cups: 2 })?;
/// barista.step()?;
///
/// let sent = barista.sent::<Ready>()?;
/// assert_eq!((sent.len(), &sent[0].message, sent[0].due), (1, &Ready { cups: 2 }, 61));
/// assert_eq!(sent[0].to, barista.actor().counter.id());
/// # Ok::<(), Error>(())
/// ```
pub struct Rig<A> {
    simulation: Simulation,
    actor: Handle<A>,
    delivered: Delivered,
}

/// A message that the actor under test sent.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sent<M> {
    /// The message.
    pub message: M,
    /// Its recipient.
    pub to: ActorId,
    /// The tick in which it was sent.
    pub tick: u64,
    /// The tick in which it arrives, or arrived.
    pub due: u64,
}

impl<A: Simulated> Rig<A> {
    /// Starts an actor that needs nothing else in its world.
    pub fn new(actor: A) -> Result<Self> {
        Self::build(|world| Ok(world.spawn(actor)))
    }

    /// Starts the actor that `build` returns, with whatever else it adds: parameters, real peers or stand-ins.
    pub fn build(build: impl FnOnce(&mut Setup) -> Result<Handle<A>>) -> Result<Self> {
        let mut setup = Setup { builder: Builder::new(Options::new().threads(1)), stand_ins: 0 };
        let actor = build(&mut setup)?;
        let delivered = Delivered::default();
        let sender = actor.id();
        let notes = delivered.clone();
        setup.builder.tap(Box::new(move |due, mail| {
            if mail.id.sender == sender {
                let id = mail.id;
                let to = mail.to;
                let message_type = mail.message_type;
                let payload = mail.payload.to_vec();
                notes.notes().push(Note { id, to, due, message_type, payload });
            }
        }));
        Ok(Self { simulation: setup.builder.start()?, actor, delivered })
    }

    /// Hands it a message, which arrives in the next tick. A reply goes to [`ActorId::OUTSIDE`], and counts as sent.
    pub fn send<M: Mail>(&mut self, message: M) -> Result<()>
    where
        A: Handler<M>,
    {
        self.simulation.send(self.actor, message)
    }

    /// Runs one tick, even if nothing happens in it.
    pub fn step(&mut self) -> Result<()> {
        self.run_until(self.state().tick().saturating_add(1))
    }

    /// Runs up to and including `tick`.
    pub fn run_until(&mut self, tick: u64) -> Result<()> {
        self.simulation.run_until(tick)
    }

    /// Every `M` that it has sent so far, in order, whether or not it has arrived. Cancelled timers are left out.
    pub fn sent<M: Mail>(&self) -> Result<Vec<Sent<M>>> {
        let state = self.state();
        let Some(message_type) = state.types().message_type::<M>() else { return Ok(Vec::new()) };
        let mut notes = self.delivered.notes().clone();
        state.visit_mail(|pending, payloads| {
            let envelope = pending.envelope;
            let mut payload = Vec::new();
            if envelope.from == self.actor.id() && envelope.message_type() == message_type {
                payloads.slab(message_type).encode(envelope.payload, &mut payload)?;
                notes.push(Note { id: pending.id(), to: envelope.to, due: pending.due, message_type, payload });
            }
            Ok(())
        })?;
        notes.retain(|note| note.message_type == message_type);
        notes.sort_by_key(|note| (note.id.tick, note.id.count));
        let read = |Note { id, to, due, payload, .. }| {
            Ok(Sent { message: decode(&mut payload.as_slice())?, to, tick: id.tick, due })
        };
        notes.into_iter().map(read).collect()
    }

    /// The actor as it is now.
    ///
    /// # Panics
    /// If it was removed. To test for that, use [`state`](Self::state) and [`handle`](Self::handle).
    #[track_caller]
    pub fn actor(&self) -> &A {
        self.state().actor(self.actor).expect("the actor under test was removed")
    }

    /// Its handle.
    pub fn handle(&self) -> Handle<A> {
        self.actor
    }

    /// The whole run, for its tick and the actors that were spawned.
    pub fn state(&self) -> State<'_> {
        self.simulation.state()
    }
}

/// The world around an actor under test. It dereferences to a [`Builder`].
pub struct Setup {
    builder: Builder,
    stand_ins: u64,
}

impl Setup {
    /// The handle of a `B` that does not exist, so that mail for it is only noted.
    pub fn stand_in<B: Simulated>(&mut self) -> Handle<B> {
        self.register::<B>();
        Handle::new(self.unused_id())
    }

    /// As [`stand_in`](Self::stand_in), for any actor that handles `M`. It also lets the actor reply with an `M`.
    pub fn stand_in_for<M: Mail>(&mut self) -> Recipient<M> {
        self.add_message::<M>();
        Recipient::new(self.unused_id())
    }

    fn unused_id(&mut self) -> ActorId {
        self.stand_ins += 1;
        ActorId(ActorId::OUTSIDE.0 - self.stand_ins)
    }
}

impl Deref for Setup {
    type Target = Builder;

    fn deref(&self) -> &Builder {
        &self.builder
    }
}

impl DerefMut for Setup {
    fn deref_mut(&mut self) -> &mut Builder {
        &mut self.builder
    }
}

#[derive(Clone)]
struct Note {
    id: MessageId,
    to: ActorId,
    due: u64,
    message_type: u16,
    payload: Vec<u8>,
}

#[derive(Clone, Default)]
struct Delivered(Arc<Mutex<Vec<Note>>>);

impl Delivered {
    fn notes(&self) -> MutexGuard<'_, Vec<Note>> {
        lock(&self.0)
    }
}
