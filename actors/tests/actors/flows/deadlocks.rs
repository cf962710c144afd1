//! A deadlock is never a quiet end.

use super::*;

/// Each diner takes the fork on the left and then that on the right, while a clock ticks on.
fn table(model: &mut Model<'_>, diners: usize) -> Result<()> {
    let forks = (0..3).map(|number| model.pool(&format!("fork{number}"), 1)).collect::<Result<Vec<_>>>()?;
    let diner = process!(model, "diner", async |p, left: Pool, right: Pool| {
        p.seize(left).await;
        p.hold(1.minutes()).await;
        p.seize(right).await;
        note(p, "ate");
    })?;
    let clock = process!(model, "clock", async |p| loop {
        p.hold(1.minutes()).await;
    })?;
    model.start_many(diner, diners, |seat| (forks[seat], forks[(seat + 1) % 3]));
    model.start(clock, ());
    model.run_for(5.minutes())
}

#[test]
fn a_circle_of_pools_is_reported_when_it_closes() {
    let circle = [
        "deadlock: ",
        "diner 2 holds fork0 and waits for fork1",
        "diner 3 holds fork1 and waits for fork2",
        "diner 4 holds fork2 and waits for fork0",
    ];
    let error = run(|model| table(model, 3)).err().unwrap();
    assert_says(&error.to_string(), &circle);
    assert_eq!(error.tick(), Some(60_000));
    assert_eq!(notes(|model| table(model, 2)), "ate@1 ate@1");
}

#[test]
fn a_circle_with_a_spare_unit_is_no_deadlock() {
    let found = notes(|model| {
        let crane = model.pool("crane", 2)?;
        let berth = model.pool("berth", 1)?;
        let ship = process!(model, "ship", async |p, first: Pool, second: Option<Pool>| {
            p.seize(first).await;
            p.hold(1.minutes()).await;
            match second {
                Some(second) => p.seize(second).await,
                None => p.hold(5.minutes()).await,
            }
            note(p, p.id());
        })?;
        model.start(ship, (crane, None));
        model.start(ship, (crane, Some(berth)));
        model.start(ship, (berth, Some(crane)));
        Ok(())
    });
    assert_eq!(found, "2@6 4@6 3@6");
}

#[test]
fn a_circle_through_a_container_or_a_join_is_reported_at_the_standstill() {
    let error = failure(|model| {
        let bay = model.pool("bay", 1)?;
        let tank = model.container("tank", 10.0, 0.0)?;
        let car = process!(model, "car", async |p| {
            p.seize(bay).await;
            p.take(tank, 5.0).await;
        })?;
        let tanker = process!(model, "tanker", async |p| {
            p.seize(bay).await;
            p.fill(tank);
        })?;
        model.start(car, ());
        model.start(tanker, ());
        model.run_for(1.days())
    });
    assert_says(&error, &["deadlock", "car 2 holds bay and waits to take from tank", "tanker 3 waits for bay"]);

    let error = failure(|model| {
        let bay = model.pool("bay", 1)?;
        let helper = process!(model, "helper", async |p| p.seize(bay).await)?;
        let boss = process!(model, "boss", async |p| {
            p.seize(bay).await;
            p.fork(helper, ());
            p.join().await;
        })?;
        model.start(boss, ());
        Ok(())
    });
    assert_says(&error, &["deadlock", "boss 2 holds bay", "waits for bay"]);
}
