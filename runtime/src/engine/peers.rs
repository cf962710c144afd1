//! The engine's line to the other processes of a run.
//!
//! All of them run the same engine, each on its own shards, and exchange wherever one process would look at all shards.
//! The coordinator, of rank 0, has no shards: it keeps the snapshot, the trace and the observers.

#![cfg_attr(not(feature = "redis"), allow(dead_code))]

use std::time::Instant;

use serde::{Serialize, de::DeserializeOwned};

use super::Engine;
use crate::{
    base::error::Result,
    codec::{decode, encode},
    mail::{envelope::Batch, packed::encode_briefly},
    shard::Shard,
};

/// Carries messages between the processes of a run, in order for each pair of them.
pub(crate) trait Transport: Send {
    /// The message may wait for the next `flush` or `receive`.
    fn send(&mut self, to: usize, message: &[u8]);
    fn flush(&mut self) -> Result<()>;
    fn receive(&mut self, from: usize) -> Result<Vec<u8>>;
    /// After an error that starting over may cure, how many workers were lost with it.
    fn losses(&self) -> Option<usize>;
    /// Tells the coordinator why this worker cannot go on.
    fn abandon(&mut self, error: &crate::Error);
}

pub(crate) struct Link {
    pub wire: Box<dyn Transport>,
    pub rank: usize,
    /// By rank, the number of the shard after its last.
    ends: Vec<usize>,
    /// By rank, the batches that wait for the next meeting.
    outgoing: Vec<Vec<u8>>,
    /// When the coordinator wants its next checkpoint, and the tick that the run must be past by then.
    pub yield_at: Option<(Instant, u64)>,
    /// Observers have seen the run up to here before, so it must not be left earlier.
    pub replay_until: u64,
}

impl Link {
    pub fn new(wire: Box<dyn Transport>, rank: usize, ends: Vec<usize>) -> Self {
        Self { wire, rank, outgoing: vec![Vec::new(); ends.len()], ends, yield_at: None, replay_until: 0 }
    }

    pub fn wants_checkpoint(&self, tick: u64) -> bool {
        self.yield_at.is_some_and(|(time, past)| tick > past && Instant::now() >= time)
    }

    pub fn workers(&self) -> std::ops::Range<usize> {
        1..self.ends.len()
    }

    /// The shards of this process, and how many there are in all.
    pub fn shards(&self) -> (std::ops::Range<usize>, usize) {
        match self.rank {
            0 => (0..0, 1),
            rank => (self.ends[rank - 1]..self.ends[rank], self.ends[self.ends.len() - 1]),
        }
    }

    pub fn forward(&mut self, shard: usize, batch: &mut Batch) -> Result<()> {
        let outgoing = &mut self.outgoing[self.ends.partition_point(|&end| end <= shard)];
        encode(&shard, outgoing)?;
        batch.pack(outgoing)
    }

    pub fn tell(&mut self, to: impl IntoIterator<Item = usize>, message: &impl Serialize) -> Result<()> {
        let mut bytes = Vec::new();
        encode_briefly(message, &mut bytes)?;
        to.into_iter().for_each(|rank| self.wire.send(rank, &bytes));
        Ok(())
    }

    pub fn hear<T: DeserializeOwned>(&mut self, from: usize) -> Result<T> {
        rmp_serde::from_slice(&self.wire.receive(from)?).map_err(crate::Error::system)
    }
}

/// Who has something to say at a meeting.
#[derive(Clone, Copy)]
pub(crate) enum Senders {
    Workers = 1,
    All = 0,
}

impl Engine {
    /// Gives `mine` and the forwarded batches to the other processes, puts their batches on each shard's `tray`, and
    /// returns what they said.
    pub(crate) fn exchange<T: Serialize + DeserializeOwned>(
        &mut self,
        senders: Senders,
        mine: &T,
        tray: impl Fn(&mut Shard) -> &mut Vec<Box<Batch>>,
    ) -> Result<Vec<T>> {
        let Some(link) = &mut self.link else { return Ok(Vec::new()) };
        let (rank, first_shard, everyone) = (link.rank, link.shards().0.start, 0..link.ends.len());
        if rank >= senders as usize {
            let mut said = Vec::new();
            encode_briefly(mine, &mut said)?;
            for to in everyone.clone().filter(|&to| to != rank) {
                link.wire.send(to, &[&said[..], &link.outgoing[to]].concat());
                link.outgoing[to].clear();
            }
        }
        let mut theirs = Vec::new();
        for from in everyone.skip(senders as usize).filter(|&from| from != rank) {
            let message = link.wire.receive(from)?;
            let mut bytes = &message[..];
            theirs.push(decode(&mut bytes)?);
            while !bytes.is_empty() {
                let shard = &mut self.shards[decode::<usize>(&mut bytes)? - first_shard];
                let mut batch = shard.context.outbox.get_mut().spares.take(0);
                batch.unpack(&mut bytes, &self.snapshot.types)?;
                tray(shard).push(batch);
            }
        }
        link.wire.flush()?;
        Ok(theirs)
    }
}
