//! The clock: the actix actor that owns a run and takes it through its ticks.
//!
//! Every process of a cluster runs these same loops, each on its own shards.

use actix::{Actor, Context, Handler, Message, System};

use super::running::Run;
use crate::{
    base::{error::Result, halt::caught, phase::Phase},
    engine::{
        Engine,
        goal::{Goal, Pause},
        reports::NextDue,
    },
};

#[derive(Default)]
pub(crate) struct Clock {
    /// None while it is lent out for reading.
    run: Option<Box<Run>>,
}

impl Actor for Clock {
    type Context = Context<Self>;

    fn stopped(&mut self, _: &mut Context<Self>) {
        System::current().stop();
    }
}

/// Runs up to `until` or the last tick, whichever comes first; with `step`, for one busy tick at most.
pub(super) struct Advance {
    pub until: Option<u64>,
    pub step: bool,
}

impl Message for Advance {
    type Result = Result<Pause>;
}

impl Handler<Advance> for Clock {
    type Result = Result<Pause>;

    fn handle(&mut self, Advance { until, step }: Advance, _: &mut Context<Self>) -> Result<Pause> {
        self.guarded(|run| advance(run, until, step))
    }
}

/// Runs ticks, and stops for each observer that is due.
pub(super) fn advance(run: &mut Run, until: Option<u64>, step: bool) -> Result<Pause> {
    let stop = run.stop(until);
    loop {
        let before = run.engine().tick();
        let goal = run.next_goal(stop, step);
        let pause = match run.executor() {
            (engine, Some(workers)) => workers.lead(engine, |remote, engine| remote.advance(engine, goal))?,
            (engine, None) => run_ticks(engine, goal)?,
        };
        run.engine().signals().enter(Phase::Observers);
        let now = run.engine().tick();
        if now != before {
            run.observe(pause == Pause::Stepped)?;
        }
        match pause {
            Pause::Yielded => drop(run.capture()?),
            Pause::Stepped if !step => {}
            Pause::Reached if now < stop.unwrap_or(u64::MAX) => {}
            _ => return Ok(pause),
        }
    }
}

/// Runs the ticks in which some actor has work, and skips the others.
pub(crate) fn run_ticks(engine: &mut Engine, goal: Goal) -> Result<Pause> {
    let mut next_due = engine.next_due()?;
    loop {
        if engine.progress().ended.is_some() {
            return Ok(Pause::Ended);
        }
        if next_due.interrupted {
            return Ok(Pause::Interrupted);
        }
        if engine.tick() >= goal.tick {
            return Ok(Pause::Reached);
        }
        if next_due.yielding {
            return Ok(Pause::Yielded);
        }
        if engine.admit_outside_mail() {
            next_due = engine.next_due()?;
            if next_due.interrupted {
                return Ok(Pause::Interrupted);
            }
        }
        let Some(tick) = next_due.first.filter(|&due| due <= goal.tick) else {
            if next_due.first.is_none() && !goal.wait {
                return Ok(Pause::Idle);
            }
            engine.skip_to(goal.tick);
            return Ok(Pause::Reached);
        };
        // A trace is written here, tick by tick.
        let last = if goal.step || engine.setup().tracing { tick } else { goal.tick };
        let alone_until = next_due.second.map_or(last, |due| last.min(due - 1));
        next_due = run_tick(engine, tick, (alone_until >= tick).then_some(alone_until))?;
        if goal.step {
            return Ok(Pause::Stepped);
        }
    }
}

/// One tick. With `alone_until`, only one shard has work up to that tick. That shard then runs ahead until it does
/// something that concerns the others, and this ends whichever tick it has come to.
fn run_tick(engine: &mut Engine, tick: u64, alone_until: Option<u64>) -> Result<NextDue> {
    // Round 0: each actor gets the mail that is due, and then `Tick`. Handlers read the snapshot and change nothing
    // in it, so shards can run in any order and on any thread.
    match alone_until {
        Some(horizon) => engine.run_alone(tick, horizon),
        None => engine.run_round(tick, 0),
    }
    let mut report = engine.end_round(tick, 0)?;
    engine.check_round(&report)?;

    // Further rounds deliver what was sent with `send_now`, until none is left.
    while report.more_mail {
        let round = report.round + 1;
        engine.run_round(report.tick, round);
        report = engine.end_round(report.tick, round)?;
        engine.check_round(&report)?;
    }

    // All that handlers asked for takes effect at once, in the order of mail: views, moves, births and removals.
    engine.refresh_views();
    engine.gather_effects()?;
    let (outcome, notices) = engine.commit()?;
    let outcome = engine.apply(outcome, notices);

    // The tick is over. The outside hears of it.
    let next_due = engine.next_due()?;
    let lives_changed = !outcome.transitions.is_empty();
    engine.record(outcome)?;
    if lives_changed {
        engine.check_population()?;
    }
    engine.check_waiting_mail(&next_due)?;
    Ok(next_due)
}

/// Readies the stores. A run that is not resumed then has its tick 0, in which the first actors start.
pub(crate) fn start_ticking(engine: &mut Engine, is_resumed: bool) -> Result<()> {
    engine.open_stores()?;
    if !is_resumed {
        run_tick(engine, 0, None)?;
    }
    Ok(())
}

impl Clock {
    pub(super) fn run(&mut self) -> &mut Run {
        self.run.as_mut().expect("the run is returned before the next request")
    }

    pub(super) fn swap_run(&mut self, run: Option<Box<Run>>) -> Option<Box<Run>> {
        std::mem::replace(&mut self.run, run)
    }

    /// Does a request's work on a run that is not over. An error ends the run.
    pub fn guarded<T>(&mut self, work: impl FnOnce(&mut Run) -> Result<T>) -> Result<T> {
        let run = self.run();
        run.check_open()?;
        let outcome = caught("the engine", || work(run));
        run.engine().hosts().release();
        outcome.inspect_err(|error| run.fail(error))
    }
}
