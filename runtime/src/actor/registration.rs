//! How an actor type introduces itself to a run.

use std::marker::PhantomData;

use actix::{Actor, Handler, Message};
use serde::de::DeserializeOwned;

use super::{
    column::Column,
    dispatch::{self, Route},
    parts::WorldParts,
    sim::Sim,
    vtable::Vtable,
};
use crate::{
    base::{
        error::Error,
        messages::{AfterMail, Mail, Storable, Tick},
    },
    codec::decode,
    snapshot::{store::Store, types::ActorType},
};

/// An actix actor that lives in a simulation. [`#[actor]`](macro@crate::actor) writes this impl; by hand it is:
///
/// ```
/// use lockstep_runtime::{actix::{Actor, Handler}, prelude::*};
///
/// #[state]
/// struct Counter(u32);
///
/// impl Actor for Counter {
///     type Context = Sim<Self>;
/// }
///
/// impl Handler<Tick> for Counter {
///     type Result = ();
///     fn handle(&mut self, _: Tick, _: &mut Sim<Self>) {
///         self.0 += 1;
///     }
/// }
///
/// impl Simulated for Counter {
///     fn register(registration: &mut Registration<Self>) {
///         registration.handles::<Tick>();
///     }
/// }
///
/// let mut world = Builder::new(Options::new().ticks(3));
/// let counter = world.spawn(Counter(0));
/// let mut simulation = world.start()?;
/// simulation.run()?;
/// assert_eq!(simulation.state().actor(counter).unwrap().0, 3);
/// # Ok::<(), Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a simulated actor",
    note = "put #[state] on `{Self}`, and #[actor] on the `impl` block with its handlers"
)]
pub trait Simulated: Actor<Context = Sim<Self>> + Storable {
    /// Lists the messages that the type handles, and all else that a run must know of it.
    fn register(registration: &mut Registration<'_, Self>);
}

/// Where an actor type lists what it handles and says how it is stored.
///
/// Under `#[actor]`, the handlers and the view are listed for you, and a function `register` adds the rest:
///
/// ```
/// # use lockstep_runtime::prelude::*;
/// #[state]
/// struct Tank { litres: f64 }
///
/// #[state]
/// struct TankV1 { gallons: f64 }
///
/// #[actor]
/// impl Tank {
///     fn register(registration: &mut Registration<Self>) {
///         registration.version(2).migrate(1, |old: TankV1| Tank { litres: old.gallons * 4.546 });
///     }
/// }
/// ```
pub struct Registration<'a, A> {
    world: &'a mut WorldParts,
    kind: u16,
    actor: PhantomData<fn() -> A>,
}

impl<A: Simulated> Registration<'_, A> {
    /// The number of `A`, which is registered now if the world does not know it yet.
    pub(crate) fn kind_in(world: &mut WorldParts) -> Option<u16> {
        world.snapshot().types().kind_of::<A>().or_else(|| {
            let kind = world.add_kind::<A>()?;
            A::register(&mut Registration { world, kind, actor: PhantomData });
            Some(kind)
        })
    }

    pub(crate) fn entry(&mut self) -> &mut ActorType {
        self.world.snapshot_mut().types_mut().kind_mut(self.kind)
    }

    pub(super) fn vtable(&mut self) -> &mut Vtable {
        self.world.vtable_mut(self.kind)
    }

    /// Adds the store that `make` makes from the type's number, and returns the store's own.
    pub(super) fn add_store<B: Store>(&mut self, make: impl FnOnce(u16) -> B) -> Option<u16> {
        let added = self.world.snapshot_mut().add_store(make(self.kind), || unreachable!("a type adds each once"));
        self.world.check(added)
    }

    /// Lists a message that the type has a `Handler` for, [`Tick`] and [`AfterMail`] included.
    pub fn handles<M: Handled>(&mut self) -> &mut Self
    where
        A: Handler<M>,
    {
        M::add_route(self);
        self
    }

    /// Registers a type that these actors spawn or rely on, so that no world has to.
    pub fn needs<B: Simulated>(&mut self) -> &mut Self {
        Registration::<B>::kind_in(self.world);
        self
    }

    /// The name in traces and checkpoints, which is the Rust name unless set. Setting it lets the type be renamed.
    pub fn name(&mut self, name: impl Into<String>) -> &mut Self {
        self.entry().name = name.into();
        self
    }

    /// The version of the stored state, which is 1 unless set. Raise it when older checkpoints no longer fit.
    pub fn version(&mut self, version: u32) -> &mut Self {
        self.entry().version = version;
        self
    }

    /// Says how to make an actor from the state that an older version stored.
    pub fn migrate<Old: DeserializeOwned + 'static>(&mut self, version: u32, upgrade: fn(Old) -> A) -> &mut Self {
        let migrate = move |mut state: &[u8], column: &mut Column| {
            decode(&mut state).map(|old| column.get_mut::<Vec<A>>().push(upgrade(old)))
        };
        if self.vtable().migrations.insert(version, Box::new(migrate)).is_some() {
            let what = format!("a migration of {} from version {version}", self.entry().name);
            self.world.check::<()>(Err(Error::twice(what, "keep one of them")));
        }
        self
    }
}

/// What an actor can have a handler for: any [`Mail`], [`Tick`] and [`AfterMail`].
#[diagnostic::on_unimplemented(message = "`{Self}` is not a message", note = "put #[message] on `{Self}`")]
pub trait Handled: Message + Sized {
    #[doc(hidden)]
    fn add_route<A: Simulated + Handler<Self>>(registration: &mut Registration<'_, A>);
}

#[diagnostic::do_not_recommend]
impl<M: Mail> Handled for M {
    fn add_route<A: Simulated + Handler<M>>(registration: &mut Registration<'_, A>) {
        let number = registration.world.snapshot_mut().types_mut().add_message::<M>();
        let Some(number) = registration.world.check(number).map(usize::from) else { return };
        let handlers = &mut registration.entry().handlers;
        handlers.resize(handlers.len().max(number + 1), false);
        handlers[number] = true;
        let routes = &mut registration.vtable().routes;
        routes.resize(routes.len().max(number + 1), None);
        routes[number] = Some(Route::new::<A, M>());
    }
}

impl Handled for Tick {
    fn add_route<A: Simulated + Handler<Self>>(registration: &mut Registration<'_, A>) {
        registration.entry().handles_tick = true;
        registration.vtable().tick = Some(dispatch::tick::<A>);
    }
}

impl Handled for AfterMail {
    fn add_route<A: Simulated + Handler<Self>>(registration: &mut Registration<'_, A>) {
        registration.entry().handles_after_mail = true;
        registration.vtable().after_mail = Some(dispatch::after_mail::<A>);
    }
}
