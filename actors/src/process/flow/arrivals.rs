//! The actor that lets entities arrive.

use std::collections::VecDeque;

use lockstep_runtime::{
    Stream,
    prelude::*,
    time::{Calendar, Duration},
};
use rand_distr::Exp1;

use super::{
    handle::{Entity, Flow},
    progress::{Arrived, Origin, Progress},
};
use crate::process::{distribution::Distribution, resource::handles::Class, schedule::Schedule};

/// An actor starts a tick after it is spawned, and a tick that spawns costs as much as many messages. So entities are
/// made ready ahead of time, this many at once.
const MADE_AT_ONCE: usize = 32;

/// When entities arrive at random. A [`Distribution`] or a [`Duration`] converts into arrivals with such gaps.
#[state]
#[derive(Clone, Debug)]
#[must_use]
pub struct Arrivals {
    pattern: Pattern,
    limit: u64,
    end: Option<Duration>,
}

#[state]
#[derive(Clone, Debug)]
enum Pattern {
    Gaps(Distribution),
    Rates {
        rates: Schedule,
        per: Duration,
    },
    /// A place in [`Timetables`].
    Rows(usize),
}

impl Arrivals {
    /// With these gaps, the first after one gap.
    pub fn every(gap: impl Into<Distribution>) -> Self {
        Self::new(Pattern::Gaps(gap.into()))
    }

    /// A Poisson process whose rate changes by the clock: on average, the schedule's number arrive in the time `per`.
    pub fn at_rates(rates: Schedule, per: Duration) -> Self {
        Self::new(Pattern::Rates { rates, per })
    }

    /// Stops after so many.
    pub fn limit(self, entities: u64) -> Self {
        Self { limit: entities, ..self }
    }

    /// Lets none arrive at or after this time since the run's start. Those who have arrived go on.
    pub fn until(self, end: Duration) -> Self {
        Self { end: Some(end), ..self }
    }

    fn new(pattern: Pattern) -> Self {
        Self { pattern, limit: u64::MAX, end: None }
    }

    pub(in crate::process) fn check(&self, calendar: &Calendar) -> Result<()> {
        self.end.map(|end| calendar.nearest_ticks(end)).transpose()?;
        match &self.pattern {
            Pattern::Rates { per, .. } if *per <= Duration::ZERO => {
                Err(Error::input(format!("rates cannot be per {per}; give a time above 0, such as 1.hours()")))
            }
            Pattern::Rates { rates, .. } => rates.check(calendar),
            Pattern::Gaps(gap) if *gap == Duration::ZERO.into() && self.limit == u64::MAX => {
                Err(Error::input("arrivals with no gap would never end; give a gap or a `limit`"))
            }
            _ => Ok(()),
        }
    }
}

impl From<Distribution> for Arrivals {
    fn from(gap: Distribution) -> Self {
        Self::every(gap)
    }
}

impl From<Duration> for Arrivals {
    fn from(gap: Duration) -> Self {
        Self::every(gap)
    }
}

/// The rows of each source that has some: ticks in rising order, with inputs.
struct Timetables<I>(Vec<Vec<(u64, I)>>);

impl<I> Default for Timetables<I> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

/// The next entity is due.
#[message]
struct NextArrival;

#[state]
#[serde(bound = "")]
pub(in crate::process) struct Entrance<E: Entity> {
    process: u16,
    class: Class,
    arrivals: Arrivals,
    /// That of all entities, unless they come from rows.
    input: Option<E::Input>,
    gaps: Stream,
    /// From which each entity's stream is derived.
    entities: Stream,
    arrived: u64,
    ready: VecDeque<ActorId>,
    /// How many changes of rate have passed.
    changes: u64,
}

impl<E: Entity<Input: Clone + Sync>> Entrance<E> {
    pub fn add_random(flow: Flow<E>, input: E::Input, arrivals: Arrivals, stream: &Stream, world: &mut Builder) {
        world.spawn(Self::new(flow, Some(input), arrivals, stream));
    }

    pub fn add_timetable(flow: Flow<E>, mut rows: Vec<(u64, E::Input)>, stream: &Stream, world: &mut Builder) {
        rows.sort_by_key(|&(tick, _)| tick);
        let place = world.provided_mut::<Timetables<E::Input>>().0.len();
        let mut entrance = Self::new(flow, None, Arrivals::new(Pattern::Rows(place)).limit(rows.len() as u64), stream);
        // No actor can spawn those of tick 0 in time.
        let at_start = rows.partition_point(|&(tick, _)| tick == 0);
        let first = world.spawn_many(at_start, |number, _| entrance.entity(number as u64, rows[number].1.clone()));
        entrance.ready = first.map(Handle::id).collect();
        world.provided_mut::<Timetables<E::Input>>().0.push(rows);
        world.spawn(entrance);
    }

    fn new(flow: Flow<E>, input: Option<E::Input>, arrivals: Arrivals, stream: &Stream) -> Self {
        Self {
            process: flow.process,
            class: flow.into(),
            arrivals,
            input,
            gaps: stream.substream(0),
            entities: stream.substream(1),
            arrived: 0,
            ready: VecDeque::new(),
            changes: 0,
        }
    }

    #[inline]
    fn entity(&self, number: u64, input: E::Input) -> E {
        E::new(Progress::new(self.process, self.class, Origin::Arrival, 0), self.entities.substream(number), input)
    }

    /// Lets all arrive who are due now, and sets the timer for the next.
    #[inline]
    fn go_on(&mut self, ctx: &Sim<Self>) -> Result<()> {
        while let Some(due) = self.next_tick(ctx)? {
            if self.ready.is_empty() || self.is_burst_unprepared(due, ctx) {
                self.make_ready(due, ctx);
            }
            if due > ctx.tick() {
                ctx.send_after(ctx.me(), due - ctx.tick(), NextArrival);
                return Ok(());
            }
            self.admit(ctx);
        }
        self.ready.drain(..).for_each(|unused| ctx.remove(unused));
        Ok(())
    }

    #[inline]
    fn admit(&mut self, ctx: &Sim<Self>) {
        self.arrived += 1;
        ctx.send_now(self.ready.pop_front().expect("one is made ready for each arrival"), Arrived(ctx.tick()));
    }

    /// The rows that are still to come. Random arrivals have none.
    #[inline]
    fn rows<'a>(&self, ctx: &'a Sim<Self>) -> Option<&'a [(u64, E::Input)]> {
        let Pattern::Rows(place) = self.arrivals.pattern else { return None };
        let rows = ctx.try_get::<Timetables<E::Input>>().and_then(|timetables| timetables.0.get(place));
        let rows = rows.filter(|rows| rows.len() as u64 == self.arrivals.limit).unwrap_or_else(|| {
            ctx.fail(Error::input("its rows are not those of the checkpoint; resume with the same arrivals"))
        });
        Some(&rows[self.arrived as usize..])
    }

    /// Whether more rows share the tick `due` than entities are ready.
    #[inline]
    fn is_burst_unprepared(&self, due: u64, ctx: &Sim<Self>) -> bool {
        self.rows(ctx).and_then(|rows| rows.get(self.ready.len())).is_some_and(|&(tick, _)| tick == due)
    }

    fn make_ready(&mut self, due: u64, ctx: &Sim<Self>) {
        let rows = self.rows(ctx);
        let burst = rows.map_or(0, |rows| rows.partition_point(|&(tick, _)| tick <= due));
        let wanted = (burst.max(MADE_AT_ONCE) as u64).min(self.arrivals.limit - self.arrived);
        for ahead in self.ready.len()..wanted as usize {
            let input = rows.map(|rows| &rows[ahead].1).or(self.input.as_ref()).expect("it has rows or an input");
            self.ready.push_back(ctx.spawn(self.entity(self.arrived + ahead as u64, input.clone())).id());
        }
    }

    #[inline]
    fn next_tick(&mut self, ctx: &Sim<Self>) -> Result<Option<u64>> {
        if self.arrived == self.arrivals.limit {
            return Ok(None);
        }
        let due = match &self.arrivals.pattern {
            Pattern::Gaps(gap) => ctx.tick().checked_add(gap.ticks(self.gaps.rng(ctx), ctx)?),
            Pattern::Rows(_) => self.rows(ctx).map(|rows| rows[0].0),
            Pattern::Rates { rates, per } => {
                let calendar = ctx.get::<Calendar>();
                let area = self.gaps.rng(ctx).sample::<f64>(Exp1) * (*per / calendar.tick());
                rates.tick_after_area(ctx.tick(), area, &mut self.changes, calendar)
            }
        };
        Ok(due.filter(|&due| self.arrivals.end.is_none_or(|end| ctx.get::<Calendar>().duration(due) < end)))
    }
}

#[actor]
impl<E: Entity<Input: Clone + Sync>> Entrance<E> {
    fn register(registration: &mut Registration<Self>) {
        registration.name(format!("{} arrivals", E::NAME));
    }

    fn started(&mut self, ctx: &mut Sim<Self>) -> Result<()> {
        self.go_on(ctx)
    }

    #[inline]
    fn arrive(&mut self, _: NextArrival, ctx: &mut Sim<Self>) -> Result<()> {
        self.admit(ctx);
        self.go_on(ctx)
    }
}
