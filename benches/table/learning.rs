//! `train WORLD` beside Stable-Baselines3, each on one thread.

use lockstep_runtime::{Error, Result};
use serde_json::Value;

use crate::harness::{Table, Target, Timing, child, peers, race};

const PEER: &str = "Stable-Baselines3";
const SEEDS: u64 = 5;
/// The RL Zoo's settings for CartPole.
const ZOO: &str = "--set carts=8 --set copies=1 --set rollout=256 --set epochs=20 --set lambda=0.8 --set discount=0.98";

pub fn beside_stable_baselines(table: &mut Table) -> Result<()> {
    time_to_goal(table, "cartpole", 475.0)?;
    time_to_goal(table, "pendulum", -200.0)?;

    const STEPS: u32 = 20_480;
    let ours = &mut |seed| {
        let report = train(&format!("cartpole {ZOO} --steps {STEPS} --set evaluate_every=1000000 --seed {seed}"))?;
        Ok(Timing { seconds: number(&report["seconds"])?, figure: 0.0 })
    };
    let theirs = &mut |seed| peers::python("sb3_ppo.py", &format!("{seed} cartpole {STEPS}"));
    let [ours, theirs] = race([ours, theirs])?.map(|timing| timing.seconds / f64::from(STEPS));
    table.ratio("A step of PPO, same networks, batches and epochs", ours, PEER, theirs, Target::Aim(1.0 / 15.0, 0.02));
    Ok(())
}

/// Each stops when its own evaluation, of 100 episodes, reaches the goal.
/// Lockstep's time includes its start and its evaluations, and the peer's does not.
fn time_to_goal(table: &mut Table, world: &str, goal: f64) -> Result<()> {
    let mut ours = Vec::new();
    let mut theirs = Vec::new();
    for seed in 0..SEEDS {
        let report = train(&format!("{world} --set target={goal} --seed {seed}"))?;
        let reached = number(&report["results"]["mean_return"]["high"])?;
        if reached < goal {
            return Err(Error::from(format!("{world} with the seed {seed} reached at most {reached} on unseen seeds")));
        }
        ours.push(number(&report["seconds"])?);
        theirs.push(peers::python("sb3_ppo.py", &format!("{seed} {world}"))?.seconds);
    }
    let name = format!("`train {world}` to {goal}, median of {SEEDS} seeds");
    table.ratio(&name, median(ours), PEER, median(theirs), Target::Aim(0.2, 1.0 / 15.0));
    Ok(())
}

pub fn tag(table: &mut Table) -> Result<()> {
    let report = train("tag")?;
    table.time("`train tag`", number(&report["seconds"])?);
    for side in ["chasers", "runners"] {
        let policy = &report["policies"][side];
        let ratio = number(&policy["return"]["mean"])? / number(&policy["random"]["mean"])?;
        table.figure(
            &format!("The trained {side}' return, over that of random steps"),
            ratio,
            "×",
            Target::AtLeast(1.5),
        );
    }
    Ok(())
}

fn train(arguments: &str) -> Result<Value> {
    let folder = tempfile::tempdir().map_err(Error::system)?;
    let (mut printed, _) =
        child::run(&format!("train {arguments} --threads 1 --json --out {}", folder.path().display()))?;
    printed.pop().ok_or_else(|| "the training printed nothing".into())
}

fn number(value: &Value) -> Result<f64> {
    value.as_f64().ok_or_else(|| format!("the training reported {value} in place of a number").into())
}

fn median(mut seconds: Vec<f64>) -> f64 {
    seconds.sort_by(f64::total_cmp);
    seconds[seconds.len() / 2]
}
