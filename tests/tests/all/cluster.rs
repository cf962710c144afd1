//! Runs on real workers and a real Redis, with nothing going wrong but the user's input.

use lockstep_tests::{Redis, Scratch, data, small_worlds, wait_until};
use serde_json::Value;

pub fn timeless(mut report: Value) -> Value {
    report["seconds"].take();
    report
}

#[test]
fn every_world_gives_the_local_digest_and_trace_and_leaves_no_keys() {
    let redis = Redis::start("");
    let scratch = Scratch::new();
    let _workers = [redis.worker(1), redis.worker(2)];
    let spread = format!("--redis {} --workers 2", redis.url());
    for world in small_worlds() {
        let run = |words: &str| timeless(scratch.lockstep(&format!("run {world} --json {words}")).json());
        let expected = run("--trace local.mcap --sample-every 1000");
        assert_eq!(run(&spread), expected, "{world}");
        assert_eq!(run(&format!("{spread} --trace spread.mcap --sample-every 1000")), expected, "{world}, traced");
        assert!(scratch.bytes("local.mcap") == scratch.bytes("spread.mcap"), "{world} has another trace");
    }
    assert_eq!(redis.ask("KEYS lockstep:run:*"), "");
}

#[test]
fn workers_get_files_through_redis_and_two_runs_share_a_server() {
    let redis = Redis::start("");
    let scratch = Scratch::new();
    let _workers = [1, 1, 1].map(|threads| redis.worker(threads));
    for name in ["cartpole_sidecar.onnx", "cartpole_sidecar.onnx.data"] {
        scratch.write(name, std::fs::read(data("onnx").join(name)).unwrap());
    }
    let runs = [("cartpole --model cartpole_sidecar.onnx --set carts=5 --ticks 60", 2), ("exchange --ticks 200", 1)];
    let spread = runs.map(|(world, workers)| {
        scratch.lockstep(&format!("run {world} --json --redis {} --workers {workers}", redis.url())).spawn()
    });
    for ((world, _), run) in runs.into_iter().zip(spread) {
        assert_eq!(
            timeless(run.finish().ok().json()),
            timeless(scratch.lockstep(&format!("run {world} --json")).json())
        );
    }
}

#[test]
fn published_events_reach_redis_channels() {
    let redis = Redis::start("");
    let scratch = Scratch::new();
    let _worker = redis.worker(1);
    let mut listener = redis.client("SUBSCRIBE weather").spawn();
    wait_until("the subscription", || redis.ask("PUBSUB CHANNELS") == "weather");
    scratch.lockstep(&format!("run basic --redis {} --workers 1", redis.url())).ok();
    listener.wait_until("ten reports", |listener| listener.stdout().matches("\"channel\":\"weather\"").count() == 10);
}

#[test]
fn no_server_too_few_workers_and_another_build_are_each_explained() {
    let redis = Redis::start("");
    let scratch = Scratch::new();
    let nowhere = format!("run basic --workers 1 --wait 0.3 --redis redis://127.0.0.1:{}", Redis::free_port());
    scratch.lockstep(&nowhere).fails(1, &["cannot reach Redis", "0.3 s"]);
    let _worker = redis.worker(1);
    let mut other = scratch.faulty(&format!("worker --redis {}", redis.url())).spawn();
    other.wait_for("is ready");
    let run = scratch.lockstep(&format!("run basic --workers 2 --wait 2 --redis {}", redis.url()));
    run.fails(1, &["1 of the 2 idle workers", "built from other code"]);
}

#[test]
fn a_sweep_on_workers_equals_the_local_one() {
    let redis = Redis::start("");
    let scratch = Scratch::new();
    let _workers = [redis.worker(1), redis.worker(1)];
    let sweep = "sweep exchange --ticks 9 --vary agents=5,9,20 --seeds 3";
    scratch.lockstep(&format!("{sweep} --out local.csv")).ok();
    scratch.lockstep(&format!("{sweep} --out spread.csv --workers 2 --redis {}", redis.url())).ok();
    let script = "import pandas\na, b = (pandas.read_csv(f'{n}.csv').filter(regex='^(?!seconds)') for n in ['local', 'spread'])\n\
                  print(int(len(a) >= 9 and a.equals(b)))";
    assert_eq!(scratch.python(script).json(), 1);
}
