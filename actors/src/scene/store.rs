//! An agent's fields, which it shares with its view.

use std::{ops::Deref, sync::Arc};

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::fields::{Fields, find};

/// Others read the view all through a tick, so the first write of a tick needs a copy. Making one would cost more than
/// a small behaviour does. So the copy that the view has let go of is kept, and only what it lacks is written to it.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Store {
    current: Arc<Fields>,
    /// Has the same names in the same order as `current`.
    #[serde(skip)]
    spare: Option<Arc<Fields>>,
    /// A bit for each place in which the two may differ. The last bit stands for all further places.
    #[serde(skip)]
    stale: u64,
}

fn bit(place: usize) -> u64 {
    1 << place.min(63)
}

impl Store {
    pub fn new(fields: Fields) -> Self {
        Self { current: Arc::new(fields), spare: None, stale: 0 }
    }

    pub fn shared(&self) -> &Arc<Fields> {
        &self.current
    }

    /// As `get`, but faster among few fields.
    pub fn find(&self, name: &str) -> Option<&Value> {
        find(&self.current, name)
    }

    pub fn set(&mut self, name: &str, value: Value) {
        match self.current.iter().enumerate().find(|(_, (known, _))| *known == name) {
            Some((_, (_, old))) if *old == value => {}
            Some((place, _)) => *self.at(place) = value,
            None => {
                self.spare = None;
                Arc::make_mut(&mut self.current).insert(name.to_owned(), value);
            }
        }
    }

    pub fn get_mut(&mut self, name: &str) -> Option<&mut Value> {
        let place = self.current.keys().position(|known| known == name)?;
        Some(self.at(place))
    }

    pub fn remove(&mut self, name: &str) {
        if self.find(name).is_some() {
            self.spare = None;
            Arc::make_mut(&mut self.current).shift_remove(name);
        }
    }

    fn at(&mut self, place: usize) -> &mut Value {
        if Arc::strong_count(&self.current) > 1 {
            let copy = self.caught_up_spare().unwrap_or_else(|| Arc::new(Fields::clone(&self.current)));
            self.spare = Some(std::mem::replace(&mut self.current, copy));
            self.stale = 0;
        }
        self.stale |= bit(place);
        Arc::make_mut(&mut self.current).values_mut().nth(place).expect("the place was just found")
    }

    fn caught_up_spare(&mut self) -> Option<Arc<Fields>> {
        let mut spare = self.spare.take()?;
        let pairs = Arc::get_mut(&mut spare)?.values_mut().zip(self.current.values());
        for (_, pair) in pairs.enumerate().filter(|&(place, _)| self.stale & bit(place) != 0) {
            match pair {
                (Value::Array(old), Value::Array(new)) => old.clone_from(new),
                (old, new) => *old = new.clone(),
            }
        }
        Some(spare)
    }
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
            let mut store = Store::new(plain.clone());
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
                    _ => {
                        store.set(&name, value.clone());
                        plain.insert(name, value);
                    }
                }
                prop_assert!(store.iter().eq(&plain) && *view.0 == view.1);
            }
        }
    }
}
