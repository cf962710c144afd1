//! Inference, the lane's simulator and training.

use std::{hint::black_box, path::Path};

use lockstep_examples::{
    cartpole::Cartpole,
    lane::{Lane, Rules, Sensors},
};
use lockstep_models::{
    Device, Model, OnnxRuntime, Session, Tensor,
    learn::{Activation, Loss, Network, Optimiser, Trainer, Training},
    reinforce::Environment,
};
use lockstep_runtime::prelude::*;

use crate::harness::{Table, Target, Timing, agree, peers, race, time, time_world};

const CARTS: usize = 10_000;
const EPISODE_STEPS: usize = 500;

pub fn cartpole(table: &mut Table) -> Result<()> {
    OnnxRuntime::allow_install();
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/data/onnx/cartpole_logits.onnx");
    let world = Cartpole { carts: CARTS, model: Some(path.clone()) };
    let ours = &mut |seed| time_world(&world, Options::new().seed(seed).threads(1).setting(Device::Cpu), "mean_return");
    let bare = &mut |_| {
        time(|| {
            let mut session = Session::with_threads(&Model::open(&path)?, Device::Cpu, 1)?;
            let rows = Tensor::new([CARTS, 4], (0..4 * CARTS).map(|at| (at as f32).sin() * 0.05).collect())?;
            (0..EPISODE_STEPS).try_for_each(|_| session.run(&[&rows]).map(|output| drop(black_box(output))))?;
            Ok(0.0)
        })
    };
    let gymnasium = &mut |seed: u64| peers::python("gymnasium_cartpole.py", &seed.to_string());
    let [ours, bare, gymnasium] = race([ours, bare, gymnasium])?;
    agree("Gymnasium", ours, gymnasium, 0.01)?;
    let name = "`cartpole`, 10,000 carts";
    table.ratio(name, ours.seconds, "the bare session", bare.seconds, Target::Aim(1.5, 1.1));
    table.ratio(name, ours.seconds, "Gymnasium and onnxruntime", gymnasium.seconds, Target::Aim(0.85, 0.7));
    Ok(())
}

pub fn vector_steps(table: &mut Table) -> Result<()> {
    const STEPS: u32 = 2000;
    let program = std::env::current_exe().map_err(Error::system)?;
    let ours = &mut |seed| peers::python("vector_steps.py", &format!("{seed} {STEPS} {}", program.display()));
    let gymnasium = &mut |seed| peers::python("vector_steps.py", &format!("{seed} {STEPS}"));
    let [ours, gymnasium] = race([ours, gymnasium])?;
    agree("Gymnasium", ours, gymnasium, 0.02)?;
    let name = "Python's `VectorEnv`, 1,024 carts";
    table.figure(name, 1024.0 * f64::from(STEPS) / ours.seconds / 1e6, " million steps a second", Target::AtLeast(2.0));
    table.ratio(name, ours.seconds, "Gymnasium's own", gymnasium.seconds, Target::None);
    Ok(())
}

pub fn lane_step(table: &mut Table) -> Result<()> {
    const STEPS: u32 = 20_000;
    let steps = &mut |seed| {
        let world = Builder::new(Options::new().seed(seed));
        let mut lane = Lane::new(Rules::Published, Sensors::Pixels);
        lane.start_speed = Some(9.5);
        let start = lane.reset(world.rng());
        let mut traffic = start;
        time(|| {
            for _ in 0..STEPS {
                // Straight on at a steady speed, and back to the start after a crash.
                if lane.step(&mut traffic, 17).is_last {
                    traffic = start;
                }
                black_box(lane.sense(&traffic));
            }
            Ok(0.0)
        })
    };
    let microseconds = race([steps])?[0].seconds * 1e6 / f64::from(STEPS);
    table.figure("`lane`, a step with its image", microseconds, " µs", Target::AtMost(25.0));
    Ok(())
}

pub fn training_step(table: &mut Table) -> Result<()> {
    const STEPS: u32 = 30;
    OnnxRuntime::allow_install();
    let hidden = |network: Network| network.normalise().apply(Activation::LeakyRelu(0.3));
    let seen = hidden(hidden(Network::pixels([1, 84, 84]).convolution(16, 8, 4)).convolution(32, 4, 2));
    let model = hidden(seen.dense(256)).dense(35).apply(Activation::Abs).build(Builder::new(Options::new()).rng())?;
    let images = Tensor::new([64, 1, 84, 84], (0..64 * 84 * 84).map(|at| (at % 251) as u8).collect())?;
    for threads in [1, 2] {
        let training = Training::new(Loss::Squared, Optimiser::Adam, 1e-4).threads(threads);
        let mut trainer = Trainer::new(&model, training, Device::Cpu)?;
        let mut step = || trainer.step(&[&images], &[1.0; 64 * 35], None).map(drop);
        step()?;
        let ours = &mut |_| time(|| (0..STEPS).try_for_each(|_| step()).map(|()| 0.0));
        let torch = &mut |_| peers::python("torch_step.py", &format!("{threads} {STEPS}"));
        let [ours, torch] = race([ours, torch])?.map(|Timing { seconds, .. }| seconds / f64::from(STEPS));
        let name = format!("An Adam step of the lane network, batch 64, threads: {threads}");
        table.ratio(&name, ours, "PyTorch", torch, Target::AtMost(1.0));
    }
    Ok(())
}
