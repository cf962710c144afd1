//! Leading a run on workers, and starting over from the last checkpoint when one is lost.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use serde::de::DeserializeOwned;

use super::{
    pool::{self, Demand, Offer},
    protocol::{Command, Portion, Task, WorldSpec},
    server::{MAX_RESTARTS, Server, StopCheck, too_many_restarts, unique_token},
    session::EventQueue,
    transfer,
};
use crate::{
    actor::vtable::Vtable,
    base::error::{Error, Result},
    engine::{
        Engine,
        goal::{Goal, Pause},
        image::{Image, spread::read_states},
        peers::Link,
    },
    files::spool::Spool,
    run::{
        builder::{Builder, launch::shards_for},
        checkpoint::Checkpoint,
        clock::{run_ticks, start_ticking},
        remote::Remote,
        share::Edited,
    },
    state::{State, progress::Progress, remote::States},
};

/// Makes the run that `builder` starts use `workers` workers.
pub(super) fn install(builder: &mut Builder, servers: Vec<Server>, workers: usize, recovery_interval: Duration) {
    let run = unique_token();
    let events = EventQueue::default();
    let queue = events.clone();
    builder.listen(move |event| {
        let mut message = serde_json::json!(event);
        message["run"] = run.clone().into();
        queue.push(event.channel.clone(), message.to_string());
    });
    builder.set_remote(Box::new(move |builder| {
        Ok(Box::new(Coordinator {
            servers,
            recovery_interval,
            events,
            spec: WorldSpec::without_checkpoint(builder)?,
            edited: builder.edited().clone(),
            resumed: builder.recipe()?.2.cloned(),
            demand: Demand::exactly(workers)?,
            tracing: false,
            stop: Arc::new(|| false),
            link: None,
            base: None,
            saved: None,
            furthest: 0,
            restarts: 0,
        }))
    }));
}

struct Coordinator {
    servers: Vec<Server>,
    recovery_interval: Duration,
    events: EventQueue,
    spec: WorldSpec,
    edited: Edited,
    /// What the workers start from, until there is a `saved`.
    resumed: Option<Checkpoint>,
    demand: Demand,
    tracing: bool,
    stop: StopCheck,
    /// The engine has it while it ticks.
    link: Option<Link>,
    /// This process's snapshot and progress before it first ticked.
    base: Option<Image>,
    /// The latest checkpoint.
    saved: Option<Checkpoint>,
    furthest: u64,
    restarts: u32,
}

impl Remote for Coordinator {
    fn open(&mut self, engine: &mut Engine) -> Result<()> {
        let signals = engine.signals().clone();
        self.stop = Arc::new(move || signals.is_interrupted());
        self.tracing = engine.setup().tracing;
        self.lead(engine, |_| Ok(()))
    }

    fn advance(&mut self, engine: &mut Engine, goal: Goal) -> Result<Pause> {
        self.lead(engine, |engine| advance(engine, goal))
    }

    fn checkpoint(&mut self, state: &State<'_>) -> Result<Checkpoint> {
        if let Some(saved) = self.saved_at(state) {
            return Ok(saved.clone());
        }
        let interval = self.recovery_interval;
        let image = self.ask(state, |link| {
            let began = Instant::now();
            let mut spool = Spool::default();
            let mut parts = Vec::new();
            transfer::collect(link, &Command::Save(None), |part| {
                parts.push(spool.add(part));
                Ok(())
            })?;
            // Only workers post the mail that a world starts with, so only they have counted it.
            link.tell([1], &Command::TellProgress)?;
            let from_outside = link.hear::<Progress>(1)?.from_outside;
            let mut image = Image::new(state, Progress { from_outside, ..state.progress().clone() }, parts)?;
            image.spool_stores(&mut spool)?;
            link.want_checkpoint(interval.max(began.elapsed() * 9), state.tick());
            Ok(image)
        })?;
        self.resumed = None;
        Ok(self.saved.insert(Checkpoint::new(self.spec.origin().clone(), state.seed(), image)).clone())
    }

    fn states(&mut self, state: &State<'_>, kind: u16, vtable: &Vtable) -> Result<States> {
        let empty = || States::new(kind, (vtable.new_column)(), state.population().roster(kind).ids().len());
        if let Some(saved) = self.saved_at(state) {
            let mut states = empty();
            saved.image().parts().iter().try_for_each(|part| read_states(&part.read()?, &mut states))?;
            return Ok(states);
        }
        self.ask(state, |link| {
            let mut states = empty();
            transfer::collect(link, &Command::Save(Some(kind)), |part| read_states(&part, &mut states))?;
            Ok(states)
        })
    }

    fn sum_of_hashes(&mut self, state: &State<'_>) -> Result<u64> {
        Ok(self.ask_each(state, &Command::SumHashes)?.into_iter().fold(0, u64::wrapping_add))
    }

    fn is_idle(&mut self, state: &State<'_>) -> Result<bool> {
        Ok(!self.ask_each(state, &Command::TellIfIdle)?.contains(&false))
    }

    fn close(&mut self) {
        self.link = None;
    }
}

fn advance(engine: &mut Engine, goal: Goal) -> Result<Pause> {
    let link = engine.linked();
    link.tell(link.workers(), &Command::Advance(goal))?;
    run_ticks(engine, goal)
}

/// Observers and checkpoints read this process's snapshot.
fn gather_regions(engine: &mut Engine) -> Result<()> {
    if !engine.lacks_regions() {
        return Ok(());
    }
    let link = engine.linked();
    link.tell(link.workers(), &Command::SendRegion)?;
    engine.gather_regions()
}

fn catching_up(tick: u64) -> Goal {
    Goal { tick, step: false, wait: true }
}

/// Ticking.
impl Coordinator {
    /// Does `work`, and after each loss does it again from the same tick with the workers that are left.
    fn lead<T>(&mut self, engine: &mut Engine, work: impl Fn(&mut Engine) -> Result<T>) -> Result<T> {
        let tick = engine.tick();
        loop {
            *engine.link() = self.link.take().filter(Link::has_coordinator);
            let ready = if engine.link().is_some() { Ok(()) } else { self.start(engine, tick) };
            let outcome = ready.and_then(|()| work(engine)).and_then(|done| gather_regions(engine).map(|()| done));
            self.link = engine.link().take();
            match outcome {
                Ok(done) => return Ok(done),
                Err(error) => self.recover(error, engine.tick())?,
            }
        }
    }

    /// Acquires workers, and brings them and this process from the last checkpoint to `tick`.
    fn start(&mut self, engine: &mut Engine, tick: u64) -> Result<()> {
        match &self.base {
            Some(base) => engine.roll_back(base, self.saved.as_ref().map(Checkpoint::image))?,
            None => {
                let mut base = Image::of_snapshot(engine.snapshot(), engine.progress().clone())?;
                base.spool_stores(&mut Spool::default())?;
                self.base = Some(base);
            }
        }
        let seen = tick.max(engine.journal().told().unwrap_or(0));
        let link = engine.link().insert(self.acquire()?);
        link.replay_until(seen);
        self.assign(link)?;
        start_ticking(engine, self.last_checkpoint().is_some())?;
        if engine.tick() < tick {
            advance(engine, catching_up(tick))?;
        }
        engine.linked().want_checkpoint(self.recovery_interval, tick);
        Ok(())
    }
}

/// Reading, between ticks.
impl Coordinator {
    fn saved_at(&self, state: &State<'_>) -> Option<&Checkpoint> {
        self.saved.as_ref().filter(|saved| saved.tick() == state.tick())
    }

    /// Has `question` answered by workers that are where `state` is.
    fn ask<T>(&mut self, state: &State<'_>, question: impl Fn(&mut Link) -> Result<T>) -> Result<T> {
        loop {
            let ready = if self.link.is_some() { Ok(()) } else { self.start_workers_alone(state.tick()) };
            match ready.and_then(|()| question(self.link.as_mut().expect("a session is open"))) {
                Ok(answer) => return Ok(answer),
                Err(error) => self.recover(error, state.tick())?,
            }
        }
    }

    fn ask_each<T: DeserializeOwned>(&mut self, state: &State<'_>, command: &Command) -> Result<Vec<T>> {
        self.ask(state, |link| {
            link.tell(link.workers(), command)?;
            link.workers().map(|rank| link.hear(rank)).collect()
        })
    }

    /// An observer is reading this process's snapshot, which therefore cannot go back. So the workers go from the last
    /// checkpoint to `tick` without it. They serve until the run moves on.
    fn start_workers_alone(&mut self, tick: u64) -> Result<()> {
        let mut link = self.acquire()?;
        link.leave_out_coordinator();
        let told =
            self.assign(&mut link).and_then(|()| link.tell(link.workers(), &Command::Advance(catching_up(tick))));
        self.link = Some(link);
        told
    }
}

/// Sessions.
impl Coordinator {
    fn last_checkpoint(&self) -> Option<&Checkpoint> {
        self.saved.as_ref().or(self.resumed.as_ref())
    }

    fn acquire(&self) -> Result<Link> {
        let (mut session, workers) = pool::acquire(&self.servers, self.demand, &self.stop)?;
        session.publish_from(self.events.clone());
        let names: Vec<&str> = workers.iter().map(Offer::name).collect();
        tracing::info!("running on {}", names.join(", "));
        let mut ends = vec![0];
        for worker in &workers {
            ends.push(ends[ends.len() - 1] + shards_for(worker.threads(), self.spec.actors() / workers.len()));
        }
        Ok(Link::new(Box::new(session), 0, ends))
    }

    /// Gives each worker its part of the world, or of the last checkpoint.
    fn assign(&self, link: &mut Link) -> Result<()> {
        let mut spec = self.spec.clone();
        if self.saved.is_some() {
            spec.keep_checkpoints_seed();
        }
        let mut rosters = None;
        if let Some(checkpoint) = self.last_checkpoint() {
            let (outline, its_rosters) = checkpoint.image().outline();
            spec.resume_from(&checkpoint.with_image(outline))?;
            rosters = Some(its_rosters);
        }
        let portion = Portion {
            spec,
            rosters,
            edited: self.edited.clone(),
            ends: link.ends().to_vec(),
            tracing: self.tracing,
            has_coordinator: link.has_coordinator(),
        };
        link.tell(link.workers(), &Task::Share(portion))?;
        match self.last_checkpoint() {
            Some(checkpoint) => transfer::deal(link, checkpoint.image())
                .map_err(|error| if link.transport().losses().is_some() { error } else { checkpoint.refusal(error) }),
            None => Ok(()),
        }
    }

    /// Ends the session, and returns the error unless starting over may cure it.
    fn recover(&mut self, error: Error, tick: u64) -> Result<()> {
        let Some(mut link) = self.link.take() else { return Err(error) };
        let Some(losses) = link.transport().losses() else { return Err(error) };
        self.restarts = if tick > self.furthest { 1 } else { self.restarts + 1 };
        self.furthest = self.furthest.max(tick);
        if self.restarts > MAX_RESTARTS {
            return Err(too_many_restarts(error));
        }
        self.demand = self.demand.after_loss(link.workers().len() - losses);
        tracing::warn!(
            "in tick {tick}, {error}; going back to tick {}",
            self.last_checkpoint().map_or(0, Checkpoint::tick)
        );
        // Closing the session frees its workers, and its memory in Redis.
        drop(link);
        self.servers[0].back_off(self.restarts, &self.stop);
        Ok(())
    }
}
