//! A world that cannot fit in memory is refused before it is built.

#![cfg(target_os = "linux")]

use lockstep_tests::{Invocation, Scratch, binary};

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
