//! Tests of the runtime through its public API.

mod barrier;
mod checkpoints;
mod contests;
mod continuous;
mod declarations;
mod faults;
mod grid;
mod idle;
mod lives;
mod networks;
mod observing;
mod outside;
mod schedule;

#[track_caller]
fn assert_says(text: impl ToString, parts: &[&str]) {
    let text = text.to_string();
    parts.iter().for_each(|part| assert!(text.contains(part), "{part:?} is not in {text:?}"));
}
