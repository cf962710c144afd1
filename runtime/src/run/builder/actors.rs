//! Adding the actors that a world starts with.

use super::Builder;
use crate::{
    actor::{
        address::{Address, Handle, Handles},
        registration::{Registration, Simulated},
        shared::Shared,
    },
    base::{
        error::{Error, Result},
        id::ActorId,
        messages::Mail,
        names::short_name,
        order::{MAX_SLOTS, Place},
        random::Random,
    },
    contest::{Contest, Referee, Resource},
    snapshot::groups::Groups,
    steward::{Decides, Steward},
};

/// What the runtime keeps beside each actor's state: its record (32), id (8), place (8) and status (1).
const BYTES_PER_ACTOR: usize = 49;

/// Actors.
impl Builder {
    /// Makes a type known of which there is no actor at first. Types act in the order that they became known.
    pub fn register<A: Simulated>(&mut self) {
        self.kind_of::<A>();
    }

    pub(super) fn kind_of<A: Simulated>(&mut self) -> Option<u16> {
        Registration::<A>::kind_in(&mut self.parts)
    }

    /// Adds an actor.
    pub fn spawn<A: Simulated>(&mut self, actor: A) -> Handle<A> {
        let mut actor = Some(actor);
        let mut spawned = self.spawn_many(1, |_, _| actor.take().expect("it is called once"));
        spawned.next().unwrap_or(Handle::new(ActorId::OUTSIDE))
    }

    /// Adds `count` actors, each made from its index and the world's random stream.
    pub fn spawn_many<A: Simulated>(
        &mut self,
        count: usize,
        mut make: impl FnMut(usize, Random<'_>) -> A,
    ) -> Handles<A> {
        let Some(kind) = self.kind_of::<A>() else { return Handles::new(0..0) };
        let first = self.population().numbered() as u64;
        let first_slot = self.population().roster(kind).ids().len() as u32;
        let room = self.make_room::<A>(kind, count);
        let Some(()) = self.check(room) else { return Handles::new(0..0) };
        let actors = self.parts.actors_mut::<A>(kind);
        let made = (0..count).map(|index| make(index, Random(&self.stream)));
        match &mut self.kept {
            Some(kept) => actors.extend((0..).zip(made).filter_map(|(index, actor)| {
                kept.admit(ActorId(first + u64::from(index)), Place { kind, slot: first_slot + index }).then_some(actor)
            })),
            None => actors.extend(made),
        }
        Handles::new(first..first + count as u64)
    }

    /// Adds `count` actors to the population, and reserves the memory for their states.
    fn make_room<A: Simulated>(&mut self, kind: u16, count: usize) -> Result<()> {
        const MOST: usize = MAX_SLOTS / 3;
        let name = &self.parts.snapshot().types().kind(kind).name;
        self.memory.take(count, self.bytes_here(BYTES_PER_ACTOR + size_of::<A>()), format_args!("{name} actors"))?;
        let fits = self.population().roster(kind).ids().len().saturating_add(count) <= MOST
            && (self.kept.is_some() || self.parts.actors_mut::<A>(kind).try_reserve(count).is_ok());
        if fits && self.parts.snapshot_mut().population_mut().add_numbered(kind, count) {
            return Ok(());
        }
        let name = &self.types().kind(kind).name;
        Err(Error::input(format!("{count} more {name} actors do not fit in memory or the limit of {MOST}; use fewer")))
    }

    /// What this process needs for each actor that takes `bytes` where it is held.
    fn bytes_here(&self, bytes: usize) -> usize {
        self.kept.as_ref().map_or(bytes, |kept| kept.share().bytes_each(bytes))
    }

    /// Refuses at once, with an estimate, if `count` actors that are yet to be spawned will not fit in memory.
    ///
    /// `extra_bytes` is what each needs in a run beyond its own size: its mail (about 40 bytes a message), its place in
    /// a space, and what it keeps on the heap. Without this call, [`spawn_many`](Self::spawn_many) checks the sizes alone.
    pub fn expect_actors<A: Simulated>(&mut self, count: usize, extra_bytes: usize) -> Result<()> {
        let own = BYTES_PER_ACTOR + size_of::<A>();
        let name = short_name::<A>();
        self.memory.announce(count, self.bytes_here(own));
        self.memory.add(count, self.bytes_here(own.saturating_add(extra_bytes)), format_args!("{name} actors"))
    }

    /// An actor that was added, as for introducing two to each other.
    ///
    /// # Panics
    /// If the handle is from another world.
    pub fn actor_mut<A: Simulated>(&mut self, actor: Handle<A>) -> &mut A {
        let place = self.handle::<A>(actor.id()).and(self.population().place(actor.id()));
        let place = place.expect("the handle must come from this builder");
        self.edited.insert(actor.id());
        let index = self.kept.as_ref().map_or(place.slot as usize, |kept| kept.index_of(place));
        &mut self.parts.actors_mut::<A>(place.kind)[index]
    }

    /// Sends a message from outside, which arrives in tick 1.
    pub fn send<M: Mail>(&mut self, to: impl Address<M>, message: M) {
        if self.resumed.is_none() {
            self.post(to.actor_id(), message);
        }
    }

    /// Sends a message from outside only if the run begins as a [what-if](crate::Blueprint::what_if): for an actor
    /// whose state holds a copy of a parameter. It arrives in the tick after the checkpoint's.
    pub fn send_on_what_if<M: Mail>(&mut self, to: impl Address<M>, message: M) {
        if self.is_what_if() {
            self.post(to.actor_id(), message);
        }
    }

    fn post<M: Mail>(&mut self, to: ActorId, message: M) {
        self.first_mail.push(Box::new(move |engine| engine.post(to, message)));
    }
}

/// Names and indices.
impl Builder {
    /// Gives an actor a name in place of any that it had. Several actors may share one.
    pub fn name(&mut self, actor: impl Into<ActorId>, name: impl Into<String>) {
        self.groups_mut().rename(actor.into(), name.into());
    }

    /// Puts an actor in an index.
    pub fn join(&mut self, actor: impl Into<ActorId>, index: impl Into<String>) {
        self.groups_mut().join(actor.into(), index.into());
    }

    fn groups_mut(&mut self) -> &mut Groups {
        self.parts.snapshot_mut().store_mut().expect("every world has groups")
    }
}

/// Shared values.
impl Builder {
    /// Gives the world a [`Shared`] value. It can have one of each type.
    pub fn share<T: Shared>(&mut self, value: T) {
        let added = self.parts.snapshot_mut().add_shared(value);
        self.check(added);
    }

    /// As [`share`](Self::share), and adds the actor that has it decide in each tick.
    pub fn share_deciding<T: Decides>(&mut self, value: T) {
        self.share(value);
        self.spawn(Steward::<T>::new());
    }
}

/// Contests. Verdicts of one round arrive in the order that their contests were added.
impl Builder {
    /// Adds a referee under which each resource goes to one claimant.
    pub fn add_contest<R: Resource>(&mut self) -> Contest<R> {
        self.add_referee(false)
    }

    /// Adds a referee that pairs the claims and the offers of each resource at random, as hunters and prey in a cell.
    pub fn add_matching<R: Resource>(&mut self) -> Contest<R> {
        self.add_referee(true)
    }

    fn add_referee<R: Resource>(&mut self, matches: bool) -> Contest<R> {
        Contest::new(self.spawn(Referee::new(matches)))
    }
}
