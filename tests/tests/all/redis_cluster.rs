//! Runs and sweeps on a Redis Cluster.

use lockstep_tests::{Redis, Scratch, wait_until};

use crate::{cluster::timeless, outages::Load};

#[test]
fn a_node_without_slots_redirects_runs_and_events() {
    let [entry, first, second] = Redis::cluster(["", "0 8000", "8001 16383"]);
    let scratch = Scratch::new();
    let _workers = [entry.worker(1), first.worker(1)];
    let mut listener = entry.client("SUBSCRIBE weather").spawn();
    wait_until("the subscription", || entry.ask("PUBSUB CHANNELS") == "weather");
    for world in ["basic", "exchange --ticks 20", "flocking --ticks 3"] {
        let run = |words: &str| timeless(scratch.lockstep(&format!("run {world} --json {words}")).json());
        assert_eq!(run(&format!("--workers 2 --redis {}", entry.url())), run(""), "{world}");
    }
    listener.wait_until("ten reports", |listener| listener.stdout().matches("\"channel\":\"weather\"").count() == 10);
    assert_eq!([&first, &second].map(|node| node.ask("KEYS lockstep:run:*")), ["", ""]);
    scratch.lockstep(&format!("worker --redis {}/3", entry.url())).fails(1, &["leave /DB out"]);
}

#[test]
fn slots_move_under_a_run_and_a_sweep() {
    let [source, target] = Redis::cluster(["0 16383", ""]);
    let mut load = Load::start(&source);
    let [source_id, target_id] = [&source, &target].map(|node| node.ask("CLUSTER MYID"));
    let keys = source.ask("KEYS *");
    let slots: std::collections::BTreeSet<_> =
        keys.lines().map(|key| source.ask(&format!("CLUSTER KEYSLOT {key}"))).collect();
    for slot in &slots {
        assert_eq!(target.ask(&format!("CLUSTER SETSLOT {slot} IMPORTING {source_id}")), "OK");
        assert_eq!(source.ask(&format!("CLUSTER SETSLOT {slot} MIGRATING {target_id}")), "OK");
        let keys = source.ask(&format!("CLUSTER GETKEYSINSLOT {slot} 100"));
        source
            .client(&format!("MIGRATE 127.0.0.1 {}", target.port))
            .args(["", "0", "60000", "KEYS"])
            .args(keys.lines())
            .ok();
    }
    load.wait_for("ASK");
    for slot in &slots {
        assert_eq!(target.ask(&format!("CLUSTER SETSLOT {slot} NODE {target_id}")), "OK");
        assert_eq!(source.ask(&format!("CLUSTER SETSLOT {slot} NODE {target_id}")), "OK");
    }
    load.finish(&source);
}

#[test]
fn a_replica_takes_over_from_the_node_in_the_url() {
    let [mut primary, replica] = Redis::cluster(["0 16383", ""]);
    assert_eq!(replica.ask(&format!("CLUSTER REPLICATE {}", primary.ask("CLUSTER MYID"))), "OK");
    // A replica is listed once it has copied something.
    wait_until("the replica to be listed", || {
        primary.ask("INCR writes");
        primary.ask("CLUSTER SLOTS").lines().any(|line| line == replica.port.to_string())
    });
    let mut load = Load::start(&primary);
    primary.kill();
    load.wait_for("cannot reach");
    assert_eq!(replica.ask("CLUSTER FAILOVER TAKEOVER"), "OK");
    load.finish(&replica);
}

#[test]
fn a_slot_that_nobody_serves_is_sat_out() {
    let [node] = Redis::cluster(["0 16383"]);
    let mut load = Load::start(&node);
    assert_eq!(node.ask("CLUSTER DELSLOTS 0"), "OK");
    load.wait_for("CLUSTERDOWN");
    assert_eq!(node.ask("CLUSTER ADDSLOTS 0"), "OK");
    load.finish(&node);
}
