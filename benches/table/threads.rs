//! What a second thread gains, and what the default number of threads costs.

use lockstep_examples::{cartpole::Cartpole, exchange::Exchange};
use lockstep_models::OnnxRuntime;
use lockstep_runtime::{Options, Result, World};

use crate::{
    harness::{Table, Target, agree, child, race, time_world},
    worlds::LARGE_FLOCK,
};

pub fn two(table: &mut Table) -> Result<()> {
    speed_up(table, "`flocking`, 100,000 birds", &LARGE_FLOCK, "mean_neighbours", 1.75)?;
    OnnxRuntime::allow_install();
    let model = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/data/onnx/cartpole_logits.onnx");
    let carts = Cartpole { carts: 10_000, model: Some(model.into()) };
    speed_up(table, "`cartpole`, 10,000 carts", &carts, "mean_return", 1.5)?;
    speed_up(table, "`exchange`, a million agents", &Exchange { agents: 1_000_000, coins: 100 }, "gini", 1.3)
}

fn speed_up(table: &mut Table, name: &str, world: &impl World, result: &str, least: f64) -> Result<()> {
    let on = |threads| move |seed| time_world(world, Options::new().seed(seed).threads(threads), result);
    let [one, two] = race([&mut on(1), &mut on(2)])?;
    agree("one thread", two, one, 0.0)?;
    table.ratio(&format!("{name}, 2 threads"), two.seconds, "1 thread", one.seconds, Target::AtMost(1.0 / least));
    Ok(())
}

pub fn by_default(table: &mut Table) -> Result<()> {
    let mut slowest = (String::new(), 0.0, 1.0);
    for world in child::run("worlds --json")?.0 {
        let name = world["name"].as_str().ok_or("a world has no name")?;
        let with = |flags| move |seed| child::time(&format!("run {name} --seed {seed} {flags}"));
        let [default, one] = race([&mut with(""), &mut with("--threads 1")])?;
        if default.seconds / one.seconds > slowest.1 / slowest.2 {
            slowest = (format!("Default threads, in the worst world (`{name}`)"), default.seconds, one.seconds);
        }
    }
    table.ratio(&slowest.0, slowest.1, "1 thread", slowest.2, Target::AtMost(1.1));
    Ok(())
}
