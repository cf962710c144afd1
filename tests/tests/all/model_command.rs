//! `lockstep model`.

use std::{fs, path::Path};

use lockstep_tests::{Finished, ModelCase, Scratch, batch_model, data, unusual_model};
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
fn models_whose_shapes_mislead_match_onnx_runtime_row_by_row() {
    let cases = ModelCase::misleading();
    assert!(cases.len() > 30);
    cases.iter().for_each(|case| case.check(&run(&case.model, &case.inputs).ok().json()));
}

#[test]
fn inspect_shows_what_the_probe_found() {
    let scratch = Scratch::new();
    let inspect = |name| scratch.lockstep("model inspect").arg(batch_model(name));
    for (name, batch, axes) in [
        ("lstm_2_layers_batch_2", json!(2), json!({"obs": 0, "h_in": 1, "c_in": 1})),
        ("LSTM_3_3_3_2", json!(3), json!({"c_in": 2, "h_in": 2, "obs": 0})),
        ("time_first_None", json!(null), json!({"x": 1})),
        ("output_says_32", json!(null), json!({"obs": 0})),
        ("inside_fixed_at_1", json!(1), json!({"obs": 0})),
        ("inside_fixed_at_32", json!(32), json!({"obs": 0})),
        ("cartpole_constant_first", json!(null), json!({"obs": 0})),
        ("sequence", json!(1), json!({"x": 1})),
    ] {
        let found = inspect(name).arg("--json").json();
        assert_eq!((&found["batch"], &found["batch_axes"]["inputs"]), (&batch, &axes), "{name}");
    }
    for (name, phrase) in [
        ("lstm_2_layers_batch_2", "h_out    float32 [2, 2, 4]  batch axis 1"),
        ("inside_fixed_at_32", "runs only with a batch of 32"),
        ("scaled_by_all_batch", "output `y` changes with the other rows"),
        ("cartpole_dummy_state", "batch axis 0  may be left out"),
        ("ml_agents", "answer      deterministic_discrete_actions"),
    ] {
        let text = inspect(name).ok().stdout;
        assert!(text.contains(phrase), "no {phrase:?} in {text}");
    }
}

#[test]
fn the_user_states_what_no_probe_can_tell() {
    let scratch = Scratch::new();
    scratch.write("rows.json", json!({"year": [[2000, 2001], [2002, 2002], [2001, 2000]]}).to_string());
    let run = |words| scratch.lockstep(&format!("model run --input rows.json {words}")).arg(batch_model("years_2"));
    run("").fails(2, &["could not be probed", "several axes fit"]);
    let stated = run("--batch-axis year=1 --batch-axis y=1 --batch-size 2").json();
    assert_eq!(stated, json!({"y": [[1.0, 11.0], [100.0, 200.0], [10.0, 11.0]]}));
    run("--batch-axis year=1 --batch-axis year=0").fails(2, &["two batch axes are stated for `year`"]);
    run("--batch-axis yaer=1").fails(2, &["yaer", "year"]);
    run("--batch-axis year=2").fails(2, &["one of its axes"]);
    run("--batch-axis year=1 --batch-size 3").fails(2, &["holds 2 rows and not 3"]);
}

#[test]
fn an_axis_along_which_rows_mix_is_refused_even_if_stated() {
    let rows = json!({"x": [[[1, 2, 3, 4, 5]], [[6, 7, 8, 9, 10]]]});
    run(&batch_model("sequence"), &rows).fails(2, &["must have shape [4, 5]", "changes with the other rows"]);
    let scratch = Scratch::new();
    let stated = scratch.lockstep("model run --batch-axis h_in=0 --batch-axis c_in=0 --batch-axis obs=0 --input");
    let lstm = batch_model("lstm_2_layers_batch_2");
    stated.arg(lstm.with_extension("input.json")).arg(lstm).fails(2, &["changes with the other rows"]);
}

#[test]
fn an_output_is_withheld_if_its_input_was_left_out() {
    let finished = run(&batch_model("cartpole_dummy_state"), &json!({"obs": [[0, 0, 1, 0]]})).ok();
    assert_eq!(finished.json(), json!({"output": [[-10.0, 10.0]]}));
    assert!(finished.stderr.contains("`state_outs` is left out"), "{finished}");
}

#[test]
#[cfg(target_os = "linux")]
fn a_model_too_large_for_the_memory_limit_says_so() {
    let scratch = Scratch::new();
    let large = fs::File::create(scratch.path("large.onnx")).unwrap();
    for size in [900_000_000, 2_000_000_000] {
        large.set_len(size).unwrap();
        for words in ["model inspect large.onnx", "run cartpole --model large.onnx"] {
            let capped = scratch.program("sh", "-c").arg(format!("ulimit -v 1500000 && exec \"$0\" {words}"));
            capped.arg(lockstep_tests::binary()).fails(1, &["out of memory", "large.onnx", "raise the memory limit"]);
        }
    }
    large.set_len(3_000_000_000).unwrap();
    scratch.lockstep("model inspect large.onnx").fails(2, &["limit of 2 GB"]);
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
