//! Learning inside a simulation: the tree, the learner, and the worlds that use them.

use std::{collections::HashSet, sync::Mutex, thread::ThreadId};

use lockstep_models::{
    Inference, OnnxRuntime,
    bayes::Structure,
    learn::{Activation, Example, Learner, Lessons, Loss, Network, Optimiser, Replay, Target, Training},
    reinforce::{Backup, Environment, Explorer, Pilot, Player, Search, Step, Tree, Untried},
};
use lockstep_runtime::{prelude::*, testing::Rig};
use lockstep_tests::Scratch;
use serde_json::{Value, json};

/// From node n, action a leads to node 2n + 1 + a and earns its number; node 4 is a crash.
#[state]
struct Paper;

impl Environment for Paper {
    type State = usize;
    type Sensors = [f32; 1];

    fn reset(&mut self, _: Random<'_>) -> usize {
        0
    }

    fn sense(&self, &node: &usize) -> [f32; 1] {
        [node as f32]
    }

    fn actions(&self) -> usize {
        2
    }

    fn step(&self, node: &mut usize, action: usize) -> Step {
        *node = 2 * *node + 1 + action;
        if *node == 4 { Step::end(0.0) } else { Step::on(*node as f64) }
    }
}

#[test]
fn a_small_tree_grows_and_backs_up_as_on_paper() {
    // Keys: 0→1 has 5, 1→4 has 1 + 4, 1→3 has 1 + 3, 3→8 has 4 + 2, and 0→2 with 1 is never tried.
    let predictions = |node| match node {
        0 => [10.0, 2.0],
        1 => [6.0, 8.0],
        3 => [0.0, 4.0],
        _ => [2.0, 6.0],
    };
    // Weighted: V(8) = 4, Q(3) = 8 + 2, Q(1) = 3 + 5 with size 2 beside 0 with size 1, so Q(0) = 1 + 8/3.
    // With a cap of 0 both sizes are 1. Max: V(8) = 6, Q(3) = 11, Q(1) = 8.5.
    for (backup, expected) in
        [(Backup::Weighted(200), 1.0 + 8.0 / 3.0), (Backup::Weighted(0), 3.0), (Backup::Max, 5.25)]
    {
        let mut tree = Tree::new(0, 2, Search::new(4, 0.5).backup(backup));
        let world = Builder::new(Options::new());
        tree.value(&predictions(0)).unwrap();
        while let Some(&node) = tree.grow(&Paper, 0.0, world.rng()) {
            tree.value(&predictions(node)).unwrap();
        }
        assert_eq!(tree.nodes().map(|(&node, _)| node).collect::<Vec<_>>(), [0, 1, 4, 3, 8]);
        let growth = tree.back_up();
        assert!((tree.values_of(0)[0] - expected).abs() < 1e-6 && tree.values_of(0)[1] == 2.0);
        assert_eq!((growth.reward, growth.rank, growth.efficiency, tree.plan()), (12.0, 4, 1.0, 0));
    }
}

/// Stay on a plank while a steady wind pushes.
#[state]
struct Plank(f32);

impl Environment for Plank {
    type State = f32;
    type Sensors = [f32; 2];

    fn reset(&mut self, rng: Random<'_>) -> f32 {
        self.0 = rng.range(-0.1..0.1);
        rng.range(-0.6..0.6)
    }

    fn sense(&self, &place: &f32) -> [f32; 2] {
        [place, self.0]
    }

    fn actions(&self) -> usize {
        2
    }

    fn step(&self, place: &mut f32, action: usize) -> Step {
        *place += self.0 + [-0.3, 0.3][action];
        if place.abs() < 1.0 { Step::on(1.0 - f64::from(place.abs())) } else { Step::end(0.0) }
    }
}

fn plank_training(uses_trees: bool, training: Training, options: Options) -> (Simulation, Handle<Learner<[f32; 2]>>) {
    OnnxRuntime::allow_install();
    let mut world = Builder::new(options.ticks(600));
    let model = Network::floats([2]).dense(24).apply(Activation::Tanh).dueling(2).build(world.rng()).unwrap();
    let values = Inference::new(model.clone()).spawn(&mut world).unwrap();
    let learner = Learner::new(&model, training, Replay::new(5000).passes(8.0).prioritised(0.6, 0.5)).unwrap();
    let learner = learner.serving(values).lag(10).at_least(20).target_every(50).spawn(&mut world).unwrap();
    if uses_trees {
        world.spawn_many(4, |_, _| {
            Explorer::new(Plank(0.0), values, Search::new(30, 0.7), 0.4).training(learner, Untried::Ignore)
        });
    } else {
        world.spawn_many(4, |_, _| Player::new(Plank(0.0), values, learner, 0.4).returns(2, 0.7).most_steps(30));
    }
    world.spawn_many(10, |_, _| Pilot::new(Plank(0.0), values, 40).repeating());
    (world.start().unwrap(), learner)
}

#[test]
fn both_methods_learn_a_second_environment_with_one_answer() {
    for uses_trees in [true, false] {
        let digests = [1, 3].map(|threads| {
            let training = Training::new(Loss::Huber(1.0), Optimiser::Adam, 0.01);
            let (mut simulation, _) = plank_training(uses_trees, training, Options::new().threads(threads));
            let falls = |state: State| {
                state.actors::<Pilot<Plank>>().filter(|(_, pilot)| pilot.last_episode().unwrap().has_ended).count()
            };
            simulation.run_until(40).unwrap();
            let untrained = falls(simulation.state());
            simulation.run().unwrap();
            assert!(
                untrained > 0 && falls(simulation.state()) == 0,
                "{uses_trees}: {untrained} falls, then {}",
                falls(simulation.state())
            );
            simulation.state().digest().unwrap()
        });
        assert_eq!(digests[0], digests[1]);
    }
}

/// Notes each thread that reads it from a replay buffer.
#[derive(serde::Serialize)]
struct Spy([f32; 1]);

static READERS: Mutex<Vec<ThreadId>> = Mutex::new(Vec::new());

impl<'de> serde::Deserialize<'de> for Spy {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        READERS.lock().unwrap().push(std::thread::current().id());
        serde::Deserialize::deserialize(deserializer).map(Self)
    }
}

#[state]
struct Labeller(Recipient<Lessons<Spy>>);

#[actor]
impl Labeller {
    fn label(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        ctx.send(self.0, Lessons(vec![Example::new(Spy([1.0]), Target::All(vec![2.0]))]));
    }
}

#[test]
fn one_thread_trains_in_all_rounds_and_goes_on_after_lending_its_state() {
    OnnxRuntime::allow_install();
    let mut world = Builder::new(Options::new());
    let model = Network::floats([1]).dense(1).build(world.rng()).unwrap();
    let [_idle, learner] = [(); 2].map(|()| {
        let learner = Learner::new(&model, Training::new(Loss::Squared, Optimiser::Sgd, 0.1), Replay::new(9).batch(1));
        learner.unwrap().lag(3).spawn(&mut world).unwrap()
    });
    world.spawn(Labeller(learner.into()));
    let mut simulation = world.start().unwrap();
    for tick in [10, 24] {
        simulation.run_until(tick).unwrap();
        simulation.state().digest().unwrap();
    }
    assert_eq!(simulation.state().view(learner).unwrap().steps, 20);
    let readers = READERS.lock().unwrap();
    assert_eq!((readers.len(), HashSet::<_>::from_iter(readers.iter()).len()), (23, 1));
}

#[test]
fn a_learner_whose_loss_explodes_stops_and_the_run_goes_on() {
    let (mut simulation, learner) =
        plank_training(true, Training::new(Loss::Squared, Optimiser::Sgd, 1e6), Options::new());
    assert_eq!(simulation.run().unwrap(), Ending::TickLimit);
    assert!(simulation.state().view(learner).unwrap().stopped.as_ref().unwrap().contains("not finite"));
}

#[test]
fn dqn_explores_and_bootstraps_at_a_time_limit_but_not_after_a_crash() {
    OnnxRuntime::allow_install();
    let mut rig = Rig::build(|world| {
        let model = Network::floats([1]).dense(2).spread(0.0).build(world.rng())?;
        let values = Inference::new(model).spawn(world)?;
        let learner = world.stand_in_for();
        Ok(world.spawn(Player::new(Paper, values, learner, 0.9).returns(5, 0.5).most_steps(2)))
    })
    .unwrap();
    rig.run_until(200).unwrap();
    let firsts: Vec<_> =
        rig.sent::<Lessons<[f32; 1]>>().unwrap().into_iter().map(|sent| sent.message.0[0].target().clone()).collect();
    let ends = [(0, 2.5, Some(3.0)), (0, 1.0, None), (1, 4.5, Some(5.0)), (1, 5.0, Some(6.0))];
    let expected =
        ends.map(|(action, reward, node)| Target::Action { action, reward, then: node.map(|node| (0.25, [node])) });
    assert!(
        expected.iter().all(|target| firsts.contains(target)) && firsts.iter().all(|target| expected.contains(target))
    );
}

fn results(scratch: &Scratch, words: &str) -> Value {
    scratch.lockstep(&format!("run {words} --json")).json()["results"].take()
}

#[test]
fn lane_training_beats_the_untrained_network_and_resumes_with_the_same_bits() {
    let scratch = Scratch::new();
    let train = |words: &str| {
        scratch.lockstep(&format!("train lane --sensors vector --set nodes=300 --set actors=8 --set passes=6 {words}"))
    };
    train("--iterations 1 --set warm_up=99999 --out untrained").ok();
    train("--iterations 12 --out whole").ok();
    train("--iterations 5 --out halves").ok();
    train("--iterations 12 --out halves").fails(2, &["--resume or --restart"]);
    train("--iterations 12 --out halves --resume").ok();
    assert!(scratch.bytes("whole/model.onnx") == scratch.bytes("halves/model.onnx"));
    assert_eq!(scratch.read("whole/curves.csv"), scratch.read("halves/curves.csv"));
    assert!(scratch.read("halves/curves.svg").contains("efficiency"));
    let reward = |folder| {
        let lane = format!("lane --set sensors=vector --set steps=100 --set roads=10 --model {folder}/model.onnx");
        results(&scratch, &lane)["mean_reward"].as_f64().unwrap()
    };
    assert!(reward("whole") > 2.0 * reward("untrained"), "{} and {}", reward("whole"), reward("untrained"));
}

#[test]
fn the_shipped_networks_drive() {
    for sensors in ["pixels", "vector"] {
        let results = results(&Scratch::new(), &format!("lane --set sensors={sensors} --set roads=4 --set steps=150"));
        assert!(
            results["mean_reward"].as_f64().unwrap() > 150.0 * 40.0 && results["overtakes"].as_u64() > Some(0),
            "{results}"
        );
    }
}

#[test]
fn a_bayesian_network_with_a_cycle_or_a_variable_twice_is_refused() {
    let cyclic = Structure::new().category("hen").category("egg").edge("hen", "egg").edge("egg", "hen");
    assert!(cyclic.fit([json!({"hen": 1, "egg": 1})]).unwrap_err().to_string().contains("cycle among hen, egg"));
    let twice = Structure::new().category("age").buckets("age", [0.0, 9.0]).fit([json!({"age": 1})]);
    assert!(twice.unwrap_err().to_string().contains("age is declared twice"));
}
