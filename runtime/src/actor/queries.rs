//! Asking the snapshot about actors by their type.

use super::{
    address::{Handle, Recipient},
    registration::Simulated,
};
use crate::{
    base::{id::ActorId, messages::Mail},
    snapshot::{Snapshot, population::Roster},
};

/// Actors by type.
impl Snapshot {
    /// How many actors of a type are live: born, not removed and not suspended.
    pub fn count<A: Simulated>(&self) -> usize {
        self.roster::<A>().map_or(0, Roster::live)
    }

    /// The live actors of a type, in order of birth.
    pub fn handles<A: Simulated>(&self) -> impl Iterator<Item = Handle<A>> {
        let rosters = self.roster::<A>().into_iter();
        rosters.flat_map(|roster| roster.live_slots().map(|slot| Handle::new(roster.id(slot))))
    }

    /// A typed handle, if the actor is an `A`, and live or suspended.
    pub fn handle<A: Simulated>(&self, actor: ActorId) -> Option<Handle<A>> {
        let kind = self.population().present_place(actor)?.kind;
        (Some(kind) == self.types().kind_of::<A>()).then(|| Handle::new(actor))
    }

    /// An address for `M`, if the actor handles that, and is live or suspended.
    pub fn recipient<M: Mail>(&self, actor: ActorId) -> Option<Recipient<M>> {
        let kind = self.types().kind(self.population().present_place(actor)?.kind);
        kind.handles(self.types().message_type::<M>()?).then(|| Recipient::new(actor))
    }

    #[inline]
    pub(crate) fn roster<A: Simulated>(&self) -> Option<&Roster> {
        self.types().kind_of::<A>().map(|kind| self.population().roster(kind))
    }
}
