//! Runs on a cluster in which something dies, freezes or breaks.

use std::time::Duration;

use lockstep_runtime::{Builder, Options};
use lockstep_tests::{Redis, Running, Scratch, wait_until};
use serde_json::Value;

use crate::cluster::timeless;

const WORLD: &str = "run wolf-sheep --set sheep=100 --set wolves=10 --set side=16 --ticks 400 --json --sample-every 0";

struct Trial {
    redis: Redis,
    scratch: Scratch,
    workers: Vec<Running>,
    expected: Value,
}

impl Trial {
    fn new(workers: usize) -> Self {
        let redis = Redis::start("");
        let scratch = Scratch::new();
        let expected = timeless(scratch.lockstep(&format!("{WORLD} --trace local.mcap")).json());
        Self { workers: (0..workers).map(|_| redis.worker(1)).collect(), redis, scratch, expected }
    }

    /// Returns once the run is under way.
    fn start(&self, workers: usize, more: &str) -> Running {
        let cluster =
            format!("--redis {} --workers {workers} --worker-timeout 2 --recovery-every 0.05", self.redis.url());
        let mut run = self.scratch.lockstep(&format!("{WORLD} {cluster} --trace spread.mcap {more}")).spawn();
        run.wait_for("running on");
        run
    }

    #[track_caller]
    fn check(&self, run: Running, phrase: &str) {
        let finished = run.finish().ok();
        assert!(finished.stderr.contains(phrase), "{}", finished.stderr);
        assert_eq!(timeless(finished.json()), self.expected);
        self.scratch.lockstep("trace diff local.mcap spread.mcap").ok();
    }
}

#[test]
fn workers_killed_at_random_moments_are_named_and_change_nothing() {
    let mut trial = Trial::new(0);
    let dice = Builder::new(Options::new().seed(7));
    for _ in 0..3 {
        while trial.workers.len() < 3 {
            trial.workers.push(trial.redis.worker(1));
        }
        let run = trial.start(3, "");
        std::thread::sleep(Duration::from_millis(dice.rng().range(0..300)));
        let mut victim = trial.workers.remove(dice.rng().below(3));
        victim.signal("KILL");
        trial.check(run, &format!("/{}, which has died", victim.id()));
    }
}

#[test]
fn a_frozen_worker_that_wakes_does_no_harm() {
    let mut trial = Trial::new(2);
    let mut run = trial.start(2, "");
    trial.workers[0].signal("STOP");
    run.wait_for("lost worker");
    trial.workers[0].signal("CONT");
    trial.check(run, "going back to tick");
}

#[test]
fn dropped_connections_are_made_again() {
    let trial = Trial::new(2);
    let run = trial.start(2, "");
    trial.redis.ask("CLIENT KILL TYPE normal");
    trial.check(run, "going back to tick");
}

#[test]
fn a_memory_that_fills_again_and_again_changes_nothing() {
    let trial = Trial::new(2);
    let dice = Builder::new(Options::new().seed(7));
    let mut run = trial.start(2, "");
    // Such short outages refuse some commands of a pipeline and not others.
    while run.stderr().matches("going back").count() < 5 && !run.has_ended() {
        for limit in [1, 0] {
            trial.redis.ask(&format!("CONFIG SET maxmemory {limit}"));
        }
        std::thread::sleep(Duration::from_millis(dice.rng().range(50..200)));
    }
    trial.check(run, "OOM");
}

#[test]
fn a_server_that_restarts_empty_is_outlasted() {
    let mut trial = Trial::new(2);
    let run = trial.start(2, "");
    std::thread::sleep(Duration::from_millis(150));
    trial.redis.restart();
    trial.check(run, "going back to tick");
}

#[test]
fn a_killed_coordinators_keys_expire_and_its_run_resumes() {
    let trial = Trial::new(2);
    let mut run = trial.start(2, "--checkpoint saved --checkpoint-every 20");
    run.wait_until("a checkpoint", |_| trial.scratch.path("saved").exists());
    run.signal("KILL");
    wait_until("the keys to expire", || trial.redis.ask("KEYS lockstep:run:*").is_empty());
    let resumed = format!(
        "run --resume saved --ticks 400 --json --trace spread.mcap --sample-every 0 --workers 2 --redis {}",
        trial.redis.url()
    );
    trial.check(trial.scratch.lockstep(&resumed).spawn(), "running on");
}

#[test]
fn a_panic_is_not_retried_and_a_long_tick_is_no_loss() {
    let redis = Redis::start("");
    let scratch = Scratch::new();
    let _workers = [0; 2].map(|_| scratch.faulty(&format!("worker --threads 1 --redis {}", redis.url())).spawn());
    let run = |fault: &str| {
        scratch.faulty(&format!("run --set {fault} --workers 2 --worker-timeout 1 --redis {}", redis.url()))
    };
    let local = scratch.faulty("run --set fault=panic").finish().stderr;
    let failed = run("fault=panic").fails(1, &[local.lines().last().unwrap()]);
    let slow = run("fault=slow").ok();
    assert!(!failed.stderr.contains("going back") && !slow.stderr.contains("going back"));
}
