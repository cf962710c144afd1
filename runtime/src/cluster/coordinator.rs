//! Leading a run on workers, and starting over from the last checkpoint when one is lost.

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    time::{Duration, Instant},
};

use serde_bytes::ByteBuf;

use super::{
    Cluster,
    orders::{Order, Recipe, Task},
    pool::Wanted,
    server::{Stop, unique_token},
    session::Broadcasts,
};
use crate::{
    Builder, Checkpoint, Error, Result,
    engine::{Engine, Goal, Pause, Progress, crew::lock, image::Image, link::Link},
    run::{clock::Remote, launch::shards_for},
};

/// After this many fresh starts that get no further, something else is wrong.
const MOST_SETBACKS: u32 = 10;

impl Builder {
    /// Leaves the actors to the workers of a cluster, and makes this process their coordinator.
    ///
    /// Workers build the [`World`](crate::World) themselves, so actors added to this builder afterwards are an error.
    /// Each event that an actor publishes also goes to the Redis channel of its name, as JSON.
    pub fn spread_over(&mut self, cluster: Cluster) {
        let (run, broadcasts) = (unique_token(), Broadcasts::default());
        let queue = broadcasts.clone();
        self.listen(move |event| {
            let mut message = serde_json::json!(event);
            message["run"] = run.clone().into();
            lock(&queue).push((event.channel.clone(), message.to_string()));
        });
        self.remote = Some(Box::new(move |builder| {
            let recipe = Recipe::of(builder)?;
            let wanted = Wanted::exactly(cluster.workers);
            let (base, saved, furthest, setbacks) = (None, None, 0, 0);
            Ok(Box::new(Coordinator { cluster, broadcasts, recipe, wanted, base, saved, furthest, setbacks }))
        }));
    }
}

struct Coordinator {
    cluster: Cluster,
    broadcasts: Broadcasts,
    /// How workers start over.
    recipe: Recipe,
    wanted: Wanted,
    /// How this process starts over: its snapshot and progress.
    base: Option<Image>,
    /// The latest checkpoint, which goes into the recipe only if it is needed.
    saved: Option<Checkpoint>,
    furthest: u64,
    setbacks: u32,
}

impl Remote for Coordinator {
    fn open(&mut self, engine: &mut Engine) -> Result<()> {
        self.base = Some(Image::of_snapshot(&engine.snapshot, engine.progress.clone())?);
        self.persist(engine, |_, _| Ok(()))
    }

    fn advance(&mut self, engine: &mut Engine, goal: Goal) -> Result<Pause> {
        loop {
            match self.persist(engine, |_, engine| advance(engine, goal))? {
                Pause::Yielded => drop(self.gather(engine)?),
                pause => return Ok(pause),
            }
        }
    }

    fn gather(&mut self, engine: &mut Engine) -> Result<Checkpoint> {
        let is_current = |saved: &&Checkpoint| saved.tick() == engine.progress.tick;
        self.saved.as_ref().filter(is_current).cloned().map_or_else(|| self.persist(engine, Self::take_checkpoint), Ok)
    }
}

fn link(engine: &mut Engine) -> &mut Link {
    engine.link.as_mut().expect("a session is open")
}

fn advance(engine: &mut Engine, goal: Goal) -> Result<Pause> {
    let link = link(engine);
    link.tell(link.workers(), &Order::Advance(goal))?;
    engine.advance(goal)
}

impl Coordinator {
    /// Does `work`, and after each loss does it again from the same tick with the workers that are left.
    fn persist<T>(&mut self, engine: &mut Engine, work: impl Fn(&mut Self, &mut Engine) -> Result<T>) -> Result<T> {
        let tick = engine.progress.tick;
        loop {
            let ready = if engine.link.is_some() { Ok(()) } else { self.start(engine, tick) };
            let error = match ready.and_then(|()| work(self, engine)) {
                Ok(done) => return Ok(done),
                Err(error) => error,
            };
            let Some(link) = engine.link.take() else { return Err(error) };
            let Some(losses) = link.wire.losses() else { return Err(error) };
            self.setbacks = if engine.progress.tick > self.furthest { 1 } else { self.setbacks + 1 };
            self.furthest = self.furthest.max(engine.progress.tick);
            if self.setbacks > MOST_SETBACKS {
                let remedy = "see the workers' logs and the network";
                let message =
                    format!("{error}; the run has broken off {MOST_SETBACKS} times without getting further; {remedy}");
                return Err(Error::system(message));
            }
            self.wanted =
                Wanted { hoped: (link.workers().len() - losses).max(1), least: 1, most: self.cluster.workers };
            let base = self.base.as_ref().expect("the run is open");
            tracing::warn!("in tick {}, {error}; going back to tick {}", engine.progress.tick, base.progress.tick);
            engine.roll_back(base)?;
        }
    }

    /// Recruits workers, and brings them from the last checkpoint to `tick`.
    fn start(&mut self, engine: &mut Engine, tick: u64) -> Result<()> {
        let signals = engine.signals.clone();
        let stop: Stop = Arc::new(move || signals.interrupted.load(Relaxed));
        let (mut session, workers) = self.cluster.recruit(self.wanted, &stop)?;
        session.broadcasts = self.broadcasts.clone();
        let names: Vec<&str> = workers.iter().map(|worker| worker.name.as_str()).collect();
        tracing::info!("running on {}", names.join(", "));

        let mut ends = vec![0];
        for worker in &workers {
            ends.push(ends[ends.len() - 1] + shards_for(worker.threads, self.recipe.actors / workers.len()));
        }
        if let Some(saved) = &self.saved {
            (self.recipe.checkpoint, self.recipe.seed) = (Some(saved.to_bytes()?.into()), None);
        }
        let task = Task::Share { recipe: self.recipe.clone(), ends: ends.clone(), tracing: engine.setup.tracing };
        let opened = engine.link.insert(Link::new(Box::new(session), 0, ends));
        opened.replay_until = tick.max(engine.journal.told.unwrap_or(0));
        opened.tell(opened.workers(), &task)?;
        engine.open(self.recipe.checkpoint.is_some())?;
        if engine.progress.tick < tick {
            advance(engine, Goal { tick, step: false, wait: true })?;
        }
        link(engine).yield_at = Instant::now().checked_add(self.cluster.recovery_interval).map(|time| (time, tick));
        Ok(())
    }

    fn take_checkpoint(&mut self, engine: &mut Engine) -> Result<Checkpoint> {
        let (began, mut parts) = (Instant::now(), Vec::new());
        let link = engine.link.as_mut().expect("a session is open");
        link.tell(link.workers(), &Order::Gather)?;
        for rank in link.workers() {
            let (progress, more): (Progress, Vec<ByteBuf>) = link.hear(rank)?;
            // Only workers post the mail that a world starts with.
            engine.progress.from_outside = progress.from_outside;
            parts.extend(more);
        }
        let image = Image::new(&engine.snapshot, engine.progress.clone(), parts)?;
        self.base = Some(Image::of_snapshot(&engine.snapshot, engine.progress.clone())?);
        let interval: Duration = self.cluster.recovery_interval.max(began.elapsed() * 9);
        link.yield_at = Instant::now().checked_add(interval).map(|time| (time, engine.progress.tick));
        Ok(self.saved.insert(Checkpoint::new(self.recipe.origin.clone(), engine.snapshot.seed, image)).clone())
    }
}
