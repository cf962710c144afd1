//! Moving an image between a coordinator and its workers, part by part.
//!
//! Each part is acknowledged before the next one is sent, so neither end nor Redis holds more than a few.

use serde_bytes::{ByteBuf, Bytes};

use crate::{
    base::{error::Result, order::Placement},
    engine::{image::Image, peers::Link},
    files::spool::{Blob, Spool},
};

/// How many workers send their parts at a time.
const SENDERS: usize = 16;

/// Sends a worker's parts, which `produce` hands to its argument.
pub(super) fn upload(
    link: &mut Link,
    produce: impl FnOnce(&mut dyn FnMut(Vec<u8>) -> Result<()>) -> Result<()>,
) -> Result<()> {
    let mut sender = Sender::new(0);
    produce(&mut |part| sender.send(link, Some(&part)))?;
    sender.send(link, None)
}

/// Asks each worker with `request`, and hands `take` the parts that they upload.
pub(super) fn collect(
    link: &mut Link,
    request: &impl serde::Serialize,
    mut take: impl FnMut(Vec<u8>) -> Result<()>,
) -> Result<()> {
    let mut waiting = link.workers();
    let mut sending = std::collections::VecDeque::new();
    loop {
        for rank in waiting.by_ref().take(SENDERS - sending.len()) {
            link.tell([rank], request)?;
            sending.push_back(rank);
        }
        let Some(rank) = sending.pop_front() else { return Ok(()) };
        if let Some(part) = receive(link, rank)? {
            take(part)?;
            sending.push_back(rank);
        }
    }
}

/// Sends each worker the actors of its shards, and their mail.
pub(super) fn deal(link: &mut Link, image: &Image) -> Result<()> {
    let placement = Placement::new(link.shard_count(), image.first_actors() as u64);
    let ranks: Vec<usize> = (0..placement.shards()).map(|shard| link.rank_of(shard)).collect();
    let mut senders: Vec<Sender> = (0..link.workers().end).map(Sender::new).collect();
    image.deal(
        senders.len(),
        |id| ranks[placement.shard_of(id)],
        |rank, part| senders[rank].send(link, Some(&part)),
    )?;
    senders[1..].iter_mut().try_for_each(|sender| sender.send(link, None))
}

/// Takes in what [`deal`] sends this worker.
pub(super) fn download(link: &mut Link) -> Result<Vec<Blob>> {
    let mut spool = Spool::default();
    let mut parts = Vec::new();
    while let Some(part) = receive(link, 0)? {
        parts.push(spool.add(part));
    }
    Ok(parts)
}

struct Sender {
    to: usize,
    is_acknowledged: bool,
}

impl Sender {
    fn new(to: usize) -> Self {
        Self { to, is_acknowledged: true }
    }

    /// None ends the series.
    fn send(&mut self, link: &mut Link, part: Option<&[u8]>) -> Result<()> {
        if !std::mem::replace(&mut self.is_acknowledged, false) {
            link.hear::<()>(self.to)?;
        }
        link.tell([self.to], &part.map(Bytes::new))?;
        link.transport().flush()
    }
}

fn receive(link: &mut Link, from: usize) -> Result<Option<Vec<u8>>> {
    let Some(part) = link.hear::<Option<ByteBuf>>(from)? else { return Ok(None) };
    link.tell([from], &())?;
    link.transport().flush()?;
    Ok(Some(part.into_vec()))
}
