//! The statistics that a model keeps, by class.

use lockstep_runtime::state;
use serde::{Deserialize, Serialize};

use super::{handles::Class, mail::Category};
use crate::process::sample::{Sample, TimeAverage};

/// A value for each class that has had one.
#[derive(Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct ByClass<T>(Vec<(Class, T)>);

impl<T: Default> ByClass<T> {
    #[inline]
    pub fn update(&mut self, category: Category, change: impl FnOnce(&mut T)) {
        let Some(class) = category else { return };
        let place = self.0.binary_search_by_key(&class, |(class, _)| *class).unwrap_or_else(|place| {
            self.0.insert(place, (class, T::default()));
            place
        });
        change(&mut self.0[place].1);
    }

    /// That of one class, or those of all.
    pub fn select(&self, class: Option<Class>) -> impl Iterator<Item = &T> {
        self.0.iter().filter(move |(own, _)| class.is_none_or(|class| class == *own)).map(|(_, value)| value)
    }
}

/// What became of the requests for a resource.
#[state]
#[derive(Default)]
pub(super) struct Outcomes {
    /// Those that joined the line.
    pub delayed: u64,
    pub at_once: u64,
    pub balked: u64,
    pub reneged: u64,
    /// Of those that were granted after joining the line.
    pub waits: Sample,
}

#[state]
pub(super) struct QueueRecord {
    pub length: TimeAverage,
    pub outcomes: ByClass<Outcomes>,
}

impl Default for QueueRecord {
    fn default() -> Self {
        Self { length: TimeAverage::new(0.0), outcomes: ByClass::default() }
    }
}

#[state]
pub(super) struct ProcessRecord {
    pub present: TimeAverage,
    pub times: ByClass<Sample>,
}
