//! Bringing the coordinator's positions and views up to date, which it needs only for observers and checkpoints.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{Regions, copies, departure::all_records};
use crate::{
    base::{error::Result, parallel::Parallel},
    engine::peers::Link,
    shard::Shard,
    snapshot::Snapshot,
};

/// How many actors go in one message, so that neither end holds them all as bytes.
const PIECE: usize = 16_384;

#[derive(Serialize, Deserialize)]
enum Piece {
    Copies(ByteBuf),
    /// A worker's last.
    Rest(ByteBuf),
}

impl Regions {
    pub fn is_gathered(&self) -> bool {
        self.is_gathered
    }

    /// A worker's part.
    pub fn send(snapshot: &Snapshot, shards: &[Box<Shard>], link: &mut Link) -> Result<()> {
        for (kind, records) in shards.iter().flat_map(|shard| all_records(shard)) {
            for piece in records.chunks(PIECE) {
                let slots: Vec<u32> = piece.iter().map(|record| record.slot()).collect();
                let mut bytes = Vec::new();
                copies::pack(snapshot, kind, &slots, &mut bytes)?;
                link.tell([0], &Piece::Copies(bytes.into()))?;
                link.transport().flush()?;
            }
        }
        let mut bytes = Vec::new();
        snapshot.divisible().pack_rest(&mut bytes)?;
        link.tell([0], &Piece::Rest(bytes.into()))
    }

    /// The coordinator's part.
    pub fn gather(&mut self, snapshot: &mut Snapshot, link: &mut Link, hosts: &dyn Parallel) -> Result<()> {
        let (space, population) = snapshot.divisible_mut();
        space.forget_others(population);
        for rank in link.workers() {
            let rest = loop {
                match link.hear(rank)? {
                    Piece::Copies(bytes) => drop(copies::unpack(snapshot, &mut &bytes[..])?),
                    Piece::Rest(bytes) => break bytes,
                }
            };
            snapshot.divisible_mut().0.unpack_rest(&mut &rest[..])?;
        }
        let (space, population) = snapshot.divisible_mut();
        space.reindex(None, population, hosts);
        self.is_gathered = true;
        Ok(())
    }
}
