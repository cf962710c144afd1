//! Checkpoints that are forked, migrated, damaged or out of date.

use std::path::PathBuf;

use lockstep_runtime::{Checkpoint, ErrorKind, prelude::*};

use crate::assert_says;

/// One type as four versions of a program have it.
#[state]
struct Walker<const EDITION: u8, T>(T);

#[actor]
impl<const EDITION: u8, T: lockstep_runtime::Storable + Unpin + From<u32>> Walker<EDITION, T> {
    fn register(registration: &mut Registration<Self>) {
        registration.name("Walker").version(if EDITION < 2 { 1 } else { 2 });
        if EDITION == 3 {
            registration.migrate(1, |Walker(old): Walker<0, u32>| Self(old.into()));
        }
    }

    fn step(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        self.0 = ctx.rng().range(0..1_000_000).into();
    }
}

#[state]
#[derive(Debug, PartialEq)]
struct Metres {
    metres: u32,
}

impl From<u32> for Metres {
    fn from(metres: u32) -> Self {
        Self { metres }
    }
}

#[params]
struct Walk {
    /// A file to read.
    map: Option<PathBuf>,
}

impl World for Walk {
    const NAME: &str = "walk";

    fn build(&self, world: &mut Builder) -> Result<()> {
        let map = self.map.as_ref().map(|path| world.read_file(path)).transpose()?;
        world.result("map", move |_| map.clone());
        world.spawn(Walker::<0, u32>(0));
        world.ticks(9);
        Ok(())
    }
}

#[params]
struct Swim {}

impl World for Swim {
    const NAME: &str = "swim";

    fn build(&self, _: &mut Builder) -> Result<()> {
        Ok(())
    }
}

fn halfway(walk: &Walk) -> (Simulation, Checkpoint) {
    let mut simulation = Simulation::new(walk, Options::new().seed(4)).unwrap();
    simulation.run_until(5).unwrap();
    let checkpoint = simulation.checkpoint().unwrap();
    (simulation, checkpoint)
}

fn resume_as(checkpoint: &Checkpoint, actor: impl Simulated) -> Result<Simulation> {
    let mut world = Builder::resuming(checkpoint.clone(), Options::new());
    world.spawn(actor);
    world.start()
}

#[test]
fn the_seed_comes_from_the_checkpoint_and_a_new_one_forks() {
    let (mut straight, checkpoint) = halfway(&Walk::default());
    straight.run().unwrap();
    let [kept, same, fork, fork_again] = [None, Some(4), Some(5), Some(5)].map(|seed| {
        let options = seed.map_or(Options::new(), |seed| Options::new().seed(seed));
        let mut simulation = Simulation::resume::<Walk>(checkpoint.clone(), options).unwrap();
        simulation.run().unwrap();
        simulation.state().digest().unwrap()
    });
    assert_eq!([kept, same], [straight.state().digest().unwrap(); 2]);
    assert!(fork != kept && fork == fork_again);
}

#[test]
fn older_state_is_migrated_or_refused_with_the_remedy() {
    let (simulation, checkpoint) = halfway(&Walk::default());
    let walked = simulation.state().actors::<Walker<0, u32>>().next().unwrap().1.0;
    let refusal = |outcome: Result<Simulation>| outcome.err().unwrap();
    assert_says(
        refusal(resume_as(&checkpoint, Walker::<1, Metres>(0.into()))),
        &["Walker 0", "does not fit", "version"],
    );
    assert_says(refusal(resume_as(&checkpoint, Walker::<2, Metres>(0.into()))), &["version 1", "migrate(1, ...)"]);
    let mut migrated = resume_as(&checkpoint, Walker::<3, Metres>(0.into())).unwrap();
    assert_eq!(migrated.state().actors::<Walker<3, Metres>>().next().unwrap().1.0, walked.into());
    assert_says(refusal(resume_as(&migrated.checkpoint().unwrap(), Walker::<0, u32>(0))), &["newer"]);
}

#[test]
fn another_worlds_checkpoint_is_refused() {
    let error = Simulation::resume::<Swim>(halfway(&Walk::default()).1, Options::new()).err().unwrap();
    assert_says(error, &[r#"of the world "walk", not "swim""#]);
}

#[test]
fn every_cut_and_every_flipped_byte_is_refused() {
    let bytes = halfway(&Walk::default()).1.to_bytes().unwrap();
    for at in 0..bytes.len() {
        let mut flipped = bytes.clone();
        flipped[at] ^= 0x10;
        for damaged in [&bytes[..at], &flipped] {
            assert_eq!(Checkpoint::from_bytes(damaged).err().unwrap().kind(), ErrorKind::Input);
        }
    }
}

#[test]
fn a_changed_file_is_refused_and_a_missing_one_comes_from_the_checkpoint() {
    let folder = tempfile::tempdir().unwrap();
    let map = folder.path().join("hills.map");
    let saved = folder.path().join("walk.ckpt");
    std::fs::write(&map, [7]).unwrap();
    halfway(&Walk { map: Some(map.clone()) }).1.save(&saved).unwrap();
    std::fs::write(&map, [8]).unwrap();
    assert_says(Checkpoint::open(&saved).err().unwrap(), &["walk.ckpt", "hills.map has changed"]);
    std::fs::remove_file(&map).unwrap();
    let resumed = Simulation::resume::<Walk>(Checkpoint::open(&saved).unwrap(), Options::new()).unwrap();
    assert_eq!(resumed.results().unwrap()["map"][0], 7);
}

#[test]
fn a_path_that_cannot_be_written_is_refused_before_the_run() {
    let mut world = Builder::for_world(&Walk::default(), Options::new()).unwrap();
    world.checkpoint(tempfile::tempdir().unwrap().path().join("no/such/walk.ckpt"), None);
    assert_says(world.start().err().unwrap(), &["create its folder"]);
}
