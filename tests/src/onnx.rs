//! Models with known answers.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::LazyLock,
};

use serde_json::Value;

use crate::{Scratch, data, python};

/// A model, some rows, and the outputs that something other than ONNX Runtime gave for them.
pub struct ModelCase {
    /// The model's file.
    pub model: PathBuf,
    /// A list of rows for each input.
    pub inputs: Value,
    /// A list of rows for each output.
    pub outputs: Value,
}

/// The folder of the models that `tests/data/onnx/unusual.py` writes, and its cases.
static UNUSUAL: LazyLock<(PathBuf, Value)> = LazyLock::new(|| {
    let folder = std::env::current_exe().expect("the path of this test").with_extension("models");
    fs::remove_dir_all(&folder).ok();
    fs::create_dir_all(&folder).expect("a folder beside this test");
    let scratch = Scratch::new();
    let script = scratch.program(python(), "").arg(data("onnx/unusual.py"));
    let cases = script.with(|command| command.current_dir(&folder)).json();
    (folder, cases)
});

/// The path of a model that `tests/data/onnx/unusual.py` writes.
pub fn unusual_model(name: &str) -> PathBuf {
    UNUSUAL.0.join(format!("{name}.onnx"))
}

impl ModelCase {
    /// The models from PyTorch, Stable-Baselines3 and scikit-learn.
    pub fn exported() -> Vec<Self> {
        let cases = fs::read(data("onnx/cases.json")).expect("the cases");
        Self::list(&data("onnx"), &serde_json::from_slice(&cases).expect("JSON"))
    }

    /// The models of unusual shapes and types.
    pub fn unusual() -> Vec<Self> {
        Self::list(&UNUSUAL.0, &UNUSUAL.1)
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
