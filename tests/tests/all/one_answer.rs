//! Every example world gives one answer on 1, 2 and 5 threads, observed or not, straight through or resumed.

use lockstep_tests::{Scratch, small_worlds};

#[test]
fn every_world_has_one_answer() {
    for world in small_worlds() {
        let scratch = Scratch::new();
        let run = |words: &str| {
            let mut report = scratch.lockstep(&format!("run {words} --json")).json();
            report["seconds"].take();
            report
        };
        let expected = run(&format!("{world} --threads 1"));
        let ticks = expected["ticks"].as_u64().unwrap();
        assert!(ticks >= 2, "{world} is too short to stop halfway");
        assert_eq!(run(&format!("{world} --threads 2")), expected, "{world} on 2 threads");
        let observed = run(&format!("{world} --threads 5 --trace five.mcap --metrics m.csv --no-agent-metrics"));
        assert_eq!(observed, expected, "{world} on 5 threads, observed");
        run(&format!("{world} --threads 1 --trace one.mcap"));
        assert!(scratch.bytes("one.mcap") == scratch.bytes("five.mcap"), "{world} has another trace on 5 threads");

        let (unlimited, limit) = world.split_at(world.find(" --ticks").unwrap_or(world.len()));
        let half = run(&format!("{unlimited} --threads 2 --ticks {} --checkpoint half", ticks / 2));
        assert_ne!(half["digest"], expected["digest"], "{world} does nothing in its second half");
        assert_eq!(run(&format!("--resume half --threads 3 {limit}")), expected, "{world} resumed");
    }
}
