//! `lockstep verify`, on a sound world and on ones that are not deterministic.

use lockstep_tests::Scratch;

#[test]
fn a_sound_world_passes_with_the_digest_of_a_plain_run() {
    let scratch = Scratch::new();
    for flags in ["", "--every 4"] {
        let report = scratch.faulty(&format!("verify --seed 2 --json {flags}")).json();
        assert_eq!(report["digest"], scratch.faulty("run --seed 2 --json").json()["digest"]);
        assert!(
            report["difference"].is_null() && report["ways"].to_string().contains("resumed from tick 5"),
            "{report}"
        );
    }
    scratch.faulty("verify --ticks 0").ok();
}

#[test]
fn the_first_tick_actor_and_field_that_differ_are_named() {
    let scratch = Scratch::new();
    let finished = scratch.faulty("verify --set fault=ambient-state --json");
    let report = finished.fails(1, &["at tick 7: Cell 3 has self.sums[1] = "]).json();
    assert_eq!((&report["difference"]["tick"], &report["difference"]["actor"]), (&7.into(), &"3".into()));
}

#[test]
fn differing_mail_is_named_with_its_sender() {
    Scratch::new()
        .faulty("verify --set fault=ambient-mail")
        .fails(1, &["at tick 7: Cell 3 sent other mail: message 7:3:", ", not "]);
}

#[test]
fn state_that_a_checkpoint_loses_is_found() {
    let phrases = ["the run resumed from tick 5", "at tick 7: Cell 3 has self.sums[1] = 2, not 7"];
    let finished = Scratch::new().faulty("verify --set fault=unsaved").fails(1, &phrases);
    assert!(!finished.stderr.contains("serde"), "no cause is guessed: {finished}");
}

#[test]
fn a_result_that_differs_alone_is_found() {
    Scratch::new().faulty("verify --set fault=ambient-result").fails(1, &["the result ambient is"]);
}
