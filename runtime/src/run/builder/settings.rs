//! What the actors and the run are given.

use std::any::{Any, TypeId};

use super::Builder;
use crate::{
    actor::stream::Stream,
    base::{
        error::{Error, Result},
        limits::Limits,
        names::short_name,
        random::Random,
    },
    run::checkpoint::Checkpoint,
    time::Calendar,
};

/// What actors and the run are given.
impl Builder {
    /// The world's own random stream, for setting it up.
    pub fn rng(&self) -> Random<'_> {
        Random(&self.stream)
    }

    /// A random stream that depends on the seed and `name` alone. Each name can be asked for once, since two users of
    /// one stream would draw the same numbers; for several of a kind, use [`Stream::substream`].
    pub fn stream(&mut self, name: &str) -> Stream {
        if !self.stream_names.insert(name.to_owned()) {
            let message = format!("the random stream {name:?} is taken; use another name, or `Stream::substream`");
            self.check::<()>(Err(Error::input(message)));
        }
        Stream::new(xxhash_rust::xxh3::xxh3_64(name.as_bytes()), self.seed())
    }

    /// Shares a value that never changes, for [`Snapshot::get`](crate::Snapshot::get) to find by its type. It is not digested or saved.
    /// A world can have one of each type.
    pub fn provide<T: Any + Send + Sync>(&mut self, value: T) {
        // Nothing is lost with a value of no size, and a world may put other parameters in place of its own.
        let is_parameters = self.parameters.take_if(|provided| *provided == TypeId::of::<T>()).is_some();
        if self.try_get::<T>().is_some() && size_of::<T>() > 0 && !is_parameters {
            let what = format!("a provided {}", short_name::<T>());
            self.check::<()>(Err(Error::twice(what, "wrap one of the two in a type of its own")));
            return;
        }
        let provided = self.parts.snapshot_mut().provide(value);
        self.check(provided);
    }

    /// The provided value of a type, which starts as its default: for parts that each add to one.
    pub fn provided_mut<T: Any + Default + Send + Sync>(&mut self) -> &mut T {
        if self.try_get::<T>().is_none() {
            self.provide(T::default());
        }
        self.parts.snapshot_mut().try_get_mut().expect("a world provides fewer values than the table holds")
    }

    /// The last value of a type that was given to [`Options::setting`](crate::Options::setting).
    pub fn setting<T: Any>(&self) -> Option<&T> {
        self.options.settings.iter().rev().find_map(|setting| setting.downcast_ref())
    }

    /// Notes something about this machine that the answer depends on. A worker that differs in it is refused, and
    /// resuming where it differs gives a warning.
    pub fn require(&mut self, what: impl Into<String>, value: impl Into<String>) {
        self.origin.requirements.insert(what.into(), value.into());
    }

    /// Says how long a tick is, and perhaps the date of tick 0. A later call may only add a start or a zone.
    pub fn set_calendar(&mut self, calendar: Calendar) -> Result<()> {
        match self.parts.snapshot_mut().try_get_mut::<Calendar>() {
            Some(earlier) if calendar.refines(earlier) => *earlier = calendar,
            Some(_) => return Err(Error::input("the world has another calendar already; declare one, and first")),
            None => self.provide(calendar),
        }
        // A date may have to wait for a later call that gives the start.
        self.options.ticks = self.asked_end().ok().flatten().or(self.options.ticks);
        Ok(())
    }

    /// The tick of [`Options::until`](crate::Options::until).
    pub(super) fn asked_end(&self) -> Result<Option<u64>> {
        let tick = self.options.until.map(|end| end.tick(self.calendar()));
        tick.transpose().map_err(|cause| cause.context("the run's end"))
    }

    /// Stops after this tick, unless [`Options::ticks`](crate::Options::ticks) says otherwise. Without either, a run goes on until it is idle.
    pub fn ticks(&mut self, last: u64) {
        let first = *self.own_last_tick.get_or_insert(last);
        if first != last {
            tracing::warn!(
                "the world asks to stop after tick {first} and after {last}; the first counts, unless `set_last_tick` is used"
            );
        }
        self.options.ticks.get_or_insert(last);
    }

    /// Sets the tick after which the run stops, whatever was set before.
    pub fn set_last_tick(&mut self, last: Option<u64>) {
        self.options.ticks = last;
    }

    /// The tick after which the run stops, if one has been set.
    pub fn last_tick(&self) -> Option<u64> {
        self.options.ticks
    }

    /// The tick of the checkpoint that the run resumes from.
    pub fn resumed_at(&self) -> Option<u64> {
        self.resumed.as_ref().map(Checkpoint::tick)
    }

    /// Sets the limits that [`Options::limits`](crate::Options::limits) leaves open.
    pub fn limits(&mut self, limits: Limits) {
        self.options.limits = self.options.limits.or(limits);
    }
}
