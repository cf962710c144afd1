//! Models with processes.

mod arrivals;
mod checkpoints;
mod deadlocks;
mod language;
mod mail;
mod pools;
mod stock;
mod theory;
mod what_if;

use lockstep_actors::process::{Entity, Process, prelude::*};
use lockstep_runtime::{params::Values, prelude::*};

/// What a process notes, with the minute.
#[message]
struct Note(f64, String);

#[state]
#[derive(Default)]
struct Log(Vec<String>);

#[actor]
impl Log {
    fn add(&mut self, Note(minute, text): Note, _: &mut Sim<Self>) {
        self.0.push(format!("{text}@{minute}"));
    }
}

fn note<E: Entity>(p: &Process<'_, E>, text: impl ToString) {
    p.send_now(*p.get::<Handle<Log>>(), Note(p.now() / 1.minutes(), text.to_string()));
}

trait Build: Fn(&mut Model<'_>) -> Result<()> {}

impl<F: Fn(&mut Model<'_>) -> Result<()>> Build for F {}

fn start(mut world: Builder, build: &impl Build) -> Result<Simulation> {
    let log = world.spawn(Log::default());
    world.provide(log);
    build(&mut Model::new(&mut world, 1.minutes())?)?;
    world.start()
}

fn run(build: impl Fn(&mut Model<'_>) -> Result<()>) -> Result<Simulation> {
    let mut simulation = start(Builder::new(Options::new()), &build)?;
    simulation.run()?;
    Ok(simulation)
}

fn results(build: impl Fn(&mut Model<'_>) -> Result<()>) -> Values {
    run(build).unwrap().results().unwrap()
}

fn failure(build: impl Fn(&mut Model<'_>) -> Result<()>) -> String {
    run(build).err().expect("the model fails").to_string()
}

fn log_of(simulation: &Simulation) -> String {
    simulation.state().actors::<Log>().flat_map(|(_, log)| log.0.clone()).collect::<Vec<_>>().join(" ")
}

/// What a model notes. The same has to come of it on three threads, resumed from a checkpoint after every busy tick.
#[track_caller]
fn notes(build: impl Fn(&mut Model<'_>) -> Result<()>) -> String {
    let straight = run(&build).unwrap();
    let mut resumed = start(Builder::new(Options::new()), &build).unwrap();
    loop {
        let checkpoint = resumed.checkpoint().unwrap();
        resumed = start(Builder::resuming(checkpoint, Options::new().threads(3)), &build).unwrap();
        if !resumed.step().unwrap() {
            break;
        }
    }
    resumed.run().unwrap();
    assert_eq!(log_of(&resumed), log_of(&straight));
    assert_eq!(resumed.results().unwrap(), straight.results().unwrap());
    assert_eq!(resumed.state().digest().unwrap(), straight.state().digest().unwrap());
    log_of(&straight)
}

#[track_caller]
fn assert_near(found: &serde_json::Value, expected: f64, share: f64) {
    let found = found.as_f64().expect("a number");
    assert!((found - expected).abs() <= share * expected.abs(), "{found} is not within {share} of {expected}");
}

#[track_caller]
fn assert_says(text: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| text.contains(part)), "{text:?} lacks one of {parts:?}");
}
