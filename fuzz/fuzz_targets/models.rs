//! An ONNX graph, read and readied for training.

#![no_main]

use lockstep_models::{
    Device, Model,
    learn::{Loss, Optimiser, Trainer, Training},
};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(model) = Model::from_bytes("model", bytes) {
        let _ = Trainer::new(&model, Training::new(Loss::Squared, Optimiser::Adam, 0.1), Device::Cpu);
    }
});
