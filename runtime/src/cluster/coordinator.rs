//! Leading a run on workers, and starting over from the last checkpoint when one is lost.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use serde_bytes::ByteBuf;

use super::{
    pool::{self, Demand, Offer},
    protocol::{Command, Task, WorldSpec},
    server::{MAX_RESTARTS, Server, StopCheck, too_many_restarts, unique_token},
    session::EventQueue,
};
use crate::{
    base::error::Result,
    engine::{
        Engine,
        goal::{Goal, Pause},
        image::Image,
        peers::Link,
    },
    run::{
        builder::{Builder, launch::shards_for},
        checkpoint::Checkpoint,
        clock::{run_ticks, start_ticking},
        running::Remote,
    },
    state::progress::Progress,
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
            spec: WorldSpec::of(builder)?,
            demand: Demand::exactly(workers)?,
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
    /// How workers start over.
    spec: WorldSpec,
    demand: Demand,
    /// How this process starts over: its snapshot and progress.
    base: Option<Image>,
    /// The latest checkpoint, which goes into the spec only if it is needed.
    saved: Option<Checkpoint>,
    furthest: u64,
    restarts: u32,
}

impl Remote for Coordinator {
    fn open(&mut self, engine: &mut Engine) -> Result<()> {
        self.base = Some(Image::of_snapshot(engine.snapshot(), engine.progress().clone())?);
        self.with_recovery(engine, |_, _| Ok(()))
    }

    fn advance(&mut self, engine: &mut Engine, goal: Goal) -> Result<Pause> {
        loop {
            match self.with_recovery(engine, |_, engine| advance(engine, goal))? {
                Pause::Yielded => drop(self.gather(engine)?),
                pause => return Ok(pause),
            }
        }
    }

    fn last_checkpoint(&self) -> Option<Checkpoint> {
        self.saved.clone()
    }

    fn gather(&mut self, engine: &mut Engine) -> Result<Checkpoint> {
        let is_current = |saved: &&Checkpoint| saved.tick() == engine.tick();
        self.saved
            .as_ref()
            .filter(is_current)
            .cloned()
            .map_or_else(|| self.with_recovery(engine, Self::take_checkpoint), Ok)
    }
}

fn stop_check(engine: &Engine) -> StopCheck {
    let signals = engine.signals().clone();
    Arc::new(move || signals.is_interrupted())
}

fn advance(engine: &mut Engine, goal: Goal) -> Result<Pause> {
    let link = engine.linked();
    link.tell(link.workers(), &Command::Advance(goal))?;
    run_ticks(engine, goal)
}

impl Coordinator {
    /// Does `work`, and after each loss does it again from the same tick with the workers that are left.
    fn with_recovery<T>(
        &mut self,
        engine: &mut Engine,
        work: impl Fn(&mut Self, &mut Engine) -> Result<T>,
    ) -> Result<T> {
        let tick = engine.tick();
        loop {
            let ready = if engine.link().is_some() { Ok(()) } else { self.start(engine, tick) };
            let error = match ready.and_then(|()| work(self, engine)) {
                Ok(done) => return Ok(done),
                Err(error) => error,
            };
            let Some(mut link) = engine.link().take() else { return Err(error) };
            let Some(losses) = link.transport().losses() else { return Err(error) };
            self.restarts = if engine.tick() > self.furthest { 1 } else { self.restarts + 1 };
            self.furthest = self.furthest.max(engine.tick());
            if self.restarts > MAX_RESTARTS {
                return Err(too_many_restarts(error));
            }
            self.demand = self.demand.after_loss(link.workers().len() - losses);
            let base = self.base.as_ref().expect("the run is open");
            tracing::warn!("in tick {}, {error}; going back to tick {}", engine.tick(), base.progress().tick);
            engine.roll_back(base)?;
            // Closing the session frees its workers, and its memory in Redis.
            drop(link);
            self.servers[0].back_off(self.restarts, &stop_check(engine));
        }
    }

    /// Acquires workers, and brings them from the last checkpoint to `tick`.
    fn start(&mut self, engine: &mut Engine, tick: u64) -> Result<()> {
        let (mut session, workers) = pool::acquire(&self.servers, self.demand, &stop_check(engine))?;
        session.publish_from(self.events.clone());
        let names: Vec<&str> = workers.iter().map(Offer::name).collect();
        tracing::info!("running on {}", names.join(", "));

        let mut ends = vec![0];
        for worker in &workers {
            ends.push(ends[ends.len() - 1] + shards_for(worker.threads(), self.spec.actors() / workers.len()));
        }
        if let Some(saved) = &self.saved {
            self.spec.resume_from(saved)?;
        }
        let task = Task::Share { spec: self.spec.clone(), ends: ends.clone(), tracing: engine.setup().tracing };
        let seen = tick.max(engine.journal().told().unwrap_or(0));
        let opened = engine.link().insert(Link::new(Box::new(session), 0, ends));
        opened.replay_until(seen);
        opened.tell(opened.workers(), &task)?;
        start_ticking(engine, self.spec.is_resumed())?;
        if engine.tick() < tick {
            advance(engine, Goal { tick, step: false, wait: true })?;
        }
        engine.linked().want_checkpoint(self.recovery_interval, tick);
        Ok(())
    }

    fn take_checkpoint(&mut self, engine: &mut Engine) -> Result<Checkpoint> {
        let began = Instant::now();
        let mut parts = Vec::new();
        let workers = engine.linked().workers();
        engine.linked().tell(workers.clone(), &Command::Gather)?;
        for rank in workers {
            let (progress, more): (Progress, Vec<ByteBuf>) = engine.linked().hear(rank)?;
            engine.adopt_outside_count(&progress);
            parts.extend(more);
        }
        let image = Image::new(engine.snapshot(), engine.progress().clone(), parts)?;
        self.base = Some(Image::of_snapshot(engine.snapshot(), engine.progress().clone())?);
        let tick = engine.tick();
        engine.linked().want_checkpoint(self.recovery_interval.max(began.elapsed() * 9), tick);
        Ok(self.saved.insert(Checkpoint::new(self.spec.origin().clone(), engine.snapshot().seed(), image)).clone())
    }
}
