//! The engine's link to the other processes of a run.
//!
//! All of them run the same engine, each on its own shards, and exchange wherever one process would look at all shards.
//! The coordinator, of rank 0, has no shards: it keeps the snapshot, the trace and the observers.

#![cfg_attr(not(feature = "redis"), allow(dead_code))]

use std::{
    ops::Range,
    time::{Duration, Instant},
};

use serde::{Serialize, de::DeserializeOwned};

use crate::{
    base::error::{Error, Result},
    codec::{decode, encode, encode_briefly},
    mail::batch::Batch,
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
    fn abandon(&mut self, error: &Error);
}

pub(crate) struct Link {
    transport: Box<dyn Transport>,
    rank: usize,
    /// By rank, the number of the shard after its last.
    ends: Vec<usize>,
    /// By rank, the batches that wait for the next exchange.
    outgoing: Vec<Vec<u8>>,
    /// When the coordinator wants its next checkpoint, and the tick that the run must be past by then.
    yield_at: Option<(Instant, u64)>,
    /// Observers have seen the run up to here before, so it must not be left earlier.
    replay_until: u64,
}

impl Link {
    pub fn new(transport: Box<dyn Transport>, rank: usize, ends: Vec<usize>) -> Self {
        Self { transport, rank, outgoing: vec![Vec::new(); ends.len()], ends, yield_at: None, replay_until: 0 }
    }

    pub fn rank(&self) -> usize {
        self.rank
    }

    pub fn transport(&mut self) -> &mut dyn Transport {
        &mut *self.transport
    }

    pub fn replay_until(&mut self, tick: u64) {
        self.replay_until = tick;
    }

    pub fn may_stop_at(&self, tick: u64) -> bool {
        tick >= self.replay_until
    }

    /// Asks for a checkpoint once `interval` has gone by and the run is past `tick`.
    pub fn want_checkpoint(&mut self, interval: Duration, tick: u64) {
        self.yield_at = Instant::now().checked_add(interval).map(|time| (time, tick));
    }

    pub fn wants_checkpoint(&self, tick: u64) -> bool {
        self.yield_at.is_some_and(|(time, past)| tick > past && Instant::now() >= time)
    }

    pub fn workers(&self) -> Range<usize> {
        1..self.ends.len()
    }

    /// The shards of this worker, and how many there are in all.
    pub fn shards(&self) -> (Range<usize>, usize) {
        (self.ends[self.rank - 1]..self.ends[self.rank], self.ends[self.ends.len() - 1])
    }

    pub fn forward(&mut self, shard: usize, batch: &mut Batch) -> Result<()> {
        let outgoing = &mut self.outgoing[self.ends.partition_point(|&end| end <= shard)];
        encode(&shard, outgoing)?;
        batch.pack(outgoing)
    }

    pub fn tell(&mut self, to: impl IntoIterator<Item = usize>, message: &impl Serialize) -> Result<()> {
        let mut bytes = Vec::new();
        encode_briefly(message, &mut bytes)?;
        to.into_iter().for_each(|rank| self.transport.send(rank, &bytes));
        Ok(())
    }

    pub fn hear<T: DeserializeOwned>(&mut self, from: usize) -> Result<T> {
        rmp_serde::from_slice(&self.transport.receive(from)?).map_err(Error::system)
    }

    /// Gives `mine` and the forwarded batches to the other processes, and returns what they said. `unpack` takes each
    /// of their batches off the front of its bytes, given the shard that it is for.
    pub fn exchange<T: Serialize + DeserializeOwned>(
        &mut self,
        senders: Senders,
        mine: &T,
        mut unpack: impl FnMut(usize, &mut &[u8]) -> Result<()>,
    ) -> Result<Vec<T>> {
        let rank = self.rank;
        let others = (0..self.ends.len()).filter(|&other| other != rank);
        if rank >= senders as usize {
            let mut said = Vec::new();
            encode_briefly(mine, &mut said)?;
            for to in others.clone() {
                self.transport.send(to, &[&said[..], &self.outgoing[to]].concat());
                self.outgoing[to].clear();
            }
        }
        let mut theirs = Vec::new();
        for from in others.filter(|&from| from >= senders as usize) {
            let message = self.transport.receive(from)?;
            let mut bytes = &message[..];
            theirs.push(decode(&mut bytes)?);
            while !bytes.is_empty() {
                unpack(decode(&mut bytes)?, &mut bytes)?;
            }
        }
        self.transport.flush()?;
        Ok(theirs)
    }
}

/// Who has something to say in an exchange.
#[derive(Clone, Copy)]
pub(crate) enum Senders {
    Workers = 1,
    All = 0,
}
