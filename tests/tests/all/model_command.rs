//! `lockstep model`.

use std::{fs, path::Path};

use lockstep_tests::{Finished, ModelCase, Scratch, data, unusual_model};
use serde_json::{Value, json};

fn run(model: &Path, rows: &Value) -> Finished {
    let scratch = Scratch::new();
    scratch.write("rows.json", rows.to_string());
    scratch.lockstep("model run --input rows.json").arg(model).finish()
}

#[test]
fn exported_models_match_their_frameworks() {
    let cases = ModelCase::exported();
    assert_eq!(cases.len(), 7);
    cases.iter().for_each(|case| case.check(&run(&case.model, &case.inputs).ok().json()));
}

#[test]
fn unusual_shapes_and_types_match_numpy() {
    let cases = ModelCase::unusual();
    assert!(cases.len() > 20);
    cases.iter().for_each(|case| case.check(&run(&case.model, &case.inputs).ok().json()));
}

#[test]
fn inspect_lists_names_shapes_types_and_opset_without_onnx_runtime() {
    let scratch = Scratch::new();
    let inspect = |words, model| scratch.lockstep(words).arg(data(model)).env("ORT_DYLIB_PATH", "nowhere").ok();
    let masked = inspect("model inspect --json", "onnx/masked.onnx").json();
    assert_eq!(masked["inputs"][1], json!({"name": "legal", "type": "bool", "shape": ["batch", 3]}));
    assert_eq!(masked["outputs"], json!([{"name": "action", "type": "int64", "shape": ["batch"]}]));
    assert_eq!((&masked["opset"], &masked["batch"]), (&json!(20), &Value::Null));

    let text = inspect("model inspect", "onnx/cartpole_sidecar.onnx").stdout;
    for phrase in ["obs     float32 [1, 4]", "logits  float32 [1, 2]", "1 in a run", "cartpole_sidecar.onnx.data"] {
        assert!(text.contains(phrase), "no {phrase:?} in {text}");
    }
    assert!(inspect("model inspect", "onnx/iris_zipmap.onnx").stdout.contains("ZipMap of 0, 1, 2"));
}

#[test]
fn wrong_rows_are_refused() {
    let refused = |model: &str, rows, phrase| run(&data("onnx").join(model), &rows).fails(2, &[phrase]);
    for model in ["cartpole_logits.onnx", "cartpole_ppo.onnx"] {
        refused(model, json!({"obs": [[[1, 2], [3, 4]]]}), "must have shape [4], not [2, 2]");
        refused(model, json!({"obs": [[1, 2], [3, 4]]}), "must have shape [4], not [2]");
        refused(model, json!({"obs": [1, 2, 3, 4]}), "must have shape [4], not []");
        refused(model, json!({"obs": [[1, 2, 3, 4], [1, 2, 3]]}), "row 2");
    }
    let channels_last = vec![vec![[0; 3]; 7]; 5];
    refused("pixels_uint8.onnx", json!({"image": [channels_last]}), "must have shape [3, 5, 7], not [5, 7, 3]");
    refused("pixels_uint8.onnx", json!({"image": [[256]]}), "cannot hold 256");
    refused("pixels_uint8.onnx", json!({"image": [[0.5]]}), "cannot hold 0.5");
    refused("cartpole_logits.onnx", json!({"obs": [[1, 2, 3, 1e39]]}), "cannot hold 1e39");
    refused("cartpole_logits.onnx", json!({"obs": [[1, 2, 3, "4"]]}), "cannot hold the text \"4\"");
    refused("cartpole_logits.onnx", json!({"obs": [[1, 2, [3, 4]]]}), "differ in length or depth");
    refused("cartpole_logits.onnx", json!({"ob": []}), "there is no input \"ob\"; the model needs {\"obs\"");
    refused("masked.onnx", json!({"obs": []}), "input \"legal\" is missing");
    refused("masked.onnx", json!({"obs": [[1, 2, 3, 4]], "legal": []}), "has 1 rows and \"legal\" has 0");
}

#[test]
fn faulty_models_name_their_cause_and_remedy() {
    let rows = json!({"x": [[1, 1, 1, 1], [1, -1, 1, 1]]});
    let refused = |name, phrases: &[&str]| run(&unusual_model(name), &rows).fails(2, phrases);
    refused("absent", &["cannot read", "absent.onnx"]);
    refused("new_opset", &["too new", "ai.onnx 99", "older opset"]);
    refused("new_format", &["too new", "IR version 99"]);
    refused("unknown_operator", &["Levitate"]);
    refused("escaping", &["outside the model's folder"]);
    refused("root", &["row 2", "output `y` is NaN"]);
    run(&unusual_model("root"), &json!({"x": [[null, 1, 1, 1]]})).fails(2, &["input `x` held NaN"]);
    assert!(run(&unusual_model("noisy"), &rows).ok().stderr.contains("draws random numbers (RandomUniformLike)"));
}

#[test]
fn damaged_files_are_named() {
    let scratch = Scratch::new();
    let model = fs::read(data("onnx/cartpole_sidecar.onnx")).unwrap();
    for (bytes, phrase) in [
        (&model[..model.len() / 2], "truncated"),
        (b"", "empty"),
        (b"PK\x03\x04", "export it to ONNX"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        (&model, "`cartpole_sidecar.onnx.data`, which must be beside it"),
    ] {
        scratch.write("policy.onnx", bytes);
        scratch.lockstep("model inspect policy.onnx").fails(2, &["policy.onnx", phrase]);
    }
    scratch.write("cartpole_sidecar.onnx.data", [0; 2000]);
    scratch.lockstep("model inspect policy.onnx").fails(2, &["ends before the weights"]);
}
