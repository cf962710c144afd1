//! `run --serve`: runs a world as the page commands.

use std::{
    collections::BTreeMap,
    path::PathBuf,
    sync::{
        Arc, Mutex,
        mpsc::{self, Receiver},
    },
    time::{Duration, Instant},
};

use lockstep_runtime::{
    Blueprint, Builder, Ending, Error, Options, Result, Simulation,
    files::FileSet,
    metrics::Sampler,
    params::Values,
    time::Calendar,
    trace::{Recording, Trace},
};

use super::{
    breaking::Stepper,
    curves::Curves,
    debugger::{Debugger, DebuggerFlags},
    events::Events,
    live::{Command, Live, Request, Status, is_path, lock, parse_seed},
    saves::Saves,
    server::Listener,
    state::ServerState,
};
use crate::{
    base::interrupt::Interrupt,
    debug::{Breakpoint, Checkpoints, Condition, Recipe, Replay},
};

/// How long the run goes between looks at the page's commands.
const TIME_SLICE: Duration = Duration::from_millis(40);

/// A temporary trace starts over when it has grown to this many bytes.
const MOST_TEMPORARY_BYTES: u64 = 2 << 30;

/// Under `train`: the busy ticks a second unless set, and for how long a run goes on when there are newer models.
const TRAINING_SPEED: u64 = 30;
const STALE_AFTER: Duration = Duration::from_secs(15);
/// How long a run that is over stays in view.
const REST: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
#[command(next_help_heading = "Inspector")]
pub(crate) struct Serving {
    /// Show the run in the inspector, until Ctrl-C, and restart it when its files are saved; anywhere but on loopback it needs a token [default: 127.0.0.1:3012]
    #[arg(long, value_name = "ADDR", num_args = 0..=1)]
    serve: Option<Option<String>>,
    /// Wait at tick 0 for the page to play or step
    #[arg(long, requires = "serve")]
    paused: bool,
    /// Run N busy ticks a second, and no more
    #[arg(long, value_name = "N", requires = "serve", value_parser = crate::flags::number::positive)]
    speed: Option<u64>,
}

impl Serving {
    /// Claims the address, and makes the run record what the page needs. `recording` makes the flags' settings for a
    /// file, and `own_trace` is the user's.
    pub fn attach(
        &self,
        builder: &mut Builder,
        debugger: &DebuggerFlags,
        own_trace: Option<&PathBuf>,
        recording: impl Fn(&std::path::Path, Option<&Calendar>) -> Result<Recording>,
    ) -> Result<Option<Session>> {
        if self.serve.is_none() && debugger.are_given() {
            return Err(Error::input("--replay-memory and --what-if-model are for the inspector; add --serve"));
        }
        let Some(mut session) = self.open()? else { return Ok(None) };
        session.debugger = Some(debugger.debugger()?);
        session.replay_memory = debugger.megabytes();
        session.path = own_trace.cloned().unwrap_or(session.path);
        let recording = recording(&session.path, builder.calendar())?;
        session.connect(builder, recording);
        Ok(Some(session))
    }

    /// Claims the address.
    pub fn open(&self) -> Result<Option<Session>> {
        let Some(address) = &self.serve else { return Ok(None) };
        let listener = Listener::bind(address.as_deref())?;
        let temporary = tempfile::Builder::new().prefix("lockstep-").tempdir();
        let temporary = temporary.map_err(|cause| Error::writing(&std::env::temp_dir(), &cause))?;
        let path = temporary.path().join("0.mcap");
        let events = Arc::new(Events::new());
        let status = Status { is_playing: !self.paused, ..Status::default() };
        let session = Session {
            listener: Some(listener),
            temporary,
            path,
            events,
            status: Arc::new(Mutex::new(status)),
            speed: self.speed,
            debugger: None,
            replay_memory: 0,
            until: None,
            sampler: None,
        };
        Ok(Some(session))
    }
}

/// The run's end of the inspector.
pub(crate) struct Session {
    listener: Option<Listener>,
    temporary: tempfile::TempDir,
    path: PathBuf,
    events: Arc<Events>,
    status: Arc<Mutex<Status>>,
    speed: Option<u64>,
    /// None under `train`, whose runs have models that are gone by the time of a replay.
    debugger: Option<Arc<Debugger>>,
    replay_memory: u64,
    /// The first run's breakpoint.
    until: Option<(Condition, Breakpoint)>,
    /// Of the run that is about to start.
    sampler: Option<Sampler>,
}

impl Session {
    pub fn breaking_at(self, until: Option<(Condition, Breakpoint)>) -> Self {
        Self { until, ..self }
    }

    fn stepper(&mut self, simulation: &mut Simulation) -> Stepper {
        let sampler = self.sampler.take().expect("the run was connected");
        Stepper::new(simulation, sampler, Checkpoints::new(self.replay_memory))
    }

    fn connect(&mut self, builder: &mut Builder, recording: Recording) {
        self.sampler = Some(builder.sampler());
        let events = self.events.clone();
        builder.trace(recording);
        builder.listen(move |event| events.publish(event));
    }

    /// Serves until Ctrl-C. `conclude` gets the first run when that is over, and its outcome is returned. Runs that
    /// the page or a save of one of `files` starts after it write none of the command's files.
    pub fn show(
        self,
        mut simulation: Simulation,
        world: Blueprint,
        options: Options,
        files: &FileSet,
        interrupt: &Interrupt,
        conclude: impl FnOnce(&Simulation, Result<Ending>) -> Result<()>,
    ) -> Result<()> {
        let mut controller = self.serve(&mut simulation, world, options, files, interrupt)?;
        let (ending, mut next) = controller.play(&mut simulation);
        let was_left = next.is_some() && ending == Ok(Ending::Interrupted);
        let outcome = conclude(&simulation, ending);
        while !interrupt.requested() {
            next = match next {
                Some(mut simulation) => controller.play(&mut simulation).1,
                None => controller.handle_command(TIME_SLICE, None).ok().flatten(),
            };
        }
        if was_left { Ok(()) } else { outcome }
    }

    /// Serves one run after another, each with the next seed and the models that `options` hold by then, until
    /// Ctrl-C or until the curves are closed.
    #[cfg_attr(not(feature = "models"), allow(dead_code))]
    pub fn show_training(
        mut self,
        world: Blueprint,
        values: Values,
        options: Options,
        curves: Curves,
        interrupt: &Interrupt,
    ) -> Result<()> {
        self.speed = self.speed.or(Some(TRAINING_SPEED));
        lock(&self.status).iteration = Some(curves.iteration());
        lock(&self.status).curves = Some(curves.clone());
        let mut builder = world.builder(&values, options.clone())?;
        let recording = Recording::new(&self.path);
        self.connect(&mut builder, recording);
        let mut simulation = builder.start()?;
        let mut controller = self.serve(&mut simulation, world, options, &FileSet::default(), interrupt)?;
        loop {
            let (ending, mut next) = controller.play(&mut simulation);
            if next.is_none() {
                ending?;
                next = controller.handle_command(REST, None)?;
            }
            if interrupt.requested() || curves.is_closed() {
                return Ok(());
            }
            if next.is_none() {
                next = Some(controller.start(controller.values.clone(), controller.seed.wrapping_add(1))?);
                lock(&controller.session.status).is_playing = true;
            }
            simulation = next.unwrap_or(simulation);
        }
    }

    fn serve<'a>(
        mut self,
        simulation: &mut Simulation,
        world: Blueprint,
        options: Options,
        files: &FileSet,
        interrupt: &'a Interrupt,
    ) -> Result<Controller<'a>> {
        self.update(simulation)?;
        let (commands, requests) = mpsc::sync_channel(16);
        let live = Live::new(world, self.status.clone(), commands, self.events.clone());
        let server = ServerState::new(Trace::open(&self.path)?, Some(live)).with_debugger(self.debugger.clone());
        let values = server.trace().run().params.clone();
        let listener = self.listener.take().expect("it is shown once");
        let mut stepper = self.stepper(simulation);
        if self.until.take().is_some_and(|(condition, breakpoint)| stepper.adopt(condition, breakpoint)) {
            lock(&self.status).is_playing = false;
        }
        lock(&self.status).breakpoint = stepper.status();
        let seed = simulation.state().seed();
        let saves = Saves::new(files);
        let controller =
            Controller { session: self, world, values, seed, options, stepper, saves, requests, interrupt };
        controller.offer_replay();
        listener.serve(Arc::new(server))?;
        Ok(controller)
    }

    /// Under `train`, whether a run that began so long ago should make way.
    fn is_stale(&self, age: Duration) -> bool {
        let status = lock(&self.status);
        let has_newer =
            |curves: &Curves| status.is_playing && age > STALE_AFTER && Some(curves.iteration()) > status.iteration;
        status.curves.as_ref().is_some_and(|curves| curves.is_closed() || has_newer(curves))
    }

    /// Shows the page where the run is.
    fn update(&mut self, simulation: &mut Simulation) -> Result<()> {
        if self.path.starts_with(self.temporary.path())
            && self.path.metadata().is_ok_and(|file| file.len() > MOST_TEMPORARY_BYTES)
        {
            let path = self.next_path();
            simulation.move_trace(path.clone())?;
            simulation.glimpse()?;
            self.switch_to(path)?;
        }
        let sample = simulation.glimpse()?.map(Arc::new);
        let status = &mut *lock(&self.status);
        status.tick = simulation.state().tick();
        status.sample = sample;
        status.speed = self.speed;
        status.steps += 1;
        Ok(())
    }

    fn next_path(&self) -> PathBuf {
        self.temporary.path().join(format!("{}.mcap", lock(&self.status).generation + 1))
    }

    fn switch_to(&mut self, path: PathBuf) -> Result<()> {
        let trace = Trace::open(&path)?;
        let old = std::mem::replace(&mut self.path, path);
        let status = &mut *lock(&self.status);
        status.trace = Some(trace);
        status.sample = None;
        status.generation += 1;
        if old.starts_with(self.temporary.path()) {
            // At worst it goes with the folder.
            let _ = std::fs::remove_file(old);
        }
        Ok(())
    }
}

/// Advances one run after another, and carries out the page's commands in between.
struct Controller<'a> {
    session: Session,
    world: Blueprint,
    values: Values,
    seed: u64,
    options: Options,
    stepper: Stepper,
    saves: Saves,
    requests: Receiver<Request>,
    interrupt: &'a Interrupt,
}

impl Controller<'_> {
    /// Runs until the end, Ctrl-C or a restart. Returns how it ended, and the run that replaces it.
    fn play(&mut self, simulation: &mut Simulation) -> (Result<Ending>, Option<Simulation>) {
        let mut next = None;
        let began = Instant::now();
        let mut due = began;
        let mut go_on = || -> Result<bool> {
            let is_playing = lock(&self.session.status).is_playing;
            let wait =
                if is_playing { due.saturating_duration_since(Instant::now()).min(TIME_SLICE) } else { TIME_SLICE };
            next = self.handle_command(wait, Some(simulation))?;
            if next.is_some() || self.interrupt.requested() || self.session.is_stale(began.elapsed()) {
                return Ok(false);
            }
            if lock(&self.session.status).is_playing && Instant::now() >= due {
                let gap = self.session.speed.map(|speed| Duration::from_secs_f64(1.0 / speed.max(1) as f64));
                due = Instant::now() + gap.unwrap_or_default();
                self.advance(simulation, if gap.is_some() { Duration::ZERO } else { TIME_SLICE })?;
            }
            Ok(!lock(&self.session.status).is_over)
        };
        // A failure is kept by the simulation, which returns it again below.
        while go_on().unwrap_or(false) {}
        let has_run_out = lock(&self.session.status).is_over;
        let ending = if has_run_out { simulation.run() } else { simulation.finish() };
        if next.is_none() {
            let status = &mut *lock(&self.session.status);
            status.tick = simulation.state().tick();
            status.is_playing = false;
            status.is_over = true;
        }
        (ending, next)
    }

    fn advance(&mut self, simulation: &mut Simulation, time: Duration) -> Result<()> {
        let goes_on = self.stepper.advance(simulation, time)?;
        let path = self.session.path.clone();
        self.session.update(simulation)?;
        if self.session.path != path {
            self.offer_replay();
        }
        let has_stopped = self.stepper.has_stopped();
        let status = &mut *lock(&self.session.status);
        status.is_over = !goes_on;
        status.is_playing &= !has_stopped;
        status.breakpoint = self.stepper.status();
        Ok(())
    }

    /// Turns the debugger to the trace that the run now writes.
    fn offer_replay(&self) {
        let Some(debugger) = &self.session.debugger else { return };
        let recipe = Recipe::of_live(self.world, self.options.clone());
        let checkpoints = self.stepper.checkpoints().clone();
        debugger
            .switch(Trace::open(&self.session.path).and_then(|trace| Replay::new(recipe, trace, checkpoints)), true);
    }

    /// Carries out a command if one comes in time. A restart returns the new run.
    fn handle_command(&mut self, wait: Duration, simulation: Option<&mut Simulation>) -> Result<Option<Simulation>> {
        let Ok((command, reply)) = self.requests.recv_timeout(wait) else { return Ok(self.restart_if_saved()) };
        if !matches!(command, Command::Restart { .. } | Command::BreakWhen { .. }) {
            lock(&self.session.status).is_playing = matches!(command, Command::Play { .. }) && simulation.is_some();
        }
        let mut answer = Ok(());
        let mut outcome = Ok(None);
        match (command, simulation) {
            (Command::Restart { seed, params }, _) => match self.restart(&seed, &params) {
                Ok(next) => outcome = Ok(Some(next)),
                Err(refusal) => answer = Err(refusal),
            },
            (Command::Step, Some(simulation)) => outcome = self.advance(simulation, Duration::ZERO).map(|()| None),
            (Command::BreakWhen { condition }, simulation) => {
                let condition = condition.map(|text| text.parse()).transpose();
                answer = condition.and_then(|condition| self.stepper.break_when(condition, simulation));
                lock(&self.session.status).breakpoint = self.stepper.status();
            }
            (Command::Play { speed }, _) => {
                self.session.speed = speed;
                lock(&self.session.status).speed = speed;
            }
            _ => {}
        }
        // The page may have gone.
        let _ = reply.send(answer);
        outcome
    }

    fn restart(&mut self, seed: &str, params: &BTreeMap<String, String>) -> Result<Simulation> {
        let schema = self.world.schema();
        let mut values = self.values.clone();
        for (key, text) in params {
            if is_path(schema.get(key)?.kind()) {
                return Err(Error::input(format!("{key} names a file, so only the command line can set it")));
            }
            schema.set_text(&mut values, key, text)?;
        }
        self.start(values, parse_seed(seed)?)
    }

    /// The new run goes on by itself, unless the old one was paused.
    fn restart_if_saved(&mut self) -> Option<Simulation> {
        let saved = self.saves.poll()?.display().to_string();
        let goes_on = {
            let status = lock(&self.session.status);
            status.is_playing || status.is_over
        };
        let outcome = self.start(self.values.clone(), self.seed);
        let status = &mut *lock(&self.session.status);
        match &outcome {
            Ok(_) => {
                tracing::info!("{saved} has changed, so the run starts again");
                status.is_playing = goes_on;
            }
            Err(error) => {
                tracing::warn!("{saved} has changed, but the run cannot start again: {error}");
                status.problem = Some(error.to_string());
            }
        }
        outcome.ok()
    }

    fn start(&mut self, values: Values, seed: u64) -> Result<Simulation> {
        let files = FileSet::default();
        let built = self.world.builder(&values, self.options.clone().seed(seed).setting(files.clone()));
        self.saves.add(&files);
        let mut builder = built?;
        let path = self.session.next_path();
        self.session.connect(&mut builder, Recording::new(&path));
        let mut simulation = builder.start()?;
        simulation.glimpse()?;
        let mut stepper = self.session.stepper(&mut simulation);
        stepper.inherit(&self.stepper, &mut simulation);
        self.stepper = stepper;
        self.session.switch_to(path)?;
        self.offer_replay();
        self.session.update(&mut simulation)?;
        let status = &mut *lock(&self.session.status);
        status.breakpoint = self.stepper.status();
        self.values = values;
        self.seed = seed;
        status.problem = None;
        status.iteration = status.curves.as_ref().map(Curves::iteration);
        status.is_playing = false;
        status.is_over = false;
        Ok(simulation)
    }
}
