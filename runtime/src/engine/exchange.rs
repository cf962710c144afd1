//! The engine's steps for a run that is divided into [regions](super::regions).

use std::sync::Arc;

use super::{
    Engine,
    peers::Link,
    regions::{News, Regions},
};
use crate::{
    base::{error::Result, parallel::Parallel},
    mail::mailbox::Handover,
    shard::Shards,
    snapshot::{Snapshot, commit::Outcome},
};

/// The rest of the engine, while its snapshot is being changed.
struct Parts<'a> {
    shards: &'a mut Shards,
    link: &'a mut Link,
    hosts: &'a dyn Parallel,
}

impl Engine {
    /// Readies the stores as a run starts or resumes. A cluster whose world has a reach then deals out its regions.
    pub fn open_stores(&mut self) -> Result<()> {
        self.regions = None;
        if self.link.is_none() || !self.snapshot.has_reach() {
            self.share_first_views()?;
            return self.commit_stores().map(drop);
        }
        let first = self.shards.first().map_or(0, |shard| shard.number());
        let shards = first..first + self.shards.len();
        self.regions = Some(Box::new(Regions::new(&self.snapshot)));
        self.with_snapshot(|_, snapshot, _| snapshot.divide(shards));
        self.pad_views()?;
        for shard in &mut self.shards {
            shard.introduce_views()?;
            self.effects.absorb(shard.context_mut().effects_mut());
        }
        self.commit_stores()?;
        let news = self.exchange()?;
        self.finish_exchange(news).map(drop)
    }

    /// A type's views lie by slot, so those that are out of reach need a stand-in. Any worker's will do.
    fn pad_views(&mut self) -> Result<()> {
        let sample = |kind| self.shards.iter().find_map(|shard| shard.sample_view(kind).transpose()).transpose();
        let mine: Vec<_> = (0..self.snapshot.types().kinds().len() as u16).map(sample).collect::<Result<_>>()?;
        let merge = |one: Vec<Option<_>>, other| one.into_iter().zip(other).map(|(one, other)| one.or(other)).collect();
        let samples = self.meet(mine, merge, Handover::EndOfTick)?;
        self.with_snapshot(|_, snapshot, _| {
            let mut samples = (0..).zip(samples).filter_map(|(kind, sample)| Some((kind, sample?)));
            samples.try_for_each(|(kind, sample)| snapshot.pad_views(kind, &sample))
        })
    }

    /// Broadcasts the tick's effects, but for those that stay in their region.
    pub(super) fn broadcast_effects(&mut self) -> Result<()> {
        let Some(link) = &mut self.link else { return Ok(()) };
        match &mut self.regions {
            Some(regions) => regions.broadcast(&mut self.effects, &self.snapshot, link),
            None => link.broadcast(&self.effects),
        }
    }

    /// For a tick in which some process had effects.
    pub(super) fn want_exchange(&mut self) {
        self.regions.iter_mut().for_each(|regions| regions.want_exchange());
    }

    #[inline]
    pub(super) fn note_commit(&mut self, outcome: &Outcome) {
        let (Some(regions), Some(shard)) = (&mut self.regions, self.shards.first_mut()) else { return };
        regions.note_commit(outcome);
        // Both are empty. The shard gets back the room that it filled, or a second log would grow as long.
        std::mem::swap(&mut self.effects, shard.context_mut().effects_mut());
    }

    /// If an exchange is due, posts its halos and migrants for the next meeting, and returns what that is to merge.
    #[inline]
    pub(super) fn begin_exchange(&mut self) -> Result<Option<Box<News>>> {
        match (&mut self.regions, &mut self.link) {
            (Some(regions), Some(link)) if regions.is_due() && !self.shards.is_empty() => {
                regions.depart(self.progress.tick, &self.snapshot, &mut self.shards, link).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// Takes in what the meeting brought, and tells whether actors or mail have changed shards.
    #[inline(never)]
    pub(super) fn finish_exchange(&mut self, mut news: Box<News>) -> Result<bool> {
        let mut has_migrants = false;
        loop {
            has_migrants |= news.has_migrants();
            self.with_snapshot(|regions, snapshot, Parts { shards, link, hosts }| {
                regions.arrive(&news, snapshot, shards, link, hosts)
            })?;
            if !news.is_unfinished() {
                return Ok(has_migrants);
            }
            news = self.exchange()?;
        }
    }

    fn with_snapshot<T>(&mut self, change: impl FnOnce(&mut Regions, &mut Snapshot, Parts<'_>) -> T) -> T {
        self.shards.iter_mut().for_each(|shard| shard.context_mut().set_snapshot(None));
        let snapshot = Arc::get_mut(&mut self.snapshot).expect("the shards have handed the snapshot back");
        let regions = self.regions.as_mut().expect("the run has regions");
        let link = self.link.as_mut().expect("only a cluster has regions");
        let outcome = change(regions, snapshot, Parts { shards: &mut self.shards, link, hosts: &*self.hosts });
        self.shards.iter_mut().for_each(|shard| shard.context_mut().set_snapshot(Some(self.snapshot.clone())));
        outcome
    }

    /// In a meeting of its own.
    fn exchange(&mut self) -> Result<Box<News>> {
        let mine = self.begin_exchange()?;
        Ok(self.meet(mine, News::merge, Handover::EndOfTick)?.expect("each worker has news"))
    }
}

/// Between ticks.
#[cfg(feature = "redis")]
impl Engine {
    /// Whether a coordinator's positions and views are behind its workers'.
    pub fn lacks_regions(&self) -> bool {
        self.regions.as_ref().is_some_and(|regions| !regions.is_gathered())
    }

    /// A worker's answer to [`gather_regions`](Self::gather_regions).
    pub fn send_region(&mut self) -> Result<()> {
        Regions::send(&self.snapshot, &self.shards, self.link.as_mut().expect("a session is open"))
    }

    /// Makes a coordinator's snapshot whole, once its workers have been told to send their regions.
    pub fn gather_regions(&mut self) -> Result<()> {
        self.with_snapshot(|regions, snapshot, Parts { link, hosts, .. }| regions.gather(snapshot, link, hosts))
    }
}
