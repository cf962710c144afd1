//! A run, a sweep and an idle worker, on a server that cannot serve them for a while.

use std::{io::Write, net::TcpStream, path::Path, time::Duration};

use lockstep_tests::{Redis, Running, Scratch, wait_until};

use crate::cluster::timeless;

/// This world waits in tick 7 for the file `go`, so a fault finds it under way however slow the machine is.
const RUN: &str = "run --set fault=stuck --json --sample-every 0";
const SWEEP: &str = "sweep --set fault=stuck --seeds 3 --json";

/// Two workers on a run, one on a sweep and one idle.
pub struct Load {
    scratch: Scratch,
    run: Running,
    sweep: Running,
    workers: Vec<Running>,
}

impl Load {
    pub fn start(redis: &Redis) -> Self {
        let scratch = Scratch::new();
        let url = redis.url();
        let start_worker = |_| scratch.faulty(&format!("worker -v --threads 1 --redis {url}")).spawn();
        let mut workers: Vec<Running> = (0..4).map(start_worker).collect();
        for worker in &mut workers {
            worker.wait_for("is ready");
        }
        let cluster = format!("--redis {url} --wait 120");
        let sweep = scratch.faulty(&format!("{SWEEP} --out spread.csv --workers 1 {cluster}")).spawn();
        let mut run = scratch.faulty(&format!("{RUN} --trace spread.mcap --workers 2 {cluster}")).spawn();
        run.wait_for("running on");
        let mut load = Self { scratch, run, sweep, workers };
        load.sweep.wait_until("the sweep to have a worker", |_| busy_workers(&load.workers) == 3);
        load
    }

    pub fn go(&self) {
        self.scratch.write("go", "");
    }

    /// Waits until the run or one of its workers has logged `phrase`.
    pub fn wait_for(&mut self, phrase: &str) {
        let has_logged = |process: &Running| process.stderr().contains(phrase);
        let its_workers = self.workers.iter().filter(|worker| worker.stderr().contains("as worker"));
        self.run.wait_until(phrase, |run| has_logged(run) || its_workers.clone().any(has_logged));
    }

    /// Expects the local answers, and all four workers to serve afterwards. Returns the logs of the run and the sweep.
    pub fn finish(self, redis: &Redis) -> [String; 2] {
        self.go();
        let run = self.run.finish().ok();
        let sweep = self.sweep.finish().ok();
        let expected = timeless(self.scratch.faulty(&format!("{RUN} --trace local.mcap")).json());
        assert_eq!(timeless(run.json()), expected);
        assert!(self.scratch.bytes("local.mcap") == self.scratch.bytes("spread.mcap"), "the traces differ");

        self.scratch.faulty(&format!("{SWEEP} --out local.csv")).ok();
        let [local, spread] = ["local.csv", "spread.csv"].map(|name| digests(&self.scratch.read(name)));
        assert_eq!(local.len(), 3);
        assert_eq!(local, spread);

        let on_all = self.scratch.faulty(&format!("{RUN} --trace all.mcap --workers 4 --redis {}", redis.url()));
        assert_eq!(timeless(on_all.json()), expected);
        [run.stderr, sweep.stderr]
    }
}

fn busy_workers(workers: &[Running]) -> usize {
    workers.iter().filter(|worker| worker.stderr().contains("running")).count()
}

fn digests(table: &str) -> Vec<String> {
    let mut rows = table.lines().map(|row| row.split(',').collect::<Vec<_>>());
    let column = rows.next().unwrap().iter().position(|name| *name == "digest").unwrap();
    rows.map(|row| row[column].to_owned()).collect()
}

/// The outage that `begin` causes lasts until the run has met `code`, and an idle worker has had time to.
fn sit_out<T>(settings: &str, code: &str, begin: impl FnOnce(&Redis) -> T, end: &str) {
    let redis = Redis::start(settings);
    let mut load = Load::start(&redis);
    let _cause = begin(&redis);
    load.go();
    load.wait_for(code);
    std::thread::sleep(Duration::from_millis(300));
    assert_eq!(redis.ask(end), "OK");
    let [run, sweep] = load.finish(&redis);
    assert!(run.contains("going back to tick"), "{run}");
    assert!(!sweep.contains("has cost"), "{sweep}");
}

/// The password keeps the two from ever being in sync.
fn demote(redis: &Redis) -> Redis {
    let primary = Redis::start("--requirepass unknown");
    assert_eq!(redis.ask(&format!("REPLICAOF 127.0.0.1 {}", primary.port)), "OK");
    primary
}

#[test]
fn a_primary_that_becomes_a_replica() {
    sit_out("", "READONLY", demote, "REPLICAOF NO ONE");
}

#[test]
fn a_replica_that_has_lost_its_primary() {
    sit_out("--replica-read-only no --replica-serve-stale-data no", "MASTERDOWN", demote, "REPLICAOF NO ONE");
}

#[test]
fn a_script_that_does_not_end() {
    let begin = |redis: &Redis| {
        let script = redis.client("EVAL").args(["while true do end", "0"]).spawn();
        wait_until("the script to start", || redis.ask("PING").contains("BUSY"));
        script
    };
    sit_out("--lua-time-limit 10", "BUSY", begin, "SCRIPT KILL");
}

#[test]
fn a_full_memory() {
    sit_out("", "OOM", |redis| redis.ask("CONFIG SET maxmemory 1"), "CONFIG SET maxmemory 0");
}

#[test]
fn too_few_replicas() {
    let begin = |redis: &Redis| redis.ask("CONFIG SET min-replicas-to-write 1");
    sit_out("", "NOREPLICAS", begin, "CONFIG SET min-replicas-to-write 0");
}

#[test]
fn a_disk_that_cannot_be_written() {
    let begin = |redis: &Redis| {
        let folder = redis.ask("CONFIG GET dir");
        std::fs::create_dir(Path::new(folder.lines().last().unwrap()).join("dump.rdb")).unwrap();
        redis.client("CONFIG SET save").arg("3600 1").ok();
        redis.ask("BGSAVE");
        wait_until("saving to fail", || redis.ask("PING").contains("MISCONF"));
    };
    sit_out("", "MISCONF", begin, "CONFIG SET stop-writes-on-bgsave-error no");
}

#[test]
fn a_server_that_is_loading() {
    let settings = "--enable-debug-command local --rdbcompression no --key-load-delay 50000 \
                    --loading-process-events-interval-bytes 1024";
    let begin = |redis: &Redis| {
        redis.ask("DEBUG POPULATE 2000 filler 1024");
        let reload = redis.client("DEBUG RELOAD").spawn();
        wait_until("loading to start", || redis.ask("PING").contains("LOADING"));
        reload
    };
    sit_out(settings, "LOADING", begin, "CONFIG SET key-load-delay 0");
}

#[test]
fn too_many_clients() {
    let redis = Redis::start("");
    let mut load = Load::start(&redis);
    let mut only_client = TcpStream::connect(("127.0.0.1", redis.port)).unwrap();
    only_client.write_all(b"CONFIG SET maxclients 1\r\nCLIENT KILL TYPE normal\r\n").unwrap();
    load.wait_for("max number of clients");
    only_client.write_all(b"CONFIG SET maxclients 100\r\n").unwrap();
    load.finish(&redis);
}

#[test]
fn signals_that_interrupt_reads_cost_nothing() {
    let redis = Redis::start("");
    let mut load = Load::start(&redis);
    for process in load.workers.iter_mut().chain([&mut load.run, &mut load.sweep]) {
        for signal in ["STOP", "CONT"].repeat(5) {
            process.signal(signal);
        }
    }
    for log in load.finish(&redis) {
        assert!(!log.contains("Redis") && !log.contains("going back"), "{log}");
    }
}

#[test]
fn a_gap_among_the_messages_is_noticed() {
    let redis = Redis::start("");
    let mut load = Load::start(&redis);
    let second_worker = redis.ask("KEYS lockstep:run:*:2");
    let coordinator = format!("{}0", second_worker.strip_suffix('2').unwrap());
    redis.ask(&format!(r#"XADD {coordinator} * {{"Last":[1,1000]}} later"#));
    load.wait_for("has lost a message");
    load.finish(&redis);
}

const EVICTING: &str = "--maxmemory 16mb --maxmemory-policy volatile-ttl --maxmemory-samples 64";

/// Stores more than fits, to expire last, so that all other keys are evicted before it.
fn overfill(redis: &Redis) {
    let script = "redis.call('SETRANGE', KEYS[1], 20e6, 'x') redis.call('EXPIRE', KEYS[1], 3600)";
    redis.client("EVAL").args([script, "1", "filler"]).ok();
}

#[test]
fn eviction_is_named_and_outlasted() {
    let redis = Redis::start(EVICTING);
    let load = Load::start(&redis);
    overfill(&redis);
    for log in load.finish(&redis) {
        assert!(log.contains("is evicting keys") && !log.contains("died"), "{log}");
    }
}

#[test]
fn eviction_that_goes_on_ends_with_its_remedy() {
    let redis = Redis::start(EVICTING);
    let scratch = Scratch::new();
    let _worker = redis.worker(1);
    let words =
        format!("run exchange --ticks 1000000000 --workers 1 --wait 2 --recovery-every 1000 --redis {}", redis.url());
    let mut run = scratch.lockstep(&words).spawn();
    run.wait_for("running on");
    while !run.has_ended() {
        overfill(&redis);
    }
    let log = run.finish().fails(1, &[]).stderr;
    assert!(log.lines().last().unwrap().contains("maxmemory-policy to noeviction"), "{log}");
}

#[test]
fn an_outage_that_lasts_ends_with_its_remedy() {
    let redis = Redis::start("--maxmemory 1");
    let scratch = Scratch::new();
    let fail_with = |phrases: &[&str]| {
        for command in ["run basic --workers 1", "sweep basic --seeds 2 --workers 1", "worker"] {
            scratch.lockstep(&format!("{command} --wait 1 --redis {}", redis.url())).fails(1, phrases);
        }
    };
    fail_with(&["after trying for 1 s: OOM", "raise its maxmemory"]);
    redis.ask("CONFIG SET maxmemory 0");
    let _primary = demote(&redis);
    fail_with(&["after trying for 1 s: READONLY", "its primary"]);
}

#[test]
fn a_run_too_large_for_the_server_ends_with_its_remedy_and_spares_the_workers() {
    let redis = Redis::start("--maxmemory 3mb");
    let scratch = Scratch::new();
    let _worker = scratch.faulty(&format!("worker --redis {}", redis.url())).spawn();
    let cluster = format!("--workers 1 --redis {}", redis.url());
    scratch.faulty(&format!("run {cluster}")).ok();
    scratch.write("large", vec![1; 4 << 20]);
    for command in ["run", "sweep --seeds 2"] {
        let words = format!("{command} --set data=large --wait 2 {cluster}");
        scratch.faulty(&words).fails(1, &["broken off 10 times", "raise its maxmemory"]);
    }
    scratch.faulty(&format!("run {cluster}")).ok();
}
