//! Runs on real workers and a real Redis, with nothing going wrong but the user's input.

use lockstep_tests::{Redis, Scratch, data, small_worlds, tool, wait_until};
use serde_json::Value;

pub fn timeless(mut report: Value) -> Value {
    report["seconds"].take();
    report
}

#[test]
fn every_world_gives_the_local_digest_and_trace_and_leaves_no_keys() {
    let (redis, scratch) = (Redis::start(""), Scratch::new());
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
    let (redis, scratch) = (Redis::start(""), Scratch::new());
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
    let (redis, scratch) = (Redis::start(""), Scratch::new());
    let (_worker, mut listener) = (redis.worker(1), redis.client("SUBSCRIBE weather").spawn());
    wait_until("the subscription", || redis.ask("PUBSUB CHANNELS") == "weather");
    scratch.lockstep(&format!("run basic --redis {} --workers 1", redis.url())).ok();
    listener.wait_until("ten reports", |listener| listener.stdout().matches("\"channel\":\"weather\"").count() == 10);
}

#[test]
fn a_password_and_tls_work_and_the_password_is_never_shown() {
    let (scratch, port) = (Scratch::new(), Redis::free_port());
    let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=lockstep-test \
                   -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE -keyout key.pem -out cert.pem";
    scratch.program(tool(&["openssl"]), request).ok();
    let [certificate, key] = ["cert.pem", "key.pem"].map(|name| scratch.path(name).display().to_string());
    let tls = format!("--tls-port {port} --tls-cert-file {certificate} --tls-key-file {key} --tls-auth-clients no");
    let redis = Redis::start(&format!("--requirepass sesame7 {tls}"));
    let lockstep = |words: String| scratch.lockstep(&words).env("SSL_CERT_FILE", &certificate);
    let mut worker = lockstep(format!("worker -v --redis rediss://127.0.0.1:{port}"))
        .env("LOCKSTEP_REDIS_PASSWORD", "sesame7")
        .spawn();
    worker.wait_for("is ready");
    let run = lockstep(format!(
        "run basic -v --trace t --checkpoint c --workers 1 --redis rediss://:sesame7@127.0.0.1:{port}"
    ))
    .ok();
    let wrong = lockstep(format!("run basic --workers 1 --redis redis://:sesame8@127.0.0.1:{}", redis.port))
        .fails(2, &["another password"]);
    let written = ["t", "c"].map(|name| String::from_utf8_lossy(&scratch.bytes(name)).into_owned());
    assert!(
        [run.stdout, run.stderr, wrong.stderr, worker.stderr()]
            .iter()
            .chain(&written)
            .all(|text| !text.contains("sesame"))
    );
}

#[test]
fn no_server_too_few_workers_and_another_build_are_each_explained() {
    let (redis, scratch) = (Redis::start(""), Scratch::new());
    let nowhere = format!("run basic --workers 1 --wait 0.3 --redis redis://127.0.0.1:{}", Redis::free_port());
    scratch.lockstep(&nowhere).fails(1, &["cannot reach Redis", "0.3 s"]);
    let (_worker, mut other) = (redis.worker(1), scratch.faulty(&format!("worker --redis {}", redis.url())).spawn());
    other.wait_for("is ready");
    let run = scratch.lockstep(&format!("run basic --workers 2 --wait 1 --redis {}", redis.url()));
    run.fails(1, &["1 of the 2 idle workers", "built from other code"]);
}

#[test]
fn a_sweep_on_workers_equals_the_local_one() {
    let (redis, scratch) = (Redis::start(""), Scratch::new());
    let _workers = [redis.worker(1), redis.worker(1)];
    let sweep = "sweep exchange --ticks 9 --vary agents=5,9,20 --seeds 3";
    scratch.lockstep(&format!("{sweep} --out local.csv")).ok();
    scratch.lockstep(&format!("{sweep} --out spread.csv --workers 2 --redis {}", redis.url())).ok();
    let script = "import pandas\na, b = (pandas.read_csv(f'{n}.csv').filter(regex='^(?!seconds)') for n in ['local', 'spread'])\n\
                  print(int(len(a) >= 9 and a.equals(b)))";
    assert_eq!(scratch.python(script).json(), 1);
}
