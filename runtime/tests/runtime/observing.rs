//! Reporters, listeners, stepping and interrupting.

use std::sync::{Arc, Mutex};

use lockstep_runtime::{Every, prelude::*};

#[message]
struct Chime;

/// Chimes at 10, 20 and 30.
#[state]
struct Bell;

#[actor]
impl Bell {
    fn started(&mut self, ctx: &mut Sim<Self>) {
        (1..=3).for_each(|chime| _ = ctx.send_after(ctx.me(), 10 * chime, Chime));
    }

    fn chime(&mut self, _: Chime, ctx: &mut Sim<Self>) {
        ctx.publish("time", &ctx.rng().bits());
    }
}

fn bells(options: Options) -> Builder {
    let mut world = Builder::new(options);
    world.spawn_many(4, |_, _| Bell);
    world
}

fn ticks_reported(world: &mut Builder, every: impl Into<Every>) -> impl Fn() -> Vec<u64> + 'static {
    let ticks = Arc::new(Mutex::new(Vec::new()));
    let shared = ticks.clone();
    world.report_every(every, move |state| {
        shared.lock().unwrap().push(state.tick());
        Ok(())
    });
    move || ticks.lock().unwrap().clone()
}

#[test]
fn reporters_get_the_first_and_last_states_and_keep_no_run_alive() {
    let mut world = bells(Options::new());
    let eighth = ticks_reported(&mut world, 8);
    let twin = ticks_reported(&mut world, 8);
    let busy = ticks_reported(&mut world, Every::BusyTick);
    assert_eq!(world.start().unwrap().run().unwrap(), Ending::Idle);
    assert_eq!((eighth(), busy()), (vec![0, 8, 16, 24, 30], vec![0, 10, 20, 30]));
    assert_eq!(twin(), eighth());
}

#[test]
fn time_passes_up_to_the_last_tick_when_nothing_happens() {
    let mut world = bells(Options::new().ticks(50));
    let reported = ticks_reported(&mut world, 20);
    assert_eq!(world.start().unwrap().run().unwrap(), Ending::TickLimit);
    assert_eq!(reported(), [0, 20, 40, 50]);
}

#[test]
fn a_step_is_one_busy_tick() {
    let mut simulation = bells(Options::new().threads(2)).start().unwrap();
    let ticks: Vec<u64> =
        std::iter::from_fn(|| simulation.step().unwrap().then(|| simulation.state().tick())).collect();
    assert_eq!(ticks, [10, 20, 30]);
}

#[test]
fn listeners_hear_the_same_on_any_threads_and_change_no_digest() {
    let mut unheard = bells(Options::new()).start().unwrap();
    unheard.run().unwrap();
    let heard = [1, 3].map(|threads| {
        let mut world = bells(Options::new().threads(threads));
        let (sender, receiver) = std::sync::mpsc::channel();
        world.listen(move |event| sender.send(event.clone()).unwrap());
        let mut simulation = world.start().unwrap();
        simulation.run().unwrap();
        assert_eq!(simulation.state().digest().unwrap(), unheard.state().digest().unwrap());
        receiver.try_iter().collect::<Vec<_>>()
    });
    assert_eq!((heard[0].len(), &heard[0]), (12, &heard[1]));
}

#[test]
fn a_failing_reporter_fails_the_run() {
    let mut world = bells(Options::new());
    world.report_every(5, |state| if state.tick() == 15 { Err(Error::system("the disk is full")) } else { Ok(()) });
    assert_eq!(world.start().unwrap().run().unwrap_err().to_string(), "the disk is full");
}

#[state]
struct Spinner;

#[actor]
impl Spinner {
    fn spin(&mut self, _: Tick, _: &mut Sim<Self>) {}
}

#[test]
fn an_endless_run_can_be_watched_and_interrupted() {
    let mut world = Builder::new(Options::new());
    world.spawn(Spinner);
    let mut simulation = world.start().unwrap();
    let monitor = simulation.monitor();
    let running = std::thread::spawn(move || simulation.run());
    while monitor.tick() < 1000 {
        std::thread::yield_now();
    }
    monitor.interrupt();
    assert_eq!(running.join().unwrap().unwrap(), Ending::Interrupted);
}
