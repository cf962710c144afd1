//! A command line with a world that goes wrong on request, for the tests of faults, `verify` and sweeps.

use std::{
    path::{Path, PathBuf},
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    thread,
    time::Duration,
};

use lockstep_runtime::prelude::*;

static AMBIENT: AtomicU64 = AtomicU64::new(0);

#[params]
enum Fault {
    Sound,
    Panic,
    PingPong,
    MailFlood,
    SpawnFlood,
    /// Blocks until there is a file called `go`.
    Stuck,
    /// Takes three seconds.
    Slow,
    MailToRemoved,
    Unregistered,
    Log,
    AmbientState,
    AmbientMail,
    AmbientResult,
    Unsaved,
}

#[params]
struct Faulty {
    /// What cell 3 does in tick 7.
    #[param(default = Fault::Sound)]
    fault: Fault,
    /// Text for the results.
    label: String,
    /// A file whose length goes into the results.
    data: Option<PathBuf>,
}

#[message]
struct Ping;

#[message]
struct Echo;

#[message]
struct Number(u64);

#[state]
struct Stranger;

#[actor]
impl Stranger {}

#[state]
#[derive(Default)]
struct Cell {
    sums: [u64; 2],
    #[serde(skip)]
    unsaved: u64,
}

#[actor]
impl Cell {
    fn tick(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        ctx.send(ctx.random::<Cell>(), Number(ctx.rng().range(0..100)));
        self.unsaved += 1;
        if ctx.tick() == 7 && ctx.id().number() == Some(3) {
            self.misbehave(ctx);
        }
    }

    fn add(&mut self, Number(number): Number, _: &mut Sim<Self>) {
        self.sums[0] += number;
    }

    fn ping(&mut self, _: Ping, ctx: &mut Sim<Self>) {
        ctx.reply_now(Ping);
    }

    fn echo(&mut self, _: Echo, ctx: &mut Sim<Self>) {
        (0..10).for_each(|_| ctx.send(ctx.me(), Echo));
    }

    fn misbehave(&mut self, ctx: &Sim<Self>) {
        let first = ctx.handles::<Cell>().next().expect("there are cells");
        match ctx.get::<Faulty>().fault {
            Fault::Sound | Fault::AmbientResult => {}
            Fault::Panic => panic!("out of cheese"),
            Fault::PingPong => ctx.send_now(first, Ping),
            Fault::MailFlood => ctx.send(ctx.me(), Echo),
            Fault::SpawnFlood => loop {
                ctx.spawn(Cell::default());
            },
            Fault::Stuck => {
                while !Path::new("go").exists() {
                    thread::sleep(Duration::from_millis(5));
                }
            }
            Fault::Slow => thread::sleep(Duration::from_secs(3)),
            Fault::MailToRemoved => {
                let doomed = ctx.spawn(Cell::default());
                ctx.remove(doomed);
                (0..3).for_each(|_| _ = ctx.send_after(doomed, 2, Number(1)));
            }
            Fault::Unregistered => _ = ctx.spawn(Stranger),
            Fault::Log => {
                lockstep_runtime::tracing::info!("plain words");
                lockstep_runtime::log!(ctx, WARN, "words with fields");
            }
            Fault::AmbientState => self.sums[1] = AMBIENT.fetch_add(1, Relaxed),
            Fault::AmbientMail => ctx.send(first, Number(AMBIENT.fetch_add(1, Relaxed))),
            Fault::Unsaved => self.sums[1] = self.unsaved,
        }
    }
}

impl World for Faulty {
    const NAME: &str = "faulty";

    fn build(&self, world: &mut Builder) -> Result<()> {
        lockstep_runtime::tracing::debug!("building {:?} with seed {}", self.fault, world.seed());
        world.spawn_many(6, |_, _| Cell::default());
        world.ticks(10);
        let label = self.label.clone();
        let length = self.data.as_ref().map(|path| world.read_file(path)).transpose()?;
        world.result("sum", |state| state.actors::<Cell>().map(|(_, cell)| cell.sums[0]).sum::<u64>());
        world.result("label", move |_| label.clone());
        world.result("length", move |_| length.as_ref().map(Vec::len));
        world.result("list", |_| [1, 2]);
        world.agent_metric("sum", |cell: &Cell| cell.sums[0]);
        if self.fault == Fault::AmbientResult {
            world.result("ambient", |_| AMBIENT.fetch_add(1, Relaxed));
        }
        Ok(())
    }
}

fn main() -> std::process::ExitCode {
    lockstep_cli::Cli::new("faulty").world::<Faulty>().run()
}
