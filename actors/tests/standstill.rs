//! The warnings at the end of a process model. The logger is global, so this is a binary of its own.

use std::{fs, sync::Arc};

use lockstep_actors::process::prelude::*;
use lockstep_runtime::prelude::*;

#[message]
struct Call;

#[test]
fn a_run_warns_of_those_left_waiting_and_of_an_end_within_the_warm_up() -> Result<()> {
    let log = tempfile::NamedTempFile::new().unwrap();
    tracing_subscriber::fmt().with_writer(Arc::new(log.reopen().unwrap())).init();
    let warnings_of = |build: fn(&mut Model<'_>) -> Result<()>| {
        let before = fs::read_to_string(log.path()).unwrap().len();
        let mut world = Builder::new(Options::new());
        build(&mut Model::new(&mut world, 1.minutes())?)?;
        world.start()?.run()?;
        Ok::<_, Error>(fs::read_to_string(log.path()).unwrap().split_off(before))
    };

    let closed = warnings_of(|model| {
        let desk = model.pool("desk", Schedule::timetable([(0.hours(), 1), (1.hours(), 0)]))?;
        let guest = process!(model, "guest", async |p| p.seize(desk).await)?;
        model.arrivals_at(guest, [(2.hours(), ())])
    })?;
    assert!(closed.contains("nothing more can happen, but guest") && closed.contains("waits for desk"), "{closed}");

    let forgotten = warnings_of(|model| {
        let guest = process!(model, "guest", async |p| p.receive::<Call>().await)?;
        model.arrivals_at(guest, [(2.hours(), ())])
    })?;
    assert!(forgotten.contains("waits for a message"), "{forgotten}");

    let idle_server = warnings_of(|model| {
        let server = process!(model, "server", async |p| p.receive::<Call>().await)?;
        model.start(server, ());
        Ok(())
    })?;
    assert_eq!(idle_server, "");

    let short = warnings_of(|model| {
        model.warm_up(2.hours())?;
        model.run_for(1.hours())
    })?;
    assert!(short.contains("ended within the warm-up"), "{short}");
    Ok(())
}
