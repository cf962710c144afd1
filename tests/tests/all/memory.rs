//! A world that cannot fit in memory is refused before it is built, and runs on workers that each hold a part.

#![cfg(target_os = "linux")]

use lockstep_tests::{Invocation, Redis, Scratch, binary, example};

use crate::cluster::timeless;

/// With an address space of 1 GB.
fn capped(scratch: &Scratch, words: &str) -> Invocation {
    let shell = scratch.program("sh", "-c").arg(r#"ulimit -v 1000000 && exec "$0" "$@""#);
    shell.arg(binary()).args(words.split_whitespace())
}

#[test]
fn every_world_whose_size_is_known_is_refused_with_an_estimate() {
    let scratch = Scratch::new();
    capped(&scratch, "run exchange --set agents=80000000").fails(2, &["about 7.8 GB", "ulimit -v", "use fewer"]);
    for words in [
        "exchange --set agents=10000000",
        "flocking --set birds=4000000",
        "schelling --set agents=7000000 --set side=3000",
        "wolf-sheep --set sheep=2000000",
        "wolf-sheep --set side=20000",
        "population --set agents=1000000",
        "opinion --set people=1000000",
        "census --set people=10000000",
        "lane --set roads=1000",
        "cartpole --set carts=20000000",
    ] {
        capped(&scratch, &format!("run {words}")).fails(2, &["do not fit in memory", "would need about"]);
    }
}

#[test]
fn a_world_that_fits_runs() {
    let scratch = Scratch::new();
    let report = capped(&scratch, "run exchange --set agents=200000 --ticks 1 --threads 1 --json").json();
    assert_eq!(report["actors"], 200_000);
}

#[test]
fn a_world_that_fails_under_a_cap_runs_and_resumes_on_eight_workers_with_that_cap() {
    let scratch = Scratch::new();
    let redis = Redis::start("");
    let capped = |words: &str| {
        let shell = scratch.program("sh", "-c").arg(r#"ulimit -c 0 && ulimit -d 120000 && exec "$0" "$@""#);
        shell.arg(example("known")).args(words.split_whitespace())
    };
    capped("run office").fails(2, &["do not fit in memory", "ulimit -d"]);
    let unchecked = capped("run office").env("LOCKSTEP_MEMORY_CHECK", "off").finish();
    assert!(unchecked.stderr.contains("memory allocation"), "{}", unchecked.stderr);

    let _workers = [0; 8].map(|_| capped(&format!("worker --threads 1 --redis {}", redis.url())).spawn());
    let cluster = format!("--json --redis {}", redis.url());
    let expected = timeless(scratch.known("run office --json").json());
    assert_eq!(timeless(capped(&format!("run office --workers 8 {cluster}")).json()), expected);
    capped(&format!("run office --ticks 2 --checkpoint half --workers 8 {cluster}")).ok();
    assert_eq!(timeless(capped(&format!("run --resume half --ticks 4 --workers 7 {cluster}")).json()), expected);

    // Only the coordinator has to keep a type whose actors the build goes back to.
    let paired = timeless(scratch.known("run office --set paired=true --json").json());
    assert_ne!(paired, expected);
    assert_eq!(timeless(scratch.known(&format!("run office --set paired=true --workers 8 {cluster}")).json()), paired);
}
