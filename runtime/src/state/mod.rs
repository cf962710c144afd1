//! Reading a run between ticks.

pub(crate) mod divergence;
pub(crate) mod progress;
pub(crate) mod remote;

use std::{collections::BTreeMap, ops::Deref};

use xxhash_rust::xxh3::xxh3_64;

use self::{progress::Progress, remote::States};
use crate::{
    actor::{address::Handle, column::Column, records::flag, registration::Simulated},
    base::{digest::Digest, error::Result, id::ActorId, order::Place, random::hash_words},
    mail::{payloads::Slabs, timers::Pending},
    shard::Shard,
    snapshot::Snapshot,
};

/// A run between two ticks. It dereferences to the [`Snapshot`] that the next tick will see.
///
/// On a cluster, the actors of a type are fetched when the first of them is read. If that fails for good, as when no
/// worker is left, a reporter or result fails the run, and other code panics.
#[derive(Clone, Copy)]
pub struct State<'a> {
    snapshot: &'a Snapshot,
    shards: &'a [Box<Shard>],
    progress: &'a Progress,
    /// Set where the actors are on workers.
    remote: Option<&'a dyn RemoteActors>,
}

/// Fetches what is asked for, and keeps it until the run moves on. A method that returns no `Result` unwinds if it fails.
pub(crate) trait RemoteActors {
    fn states(&self, state: &State<'_>, kind: u16) -> &States;
    /// A copy of all actors with their records and mail, as one shard.
    fn shards(&self, state: &State<'_>) -> &[Box<Shard>];
    /// The sum of the hashes of the actors and their mail.
    fn sum_of_hashes(&self, state: &State<'_>) -> Result<u64>;
    fn is_idle(&self, state: &State<'_>) -> bool;
}

impl Deref for State<'_> {
    type Target = Snapshot;

    fn deref(&self) -> &Snapshot {
        self.snapshot
    }
}

impl<'a> State<'a> {
    pub(crate) fn new(
        snapshot: &'a Snapshot,
        shards: &'a [Box<Shard>],
        progress: &'a Progress,
        remote: Option<&'a dyn RemoteActors>,
    ) -> Self {
        Self { snapshot, shards, progress, remote }
    }

    #[cfg(feature = "redis")]
    pub(crate) fn progress(&self) -> &Progress {
        self.progress
    }

    /// On a cluster, this copies all actors and mail.
    fn shards(&self) -> &'a [Box<Shard>] {
        self.remote.map_or(self.shards, |remote| remote.shards(self))
    }

    /// The last tick that is finished.
    pub fn tick(&self) -> u64 {
        self.progress.tick
    }

    /// How many messages have been delivered, `Tick` aside.
    pub fn messages(&self) -> u64 {
        self.progress.counts.delivered
    }

    /// How many messages found their recipient gone.
    pub fn undeliverable(&self) -> u64 {
        self.progress.counts.undeliverable
    }

    /// How many messages went from one part of the population to another. Alone of these figures, it depends on the
    /// number of threads.
    pub fn crossings(&self) -> u64 {
        self.progress.counts.crossed
    }

    /// Whether nothing more can happen without mail from outside: no mail or timer waits, and no actor gets a `Tick`.
    pub fn is_idle(&self) -> bool {
        self.remote.map_or_else(|| self.shards.iter().all(|shard| shard.is_idle()), |remote| remote.is_idle(self))
    }

    /// An actor, if it is live or suspended.
    pub fn actor<A: Simulated>(&self, actor: Handle<A>) -> Option<&'a A> {
        let id = self.handle::<A>(actor.id())?.id();
        self.at(id, self.population().place(id)?)
    }

    /// The live and the suspended actors of a type, in order of birth.
    pub fn actors<A: Simulated>(&self) -> impl Iterator<Item = (Handle<A>, &'a A)> + use<'a, A> {
        let state = *self;
        self.types().kind_of::<A>().into_iter().flat_map(move |kind| {
            let roster = state.snapshot.population().roster(kind);
            roster.present_slots().filter_map(move |slot| {
                let id = roster.id(slot);
                Some((Handle::new(id), state.at(id, Place { kind, slot })?))
            })
        })
    }

    /// After a failure, a shard may not have caught up with the snapshot.
    fn at<A: Simulated>(&self, id: ActorId, place: Place) -> Option<&'a A> {
        let (column, index) = self.column_of(id, place)?;
        column.get::<Vec<A>>().get(index)
    }

    /// The column that has an actor's state, and its index there.
    pub(crate) fn column_of(&self, id: ActorId, place: Place) -> Option<(&'a Column, usize)> {
        match self.remote {
            Some(remote) => Some(remote.states(self, place.kind).get(place.slot)),
            None => self.locate(id, place).map(|(shard, index)| (shard.column(place.kind), index)),
        }
    }

    /// For an actor's record. Its state alone costs a cluster far less through [`column_of`](Self::column_of).
    pub(crate) fn locate(&self, id: ActorId, place: Place) -> Option<(&'a Shard, usize)> {
        let shard = self.shards().get(self.population().shard_of(id))?;
        let index = self.population().roster(place.kind).index_of(place.slot);
        (index < shard.context().records(place.kind).all().len()).then_some((&**shard, index))
    }

    /// Calls `visit` with each message that waits, and the slabs that hold its payload.
    pub(crate) fn visit_mail(&self, mut visit: impl FnMut(Pending, &Slabs) -> Result<()>) -> Result<()> {
        let mut mailboxes = self.shards().iter().map(|shard| shard.context().mailbox());
        mailboxes.try_for_each(|mailbox| mailbox.visit_waiting(self.tick(), |pending, slabs, _| visit(pending, slabs)))
    }

    /// The state of an actor of any type as MessagePack with field names, if it is live or suspended.
    pub fn encoded(&self, actor: ActorId) -> Result<Option<Vec<u8>>> {
        let Some(place) = self.population().present_place(actor) else { return Ok(None) };
        let Some((column, index)) = self.column_of(actor, place) else { return Ok(None) };
        let mut bytes = Vec::new();
        column.encode(index, &mut bytes)?;
        Ok(Some(bytes))
    }

    /// A hash of all actors with their random streams, the shared state, and the mail and timers that wait.
    pub fn digest(&self) -> Result<Digest> {
        let mut sum = self.sum_of_hashes()?;
        self.visit_shared_hashes(|_, hash| sum = sum.wrapping_add(hash))?;
        Ok(Digest(sum))
    }

    /// The part of the digest that is of the actors and their mail.
    pub(crate) fn sum_of_hashes(&self) -> Result<u64> {
        if let Some(remote) = self.remote {
            return remote.sum_of_hashes(self);
        }
        let mut sum = 0u64;
        self.visit_hashes(|_, hash| sum = sum.wrapping_add(hash))?;
        Ok(sum)
    }

    /// Each actor's part of the digest: its state, its stream and the waiting mail that it sent. Shared state is under
    /// [`ActorId::OUTSIDE`]. Comparing two runs' parts tells who made them differ.
    pub fn fingerprints(&self) -> Result<BTreeMap<ActorId, Digest>> {
        let mut parts = BTreeMap::new();
        let mut add = |id, hash| {
            let Digest(sum) = parts.entry(id).or_insert(Digest(0));
            *sum = sum.wrapping_add(hash);
        };
        self.visit_hashes(&mut add)?;
        self.visit_shared_hashes(add)?;
        Ok(parts)
    }

    // The digest is the sum of these, so that the order of shards cannot matter.
    fn visit_hashes(&self, mut visit: impl FnMut(ActorId, u64)) -> Result<()> {
        for (kind, about) in (0..).zip(self.types().kinds()) {
            let name = xxh3_64(about.name.as_bytes());
            for shard in self.shards() {
                let records = shard.context().records(kind).all().iter().enumerate();
                for (index, record) in records.filter(|(_, record)| record.flags() & flag::GONE == 0) {
                    let state = shard.column(kind).hash(index)?;
                    let words = [record.id().0, name, state, record.stream().get(), record.flags().into()];
                    visit(record.id(), hash_words(words));
                }
            }
        }
        let names: Vec<u64> = self.types().messages().iter().map(|each| xxh3_64(each.name.as_bytes())).collect();
        self.visit_mail(|Pending { due, sent, envelope }, payloads| {
            let payload = payloads.slab(envelope.message_type()).hash(envelope.payload)?;
            let name = names[usize::from(envelope.message_type())];
            let words = [due, sent, envelope.from.0, envelope.count.into(), envelope.to.0, name, payload];
            visit(envelope.from, hash_words(words));
            Ok(())
        })
    }

    fn visit_shared_hashes(&self, mut visit: impl FnMut(ActorId, u64)) -> Result<()> {
        for (held, holder) in self.population().holders() {
            visit(*holder, hash_words([held.0, holder.0]));
        }
        for (name, store) in self.stores().filter(|(_, store)| !store.is_derived()) {
            visit(ActorId::OUTSIDE, hash_words([xxh3_64(name.as_bytes()), store.hash()?]));
        }
        Ok(())
    }
}
