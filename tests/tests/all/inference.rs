//! Actors that ask models.

use std::{collections::BTreeMap, fs, path::Path};

use lockstep_models::{Answer, Choice, Device, Domain, Inference, Model, OnnxRuntime, Policy, Session, Tensor};
use lockstep_runtime::{Checkpoint, ErrorKind, Storable, prelude::*};
use lockstep_tests::{ModelCase, Scratch, batch_model, data, unusual_model};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

#[state]
struct Asker<O, A> {
    #[serde(bound = "")]
    policy: Policy<O, A>,
    observation: O,
    answers: Vec<A>,
}

impl<O, A> Unpin for Asker<O, A> {}

#[actor]
impl<O: Storable + Clone, A: Storable> Asker<O, A> {
    fn ask(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        self.policy.ask(ctx, self.observation.clone());
    }

    fn keep(&mut self, answer: Answer<A>, ctx: &mut Sim<Self>) {
        assert_eq!(ctx.sender(), self.policy.id());
        self.answers.push(answer.value);
    }
}

fn add<O: Storable + Clone, A: Storable>(world: &mut Builder, model: &Path, rows: &[O]) -> Result<Policy<O, A>> {
    OnnxRuntime::allow_install();
    let policy = Inference::new(Model::read(world, model)?).spawn(world)?;
    world.spawn_many(rows.len(), |row, _| Asker { policy, observation: rows[row].clone(), answers: Vec::new() });
    Ok(policy)
}

fn answers<O: Storable + Clone, A: Storable + Clone>(simulation: &Simulation) -> Vec<A> {
    simulation.state().actors::<Asker<O, A>>().flat_map(|(_, asker)| asker.answers.clone()).collect()
}

/// The answers after one tick, with an actor for each row.
fn ask<O: Storable + Clone, A: Storable + Clone>(model: &Path, rows: &[O], threads: usize) -> Result<Vec<A>> {
    let mut world = Builder::new(Options::new().ticks(1).threads(threads));
    add::<O, A>(&mut world, model, rows)?;
    let mut simulation = world.start()?;
    simulation.run()?;
    Ok(answers::<O, A>(&simulation))
}

fn one<O: Storable + Clone, A: Storable + Clone>(model: &str, observation: O) -> Result<A> {
    let path = if model.ends_with(".onnx") { data("onnx").join(model) } else { unusual_model(model) };
    Ok(ask(&path, &[observation], 1)?.remove(0))
}

#[test]
fn every_case_is_answered_within_the_tick() {
    for case in ModelCase::exported().into_iter().chain(ModelCase::unusual()).chain(ModelCase::misleading()) {
        let inputs = case.inputs.as_object().unwrap();
        let count = inputs.values().next().unwrap().as_array().unwrap().len();
        let row = |row| inputs.iter().map(|(name, rows)| (name, rows.get(row).unwrap_or(rows).clone())).collect();
        let rows: Vec<Value> = (0..count).map(row).collect();
        let answers: Vec<Value> = ask(&case.model, &rows, 2).unwrap();
        let column = |name: &String| (name.clone(), answers.iter().map(|answer| answer[name].clone()).collect());
        case.check(&case.outputs.as_object().unwrap().keys().map(column).collect::<Map<_, _>>().into());
    }
}

#[test]
fn bits_do_not_depend_on_threads() {
    let rows: Vec<[f32; 4]> = (0..1200).map(|row| [1.0, 2.0, 3.0, 4.0].map(|k| (k * row as f32).sin() / 5.0)).collect();
    let bits = |threads| {
        let logits: Vec<[f32; 2]> = ask(&data("onnx/cartpole_logits.onnx"), &rows, threads).unwrap();
        logits.into_iter().flatten().map(f32::to_bits).collect::<Vec<_>>()
    };
    let alone = bits(1);
    assert_eq!(alone.len(), 2400);
    assert!(bits(2) == alone && bits(5) == alone);
}

#[test]
fn users_types_match_inputs_and_outputs() {
    #[derive(Clone, Serialize, Deserialize)]
    struct Lean {
        x: u8,
        speed: f64,
        angle: f64,
        spin: bool,
    }
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    enum Push {
        Left,
        Right,
    }
    #[derive(Clone, Serialize, Deserialize)]
    struct Decision {
        value: f32,
        action: Push,
    }
    let lean = |angle| Lean { x: 0, speed: 0.0, angle, spin: false };
    assert_eq!(one("cartpole_logits.onnx", lean(-0.1)), Ok(Push::Left));
    assert_eq!(one("cartpole_ppo.onnx", lean(0.1)), Ok(Choice(1)));
    let decision: Decision = one("cartpole_ppo.onnx", lean(0.1)).unwrap();
    assert!(decision.action == Push::Right && (90.0..100.0).contains(&decision.value));

    #[derive(Clone, Serialize, Deserialize)]
    struct Position {
        legal: [bool; 3],
        obs: Vec<f32>,
    }
    assert_eq!(one("masked.onnx", Position { legal: [false, false, true], obs: vec![0.0; 4] }), Ok(2u8));
    assert_eq!(one("masked.onnx", ([0.0; 4], [false, true, false])), Ok(1u8));

    #[derive(Clone, Serialize, Deserialize)]
    struct Species {
        output_probability: BTreeMap<String, f32>,
    }
    assert!(one::<_, Species>("iris_zipmap.onnx", [5.1, 3.5, 1.4, 0.2]).unwrap().output_probability["0"] > 0.98);
    assert_eq!(one("named_classes", [0.2, 0.8]), Ok(Choice(1)));
    assert_eq!(one("scalar_rows", 2), Ok(-2.0));
}

#[test]
fn a_tensor_carries_its_shape_both_ways() {
    let model = data("onnx/pixels_uint8.onnx");
    let pixels = (0..105).collect::<Vec<u8>>();
    let answer: Tensor = one("pixels_uint8.onnx", Tensor::new([3, 5, 7], pixels.clone()).unwrap()).unwrap();
    let mut session = Session::new(&Model::open(model).unwrap(), Device::Auto).unwrap();
    let direct = session.run(&[Tensor::new([1, 3, 5, 7], pixels.clone()).unwrap()]).unwrap();
    assert_eq!((answer.shape(), answer.values::<f32>()), (&[3][..], direct[0].values()));
    let turned = one::<_, Tensor>("pixels_uint8.onnx", Tensor::new([5, 7, 3], pixels).unwrap());
    assert!(turned.unwrap_err().to_string().contains("must have shape [3, 5, 7], not [5, 7, 3]"));
}

#[test]
fn faults_name_the_asker_the_tick_and_the_port() {
    #[track_caller]
    fn says<T>(outcome: Result<T>, phrases: &[&str]) {
        let error = outcome.err().expect("an error");
        assert_eq!((error.kind(), error.tick()), (ErrorKind::Input, Some(1)));
        assert!(phrases.iter().all(|phrase| error.to_string().contains(phrase)), "{error}");
    }
    let rows = [[1.0; 4], [1.0; 4], [1.0, -1.0, 1.0, 1.0]];
    says(ask::<_, [f32; 4]>(&unusual_model("root"), &rows, 2), &["> 3: model", "root.onnx", "output `y` is NaN"]);
    let rows = [vec![0.0; 4], vec![0.0; 5]];
    says(ask::<_, Choice>(&data("onnx/cartpole_ppo.onnx"), &rows, 1), &["> 2: model", "shape [4], not [5]"]);
    says(one::<_, Choice>("cartpole_ppo.onnx", [[0.0; 2]; 2]), &["input `obs`", "not [2, 2]"]);
    says(one::<_, [f32; 3]>("cartpole_logits.onnx", [0.0; 4]), &["output `logits`", "needs 3 entries"]);
    says(one::<_, Choice>("masked.onnx", json!({"obs": [0, 0, 0, 0]})), &["`legal` is missing"]);
    says(one::<_, Choice>("scalar_rows", 1.0), &["one score for each choice"]);
}

#[test]
fn several_models_serve_one_world() {
    let mut world = Builder::new(Options::new().ticks(1));
    add::<_, Vec<f32>>(&mut world, &unusual_model("root"), &[[4; 4]]).unwrap();
    add::<_, Vec<f32>>(&mut world, &data("onnx/cartpole_logits.onnx"), &[[0; 4]]).unwrap();
    add::<_, f32>(&mut world, &unusual_model("scalar_rows"), &[7]).unwrap();
    let mut simulation = world.start().unwrap();
    simulation.run().unwrap();
    let lists = answers::<[i32; 4], Vec<f32>>(&simulation);
    assert_eq!((&lists[0][..], lists[1].len()), (&[2.0; 4][..], 2));
    assert_eq!(answers::<i32, f32>(&simulation), [-7.0]);
}

/// The answers of a model that is declared to have these actions.
fn act<O, A>(model: &str, actions: &[(&str, Domain)], rows: &[O]) -> Result<Vec<A>>
where
    O: Storable + Clone,
    A: Storable + Clone,
{
    OnnxRuntime::allow_install();
    let mut world = Builder::new(Options::new().ticks(1));
    let inference = Inference::<O, A>::new(Model::read(&mut world, batch_model(model))?);
    let inference = actions.iter().fold(inference, |inference, (name, domain)| inference.acts(name, domain.clone()));
    let policy = inference.spawn(&mut world)?;
    world.spawn_many(rows.len(), |row, _| Asker { policy, observation: rows[row].clone(), answers: Vec::new() });
    let mut simulation = world.start()?;
    simulation.run()?;
    Ok(answers::<O, A>(&simulation))
}

#[test]
fn continuous_actions_are_clipped_to_their_declared_range() {
    let rows = [[1.0, 0.25, 8.0], [0.25, 0.0, 0.25], [-1.0, 0.0, 0.0]];
    let torque = |domain| act::<_, f32>("unclipped_torque", &[("torque", domain)], &rows).unwrap();
    assert_eq!(torque(Domain::between([-2.0], [2.0])), [2.0, 1.5, -2.0]);
    assert_eq!(torque(Domain::floats([1], 0.0, f32::INFINITY)), [27.75, 1.5, 0.0]);
    assert_eq!(act("unclipped_torque", &[], &rows), Ok(vec![27.75, 1.5, -3.0]));

    let push = [("push", Domain::between([-1.0, 0.0], [1.0, 5.0]))];
    assert_eq!(act("two_numbers", &push, &[[1.0, 1.0], [-1.0, 0.25]]), Ok(vec![[1.0, 5.0], [-1.0, 2.5]]));
    let by_name = act("two_numbers", &push, &[([1.0, 1.0], 7.0)]);
    assert_eq!(by_name, Ok(vec![json!({"value": [2.0], "push": [1.0, 5.0], "state_outs": 7.0})]));

    let side_by_side = [("steer", Domain::between([-1.0], [1.0])), ("pedals", Domain::floats([2], -0.25, 0.0))];
    assert_eq!(act("output_says_32", &side_by_side, &[[1.0, 0.0, 0.0]]), Ok(vec![[-1.0, -0.25, 0.0]]));
}

#[test]
fn an_action_that_is_declared_twice_is_refused() {
    let twice = [("torque", Domain::between([-2.0], [2.0])), ("torque", Domain::between([-1.0], [1.0]))];
    let error = act::<_, f32>("unclipped_torque", &twice, &[[0.0; 3]]).unwrap_err();
    assert!(error.to_string().contains("`torque` is declared twice"), "{error}");
}

#[test]
fn a_stated_batch_goes_where_the_model_goes() {
    OnnxRuntime::allow_install();
    let model = Model::open(batch_model("years_batch")).unwrap();
    let stated = model.with_batch_axis("year", Some(1)).unwrap();
    let restored: Model = serde_json::from_value(json!(stated)).unwrap();
    let batch = |model| Session::new(&model, Device::Cpu).unwrap().layout().unwrap().batch();
    assert_eq!([model, stated, restored].map(batch), [Some(1), None, None]);
}

#[state]
struct Teacher(Policy<[i32; 4], Value>, Model);

#[actor]
impl Teacher {
    fn tick(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        if ctx.tick() == 2 {
            self.0.replace(ctx, self.1.clone());
        }
    }
}

#[test]
fn a_new_model_answers_from_the_next_tick_and_survives_a_checkpoint() {
    let build = |mut world: Builder| {
        let policy = add(&mut world, &unusual_model("root"), &[[4; 4]]).unwrap();
        world.spawn(Teacher(policy, Model::open(unusual_model("summed")).unwrap()));
        world.start().unwrap()
    };
    let roots = json!({"y": [2.0, 2.0, 2.0, 2.0]});
    let sum = json!({"y": 16.0});
    for saved_at in 1..=3 {
        let mut first = build(Builder::new(Options::new()));
        first.run_until(saved_at).unwrap();
        let mut resumed = build(Builder::resuming(first.checkpoint().unwrap(), Options::new().threads(2)));
        resumed.run_until(4).unwrap();
        assert_eq!(answers::<[i32; 4], Value>(&resumed), [&roots, &roots, &sum, &sum].map(Value::clone));
    }
}

#[test]
fn a_checkpoint_carries_the_model_and_its_sidecar() {
    let scratch = Scratch::new();
    for file in ["cartpole_sidecar.onnx", "cartpole_sidecar.onnx.data"] {
        scratch.write(&format!("nets/{file}"), fs::read(data("onnx").join(file)).unwrap());
    }
    let run = "run cartpole --set carts=3 --model nets/cartpole_sidecar.onnx --json";
    let whole = scratch.lockstep(&format!("{run} --ticks 40")).json();
    scratch.lockstep(&format!("{run} --ticks 20 --checkpoint half.ckpt")).ok();
    fs::remove_dir_all(scratch.path("nets")).unwrap();
    assert_eq!(Checkpoint::open(scratch.path("half.ckpt")).unwrap().tick(), 20);
    assert_eq!(scratch.lockstep("run --resume half.ckpt --ticks 40 --json").json()["digest"], whole["digest"]);
}
