//! Each way for a run to go wrong ends promptly, with the same clear error on any number of threads.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use lockstep_runtime::{ErrorKind, Limits, actix, prelude::*};

use crate::assert_says;

#[message]
#[derive(Clone)]
struct Poke;

#[message]
struct Stranger;

#[state]
#[derive(Clone, Copy)]
enum Vice {
    Panics,
    Fails,
    Rallies,
    Floods,
    Doubles,
    Hoards,
    Breeds,
    BreedsAtOnce,
    Dawdles,
    Misaddresses,
    SpawnsUnknown,
    PicksUnknown,
    Logs,
}

#[state]
struct Rogue(Option<Vice>);

#[state]
struct Hermit;

#[actor]
impl Hermit {
    fn meet(&mut self, _: Stranger, _: &mut Sim<Self>) {}
}

#[state]
struct Unknown;

#[actor]
impl Unknown {}

#[actor]
impl Rogue {
    fn tick(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        match self.0 {
            Some(Vice::Breeds) => _ = ctx.spawn(Rogue(self.0)),
            Some(_) if ctx.tick() == 2 => ctx.send(ctx.me(), Poke),
            _ => {}
        }
    }

    fn poke(&mut self, _: Poke, ctx: &mut Sim<Self>) -> Result<()> {
        match self.0.unwrap() {
            Vice::Panics => panic!("out of cheese"),
            Vice::Fails => return Err(Error::input("the recipe is wrong")),
            Vice::Rallies => ctx.send_now(ctx.me(), Poke),
            Vice::Floods => loop {
                ctx.send(ctx.me(), Poke);
            },
            Vice::Doubles => ctx.broadcast([ctx.me(); 2], Poke),
            Vice::Hoards => (1..=3).for_each(|delay| _ = ctx.send_after(ctx.me(), delay * delay * 9 - 8, Poke)),
            Vice::BreedsAtOnce => loop {
                ctx.spawn(Rogue(None));
            },
            Vice::Dawdles => std::thread::sleep(Duration::from_millis(400)),
            Vice::Misaddresses => ctx.send(ctx.id(), Stranger),
            Vice::SpawnsUnknown => _ = ctx.spawn(Unknown),
            Vice::PicksUnknown => _ = ctx.random::<Unknown>(),
            Vice::Logs => lockstep_runtime::log!(ctx, INFO, "hello"),
            Vice::Breeds => {}
        }
        Ok(())
    }
}

fn start(vice: Vice, threads: usize) -> Simulation {
    let limits = Limits::new().rounds(50).mail(1000).actors(100).stuck(Duration::from_millis(20));
    let mut world = Builder::new(Options::new().threads(threads).ticks(200).limits(limits));
    let rogues: Vec<_> = world.spawn_many(10, |index, _| Rogue([3, 8].contains(&index).then_some(vice))).collect();
    world.name(rogues[3], "Rex");
    world.register::<Hermit>();
    world.start().unwrap()
}

fn error_of(vice: Vice) -> Error {
    let errors = [1, 2, 5].map(|threads| start(vice, threads).run().unwrap_err());
    assert!(errors.iter().all(|error| *error == errors[0]), "{errors:#?}");
    errors[0].clone()
}

#[test]
fn a_panic_names_the_first_actor_the_tick_and_the_message() {
    let error = error_of(Vice::Panics);
    assert_says(&error, &[r#"Rogue 3 ("Rex") panicked in tick 3, handling Poke (message 2:3:0): out of cheese"#]);
    assert_eq!((error.kind(), error.tick(), error.actor()), (ErrorKind::Actor, Some(3), "3".parse().ok()));
}

#[test]
fn a_handlers_error_keeps_its_kind_and_the_run_stays_failed() {
    let mut simulation = start(Vice::Fails, 2);
    let error = simulation.run().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Input);
    assert_says(&error, &["Rogue 3", "failed in tick 3", "the recipe is wrong"]);
    assert_eq!(simulation.step().unwrap_err(), error);
    assert!(simulation.checkpoint().is_err());
    assert_eq!(simulation.state().actors::<Rogue>().count(), 10);
}

#[test]
fn endless_rounds_name_the_worst_sender() {
    assert_says(error_of(Vice::Rallies), &["tick 3 has not settled after 50 rounds", "Rogue 3", "--max-rounds"]);
}

#[test]
fn mail_that_explodes_is_stopped() {
    for (vice, what) in
        [(Vice::Floods, "sent in tick 3"), (Vice::Doubles, "sent in tick 11"), (Vice::Hoards, "waiting")]
    {
        for threads in [1, 3] {
            let error = start(vice, threads).run().unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Limit);
            assert_says(error, &["more than 1000 messages", what, "the worst sender was Rogue", "--max-mail"]);
        }
    }
}

#[test]
fn spawns_that_explode_are_stopped() {
    assert_says(error_of(Vice::Breeds), &["more than 100 actors after tick 6", "--max-actors"]);
    assert_says(start(Vice::BreedsAtOnce, 1).run().unwrap_err(), &["more than 100 actors", "Rogue 3"]);
}

#[test]
fn wiring_that_the_compiler_cannot_see_is_explained() {
    assert_says(error_of(Vice::Misaddresses), &["Rogue 3", "does not handle", "a handler for Stranger"]);
    assert_says(error_of(Vice::SpawnsUnknown), &["world.register::<Unknown>()"]);
    assert_says(error_of(Vice::PicksUnknown), &["no live Unknown", "try_random"]);
}

#[state]
struct Forgetful;

impl actix::Actor for Forgetful {
    type Context = Sim<Self>;

    fn started(&mut self, ctx: &mut Sim<Self>) {
        ctx.send(ctx.me(), Poke);
    }
}

impl actix::Handler<Poke> for Forgetful {
    type Result = ();
    fn handle(&mut self, _: Poke, _: &mut Sim<Self>) {}
}

impl Simulated for Forgetful {
    fn register(_: &mut Registration<Self>) {}
}

#[test]
fn a_message_that_a_hand_written_actor_does_not_list_is_explained() {
    let mut world = Builder::new(Options::new());
    world.spawn(Forgetful);
    assert_says(world.start().err().unwrap(), &["Forgetful 0 failed in tick 0, in `started`", "handles::<Poke>()"]);
}

#[test]
fn impossible_options_are_refused() {
    assert_says(Builder::new(Options::new().threads(0)).start().err().unwrap(), &["0 threads"]);
    let mut world = Builder::new(Options::new());
    world.spawn_many(usize::MAX, |_, _| Hermit);
    assert_says(world.start().err().unwrap(), &["do not fit"]);
}

#[derive(Clone, Default)]
struct Captured(Arc<Mutex<Vec<u8>>>);

impl std::io::Write for Captured {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

fn logs_of(vice: Vice) -> String {
    let captured = Captured::default();
    let format = tracing_subscriber::fmt().with_ansi(false);
    let writer = captured.clone();
    let subscriber = format.with_writer(move || writer.clone()).finish();
    lockstep_runtime::tracing::subscriber::with_default(subscriber, || start(vice, 2).run().unwrap());
    String::from_utf8(captured.0.lock().unwrap().clone()).unwrap()
}

#[test]
fn a_stuck_handler_is_named_in_a_warning() {
    assert_says(logs_of(Vice::Dawdles), &["WARN", "Rogue 8 has been handling Poke in tick 3"]);
}

#[test]
fn logs_carry_the_tick_and_the_actor_from_every_host() {
    assert_says(logs_of(Vice::Logs), &[r#"hello tick=3 actor=Rogue 3 ("Rex")"#, "hello tick=3 actor=Rogue 8"]);
}
