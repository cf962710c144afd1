//! Copies of actors' positions and views, for a process that does not hold those actors.

use crate::{
    base::{error::Result, order::Place},
    codec::{decode, encode_briefly},
    snapshot::{Snapshot, divisible::Location},
};

/// Appends what others can read of the actors of a type in `slots`.
pub(super) fn pack(snapshot: &Snapshot, kind: u16, slots: &[u32], out: &mut Vec<u8>) -> Result<()> {
    let space = snapshot.divisible();
    let locations: Vec<_> = slots.iter().map(|&slot| space.location(Place { kind, slot })).collect();
    encode_briefly(&(kind, slots, locations), out)?;
    snapshot.pack_views(kind, slots, out)
}

/// Takes what [`pack`] wrote off the front of `bytes` into the snapshot, and returns the type and the slots.
pub(super) fn unpack(snapshot: &mut Snapshot, bytes: &mut &[u8]) -> Result<(u16, Vec<u32>)> {
    let (kind, slots, locations): (u16, Vec<u32>, Vec<Option<Location>>) = decode(bytes)?;
    let (space, _) = snapshot.divisible_mut();
    for (&slot, location) in slots.iter().zip(locations) {
        if let Some(location) = location {
            space.learn(Place { kind, slot }, location);
        }
    }
    snapshot.unpack_views(kind, &slots, bytes)?;
    Ok((kind, slots))
}
