//! How an actor type introduces itself to a run.

use std::{collections::BTreeMap, marker::PhantomData};

use super::{
    AfterMail, Mail, Publishes, Simulated, Tick,
    column::new_column,
    dispatch::{self, Route},
    views::Views,
};
use crate::{
    codec::decode,
    mail::{envelope::MAX_KINDS, payloads::new_slab},
    run::builder::Builder,
    snapshot::{
        population::Roster,
        types::{ActorType, too_many, unused_name},
    },
};
use actix::{Handler, Message};
use serde::de::DeserializeOwned;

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
    pub(crate) world: &'a mut Builder,
    pub(crate) kind: u16,
    actor: PhantomData<fn() -> A>,
}

impl<A: Simulated> Registration<'_, A> {
    /// Adds `A` to a world that does not know it yet, and returns its number.
    pub(crate) fn add_type(world: &mut Builder) -> Option<u16> {
        let types = &mut world.snapshot.types;
        if types.kinds.len() == MAX_KINDS {
            return world.check(Err(too_many("actor", MAX_KINDS)));
        }
        let kind = types.kind_numbers.add::<A>().expect("the table holds more than a run's actor types");
        types.kinds.push(ActorType {
            name: unused_name::<A>(types.kinds.iter().map(|kind| &kind.name)),
            version: 1,
            migrations: BTreeMap::new(),
            new_slab: new_slab::<A>,
            new_column: new_column::<A>,
            routes: Vec::new(),
            start_all: dispatch::start_all::<A>,
            hook: dispatch::hook::<A>,
            tick: None,
            after_mail: None,
            views: None,
            look: None,
        });
        world.snapshot.population.rosters.push(Roster::default());
        world.cast.columns.push(new_column::<A>());
        A::register(&mut Registration { world, kind, actor: PhantomData });
        Some(kind)
    }

    pub(crate) fn entry(&mut self) -> &mut ActorType {
        &mut self.world.snapshot.types.kinds[usize::from(self.kind)]
    }

    /// Lists a message that the type has a `Handler` for, [`Tick`] and [`AfterMail`] included.
    pub fn handles<M: Handled>(&mut self) -> &mut Self
    where
        A: Handler<M>,
    {
        M::add_route(self);
        self
    }

    /// Says that the type shows a view.
    pub fn publishes(&mut self) -> &mut Self
    where
        A: Publishes,
    {
        if self.entry().views.is_none() {
            let views = Views::<A> { kind: self.kind, by_slot: Vec::new() };
            let added = self.world.snapshot.add_store(views, || unreachable!("the type had no views"));
            self.entry().views = self.world.check(added).map(|()| Views::<A>::code());
        }
        self
    }

    /// Registers a type that these actors spawn or rely on, so that no world has to.
    pub fn needs<B: Simulated>(&mut self) -> &mut Self {
        self.world.register::<B>();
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
        let migrate = move |mut state: &[u8], column: &mut crate::actor::column::Column| {
            decode(&mut state).map(|old| column.get_mut::<Vec<A>>().push(upgrade(old)))
        };
        if self.entry().migrations.insert(version, Box::new(migrate)).is_some() {
            let what = format!("a migration of {} from version {version}", self.entry().name);
            self.world.check::<()>(Err(crate::Error::twice(what, "keep one of them")));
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
        let number = registration.world.snapshot.types.add_message::<M>();
        let Some(number) = registration.world.check(number).map(usize::from) else { return };
        let routes = &mut registration.entry().routes;
        routes.resize(routes.len().max(number + 1), None);
        routes[number] = Some(Route::new::<A, M>());
    }
}

impl Handled for Tick {
    fn add_route<A: Simulated + Handler<Self>>(registration: &mut Registration<'_, A>) {
        registration.entry().tick = Some(dispatch::tick::<A>);
    }
}

impl Handled for AfterMail {
    fn add_route<A: Simulated + Handler<Self>>(registration: &mut Registration<'_, A>) {
        registration.entry().after_mail = Some(dispatch::after_mail::<A>);
    }
}
