//! Declaring a model's resources.

use lockstep_runtime::{Error, Result, Storable, time::Duration};

use super::Model;
use crate::process::{
    distribution::Distribution,
    layout::Kind,
    resource::{
        handles::{Batch, Container, Filter, Pool, Preemption, Store, Variable},
        pools::Rules,
    },
    results,
    schedule::Schedule,
    stored::Packed,
};

/// Each unit that can break has a timer of its own.
const MOST_BREAKABLE_UNITS: u32 = 1_000_000;

/// Pools.
impl Model<'_> {
    /// A pool with a whole number of units, or a [`Schedule`] of such numbers.
    ///
    /// Its line goes by priority, and then first come first. When the number falls, work under way is finished.
    /// After a [what-if](lockstep_runtime::Blueprint::what_if) it has the units that the new parameters give it.
    pub fn pool(&mut self, name: &str, units: impl Into<Schedule>) -> Result<Pool> {
        let units = units.into();
        units.check(self.world.get()).map_err(|error| error.context(name))?;
        if let Some(number) = units.numbers().find(|&number| number.fract() != 0.0 || number > u32::MAX.into()) {
            return Err(Error::input(format!(
                "{name} cannot have {number} units; give a whole number up to {}",
                u32::MAX
            )));
        }
        let pool = Pool(self.layout().declare(Kind::Pool, name)?);
        self.layout().add_capacity(units.clone());
        self.inventory().add_pool(units);
        self.show(name, move |state| results::pool(pool, state));
        Ok(pool)
    }

    /// Lets a request take units from holders of a lower priority: from the lowest, and of those from the latest.
    pub fn preempt_by_priority(&mut self, pool: Pool, then: Preemption) {
        self.revoking_rules(pool).on_priority = Some(then);
    }

    /// Takes units from their holders as soon as they go off shift.
    pub fn preempt_at_shift_end(&mut self, pool: Pool, then: Preemption) {
        self.revoking_rules(pool).on_shift_end = Some(then);
    }

    /// Makes each unit fail after a time `up` by the clock, and come back after a time `down`.
    ///
    /// A holder is pre-empted if no other unit is left for it.
    pub fn breakdowns(
        &mut self,
        pool: Pool,
        up: impl Into<Distribution>,
        down: impl Into<Distribution>,
        then: Preemption,
    ) -> Result<()> {
        let name = self.layout().name(Kind::Pool, pool.0).to_owned();
        let stream = self.world.stream(&format!("breakdowns of {name}"));
        if !self.inventory().add_breakdowns(pool, up.into(), down.into(), stream) {
            return Err(Error::input(format!("{name} has breakdowns already; model a second cause as a process")));
        }
        self.revoking_rules(pool).on_breakdown = Some(then);
        self.check_breakable(pool)
    }

    /// Makes all wait behind the first in line, even those whose smaller claims could be met.
    pub fn forbid_overtaking(&mut self, pool: Pool) {
        self.inventory().rules(pool).forbids_overtaking = true;
    }

    /// Lets [`set_capacity`](crate::process::Process::set_capacity) go up to so many units.
    pub fn allow_up_to(&mut self, pool: Pool, units: u32) -> Result<()> {
        self.layout().allow_up_to(pool.0, units);
        self.inventory().allow_up_to(pool, units);
        self.check_breakable(pool)
    }

    fn revoking_rules(&mut self, pool: Pool) -> &mut Rules {
        self.layout().set_revocable(pool.0);
        self.inventory().rules(pool)
    }

    fn check_breakable(&mut self, pool: Pool) -> Result<()> {
        if self.inventory().breakable_units(pool) <= MOST_BREAKABLE_UNITS {
            return Ok(());
        }
        let name = self.layout().name(Kind::Pool, pool.0);
        Err(Error::input(format!("{name} has over {MOST_BREAKABLE_UNITS} units that can break; give it fewer")))
    }
}

/// Amounts and items.
impl Model<'_> {
    /// A container that holds up to `capacity`, which may be infinite, and has `level` at first.
    pub fn container(&mut self, name: &str, capacity: f64, level: f64) -> Result<Container> {
        if !level.is_finite() || !(0.0..=capacity).contains(&level) {
            return Err(Error::input(format!(
                "{name} cannot hold {level} of {capacity}; give a level from 0 to the capacity"
            )));
        }
        let container = Container(self.layout().declare(Kind::Container, name)?);
        self.inventory().add_container(container, capacity, level);
        self.show(name, move |state| results::container(container, state));
        Ok(container)
    }

    /// An empty store with room for so many items. A full one blocks those who deposit; `usize::MAX` never does.
    pub fn store<T: Storable>(&mut self, name: &str, capacity: usize) -> Result<Store<T>> {
        if capacity == 0 {
            let remedy = "for no buffer between two machines, seize the second before releasing the first";
            return Err(Error::input(format!("nothing could pass through {name}, which has no room; {remedy}")));
        }
        let store = Store::new(self.layout().declare(Kind::Store, name)?);
        self.inventory().add_store(store.number, capacity);
        self.show(name, move |state| results::store(store, state));
        Ok(store)
    }

    /// Puts items into a store before the run begins.
    pub fn stock<T: Storable>(&mut self, store: Store<T>, items: impl IntoIterator<Item = T>) -> Result<()> {
        for item in items {
            if !self.inventory().stock(store.number, Packed::new(&item)?) {
                let name = self.layout().name(Kind::Store, store.number);
                return Err(Error::input(format!("{name} has no room for all its stock; raise its capacity")));
            }
        }
        Ok(())
    }

    /// A way to fetch only items that suit a key. The answer of `suits` must depend on those two alone.
    pub fn filter<T: Storable, K: Storable>(
        &mut self,
        store: Store<T>,
        suits: impl Fn(&T, &K) -> bool + Send + Sync + 'static,
    ) -> Filter<T, K> {
        let number = self.layout().add_filter(Box::new(move |item, key| Ok(suits(&item.unpack()?, &key.unpack()?))));
        Filter::new(store, number)
    }

    /// A batch that starts with `size` members, or with fewer once one of them has waited `longest_wait`.
    pub fn batch(&mut self, name: &str, size: u32, longest_wait: Option<Duration>) -> Result<Batch> {
        if size == 0 {
            return Err(Error::input(format!("the batch {name} has a size of 0; give 1 or more")));
        }
        let longest_wait = longest_wait.map(|time| self.ticks_in(time)).transpose()?;
        let batch = Batch(self.layout().declare(Kind::Batch, name)?);
        self.inventory().add_batch(batch, size, longest_wait);
        self.show(name, move |state| results::queue(batch.queue(state), state));
        Ok(batch)
    }

    /// A number that all processes share, with its first value.
    pub fn variable(&mut self, name: &str, value: impl Into<f64>) -> Result<Variable> {
        let value = value.into();
        if !value.is_finite() {
            return Err(Error::input(format!("{name} cannot be {value}; give a finite value")));
        }
        let variable = Variable(self.layout().declare(Kind::Variable, name)?);
        self.inventory().add_variable(value);
        self.show(name, move |state| results::gauge(variable.value(), state));
        Ok(variable)
    }
}
