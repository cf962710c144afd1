//! Messages at set times.

use std::{collections::BTreeMap, marker::PhantomData, path::Path};

use lockstep_runtime::{
    Mail, log,
    prelude::*,
    text::{self, Column, Table},
    time::Calendar,
};
use serde::{Deserialize, Serialize};

const TIME: Column = Column::time("time").or(&["tick", "step", "when", "minute"]);
const RECIPIENT: Column = Column::text("recipient").or(&["agent", "actor", "to", "agent_name", "agent_id"]);
const EVENT: Column = Column::text("event").or(&["type", "message", "message_type", "product"]);

/// One event of a [`Timetable`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Row<M> {
    /// When it is sent.
    pub time: f64,
    /// The name or the id of its recipients.
    pub to: String,
    /// What is sent.
    pub message: M,
    /// Its line in the file, or its number among the rows given in code.
    pub line: usize,
}

/// Events in order of time, and then of line.
///
/// ```
/// use lockstep_actors::trigger::Timetable;
///
/// let day = Timetable::parse("day.csv", b"9; clerk; open\n3,5; baker; bake\n", |event| Ok(event.to_owned()))?;
/// let mut done = 0;
/// assert_eq!(day.due(&mut done, 4.0)[0].to, "baker");
/// assert!(day.due(&mut done, 4.0).is_empty());
/// # Ok::<(), lockstep_runtime::Error>(())
/// ```
#[derive(Debug)]
pub struct Timetable<M>(Vec<Row<M>>);

impl<M> Timetable<M> {
    /// From times, names or ids of recipients, and messages.
    pub fn new(rows: impl IntoIterator<Item = (f64, impl ToString, M)>) -> Result<Self> {
        let row = |(line, (time, to, message)): (usize, (f64, _, M))| {
            check_time(time).map_err(|cause| cause.context(format!("row {line}")))?;
            Ok(Row { time, to: ToString::to_string(&to), message, line })
        };
        (1..).zip(rows).map(row).collect::<Result<_>>().map(Self::sorted)
    }

    /// From a table of time, recipient and event, in any form that [`text`](lockstep_runtime::text) reads. `message`
    /// makes a message of an event's word, or refuses it. Times are plain numbers; clock times and dates are refused.
    pub fn parse(name: impl AsRef<Path>, bytes: &[u8], message: impl FnMut(&str) -> Result<M>) -> Result<Self> {
        let table = Table::parse(name, bytes, &[TIME, RECIPIENT, EVENT])?;
        let timetable = Self::from_table(&table, |row| row.number(0), message)?;
        if let Some(row) = table.rows().find(|row| is_like_clock_time(row.text(0))) {
            let time = row.text(0);
            tracing::warn!(
                "{}",
                row.error(format!("the time {time} looks like one on a clock, but is read as a plain number"))
            );
        }
        Ok(timetable)
    }

    /// As [`parse`](Self::parse), also for durations, clock times and dates, which become ticks of `calendar`.
    ///
    /// If the table has dates and the calendar no start, that becomes the midnight before the first row.
    pub fn parse_with_calendar(
        name: impl AsRef<Path>,
        bytes: &[u8],
        calendar: &mut Calendar,
        message: impl FnMut(&str) -> Result<M>,
    ) -> Result<Self> {
        let table = Table::parse(name, bytes, &[TIME.counting(calendar.tick()), RECIPIENT, EVENT])?;
        *calendar = table.start_calendar(0, calendar.clone())?;
        let tick = calendar.tick().as_nanos();
        // Dividing floats could put a whole tick just past itself.
        let in_ticks = |nanos: i128| (nanos / tick) as f64 + (nanos % tick) as f64 / tick as f64;
        Self::from_table(&table, |row| Ok(in_ticks(row.time(0, calendar)?.as_nanos())), message)
    }

    fn from_table(
        table: &Table,
        time_of: impl Fn(text::Row<'_>) -> Result<f64>,
        mut message: impl FnMut(&str) -> Result<M>,
    ) -> Result<Self> {
        let rows = table.rows().map(|row| {
            let time = time_of(row)?;
            let message = check_time(time).and_then(|()| message(row.text(2))).map_err(|cause| row.error(cause))?;
            Ok(Row { time, to: row.text(1).to_owned(), message, line: row.line() })
        });
        rows.collect::<Result<_>>().map(Self::sorted)
    }

    fn sorted(mut rows: Vec<Row<M>>) -> Self {
        rows.sort_by(|a, b| (a.time + 0.0).total_cmp(&(b.time + 0.0)));
        Self(rows)
    }

    /// All its events.
    pub fn rows(&self) -> &[Row<M>] {
        &self.0
    }

    /// The events that `time` has reached, beyond the first `done`, which it then counts among those.
    pub fn due(&self, done: &mut usize, time: f64) -> &[Row<M>] {
        let rest = self.0.get(*done..).unwrap_or_default();
        let count = rest.iter().take_while(|row| row.time <= time).count();
        *done += count;
        &rest[..count]
    }
}

/// As `0830` and `08.30` are, by their leading 0.
fn is_like_clock_time(text: &str) -> bool {
    let digits = text.replacen(['.', ','], "", 1);
    let has_hours = text.len() == 4 && digits == text || text.find(['.', ',']) == Some(2);
    has_hours && digits.len() == 4 && digits.starts_with('0') && digits.parse::<u16>().is_ok_and(|time| time % 100 < 60)
}

fn check_time(time: f64) -> Result<()> {
    let wrong = || Error::input(format!("the time {time} is out of range; use one from 0 to 9e15"));
    (0.0..=9e15).contains(&time).then_some(()).ok_or_else(wrong)
}

/// Tells a [`Scheduler`] that is [on a timer](Scheduler::spawn_on_timer) what time it is.
#[message]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SetTime(pub f64);

/// A row's time has come. In a trace it is the cause of the row's message.
#[message]
struct ScheduleRow {
    line: usize,
    time: f64,
    index: usize,
}

/// The rows never change, so they are no part of any actor's state.
struct Timetables<M>(BTreeMap<ActorId, Plan<M>>);

struct Plan<M> {
    timetable: Timetable<M>,
    /// Whether a row arrives in the tick in which it is sent.
    is_punctual: bool,
}

impl<M> Default for Timetables<M> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

/// An actor that sends each row of a [`Timetable`] once. It costs nothing between its events.
///
/// With [`spawn_punctual`](Self::spawn_punctual) a row arrives at its time. With [`spawn`](Self::spawn) it is sent
/// then, and so arrives **a tick late**, as in HASH.
///
/// A row goes to all actors of its name, else of that name in lower case, else to the actor of that id. If there is
/// none, there is a warning, and the message counts as undeliverable.
///
/// ```
/// use lockstep_actors::trigger::{Scheduler, Timetable};
/// use lockstep_runtime::prelude::*;
///
/// #[message]
/// #[derive(Clone)]
/// struct Ring;
///
/// #[state]
/// struct Bell { rang: Vec<u64> }
///
/// #[actor]
/// impl Bell {
///     fn ring(&mut self, _: Ring, ctx: &mut Sim<Self>) {
///         self.rang.push(ctx.tick());
///     }
/// }
///
/// let mut world = Builder::new(Options::new());
/// let bell = world.spawn(Bell { rang: Vec::new() });
/// world.name(bell, "bell");
/// Scheduler::spawn(&mut world, Timetable::new([(1e9, "bell", Ring), (0.0, "Bell", Ring)])?);
/// Scheduler::spawn_punctual(&mut world, Timetable::new([(0.0, "bell", Ring), (7.0, "bell", Ring)])?);
/// let mut simulation = world.start()?;
/// simulation.run()?;
/// assert_eq!(simulation.state().actor(bell).unwrap().rang, [0, 1, 7, 1_000_000_001]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Scheduler<M> {
    is_on_clock: bool,
    done: usize,
    #[serde(skip)]
    sends: PhantomData<fn() -> M>,
}

impl<M: Mail + Clone + Sync> Scheduler<M> {
    /// Adds one whose rows arrive in the first tick from their time on, after that tick's `Tick`.
    pub fn spawn_punctual(world: &mut Builder, timetable: Timetable<M>) -> Handle<Self> {
        Self::on_clock(true).add(world, Plan { timetable, is_punctual: true })
    }

    /// Adds one that is a tick late: a row at time t is sent in the first tick from t on, and arrives in the next.
    pub fn spawn(world: &mut Builder, timetable: Timetable<M>) -> Handle<Self> {
        Self::on_clock(true).add(world, Plan { timetable, is_punctual: false })
    }

    /// Adds one that goes by [`SetTime`]: a row is sent when the time reaches or passes it, and arrives a tick later.
    pub fn spawn_on_timer(world: &mut Builder, timetable: Timetable<M>) -> Handle<Self> {
        Self::on_clock(false).add(world, Plan { timetable, is_punctual: false })
    }

    fn on_clock(is_on_clock: bool) -> Self {
        Self { is_on_clock, done: 0, sends: PhantomData }
    }

    fn add(self, world: &mut Builder, plan: Plan<M>) -> Handle<Self> {
        let scheduler = world.spawn(self);
        world.provided_mut::<Timetables<M>>().0.insert(scheduler.id(), plan);
        scheduler
    }

    fn plan(ctx: &Sim<Self>) -> &Plan<M> {
        &ctx.get::<Timetables<M>>().0[&ctx.id()]
    }

    fn timetable(ctx: &Sim<Self>) -> &Timetable<M> {
        &Self::plan(ctx).timetable
    }

    fn release(&mut self, time: f64, delay: u64, ctx: &Sim<Self>) {
        for (index, row) in (self.done..).zip(Self::timetable(ctx).due(&mut self.done, time)) {
            ctx.send_after(ctx.me(), delay, ScheduleRow { line: row.line, time: row.time, index });
        }
    }

    fn set_alarm(&mut self, ctx: &Sim<Self>) {
        if let Some(next) = Self::timetable(ctx).rows().get(self.done).filter(|_| self.is_on_clock) {
            let time = next.time.ceil();
            self.release(time, (time as u64).saturating_sub(ctx.tick()), ctx.because(Cause::NONE));
        }
    }
}

#[actor]
impl<M: Mail + Clone + Sync> Scheduler<M> {
    fn started(&mut self, ctx: &mut Sim<Self>) {
        self.set_alarm(ctx);
    }

    fn set_time(&mut self, SetTime(time): SetTime, ctx: &mut Sim<Self>) -> Result<()> {
        if self.is_on_clock {
            return Err("it goes by the clock; add it with `spawn_on_timer` to set its time".into());
        }
        self.release(time, 0, ctx);
        Ok(())
    }

    fn send_row(&mut self, ScheduleRow { index, .. }: ScheduleRow, ctx: &mut Sim<Self>) {
        let Row { to, message, line, .. } = &Self::timetable(ctx).rows()[index];
        let named =
            Some(ctx.named(to)).filter(|named| !named.is_empty()).unwrap_or_else(|| ctx.named(&to.to_lowercase()));
        let is_punctual = Self::plan(ctx).is_punctual;
        let send =
            |to: ActorId| if is_punctual { ctx.send_now(to, message.clone()) } else { ctx.send(to, message.clone()) };
        named.iter().copied().for_each(send);
        if named.is_empty() {
            let by_id = to.parse::<ActorId>().ok().filter(|&id| ctx.type_of(id).is_some());
            if by_id.is_none() {
                log!(ctx, WARN, "line {line} of the schedule is for {to:?}, but no actor has that name or id");
            }
            send(by_id.unwrap_or(ActorId::OUTSIDE));
        }
        if index + 1 == self.done {
            self.set_alarm(ctx);
        }
    }

    fn look(&self) -> Look {
        Look::new().shape(Shape::Diamond).colour(Colour::GREY)
    }
}
