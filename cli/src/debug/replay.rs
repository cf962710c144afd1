//! Running a recorded run again, from the nearest checkpoint, and checking it against its trace.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::{Duration, Instant},
};

use lockstep_runtime::{
    ActorId, Builder, Checkpoint, Error, MessageId, Result, Simulation, State,
    debugging::{Observer, Wanted},
    metrics::{Sampler, flatten},
    params::Values,
    trace::{Entry, Message, Trace},
};

use super::{
    checkpoints::{Cadence, Checkpoints, Saved},
    condition::Breakpoint,
    recipe::Recipe,
};

/// A leg ends after this long, or once it has kept so many entries.
const LEG_TIME: Duration = Duration::from_millis(50);
const LEG_ENTRIES: usize = 50_000;

/// A recorded run, which any number of [cursors](Cursor) can go through.
pub(crate) struct Replay {
    recipe: Recipe,
    trace: Trace,
    checkpoints: Checkpoints,
    /// The last tick that the run finished.
    last: u64,
    outside_mail: BTreeMap<MessageId, Message>,
    /// Up to which tick the trace has been searched for that.
    searched_to: Option<u64>,
    /// The ticks whose samples a replay has agreed with.
    checked: BTreeSet<u64>,
    /// A tick that was headed for, and the last sample up to it.
    last_sample: Option<(u64, Option<u64>)>,
    /// Why no replay is the recorded run.
    refusal: Option<Error>,
}

/// A simulation somewhere along a recorded run.
pub(crate) struct Cursor {
    simulation: Simulation,
    sampler: Sampler,
    /// Where the world or the command line would have ended it.
    own_end: Option<u64>,
    last_busy: u64,
    is_over: bool,
    cadence: Cadence,
}

impl Cursor {
    /// One that `logs_mail` is slower, and can [collect](Simulation::collect) messages.
    pub(super) fn start(mut builder: Builder, logs_mail: bool) -> Result<Self> {
        let own_end = builder.last_tick();
        builder.set_last_tick(None);
        if logs_mail {
            builder.collect(Wanted::all(&builder.outline_types()));
        }
        let sampler = builder.sampler();
        let mut simulation = builder.start()?;
        simulation.collect(&Wanted::default());
        let last_busy = simulation.state().tick();
        Ok(Self { simulation, sampler, own_end, last_busy, is_over: false, cadence: Cadence::default() })
    }

    pub fn tick(&self) -> u64 {
        self.simulation.state().tick()
    }

    pub fn simulation(&mut self) -> &mut Simulation {
        &mut self.simulation
    }

    pub(super) fn sampler(&self) -> &Sampler {
        &self.sampler
    }

    /// The metrics, with a cell for each column.
    pub fn measure(&mut self) -> Result<Values> {
        let mut cells = Values::new();
        for (name, value) in &self.sampler.sample(&self.simulation.state())? {
            flatten(name, value, &mut |name, cell| _ = cells.insert(name.to_owned(), cell.clone()));
        }
        Ok(cells)
    }

    pub(super) fn own_end(&self) -> Option<u64> {
        self.own_end
    }

    /// The last tick so far in which something happened.
    pub(super) fn last_busy(&self) -> u64 {
        self.last_busy
    }

    /// Whether an actor has ended the run.
    pub(super) fn is_over(&self) -> bool {
        self.is_over
    }

    /// Runs towards `stop`, for one leg.
    pub(super) fn run(&mut self, stop: u64, leg: &mut Leg) -> Result<()> {
        leg.deadline = Some(Instant::now() + LEG_TIME);
        let (done, was_stopped) = self.simulation.step_while(Some(stop), std::mem::take(leg));
        *leg = done;
        self.last_busy = leg.last_busy.take().unwrap_or(self.last_busy);
        if !was_stopped? && self.tick() < stop {
            // Time passes in an idle run too.
            self.simulation.run_until(stop)?;
            self.is_over = self.tick() < stop;
        }
        Ok(())
    }
}

/// What is looked for on a stretch of a replay.
#[derive(Default)]
pub(super) struct Leg {
    pub breakpoint: Option<Breakpoint>,
    /// The entries that were collected, unless the breakpoint has had them.
    pub entries: Vec<Entry>,
    deadline: Option<Instant>,
    last_busy: Option<u64>,
}

impl Observer for Leg {
    fn goes_on(&mut self, state: &State<'_>, entries: Vec<Entry>) -> bool {
        self.last_busy = Some(state.tick());
        let goes_on = match &mut self.breakpoint {
            Some(breakpoint) => breakpoint.goes_on(state, entries),
            None => {
                self.entries.extend(entries);
                self.entries.len() < LEG_ENTRIES
            }
        };
        goes_on && Some(Instant::now()) < self.deadline
    }
}

/// What is known of the run.
impl Replay {
    pub fn new(recipe: Recipe, trace: Trace, checkpoints: Checkpoints) -> Result<Self> {
        Ok(Self {
            last: last_whole_tick(&trace)?,
            recipe,
            trace,
            checkpoints,
            outside_mail: BTreeMap::new(),
            searched_to: None,
            checked: BTreeSet::new(),
            last_sample: None,
            refusal: None,
        })
    }

    /// Takes in what a run has added to the trace.
    pub fn refresh(&mut self) -> Result<()> {
        if !self.trace.is_finished() {
            self.trace.refresh()?;
            self.last = last_whole_tick(&self.trace)?;
            self.last_sample = None;
        }
        Ok(())
    }

    pub fn trace(&self) -> &Trace {
        &self.trace
    }

    pub fn recipe(&self) -> &Recipe {
        &self.recipe
    }

    pub fn first(&self) -> u64 {
        *self.trace.ticks().start()
    }

    pub fn last(&self) -> u64 {
        self.last
    }

    /// Why the run cannot be replayed, once that has turned out.
    pub fn refusal(&self) -> Option<&Error> {
        self.refusal.as_ref()
    }

    /// Refuses a tick after which the run had no state.
    pub fn check_tick(trace: &Trace, tick: u64) -> Result<()> {
        let ticks = trace.ticks();
        if !ticks.contains(&tick) {
            let message = format!("the trace has ticks {}..{}, and no tick {tick}", ticks.start(), ticks.end());
            return Err(Error::input(message));
        }
        match trace.fault()? {
            Some(fault) if fault.tick <= tick => {
                Err(Error::input(format!("the run failed before tick {tick} was over; choose an earlier one")))
            }
            _ => Ok(()),
        }
    }

    /// The next tick after the cursor's in which something happens.
    pub fn next_busy(&self, cursor: &mut Cursor) -> Result<Option<u64>> {
        let from_outside = self.next_outside_tick(cursor.tick()).map(|sent| sent.saturating_add(1));
        Ok(cursor.simulation.next_busy_tick()?.into_iter().chain(from_outside).min())
    }

    fn next_outside_tick(&self, from: u64) -> Option<u64> {
        self.outside_mail.range(first_id(from)..).next().map(|(id, _)| id.tick)
    }

    fn refuse(&mut self, error: Error) -> Error {
        self.refusal.insert(Error::input(format!("{error}{}", self.recipe.advice(&self.trace)))).clone()
    }
}

/// Moving through it.
impl Replay {
    /// A cursor at the last checkpoint up to `tick`, or else at the start.
    pub(super) fn restore(&mut self, tick: u64, logs_mail: bool) -> Result<Cursor> {
        self.refusal.clone().map_or(Ok(()), Err)?;
        let cursor = match self.checkpoints.nearest(tick) {
            Some(Saved { checkpoint, last_busy }) => {
                self.resume(checkpoint, logs_mail).map(|cursor| Cursor { last_busy, ..cursor })
            }
            None => self.start(logs_mail),
        };
        cursor.map_err(|error| self.refuse(error))
    }

    pub(super) fn resume(&self, checkpoint: Checkpoint, logs_mail: bool) -> Result<Cursor> {
        let seed = checkpoint.seed();
        Cursor::start(self.recipe.what_if(checkpoint, &Values::new(), seed)?, logs_mail)
    }

    fn start(&mut self, logs_mail: bool) -> Result<Cursor> {
        let mut cursor = Cursor::start(self.recipe.first(&self.trace)?, logs_mail)?;
        if let Some(difference) = cursor.simulation.difference_from(&self.trace) {
            return Err(Error::input(difference));
        }
        if self.first() > 0 {
            cursor.cadence.save(&mut cursor.simulation, cursor.last_busy, &self.checkpoints);
        }
        Ok(cursor)
    }

    /// Brings a cursor a leg closer to `tick`, and returns it once it is there.
    pub fn seek<'a>(&mut self, slot: &'a mut Option<Cursor>, tick: u64) -> Result<Option<&'a mut Cursor>> {
        let nearest = self.checkpoints.nearest(tick).map_or(0, |saved| saved.checkpoint.tick());
        let mut cursor = match slot.take().filter(|cursor| (nearest..=tick).contains(&cursor.tick())) {
            Some(cursor) => cursor,
            None => self.restore(tick, false)?,
        };
        self.advance(&mut cursor, tick, &mut Leg::default())?;
        Ok(Some(slot.insert(cursor)).filter(|cursor| cursor.tick() == tick))
    }

    /// Does a leg of checking the replay against the samples on both sides of `tick`, and tells whether that is done.
    /// Those before one that has been agreed with are taken on trust.
    pub fn confirm(&mut self, slot: &mut Option<Cursor>, tick: u64) -> Result<bool> {
        let (before, after) = self.trace.samples_around(tick)?;
        let is_open = |sample: &u64| Some(sample) > self.checked.last() && *sample <= self.last;
        match before.into_iter().chain(after).find(is_open) {
            Some(sample) => self.seek(slot, sample).map(|_| false),
            None => Ok(true),
        }
    }

    /// Runs a leg towards `to`. It ends where mail came from outside, so that none is passed over.
    pub(super) fn advance(&mut self, cursor: &mut Cursor, to: u64, leg: &mut Leg) -> Result<()> {
        self.refusal.clone().map_or(Ok(()), Err)?;
        self.find_outside_mail(cursor)?;
        let sample = self.sample_up_to(to)?.filter(|sample| !self.checked.contains(sample));
        let now = cursor.tick();
        if now < to {
            let began = Instant::now();
            let stops = self.next_outside_tick(now + 1).into_iter().chain(sample.filter(|&sample| sample > now));
            let stop = stops.fold(to, u64::min);
            match self.repeat_outside_mail(cursor).and_then(|_| cursor.run(stop, leg)) {
                Err(error) if stop <= self.last => return Err(self.refuse(error.context("the replay failed"))),
                outcome => outcome?,
            }
            if cursor.is_over && cursor.tick() < self.last {
                return Err(self.refuse(Error::input(format!("the replay ends after tick {}", cursor.tick()))));
            }
            cursor.cadence.worked(began.elapsed(), &mut cursor.simulation, cursor.last_busy, &self.checkpoints);
        }
        let now = cursor.tick();
        if sample == Some(now) {
            if let Some(how) = self.trace.departure(&cursor.simulation.state())? {
                let message = format!("the replay is not the recorded run: after tick {now}, {how}");
                return Err(self.refuse(Error::input(message)));
            }
            self.checked.insert(now);
        }
        Ok(())
    }

    fn sample_up_to(&mut self, tick: u64) -> Result<Option<u64>> {
        if let Some((_, sample)) = self.last_sample.filter(|(known, _)| *known == tick) {
            return Ok(sample);
        }
        let (sample, _) = self.trace.samples_around(tick)?;
        self.last_sample = Some((tick, sample));
        Ok(sample)
    }

    fn find_outside_mail(&mut self, cursor: &Cursor) -> Result<()> {
        let end = *self.trace.ticks().end();
        if self.searched_to != Some(end) {
            let notices = cursor.simulation.state().outline_types().notices;
            let mail = self.trace.outside_mail(self.searched_to.unwrap_or(0), &notices)?;
            self.outside_mail.extend(mail.into_iter().map(|message| (message.id, message)));
            self.searched_to = Some(end);
        }
        Ok(())
    }

    /// Sends what came from outside after the cursor's tick, unless that has been done. Returns what it sent.
    pub(super) fn repeat_outside_mail(&self, cursor: &mut Cursor) -> Result<Vec<&Message>> {
        let tick = cursor.tick();
        let mut sent = Vec::new();
        for (_, message) in self.outside_mail.range(first_id(tick)..).take_while(|(id, _)| id.tick == tick) {
            if cursor.simulation.repeat(message)? {
                sent.push(message);
            }
        }
        Ok(sent)
    }
}

fn first_id(tick: u64) -> MessageId {
    MessageId { tick, sender: ActorId::OUTSIDE, count: 0 }
}

fn last_whole_tick(trace: &Trace) -> Result<u64> {
    Ok(trace.fault()?.map_or(*trace.ticks().end(), |fault| fault.tick.saturating_sub(1)))
}
