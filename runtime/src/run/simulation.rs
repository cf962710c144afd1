//! A run, as its owner sees it.

use std::{
    sync::{
        atomic::Ordering::Relaxed,
        mpsc::{self, RecvTimeoutError},
    },
    time::{Duration, Instant},
};

use actix::Addr;

use super::{
    builder::{Builder, Measure},
    checkpoint::Checkpoint,
    clock::{Clock, Drive, Run},
    options::Options,
    summary::Summary,
    world::{Blueprint, World},
};
use crate::{
    actor::{
        Mail, Simulated,
        address::{Address, Handle},
    },
    base::{
        actor_thread::ActorThread,
        error::{Error, Result},
        signals::{Monitor, Signals},
        status::Call,
    },
    engine::{Pause, peers::Link},
    params::Values,
    shard::fault::caught,
    state::State,
};

/// Why a run is over.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// It came to its last tick.
    TickLimit,
    /// Nothing was left to do.
    Idle,
    /// An actor ended it, for this reason.
    Ended(String),
    /// Its owner ended it early.
    Interrupted,
}

/// A world that has started. See the [crate's example](crate).
///
/// Its actors run on threads of its own, so it can be used from a plain `main`, a test, or an actix or tokio runtime.
/// Calls block until they are done. After a failure, every call that would advance the run returns that error again.
pub struct Simulation {
    /// The clock has it while it works.
    run: Option<Box<Run>>,
    results: Vec<(String, Measure)>,
    clock: ActorThread<Clock>,
}

impl Simulation {
    /// Builds a world and starts it.
    pub fn new<W: World>(world: &W, options: Options) -> Result<Self> {
        Builder::for_world(world, options)?.start()
    }

    /// Goes on from a checkpoint of `W`, with that one's parameters.
    pub fn resume<W: World>(checkpoint: Checkpoint, options: Options) -> Result<Self> {
        Blueprint::of::<W>().resume(checkpoint, options)?.start()
    }

    pub(crate) fn assemble(mut run: Run, results: Vec<(String, Measure)>, link: &mut Option<Link>) -> Result<Self> {
        let clock = ActorThread::start("lockstep-clock".into(), Clock)?;
        run.engine.link = link.take();
        Ok(Self { run: Some(Box::new(run)), results, clock })
    }

    #[cfg(feature = "redis")]
    pub(crate) fn take_link(&mut self) -> Option<Link> {
        self.inner_mut().engine.link.take()
    }

    /// Runs to the end, and then does what [`finish`](Self::finish) does.
    pub fn run(&mut self) -> Result<Ending> {
        self.outcome().unwrap_or_else(|| self.drive(|run| run.advance(None, false).and_then(|pause| run.finish(pause))))
    }

    /// Runs up to and including `tick`, or the last tick if that comes first. The run can then go on.
    pub fn run_until(&mut self, tick: u64) -> Result<()> {
        self.drive(move |run| run.advance(Some(tick), false).map(drop))
    }

    /// Runs the next tick in which something happens, and tells whether there was one.
    pub fn step(&mut self) -> Result<bool> {
        self.drive(|run| Ok(run.advance(None, true)? == Pause::Stepped))
    }

    /// Ends the run where it is: gives the reporters the final state, writes the checkpoint, and closes all files.
    pub fn finish(&mut self) -> Result<Ending> {
        self.outcome().unwrap_or_else(|| {
            self.drive(|run| {
                let pause = run.pause()?;
                run.finish(pause)
            })
        })
    }

    /// The actors and all else, as they are now.
    pub fn state(&self) -> State<'_> {
        self.inner().state()
    }

    /// The figures that the world named with [`Builder::result`], as they are now.
    pub fn results(&self) -> Result<Values> {
        let measure = |(name, measure): &(String, Measure)| {
            let value = caught("it", || measure(&self.state()));
            Ok((name.clone(), value.map_err(|error| error.context(format!("cannot work out the result {name}")))?))
        };
        self.results.iter().map(measure).collect()
    }

    /// The run in a few figures, as it is now.
    pub fn summary(&self) -> Result<Summary> {
        let (run, state) = (self.inner(), self.state());
        Ok(Summary {
            world: run.origin.world.clone(),
            seed: state.seed(),
            ticks: state.tick(),
            actors: state.count_all() as u64,
            messages: state.messages(),
            seconds: run.took.unwrap_or_else(|| run.began.elapsed()).as_secs_f64(),
            digest: state.digest()?.to_string(),
            results: self.results()?,
            undeliverable: state.undeliverable(),
            ended: match &run.outcome {
                Some(Ok(Ending::Ended(reason))) => Some(reason.clone()),
                Some(Ok(Ending::Interrupted)) => Some("interrupted".into()),
                _ => None,
            },
        })
    }

    /// All that it takes to go on from here.
    pub fn checkpoint(&mut self) -> Result<Checkpoint> {
        self.outcome().transpose()?;
        self.inner_mut().checkpoint()
    }

    /// Sends a message from outside, which arrives in the next tick.
    pub fn send<M: Mail>(&mut self, to: impl Address<M>, message: M) -> Result<()> {
        self.check_local()?;
        self.inner_mut().engine.post(to.actor_id(), message)
    }

    /// An actix address for a simulated actor, for any thread or runtime.
    ///
    /// What is sent to it enters at the next tick boundary, is traced, and is answered while the run advances. Once
    /// the actor is gone or the run is over, a request ends with `MailboxError::Closed`.
    pub fn addr<A: Simulated>(&mut self, actor: Handle<A>) -> Result<Addr<A>> {
        self.check_local()?;
        Ok(self.inner_mut().engine.address(actor))
    }

    /// A way for another thread to watch and interrupt the run.
    pub fn monitor(&self) -> Monitor {
        Monitor(self.inner().engine.signals.clone())
    }

    /// How many threads the actors are spread over.
    pub fn threads(&self) -> usize {
        self.inner().engine.hosts.threads()
    }

    fn inner(&self) -> &Run {
        self.run.as_ref().expect("the clock has handed the run back")
    }

    fn inner_mut(&mut self) -> &mut Run {
        self.run.as_mut().expect("the clock has handed the run back")
    }

    fn outcome(&self) -> Option<Result<Ending>> {
        self.inner().outcome.clone()
    }

    fn check_open(&self) -> Result<()> {
        match self.outcome().transpose()? {
            Some(_) => Err(Error::input("the run is over; use `run_until` or `step` for one that is to go on")),
            None => Ok(()),
        }
    }

    fn check_local(&self) -> Result<()> {
        if self.inner().remote.is_some() {
            return Err(Error::input("a run on a cluster takes no mail from outside; send it in `World::build`"));
        }
        self.check_open()
    }

    /// Lends the run to the clock, and watches for stuck handlers meanwhile.
    pub(crate) fn drive<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&mut Run) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.check_open()?;
        let (mut run, (sender, receiver)) = (self.run.take().expect("the run is here"), mpsc::channel());
        let (signals, patience) = (run.engine.signals.clone(), run.engine.setup.bounds.stuck);
        let has_peers = run.engine.setup.has_peers;
        self.clock.send(Drive(Box::new(move || {
            let outcome = caught("the engine", || work(&mut run).and_then(|done| run.fetch_actors().map(|()| done)));
            let outcome = outcome.inspect_err(|error| run.fail(error));
            // The owner is waiting below.
            let _ = sender.send((run, outcome));
        })));
        let mut watchdog = Watchdog::default();
        loop {
            match receiver.recv_timeout((patience / 4).clamp(Duration::from_millis(1), Duration::from_millis(250))) {
                Ok((run, outcome)) => {
                    self.run = Some(run);
                    return outcome;
                }
                Err(RecvTimeoutError::Timeout) => {
                    watchdog.look(&signals, patience);
                    // A worker that runs on alone has to hear the coordinator now and then.
                    signals.alert.fetch_or(has_peers, Relaxed);
                }
                Err(RecvTimeoutError::Disconnected) => unreachable!("the clock always hands the run back"),
            }
        }
    }
}

impl Drop for Simulation {
    fn drop(&mut self) {
        if let Some(Err(error)) = self.run.as_mut().map(|run| run.close()) {
            tracing::error!("{error}");
        }
    }
}

/// For each shard: the call last seen, since when, and how many warnings it has had.
#[derive(Default)]
struct Watchdog(Vec<(Option<Call>, Instant, u32)>);

impl Watchdog {
    fn look(&mut self, signals: &Signals, patience: Duration) {
        self.0.resize(signals.statuses.len(), (None, Instant::now(), 0));
        for (status, (seen, since, warnings)) in signals.statuses.iter().zip(&mut self.0) {
            let call = status.read();
            if call != *seen {
                (*seen, *since, *warnings) = (call, Instant::now(), 0);
            } else if let Some(Call { tick, actor, actor_type, handling, .. }) = call
                && since.elapsed() >= patience.saturating_mul(2u32.saturating_pow(*warnings))
            {
                *warnings += 1;
                tracing::warn!(
                    "{actor_type} {actor} has been handling {handling} in tick {tick} for over {:.1} s; if that is no \
                     long computation, look for an endless loop or a blocking call",
                    since.elapsed().as_secs_f64()
                );
            }
        }
    }
}
