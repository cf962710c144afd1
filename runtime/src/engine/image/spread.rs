//! An image of a run whose actors are on workers.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{
    Image, SavedType,
    ids::Ids,
    parts::{Entry, PART_BYTES, Part, damaged, visit_entries},
};
use crate::{
    base::{error::Result, id::ActorId},
    files::spool::{Blob, Spool},
    snapshot::{Snapshot, population::Status},
    state::{progress::Progress, remote::States},
};

/// About this many bytes wait for all workers together while an image is dealt out.
const DEALING_BYTES: usize = 8 << 20;

const STATUSES: [Status; 4] = [Status::Live, Status::Suspended, Status::Leaving, Status::Gone];

/// The ids and statuses of an image, in far fewer bytes than a checkpoint takes for them.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Rosters(Vec<(Ids, ByteBuf)>);

impl Image {
    /// No actors, and the derived stores as well.
    pub fn of_snapshot(snapshot: &Snapshot, progress: Progress) -> Result<Self> {
        Self::of_stores(snapshot, progress, |_| true)
    }

    pub fn spool_stores(&mut self, spool: &mut Spool) -> Result<()> {
        for (_, store) in &mut self.stores {
            *store = spool.add(store.read()?.into_owned());
        }
        Ok(())
    }

    /// What all workers need alike: the image without its parts, and with its rosters apart.
    pub fn outline(&self) -> (Self, Rosters) {
        let mut outline = Self { parts: Vec::new(), ..self.clone() };
        let code = |status| STATUSES.iter().position(|&each| each == status).expect("all are listed") as u8;
        let take = |saved: &mut SavedType| {
            let codes: Vec<u8> = std::mem::take(&mut saved.status).into_iter().map(code).collect();
            (std::mem::take(&mut saved.ids), codes.into())
        };
        let rosters = Rosters(outline.actor_types.iter_mut().map(take).collect());
        (outline, rosters)
    }

    /// Makes an [`outline`](Self::outline) whole for a worker, with the parts that it was dealt.
    pub fn fill_in(&mut self, rosters: Rosters, parts: Vec<Blob>) {
        for (saved, (ids, codes)) in self.actor_types.iter_mut().zip(rosters.0) {
            saved.ids = ids;
            saved.status = codes.iter().map(|&code| STATUSES[usize::from(code)]).collect();
        }
        self.parts = parts;
    }

    /// Sorts the actors and their mail into parts for each of so many `ranks`, which `emit` gets as they fill.
    pub fn deal(
        &self,
        ranks: usize,
        rank_of: impl Fn(ActorId) -> usize,
        mut emit: impl FnMut(usize, Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        let mut parts = vec![Part::default(); ranks];
        let limit = PART_BYTES.min(DEALING_BYTES / ranks);
        for part in &self.parts {
            visit_entries(&part.read()?, |entry| {
                let rank = rank_of(match entry {
                    Entry::Actor(kind, slot, ..) | Entry::Hook(kind, slot, ..) => {
                        let id = self.actor_types.get(usize::from(kind)).and_then(|saved| saved.ids.get(slot));
                        id.ok_or_else(|| damaged("an actor is not on the roster"))?
                    }
                    Entry::Mail(ref mail) => mail.envelope.to,
                });
                parts[rank].push(&entry, limit)?.map_or(Ok(()), |part| emit(rank, part))
            })?;
        }
        (0..ranks).try_for_each(|rank| parts[rank].finish().map_or(Ok(()), |part| emit(rank, part)))
    }

    pub fn parts(&self) -> &[Blob] {
        &self.parts
    }
}

/// Decodes those actors in a part that are of the type of `states`. This build has written the part.
pub(crate) fn read_states(part: &[u8], states: &mut States) -> Result<()> {
    visit_entries(part, |entry| match entry {
        Entry::Actor(kind, slot, _, _, state) if kind == states.kind() => states.add(slot, state),
        _ => Ok(()),
    })
}
