//! Agents as scripts see them. A field is converted when it is first read, and a neighbour once for all its readers.
//!
//! A script may change a neighbour, as it could in HASH, and nobody else must see that. So what was written counts for
//! one call, and a list or an object is compared with its source before the next call gets it.

use std::{
    cell::{Cell, RefCell},
    rc::Rc,
    sync::Arc,
};

use rustc_hash::FxHashMap;

use super::{
    convert::is_unchanged,
    quickjs::{Js, Key, Outcome, Val},
};
use crate::scene::fields::{Fields, find};

/// How many neighbours, and how many names, are kept from one call to the next.
const MOST_KEPT: usize = 20_000;

/// The record number of the agent whose turn it is.
const OWN: usize = 0;

/// A field that a script has read or written.
#[derive(Clone)]
pub struct Slot {
    key: u32,
    pub name: Rc<str>,
    /// None if it was deleted.
    pub value: Option<Val>,
    pub origin: Origin,
    /// The last call that used it.
    call: u64,
}

/// Where a slot has its value from.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    Written,
    Own,
    /// The place among a neighbour's fields.
    Snapshot(usize),
}

pub struct Record {
    pub object: Val,
    /// A neighbour's. Holding it also keeps its address from being used again.
    pub snapshot: Option<Arc<Fields>>,
    pub slots: RefCell<Vec<Slot>>,
}

struct Name {
    /// Keeps its id from being used again.
    _key: Key,
    /// None for a symbol.
    text: Option<Rc<str>>,
}

pub struct Records {
    js: Js,
    pub own: Rc<Record>,
    neighbour_prototype: Val,
    /// Their record numbers count from 1.
    neighbours: RefCell<Vec<Rc<Record>>>,
    by_snapshot: RefCell<FxHashMap<usize, Val>>,
    /// By their keys' ids.
    names: RefCell<FxHashMap<u32, Name>>,
    tick: Cell<u64>,
    call: Cell<u64>,
}

impl Records {
    pub fn new(js: &Js, own_prototype: &Val) -> Outcome<Self> {
        Ok(Self {
            js: js.clone(),
            own: Rc::new(Record { object: js.record(own_prototype, OWN)?, snapshot: None, slots: RefCell::default() }),
            neighbour_prototype: js.object()?.prototype()?,
            neighbours: RefCell::default(),
            by_snapshot: RefCell::default(),
            names: RefCell::default(),
            tick: Cell::new(0),
            call: Cell::new(0),
        })
    }

    /// Counts the calls of scripts.
    pub fn call(&self) -> u64 {
        self.call.get()
    }

    pub fn begin_call(&self, tick: u64) {
        self.call.set(self.call.get() + 1);
        self.own.slots.borrow_mut().clear();
        let has_many_names = self.names.borrow().len() > MOST_KEPT;
        if self.tick.replace(tick) != tick || has_many_names || self.neighbours.borrow().len() > MOST_KEPT {
            self.neighbours.borrow_mut().clear();
            self.by_snapshot.borrow_mut().clear();
        }
        if has_many_names {
            self.names.borrow_mut().clear();
        }
    }

    pub fn neighbour(&self, snapshot: &Arc<Fields>) -> Outcome<Val> {
        let address = Arc::as_ptr(snapshot).addr();
        if let Some(known) = self.by_snapshot.borrow().get(&address) {
            return Ok(known.clone());
        }
        let mut neighbours = self.neighbours.borrow_mut();
        let object = self.js.record(&self.neighbour_prototype, neighbours.len() + 1)?;
        let record = Record { object: object.clone(), snapshot: Some(snapshot.clone()), slots: RefCell::default() };
        neighbours.push(Rc::new(record));
        self.by_snapshot.borrow_mut().insert(address, object.clone());
        Ok(object)
    }

    #[inline]
    pub fn of(&self, object: &Val) -> Outcome<Rc<Record>> {
        let record = match object.record_number() {
            Some(OWN) => return Ok(self.own.clone()),
            number => number.and_then(|number| self.neighbours.borrow().get(number - 1).cloned()),
        };
        let stale = || self.js.throw("this neighbour is from an earlier call; keep its fields in the state");
        record.filter(|record| record.object.is_same_object(object)).ok_or_else(stale)
    }

    /// None for a symbol.
    #[inline]
    pub fn name(&self, key: &Key) -> Outcome<Option<Rc<str>>> {
        if let Some(name) = self.names.borrow().get(&key.id()) {
            return Ok(name.text.clone());
        }
        let name: Option<Rc<str>> = key.text()?.map(Into::into);
        self.names.borrow_mut().insert(key.id(), Name { _key: key.clone(), text: name.clone() });
        Ok(name)
    }

    /// What this call has read or written under a key.
    #[inline]
    pub fn live(&self, record: &Record, key: &Key) -> Option<Option<Val>> {
        let slots = record.slots.borrow();
        slots.iter().find(|slot| slot.key == key.id() && slot.call == self.call.get()).map(|slot| slot.value.clone())
    }

    /// As [`live`](Self::live), or else what an earlier call has read of a neighbour and left as it was.
    #[inline]
    pub fn reuse(&self, record: &Record, key: &Key) -> Outcome<Option<Option<Val>>> {
        let slots = record.slots.borrow();
        let Some((index, slot)) = slots.iter().enumerate().find(|(_, slot)| slot.key == key.id()) else {
            return Ok(None);
        };
        if slot.call == self.call.get() {
            return Ok(Some(slot.value.clone()));
        }
        let (Origin::Snapshot(place), Some(value)) = (slot.origin, slot.value.clone()) else { return Ok(None) };
        // Comparing may run a getter.
        drop(slots);
        if value.is_object() {
            let source = record.snapshot.as_ref().and_then(|fields| fields.values().nth(place));
            if !is_unchanged(&value, source.expect("it was read from there"))? {
                return Ok(None);
            }
        }
        record.slots.borrow_mut()[index].call = self.call.get();
        Ok(Some(Some(value)))
    }

    #[inline]
    pub fn keep(&self, record: &Record, key: &Key, name: Rc<str>, value: Option<Val>, origin: Origin) {
        let slot = Slot { key: key.id(), name, value, origin, call: self.call.get() };
        let mut slots = record.slots.borrow_mut();
        match slots.iter_mut().find(|known| known.key == slot.key) {
            Some(known) => *known = slot,
            None => slots.push(slot),
        }
    }

    pub fn keys(&self, record: &Record, source: &Fields) -> Outcome<Vec<Key>> {
        let slots = record.slots.borrow();
        let added = slots.iter().filter(|slot| slot.call == self.call.get() && find(source, &slot.name).is_none());
        let names = source.keys().map(String::as_str).chain(added.map(|slot| &*slot.name));
        let mut keys: Vec<Key> = names.map(|name| self.js.key(name)).collect::<Outcome<_>>()?;
        keys.retain(|key| !matches!(self.live(record, key), Some(None)));
        Ok(keys)
    }
}
