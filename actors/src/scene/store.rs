//! An agent's fields, which it shares with its view.

use std::{ops::Deref, sync::Arc};

use lockstep_runtime::Result;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::Value;

use super::{
    fields::{Fields, is_numbers, list, number, point, position},
    layout::{BuiltIn, Layout},
};

/// Others read the view all through a tick, so the first write of a tick needs a copy. Making one would cost more than
/// a small behaviour does. So the copy that the view has let go of is kept, and only what it lacks is written to it.
#[derive(Deserialize)]
#[serde(from = "Fields")]
pub(super) struct Store {
    current: Arc<Fields>,
    /// Has the same names in the same order as `current`.
    spare: Option<Arc<Fields>>,
    layout: Arc<Layout>,
    /// A bit for each place in which the two may differ. The last bit stands for all further places.
    stale: u64,
    /// A [`BuiltIn::bit`] for each that may have changed since [`take_change`](Self::take_change).
    changed: u8,
}

impl From<Fields> for Store {
    fn from(fields: Fields) -> Self {
        Self { layout: Layout::of(&fields), current: Arc::new(fields), spare: None, stale: 0, changed: u8::MAX }
    }
}

impl Serialize for Store {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        self.current.serialize(to)
    }
}

fn bit(place: usize) -> u64 {
    1 << place.min(63)
}

impl Store {
    pub fn shared(&self) -> &Arc<Fields> {
        &self.current
    }

    /// As `get`, but faster among few fields.
    #[inline]
    pub fn find(&self, name: &str) -> Option<&Value> {
        self.current.values().nth(self.layout.place(name)?)
    }

    #[inline]
    pub fn built_in(&self, field: BuiltIn) -> Option<&Value> {
        self.current.values().nth(self.layout.place_of(field)?)
    }

    #[inline]
    pub fn position(&self) -> Result<Option<[f64; 3]>> {
        let Some(given) = self.built_in(BuiltIn::Position) else { return Ok(None) };
        point(given).map_or_else(|| position(self), |point| Ok(Some(point)))
    }

    /// A field that is a list, or else unset.
    #[inline]
    pub fn list(&self, field: BuiltIn) -> Result<&[Value]> {
        match self.built_in(field) {
            None => Ok(&[]),
            Some(Value::Array(items)) => Ok(items),
            Some(_) => list(self, field.name()),
        }
    }

    /// Whether the field may have changed since this was last asked.
    #[inline]
    pub fn take_change(&mut self, field: BuiltIn) -> bool {
        let has_changed = self.changed & field.bit() != 0;
        self.changed &= !field.bit();
        has_changed
    }

    /// Reads what a step is likely to need in both copies, so that the cache misses overlap.
    #[inline]
    pub fn preload(&self) {
        for fields in [Some(&self.current), self.spare.as_ref()].into_iter().flatten() {
            let lists = fields.values().enumerate().take(64).filter(|&(place, _)| self.stale & bit(place) != 0);
            let items = lists.filter_map(|(_, value)| value.as_array()).flat_map(|items| items.iter().take(3));
            std::hint::black_box(items.filter(|item| item.is_number()).count());
        }
    }

    pub fn set(&mut self, name: &str, value: Value) {
        match self.layout.place(name) {
            Some(place) if self.current.values().nth(place) == Some(&value) => {}
            Some(place) => *self.at(place, Old::Overwritten) = value,
            None => self.rearrange(|fields| fields.insert(name.to_owned(), value)),
        }
    }

    /// As [`set`](Self::set) with a list of finite numbers, for which it needs no new memory.
    pub fn set_numbers(&mut self, name: &str, numbers: &[f64]) {
        let values = numbers.iter().copied().map(number);
        let Some(place) = self.layout.place(name) else { return self.set(name, values.collect()) };
        if self.current.values().nth(place).is_some_and(|old| is_numbers(old, numbers)) {
            return;
        }
        match self.at(place, Old::Overwritten) {
            Value::Array(old) if old.len() == numbers.len() => {
                for (old, new) in old.iter_mut().zip(values) {
                    match (old, new) {
                        (Value::Number(old), Value::Number(new)) => *old = new,
                        (old, new) => *old = new,
                    }
                }
            }
            old => *old = values.collect(),
        }
    }

    pub fn get_mut(&mut self, name: &str) -> Option<&mut Value> {
        let place = self.layout.place(name)?;
        Some(self.at(place, Old::Needed))
    }

    pub fn remove(&mut self, name: &str) {
        if self.find(name).is_some() {
            self.rearrange(|fields| fields.shift_remove(name));
        }
    }

    fn rearrange(&mut self, edit: impl FnOnce(&mut Fields) -> Option<Value>) {
        self.spare = None;
        edit(Arc::make_mut(&mut self.current));
        self.layout = Layout::of(&self.current);
        self.changed = u8::MAX;
    }

    #[inline]
    fn at(&mut self, place: usize, old: Old) -> &mut Value {
        if Arc::strong_count(&self.current) > 1 {
            if old == Old::Overwritten && place < 63 {
                self.stale &= !bit(place);
            }
            let copy = self.caught_up_spare().unwrap_or_else(|| Arc::new(Fields::clone(&self.current)));
            self.spare = Some(std::mem::replace(&mut self.current, copy));
            self.stale = 0;
        }
        self.stale |= bit(place);
        self.changed |= self.layout.bit_at(place);
        Arc::make_mut(&mut self.current).values_mut().nth(place).expect("the place was just found")
    }

    fn caught_up_spare(&mut self) -> Option<Arc<Fields>> {
        let mut spare = self.spare.take()?;
        let pairs = Arc::get_mut(&mut spare)?.values_mut().zip(self.current.values());
        for (_, pair) in pairs.enumerate().filter(|&(place, _)| self.stale & bit(place) != 0) {
            match pair {
                (Value::Number(old), Value::Number(new)) => *old = new.clone(),
                (Value::Array(old), Value::Array(new)) => old.clone_from(new),
                (old, new) => *old = new.clone(),
            }
        }
        Some(spare)
    }
}

/// What becomes of the value that a write finds.
#[derive(Clone, Copy, PartialEq)]
enum Old {
    Needed,
    /// So it may be out of date.
    Overwritten,
}

impl Deref for Store {
    type Target = Fields;

    fn deref(&self) -> &Fields {
        &self.current
    }
}

#[cfg(test)]
mod tests {
    use proptest::{collection::vec, prelude::*, test_runner::RngSeed};
    use serde_json::json;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..ProptestConfig::default() })]

        #[test]
        fn it_acts_as_a_plain_map_and_never_changes_a_view(steps in vec((0..12u8, 0..72usize, 0..3i32), 0..200)) {
            let mut plain: Fields = (0..70).map(|name| (name.to_string(), json!(0))).collect();
            let mut store = Store::from(plain.clone());
            let mut view = (store.shared().clone(), plain.clone());
            for (action, name, number) in steps {
                let name = name.to_string();
                let value = if action % 2 == 0 { json!(number) } else { json!([number]) };
                match action {
                    0 => {
                        store.remove(&name);
                        plain.shift_remove(&name);
                    }
                    1..4 => view = (store.shared().clone(), plain.clone()),
                    7 | 9 => {
                        store.set_numbers(&name, &[number.into()]);
                        plain.insert(name, value);
                    }
                    _ => {
                        store.set(&name, value.clone());
                        plain.insert(name, value);
                    }
                }
                prop_assert!(plain.iter().all(|(name, value)| store.find(name) == Some(value)));
                prop_assert!(store.iter().eq(&plain) && *view.0 == view.1);
            }
        }
    }
}
