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
    /// A worker dies as a bird of tick 5 reaches it, if it can remove a file called `doom`.
    FatalMigration,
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
            Fault::Sound | Fault::AmbientResult | Fault::FatalMigration => {}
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

#[state]
struct Bird {
    #[serde(deserialize_with = "arrive")]
    age: u64,
    seen: usize,
}

fn arrive<'de, D: lockstep_runtime::serde::Deserializer<'de>>(from: D) -> Result<u64, D::Error> {
    let age = lockstep_runtime::serde::Deserialize::deserialize(from)?;
    if age == 5 && std::fs::remove_file("doom").is_ok() {
        std::process::exit(9);
    }
    Ok(age)
}

#[actor]
impl Bird {
    fn fly(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        self.age += 1;
        self.seen += ctx.plane().nearby(3.0).count();
        ctx.plane().move_by([4.0, ctx.rng().unit()]);
        ctx.send_after(ctx.me(), 2, Ping);
    }

    fn ping(&mut self, _: Ping, ctx: &mut Sim<Self>) {
        ctx.send(ctx.random::<Cell>(), Number(self.seen as u64));
    }
}

impl World for Faulty {
    const NAME: &str = "faulty";

    fn build(&self, world: &mut Builder) -> Result<()> {
        lockstep_runtime::tracing::debug!("building {:?} with seed {}", self.fault, world.seed());
        world.spawn_many(6, |_, _| Cell::default());
        if self.fault == Fault::FatalMigration {
            world.add_space(Space::torus([30.0, 5.0]));
            world.set_reach(3.0);
            let birds = world.spawn_many(30, |_, _| Bird { age: 0, seen: 0 });
            world.scatter(birds);
        }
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
