//! Resuming with other code.

use super::*;

fn original(model: &mut Model<'_>) -> Result<()> {
    model.pool("desk", 1)?;
    let flow = process!(model, "visit", async |p| {
        p.hold(5.minutes()).await;
        note(p, "old");
    })?;
    model.start(flow, ());
    Ok(())
}

fn resumed_with(build: impl Fn(&mut Model<'_>) -> Result<()>) -> Result<String> {
    let mut first = start(Builder::new(Options::new()), &original)?;
    first.run_until(60_000)?;
    let mut second = start(Builder::resuming(first.checkpoint()?, Options::new()), &build)?;
    second.run()?;
    Ok(log_of(&second))
}

#[test]
fn a_flow_without_the_stored_wait_is_refused_by_its_label() {
    let outcome = resumed_with(|model| {
        model.pool("desk", 1)?;
        let flow = process!(model, "visit", async |p| p.hold(6.minutes()).await)?;
        model.start(flow, ());
        Ok(())
    });
    assert_says(&outcome.unwrap_err().to_string(), &["`p.hold(5.minutes())`", "visit no longer has"]);
}

#[test]
fn a_flow_that_keeps_the_wait_goes_on_from_it() {
    let outcome = resumed_with(|model| {
        model.pool("desk", 1)?;
        let flow = process!(model, "visit", async |p| {
            p.hold(1.hours()).await;
            p.hold(5.minutes()).await;
            note(p, "new");
        })?;
        model.start(flow, ());
        Ok(())
    });
    assert_eq!(outcome.unwrap(), "new@5");
}

#[test]
fn a_model_with_other_parts_is_refused() {
    let outcome = resumed_with(|model| model.pool("door", 1).and_then(|_| original(model)));
    assert_says(&outcome.unwrap_err().to_string(), &["\"door\" where the checkpoint has the pool \"desk\""]);
}
