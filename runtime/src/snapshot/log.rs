//! Changes that handlers have asked for, kept until the tick ends.

use std::any::Any;

use serde::{Deserialize, Serialize};

use crate::{
    base::{erased::Erased, error::Result, id::ActorId, messages::Storable, order::Order},
    codec::{decode, decode_all, encode, encode_all, encode_briefly},
};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Logged<C> {
    /// Also tells the author's place.
    pub order: Order,
    pub by: ActorId,
    pub change: C,
}

/// Changes. One actor's are in the order that it made them; between actors there is no order until `sorted`.
pub(crate) struct Log<C>(Vec<Logged<C>>);

impl<C> Default for Log<C> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<C> Log<C> {
    #[inline]
    pub fn push(&mut self, order: Order, by: ActorId, change: C) {
        self.0.push(Logged { order, by, change });
    }

    pub fn entries(&mut self) -> &mut [Logged<C>] {
        &mut self.0
    }

    /// Empties the log in the order that it is in.
    pub fn drain(&mut self) -> std::vec::Drain<'_, Logged<C>> {
        self.0.drain(..)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn retain(&mut self, keep: impl FnMut(&Logged<C>) -> bool) {
        self.0.retain(keep);
    }

    /// Moves the chosen changes, which are expected to be most, to an empty log.
    #[inline]
    pub fn set_aside(&mut self, aside: &mut Self, is_chosen: impl Fn(&Logged<C>) -> bool) {
        std::mem::swap(self, aside);
        self.0.extend(aside.0.extract_if(.., |logged| !is_chosen(logged)));
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Puts the log in the order of mail: by stage, then by author, then by the author's own order.
    pub fn sort(&mut self) {
        self.0.sort_by_key(|logged| logged.order);
    }

    /// Empties the log in the order of mail.
    pub fn sorted(&mut self) -> std::vec::Drain<'_, Logged<C>> {
        self.sort();
        self.0.drain(..)
    }

    pub fn absorb(&mut self, other: &mut Self) {
        if self.0.is_empty() { std::mem::swap(self, other) } else { self.0.append(&mut other.0) }
    }

    /// As [`pack`](Self::pack), for the runtime's own changes, which need no field names.
    pub fn pack_briefly(&self, out: &mut Vec<u8>) -> Result<()>
    where
        C: Serialize,
    {
        encode_briefly(&self.0, out)
    }

    pub fn unpack_briefly(&mut self, bytes: &mut &[u8]) -> Result<()>
    where
        C: Storable,
    {
        decode(bytes).map(|mut entries| self.0.append(&mut entries))
    }

    pub fn pack(&self, out: &mut Vec<u8>) -> Result<()>
    where
        C: Storable,
    {
        encode(&self.0.iter().map(|logged| (logged.order, logged.by)).collect::<Vec<_>>(), out)?;
        encode_all(self.0.iter().map(|logged| &logged.change), out)
    }

    pub fn unpack(&mut self, bytes: &mut &[u8]) -> Result<()>
    where
        C: Storable,
    {
        let authors: Vec<(Order, ActorId)> = decode(bytes)?;
        let changes = authors.into_iter().zip(decode_all(bytes)?);
        self.0.extend(changes.map(|((order, by), change)| Logged { order, by, change }));
        Ok(())
    }
}

pub(crate) trait AnyLog: Any + Send {
    fn is_empty(&self) -> bool;
    fn absorb(&mut self, other: &mut Erased<dyn AnyLog>);
    fn pack(&self, out: &mut Vec<u8>) -> Result<()>;
    fn unpack(&mut self, bytes: &mut &[u8]) -> Result<()>;
}

impl<C: Storable> AnyLog for Log<C> {
    fn is_empty(&self) -> bool {
        Log::is_empty(self)
    }

    fn absorb(&mut self, other: &mut Erased<dyn AnyLog>) {
        Log::absorb(self, other.get_mut());
    }

    fn pack(&self, out: &mut Vec<u8>) -> Result<()> {
        Log::pack(self, out)
    }

    fn unpack(&mut self, bytes: &mut &[u8]) -> Result<()> {
        Log::unpack(self, bytes)
    }
}

pub(crate) fn new_log<C: Storable>() -> Erased<dyn AnyLog> {
    Erased::new(Box::new(Log::<C>::default()))
}
