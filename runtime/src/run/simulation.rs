//! A run, as its owner sees it.

use std::{
    cell::{Cell, OnceCell},
    path::PathBuf,
    sync::Arc,
    time::{Duration, Instant},
};

use actix::{Addr, Handler, Message};

use super::{
    checkpoint::Checkpoint,
    clock::{Advance, Clock},
    ending::Ending,
    requests::{Finish, Lend, MoveTrace, Return, TakeCheckpoint, TakeSample},
    running::Run,
    summary::Summary,
    watchdog::Watchdog,
};
use crate::{
    actor::{
        address::{Address, Handle},
        registration::Simulated,
    },
    base::{
        actor_thread::ActorThread,
        error::{Error, Result},
        messages::Mail,
        parallel::Parallel,
        signals::Monitor,
    },
    engine::{address_book::AddressBook, goal::Pause, peers::Link},
    metrics::{declare::Sampler, probe::Probe},
    params::Values,
    state::State,
    trace::sample::Sample,
};

/// A world that has started. See the [crate's example](crate).
///
/// Its actors run on threads of its own, so it can be used from a plain `main`, a test, or an actix or tokio runtime.
/// Calls block until they are done. After a failure, every call that would advance the run returns that error again.
pub struct Simulation {
    /// The clock owns the run, and lends it for as long as it is being read.
    lent: OnceCell<Box<Run>>,
    /// Whether it has been read since the last request.
    was_read: Cell<bool>,
    clock: ActorThread<Clock>,
    watchdog: Watchdog,
    monitor: Monitor,
    threads: usize,
    probe: Option<(Arc<Probe>, Sampler)>,
    series: Values,
}

impl Simulation {
    /// Gives a run to a clock of its own. A worker's link is taken only on success.
    pub(super) fn around(mut run: Run, link: &mut Option<Link>) -> Result<Self> {
        let engine = run.engine();
        let watchdog = Watchdog::new(engine.signals().clone(), engine.setup());
        let monitor = Monitor::new(engine.signals().clone());
        let threads = engine.hosts().threads();
        let clock = ActorThread::start("lockstep-clock".into(), Clock::default())?;
        *engine.link() = link.take();
        clock.address().do_send(Return(Box::new(run)));
        Ok(Self {
            lent: OnceCell::new(),
            was_read: Cell::new(false),
            clock,
            watchdog,
            monitor,
            threads,
            probe: None,
            series: Values::new(),
        })
    }

    pub(super) fn set_probe(&mut self, probe: Option<(Arc<Probe>, Sampler)>) {
        self.probe = probe;
    }

    #[cfg(feature = "redis")]
    pub(crate) fn take_link(&mut self) -> Option<Link> {
        self.borrow_mut().engine().link().take()
    }

    /// Runs to the end, and then does what [`finish`](Self::finish) does.
    pub fn run(&mut self) -> Result<Ending> {
        let is_interrupted = self.run_probe()? == Pause::Interrupted;
        self.request(if is_interrupted { Finish::Now } else { Finish::AtItsEnd })
    }

    /// Runs to each tick of the probe, if there is one. A run that an actor ends keeps its last values.
    fn run_probe(&mut self) -> Result<Pause> {
        let Some((probe, mut sampler)) = self.probe.take() else { return Ok(Pause::Reached) };
        let mut series = Values::new();
        for (index, &tick) in probe.ticks().iter().enumerate() {
            match self.request(Advance { until: Some(tick), step: false })? {
                Pause::Interrupted => return Ok(Pause::Interrupted),
                Pause::Reached if self.state().tick() < tick => {
                    let last = self.state().tick();
                    return Err(Error::input(format!("the run stops after tick {last}, so it has no tick {tick}")));
                }
                _ => probe.measure(index, &mut sampler, &self.state(), &mut series)?,
            }
        }
        self.series = series;
        Ok(Pause::Reached)
    }

    /// Runs up to and including `tick`, or the last tick if that comes first. The run can then go on.
    pub fn run_until(&mut self, tick: u64) -> Result<()> {
        self.request(Advance { until: Some(tick), step: false }).map(drop)
    }

    /// Runs the next tick in which something happens, and tells whether there was one.
    pub fn step(&mut self) -> Result<bool> {
        Ok(self.request(Advance { until: None, step: true })? == Pause::Stepped)
    }

    /// Ends the run where it is: gives the reporters the final state, writes the checkpoint, and closes all files.
    pub fn finish(&mut self) -> Result<Ending> {
        self.request(Finish::Now)
    }

    /// The actors and all else, as they are now.
    pub fn state(&self) -> State<'_> {
        self.borrow().state()
    }

    /// The figures that the world named with [`Builder::result`](crate::Builder::result), as they are now.
    pub fn results(&self) -> Result<Values> {
        self.borrow().results()
    }

    /// The run in a few figures, as it is now.
    pub fn summary(&self) -> Result<Summary> {
        Ok(Summary { series: self.series.clone(), ..self.borrow().summary()? })
    }

    /// All that it takes to go on from here.
    pub fn checkpoint(&mut self) -> Result<Checkpoint> {
        self.request(TakeCheckpoint)
    }

    /// Sends a message from outside, which arrives in the next tick.
    pub fn send<M: Mail>(&mut self, to: impl Address<M>, message: M) -> Result<()> {
        let run = self.borrow_mut();
        run.check_takes_mail()?;
        run.engine().post(to.actor_id(), message)
    }

    /// An actix address for a simulated actor, for any thread or runtime.
    ///
    /// What is sent to it enters at the next tick boundary, is traced, and is answered while the run advances. Once
    /// the actor is gone or the run is over, a request ends with `MailboxError::Closed`.
    pub fn addr<A: Simulated>(&mut self, actor: Handle<A>) -> Result<Addr<A>> {
        Ok(self.address_book()?.addr(actor))
    }

    /// A way for other threads and tasks to find actors and get their addresses, also while the run advances.
    pub fn address_book(&mut self) -> Result<AddressBook> {
        let run = self.borrow_mut();
        run.check_takes_mail()?;
        Ok(run.engine().address_book().clone())
    }

    /// A way for another thread to watch and interrupt the run.
    pub fn monitor(&self) -> Monitor {
        self.monitor.clone()
    }

    /// How many threads the actors are spread over.
    pub fn threads(&self) -> usize {
        self.threads
    }
}

/// What the inspector asks of a live run. It serves `lockstep-cli` alone, and may change with any version.
#[doc(hidden)]
impl Simulation {
    /// Runs busy ticks, at least one, until `time` has passed. Tells whether the run can go on.
    pub fn run_for(&mut self, time: Duration) -> Result<bool> {
        self.step_while(None, Instant::now() + time.min(Duration::from_secs(u32::MAX.into()))).1
    }

    /// Makes the trace readable up to now, and samples the state without recording it.
    pub fn glimpse(&mut self) -> Result<Option<Sample>> {
        self.request(TakeSample)
    }

    /// Closes the trace, and goes on in another file.
    pub fn move_trace(&mut self, path: PathBuf) -> Result<()> {
        self.request(MoveTrace(path))
    }
}

impl Simulation {
    /// Sends the clock a message, and waits for the answer.
    pub(crate) fn request<M: Message<Result: Send> + Send + 'static>(&mut self, message: M) -> M::Result
    where
        Clock: Handler<M>,
    {
        let clock = self.clock.address();
        if let Some(run) = self.lent.take() {
            clock.do_send::<Return>(Return(run));
        }
        let answer = clock.send(message);
        // One who reads after every step is spared a second round trip.
        let loan = self.was_read.take().then(|| clock.send::<Lend>(Lend));
        let both = async {
            let run = match loan {
                Some(loan) => loan.await?,
                None => None,
            };
            answer.await.map(|answer| (answer, run))
        };
        let (answer, run) = self.watchdog.wait_for(both).expect("the clock answers");
        self.lent = run.map_or_else(OnceCell::new, OnceCell::from);
        answer
    }

    fn take_from_clock(&self) -> Option<Box<Run>> {
        self.watchdog.wait_for(self.clock.address().send(Lend)).ok().flatten()
    }

    fn borrow(&self) -> &Run {
        self.was_read.set(true);
        self.lent.get_or_init(|| self.take_from_clock().expect("the clock has the run"))
    }

    pub(super) fn borrow_mut(&mut self) -> &mut Run {
        self.borrow();
        self.lent.get_mut().expect("it was just borrowed")
    }
}

impl Drop for Simulation {
    fn drop(&mut self) {
        if let Some(Err(error)) = self.lent.take().or_else(|| self.take_from_clock()).map(|mut run| run.close()) {
            tracing::error!("{error}");
        }
    }
}
