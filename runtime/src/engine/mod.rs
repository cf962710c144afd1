//! One process's share of a run, and the steps that the clock takes it through.
//!
//! A message goes from `ShardContext::send` into a batch for its recipient's shard. The engine hands that batch over
//! when the round or tick ends, `delivery` merges it with the others, and `dispatch` calls the handler.

pub(crate) mod address_book;
mod exchange;
pub(crate) mod goal;
pub(crate) mod hosts;
pub(crate) mod image;
pub(crate) mod journal;
mod limits;
mod meeting;
mod outside;
pub(crate) mod peers;
mod regions;
pub(crate) mod reports;
mod steps;
pub(crate) mod transport;

use std::sync::Arc;

use self::{
    address_book::Inlet, hosts::Hosts, image::parts::save_shards, journal::Journal, peers::Link, regions::Regions,
};
use crate::{
    actor::context::Setup,
    base::{error::Result, id::ActorId, signals::Signals},
    shard::{Shards, revisions::Revision},
    snapshot::{Snapshot, effects::Effects},
    state::{RemoteActors, State, progress::Progress},
};

pub(crate) struct Engine {
    snapshot: Arc<Snapshot>,
    shards: Shards,
    /// The tick's effects, from all shards.
    effects: Effects,
    progress: Progress,
    setup: Setup,
    hosts: Arc<Hosts>,
    signals: Arc<Signals>,
    journal: Journal,
    inlet: Inlet,
    /// Set where other processes hold shards.
    link: Option<Link>,
    /// Set where those divide the space among them.
    regions: Option<Box<Regions>>,
}

impl Engine {
    pub fn new(
        snapshot: Arc<Snapshot>,
        shards: Shards,
        progress: Progress,
        setup: Setup,
        hosts: Hosts,
        journal: Journal,
    ) -> Self {
        let signals = Arc::new(Signals::new(shards.iter().map(|shard| shard.context().status().clone()).collect()));
        Self {
            effects: Effects::new(snapshot.types()),
            inlet: Inlet::new(signals.clone()),
            snapshot,
            shards,
            progress,
            setup,
            hosts: Arc::new(hosts),
            signals,
            journal,
            link: None,
            regions: None,
        }
    }

    /// The last tick that is finished.
    pub fn tick(&self) -> u64 {
        self.progress.tick
    }

    pub fn progress(&self) -> &Progress {
        &self.progress
    }

    pub fn snapshot(&self) -> &Arc<Snapshot> {
        &self.snapshot
    }

    pub fn setup(&self) -> &Setup {
        &self.setup
    }

    pub fn hosts(&self) -> &Hosts {
        &self.hosts
    }

    pub fn signals(&self) -> &Arc<Signals> {
        &self.signals
    }

    pub fn journal(&mut self) -> &mut Journal {
        &mut self.journal
    }

    pub fn link(&mut self) -> &mut Option<Link> {
        &mut self.link
    }

    /// A coordinator has no shards, and passes the way to its workers' actors.
    pub fn state<'a>(&'a self, remote: Option<&'a dyn RemoteActors>) -> State<'a> {
        State::new(&self.snapshot, &self.shards, &self.progress, remote)
    }

    /// The [`state`](Self::state), and the journal to show it to.
    pub fn state_and_journal<'a>(&'a mut self, remote: Option<&'a dyn RemoteActors>) -> (State<'a>, &'a mut Journal) {
        (State::new(&self.snapshot, &self.shards, &self.progress, remote), &mut self.journal)
    }

    /// Hands `emit` this process's parts of an [`Image`](image::Image): with `only`, just the actors of that type.
    pub fn save_shards(&self, only: Option<u16>, emit: &mut dyn FnMut(Vec<u8>) -> Result<()>) -> Result<()> {
        save_shards(&self.shards, self.tick(), only, emit)
    }
}

/// For a debugger.
impl Engine {
    pub fn watch(&mut self, actor: Option<ActorId>) {
        let placement = self.snapshot.population().placement();
        for shard in &mut self.shards {
            let number = shard.number();
            shard.watch(actor.filter(|&actor| placement.shard_of(actor) == number));
        }
    }

    pub fn take_revisions(&mut self) -> Vec<Revision> {
        self.shards.iter_mut().flat_map(|shard| shard.take_revisions(self.progress.tick)).collect()
    }
}

/// For a cluster.
#[cfg(feature = "redis")]
impl Engine {
    pub fn linked(&mut self) -> &mut Link {
        self.link.as_mut().expect("a session is open")
    }

    /// Takes a coordinator, which has no shards, back to its `first` snapshot, and then on to a `later` image. That
    /// leaves it without views, as the workers are about to send theirs.
    pub fn roll_back(&mut self, first: &image::Image, later: Option<&image::Image>) -> Result<()> {
        for image in [first].into_iter().chain(later) {
            image.restore(Arc::get_mut(&mut self.snapshot).expect("no shard holds the snapshot"))?;
            self.progress = image.progress().clone();
        }
        self.effects = Effects::new(self.snapshot.types());
        Ok(())
    }
}
