//! Values in transit, in one vector per type.

use std::any::Any;

use crate::{
    base::{digest::hash_of, erased::Erased, error::Result, id::MessageId, messages::Storable},
    codec::{decode, decode_all, encode, encode_all, encode_checked, encode_marked, fields::fields_of},
};

/// The values of one type. A slab is used in one of two ways: filled and then emptied (`push`, `take`), or for values
/// that come and go in any order (`store`, `remove`).
pub(crate) struct Slab<T> {
    items: Vec<Option<T>>,
    taken: usize,
    vacant: Vec<u32>,
    /// Filled only while tracing.
    causes: Vec<Option<MessageId>>,
}

impl<T> Slab<T> {
    /// Whether the values have no size and own nothing, so that one can travel for all.
    const ARE_ALIKE: bool = size_of::<T>() == 0 && !std::mem::needs_drop::<T>();

    #[inline]
    pub fn push(&mut self, item: T) -> u32 {
        self.items.push(Some(item));
        (self.items.len() - 1) as u32
    }

    #[inline]
    pub fn take(&mut self, index: u32) -> T {
        let item = self.items[index as usize].take().expect("a payload is taken once");
        self.taken += 1;
        if self.taken == self.items.len() {
            self.items.clear();
            self.taken = 0;
        }
        item
    }

    #[inline]
    pub fn store(&mut self, item: T) -> u32 {
        let Some(index) = self.vacant.pop() else { return self.push(item) };
        self.items[index as usize] = Some(item);
        index
    }

    #[inline]
    pub fn remove(&mut self, index: u32) -> T {
        self.vacant.push(index);
        self.items[index as usize].take().expect("a payload is removed once")
    }

    fn item(&self, index: u32) -> &T {
        self.items[index as usize].as_ref().expect("an envelope's payload is on its slab")
    }
}

pub(crate) trait AnySlab: Any + Send {
    fn cause(&self, index: u32) -> Option<MessageId>;
    fn set_cause(&mut self, index: u32, cause: Option<MessageId>);
    /// `take` from here and `store` there.
    fn transfer(&mut self, index: u32, to: &mut Slabs, number: u16) -> u32;
    fn discard(&mut self, index: u32);
    fn hash(&self, index: u32) -> Result<u64>;
    fn encode(&self, index: u32, out: &mut Vec<u8>) -> Result<()>;
    /// Encodes a value that has to come back as it is.
    fn save(&self, index: u32, out: &mut Vec<u8>) -> Result<()>;
    /// Decodes a value off the front of `bytes` and stores it.
    fn decode(&mut self, bytes: &mut &[u8]) -> Result<u32>;
    /// Empties a filled slab into `out`, keeping each value's index.
    fn pack(&mut self, out: &mut Vec<u8>) -> Result<()>;
    fn unpack(&mut self, bytes: &mut &[u8]) -> Result<()>;
    fn is_empty(&self) -> bool;
    /// The names of the type's fields, if it is a struct.
    fn fields(&self) -> Option<&'static [&'static str]>;
}

impl<T: Storable> AnySlab for Slab<T> {
    fn cause(&self, index: u32) -> Option<MessageId> {
        self.causes.get(index as usize).copied().flatten()
    }

    fn set_cause(&mut self, index: u32, cause: Option<MessageId>) {
        if self.causes.len() <= index as usize {
            self.causes.resize(index as usize + 1, None);
        }
        self.causes[index as usize] = cause;
    }

    fn transfer(&mut self, index: u32, to: &mut Slabs, number: u16) -> u32 {
        let target = to.typed::<T>(number);
        let stored = target.store(self.take(index));
        if !self.causes.is_empty() {
            target.set_cause(stored, self.cause(index));
        }
        stored
    }

    fn discard(&mut self, index: u32) {
        self.remove(index);
    }

    fn hash(&self, index: u32) -> Result<u64> {
        hash_of(self.item(index))
    }

    fn encode(&self, index: u32, out: &mut Vec<u8>) -> Result<()> {
        encode_marked(self.item(index), out)
    }

    fn save(&self, index: u32, out: &mut Vec<u8>) -> Result<()> {
        encode_checked(self.item(index), out)
    }

    fn decode(&mut self, bytes: &mut &[u8]) -> Result<u32> {
        decode(bytes).map(|item| self.store(item))
    }

    fn pack(&mut self, out: &mut Vec<u8>) -> Result<()> {
        self.causes.truncate(self.items.len());
        encode_all(self.causes.iter(), out)?;
        encode(&self.items.len(), out)?;
        let distinct = if Self::ARE_ALIKE { 1 } else { self.items.len() };
        encode_all(self.items.iter().take(distinct).map(|item| item.as_ref().expect("none was taken yet")), out)?;
        self.items.clear();
        Ok(())
    }

    fn unpack(&mut self, bytes: &mut &[u8]) -> Result<()> {
        self.causes = decode_all(bytes)?;
        let count: usize = decode(bytes)?;
        let values = decode_all::<T>(bytes)?;
        match values.first().filter(|_| Self::ARE_ALIKE) {
            // SAFETY: it has no bytes and no destructor, and decoding it again would give the same.
            Some(value) => self.items.extend((0..count).map(|_| Some(unsafe { std::ptr::read(value) }))),
            None => self.items.extend(values.into_iter().map(Some)),
        }
        Ok(())
    }

    fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    fn fields(&self) -> Option<&'static [&'static str]> {
        fields_of::<T>()
    }
}

/// Makes an empty slab for some type.
pub(crate) type NewSlab = fn() -> Erased<dyn AnySlab>;

pub(crate) fn new_slab<T: Storable>() -> Erased<dyn AnySlab> {
    Erased::new(Box::new(Slab::<T> { items: Vec::new(), taken: 0, vacant: Vec::new(), causes: Vec::new() }))
}

/// A slab for each type number, made on first use.
#[derive(Default)]
pub(crate) struct Slabs(Vec<Option<Erased<dyn AnySlab>>>);

impl Slabs {
    #[inline]
    pub fn typed<T: Storable>(&mut self, number: u16) -> &mut Slab<T> {
        self.or_new(number, new_slab::<T>).get_mut()
    }

    #[inline(always)]
    pub fn or_new(&mut self, number: u16, new: NewSlab) -> &mut Erased<dyn AnySlab> {
        if !matches!(self.0.get(usize::from(number)), Some(Some(_))) {
            return self.add(number.into(), new);
        }
        self.0[usize::from(number)].as_mut().expect("the slab is there")
    }

    #[cold]
    fn add(&mut self, number: usize, new: NewSlab) -> &mut Erased<dyn AnySlab> {
        self.0.resize_with(self.0.len().max(number + 1), || None);
        self.0[number].insert(new())
    }

    pub fn slab(&self, number: u16) -> &dyn AnySlab {
        &**self.0[usize::from(number)].as_ref().expect("an envelope's slab exists")
    }

    pub fn slab_mut(&mut self, number: u16) -> &mut dyn AnySlab {
        &mut **self.0[usize::from(number)].as_mut().expect("an envelope's slab exists")
    }

    /// Empties filled slabs into `out`.
    pub fn pack(&mut self, out: &mut Vec<u8>) -> Result<()> {
        let filled = |number: &u16| self.0[usize::from(*number)].as_ref().is_some_and(|slab| !slab.is_empty());
        let numbers: Vec<u16> = (0..self.0.len() as u16).filter(filled).collect();
        encode(&numbers, out)?;
        numbers.into_iter().try_for_each(|number| self.slab_mut(number).pack(out))
    }

    pub fn unpack(&mut self, bytes: &mut &[u8], new: impl Fn(u16) -> NewSlab) -> Result<()> {
        let numbers: Vec<u16> = decode(bytes)?;
        numbers.into_iter().try_for_each(|number| self.or_new(number, new(number)).unpack(bytes))
    }
}
