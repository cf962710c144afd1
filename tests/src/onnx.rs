//! Models with known answers.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::LazyLock,
};

use serde_json::Value;

use crate::{Scratch, data, python};

/// A model, some rows, and the outputs that something other than Lockstep gave for them.
pub struct ModelCase {
    /// The model's file.
    pub model: PathBuf,
    /// A list of rows for each input.
    pub inputs: Value,
    /// A list of rows for each output.
    pub outputs: Value,
}

/// The models that a script in `tests/data/onnx` writes, and its cases.
struct Generated {
    folder: PathBuf,
    cases: Value,
}

static UNUSUAL: LazyLock<Generated> = LazyLock::new(|| Generated::by("unusual"));
static BATCHES: LazyLock<Generated> = LazyLock::new(|| Generated::by("batches"));

impl Generated {
    fn by(script: &str) -> Self {
        let folder = std::env::current_exe().expect("the path of this test").with_extension(script);
        fs::remove_dir_all(&folder).ok();
        fs::create_dir_all(&folder).expect("a folder beside this test");
        let scratch = Scratch::new();
        let python = scratch.program(python(), "").arg(data(&format!("onnx/{script}.py")));
        let cases = python.env("ORT_DISABLE_TELEMETRY", "1").with(|command| command.current_dir(&folder)).json();
        Self { folder, cases }
    }
}

/// The path of a model that `tests/data/onnx/unusual.py` writes.
pub fn unusual_model(name: &str) -> PathBuf {
    UNUSUAL.folder.join(format!("{name}.onnx"))
}

/// The path of a model that is in `tests/data/onnx/batches`, or that `batches.py` writes.
pub fn batch_model(name: &str) -> PathBuf {
    let stored = data("onnx/batches").join(format!("{name}.onnx"));
    if stored.exists() { stored } else { BATCHES.folder.join(format!("{name}.onnx")) }
}

impl ModelCase {
    /// The models from PyTorch, Stable-Baselines3 and scikit-learn.
    pub fn exported() -> Vec<Self> {
        let cases = fs::read(data("onnx/cases.json")).expect("the cases");
        Self::list(&data("onnx"), &serde_json::from_slice(&cases).expect("JSON"))
    }

    /// The models of unusual shapes and types.
    pub fn unusual() -> Vec<Self> {
        Self::list(&UNUSUAL.folder, &UNUSUAL.cases)
    }

    /// The models whose shapes mislead about their batch.
    pub fn misleading() -> Vec<Self> {
        let stored =
            ["lstm_2_layers_batch_2", "output_says_32", "inside_fixed_at_1", "inside_fixed_at_32"].map(|name| {
                let model = batch_model(name);
                let read =
                    |what| serde_json::from_slice(&fs::read(model.with_extension(what)).expect(what)).expect("JSON");
                Self { inputs: read("input.json"), outputs: read("expected.json"), model }
            });
        stored.into_iter().chain(Self::list(&BATCHES.folder, &BATCHES.cases)).collect()
    }

    fn list(folder: &Path, cases: &Value) -> Vec<Self> {
        let case = |case: &Value| Self {
            model: folder.join(case["model"].as_str().expect("a name")),
            inputs: case["inputs"].clone(),
            outputs: case["outputs"].clone(),
        };
        cases.as_array().expect("a list").iter().map(case).collect()
    }

    /// Expects these outputs: floats to four places, all else exactly.
    #[track_caller]
    pub fn check(&self, outputs: &Value) {
        assert!(agree(outputs, &self.outputs), "{}:\n{outputs}\nis not\n{}", self.model.display(), self.outputs);
    }
}

fn agree(actual: &Value, expected: &Value) -> bool {
    match (actual, expected) {
        (Value::Array(a), Value::Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| agree(a, b)),
        (Value::Object(a), Value::Object(b)) => a.keys().eq(b.keys()) && a.iter().all(|(key, a)| agree(a, &b[key])),
        (Value::Number(a), Value::Number(b)) if a.is_f64() => {
            a.as_f64().zip(b.as_f64()).is_some_and(|(a, b)| (a - b).abs() < 1e-4)
        }
        _ => actual == expected,
    }
}
