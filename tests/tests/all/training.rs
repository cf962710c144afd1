//! Training steps against finite differences and PyTorch.

use lockstep_models::{
    Device, Model, OnnxRuntime, Session, Tensor,
    learn::{Activation, Loss, Network, Optimiser, Trainer, Training},
};
use lockstep_runtime::{Builder, Options};
use lockstep_tests::{Scratch, data, python};
use serde_json::{Value, json};

fn trainer(model: &Model, loss: Loss, optimiser: Optimiser, rate: f64) -> Trainer {
    OnnxRuntime::allow_install();
    Trainer::new(model, Training::new(loss, optimiser, rate), Device::Cpu).unwrap()
}

fn floats(value: &Value) -> Vec<f32> {
    serde_json::from_value(value.clone()).unwrap()
}

fn outputs(model: &Model, input: &Tensor) -> Vec<f32> {
    Session::new(model, Device::Cpu).unwrap().run_rows(&[input]).unwrap().remove(0).into_values().unwrap()
}

#[track_caller]
fn assert_close(found: &[f32], expected: &[f32]) {
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 5e-5),
        "{found:?}\n{expected:?}"
    );
}

#[test]
fn every_rule_matches_finite_differences() {
    let scratch = Scratch::new();
    let script = |verb| scratch.program(python(), "").arg(data("training/rules.py")).arg(verb).json();
    let cases: Vec<(Vec<usize>, Vec<f32>, Vec<f32>)> = serde_json::from_value(script("write")).unwrap();
    assert!(cases.len() > 40);
    for (number, (shape, input, targets)) in cases.into_iter().enumerate() {
        let mut trainer =
            trainer(&Model::open(scratch.path(format!("{number}.onnx"))).unwrap(), Loss::Squared, Optimiser::Sgd, 1.0);
        trainer.step(&[Tensor::new(shape, input).unwrap()], &targets, None).unwrap();
        scratch.write(&format!("{number}.trained.onnx"), trainer.model().unwrap().bytes());
    }
    script("check");
}

#[test]
fn whole_steps_match_pytorch() {
    OnnxRuntime::allow_install();
    let recorded: Value = serde_json::from_slice(&std::fs::read(data("training/steps.json")).unwrap()).unwrap();
    let input = Tensor::new([5, 2, 6, 6], floats(&recorded["inputs"])).unwrap();
    let targets = floats(&recorded["targets"]);
    for run in recorded["runs"].as_array().unwrap() {
        let loss = match run["loss"].as_str().unwrap() {
            "squared" => Loss::Squared,
            "huber" => Loss::Huber(0.3),
            _ => Loss::CrossEntropy,
        };
        let optimiser = if run["optimiser"] == "adam" { Optimiser::Adam } else { Optimiser::Sgd };
        let training = Training::new(loss, optimiser, run["rate"].as_f64().unwrap());
        let training = run["clip"].as_f64().into_iter().fold(training, |training, clip| training.clip(clip as f32));
        let mut trainer =
            Trainer::new(&Model::open(data("training/network.onnx")).unwrap(), training, Device::Cpu).unwrap();
        assert_close(&[(); 4].map(|()| trainer.step(&[&input], &targets, None).unwrap().mean), &floats(&run["losses"]));
        assert_close(&outputs(&trainer.model().unwrap(), &input), &floats(&run["outputs"]));
    }
}

#[test]
fn imported_and_built_models_train_and_give_the_same_in_python() {
    let world = Builder::new(Options::new());
    let scratch = Scratch::new();
    let built = Network::pixels([2, 9, 9])
        .convolution(3, 3, 2)
        .normalise()
        .apply(Activation::Relu)
        .dueling(2)
        .build(world.rng());
    let imported = ["cartpole_logits.onnx", "cartpole_sidecar.onnx", "pixels_uint8.onnx"]
        .map(|name| Model::open(data("onnx").join(name)));
    for model in imported.into_iter().chain([built]).map(Result::unwrap) {
        let row = model.inputs()[0].shape().unwrap()[1..].iter().map(|size| size.to_string().parse::<usize>().unwrap());
        let shape: Vec<usize> = [6].into_iter().chain(row).collect();
        let bytes: Vec<u8> = (0..shape.iter().product()).map(|_| world.rng().bits() as u8).collect();
        let input = match model.inputs()[0].element().is_float() {
            true => Tensor::new(&shape[..], bytes.iter().map(|&byte| f32::from(byte) / 255.0).collect()),
            false => Tensor::new(&shape[..], bytes.clone()),
        }
        .unwrap();
        let mut trainer = trainer(&model, Loss::Squared, Optimiser::Adam, 0.01);
        let targets: Vec<f32> = outputs(&model, &input).iter().map(|_| world.rng().range(-1.0..1.0)).collect();
        let losses = [(); 150].map(|()| trainer.step(&[&input], &targets, None).unwrap().mean);
        assert!(losses[149] < losses[0] / 3.0, "{model:?}: {losses:?}");

        let trained = trainer.model().unwrap();
        scratch.write("trained.onnx", trained.bytes());
        scratch.write("input.json", json!([shape, bytes]).to_string());
        let script = r#"
import json, numpy, onnx, onnxruntime
onnx.checker.check_model("trained.onnx", full_check=True)
session, (shape, values) = onnxruntime.InferenceSession("trained.onnx"), json.load(open("input.json"))
port, rows = session.get_inputs()[0], numpy.array(values, numpy.uint8).reshape(shape)
rows = rows.astype(numpy.float32) / 255 if "float" in port.type else rows
print(json.dumps([float(value) for row in rows for value in session.run(None, {port.name: row[None]})[0][0]]))
"#;
        assert_close(&outputs(&trained, &input), &floats(&scratch.python(script).json()));
    }
}

#[test]
fn what_cannot_be_trained_is_refused_by_name() {
    let refusal = |name: &str| {
        let training = Training::new(Loss::Squared, Optimiser::Sgd, 0.1);
        Trainer::new(&Model::open(data("onnx").join(name)).unwrap(), training, Device::Cpu).err().unwrap().to_string()
    };
    assert!(refusal("recurrent.onnx").contains("through the operator Split"), "{}", refusal("recurrent.onnx"));
    assert!(refusal("cartpole_ppo.onnx").contains("`action` does not vary smoothly"));
}

#[test]
fn a_loss_that_explodes_leaves_finite_weights() {
    let model = Network::floats([1]).dense(4).dense(1).build(Builder::new(Options::new()).rng()).unwrap();
    let mut trainer = trainer(&model, Loss::Squared, Optimiser::Sgd, 1e3);
    let input = Tensor::new([1, 1], vec![3f32]).unwrap();
    let error = (0..50).find_map(|_| trainer.step(&[&input], &[1.0], None).err()).unwrap();
    assert!(error.to_string().contains("not finite"));
    assert!(outputs(&trainer.model().unwrap(), &input)[0].is_finite());
}
