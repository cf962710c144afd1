//! Training a model step by step, on the calling thread.

use std::borrow::Borrow;

use lockstep_runtime::{Error, Result};
use prost::Message;
use serde::{Deserialize, Serialize};

use super::{
    graph::floats,
    settings::{Optimiser, Training},
    step::{DECAYS, TrainableGraph},
    trainable::Trainable,
};
use crate::{
    library::Device,
    model::{Dim, Model, Port},
    onnx::{ModelProto, TensorProto},
    session::Session,
    tensor::Tensor,
};

/// A model in training, with its optimiser's state. It can be stored, and then goes on with the same bits.
///
/// ```
/// use lockstep_models::{Device, OnnxRuntime, Session, Tensor, learn::{Loss, Network, Optimiser, Trainer, Training}};
/// # let world = lockstep_runtime::Builder::new(Default::default());
/// # let rng = world.rng();
///
/// OnnxRuntime::allow_install();
/// let line = Network::floats([1]).dense(1).build(rng)?;
/// let mut trainer = Trainer::new(&line, Training::new(Loss::Squared, Optimiser::Sgd, 0.1), Device::Cpu)?;
/// let inputs = [Tensor::new([3, 1], vec![0.0f32, 1.0, 2.0])?];
/// for _ in 0..300 {
///     trainer.step(&inputs, &[1.0, 3.0, 5.0], None)?;
/// }
/// let answers: Vec<f32> = Session::new(&trainer.model()?, Device::Cpu)?.answer(&[[10.0f32]])?;
/// assert!((answers[0] - 21.0).abs() < 0.01);
/// # Ok::<(), lockstep_runtime::Error>(())
/// ```
#[derive(Serialize, Deserialize)]
pub struct Trainer {
    original: Model,
    training: Training,
    /// The weights, and then each one's moments.
    state: Vec<Tensor>,
    /// The weights before the last step, which are the last known to give a finite loss.
    #[serde(rename = "proven")]
    last_finite: Vec<Tensor>,
    /// The weights' positions among the initializers.
    places: Vec<usize>,
    output: usize,
    steps: u64,
    #[serde(skip)]
    device: Device,
    #[serde(skip)]
    loaded: Option<LoadedStep>,
}

/// A step's graph, loaded for inputs of certain shapes.
struct LoadedStep {
    input_shapes: Vec<Vec<usize>>,
    target_shape: Vec<usize>,
    session: Session,
    /// Memory for the next outputs.
    next_outputs: Vec<Tensor>,
}

/// How wrong a model was on a batch, before the step.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Losses {
    /// What the step set out to lower.
    pub mean: f32,
    /// Each row's loss, over the outputs that had any importance, unweighted.
    pub rows: Vec<f32>,
}

impl Trainer {
    /// Refuses a model that has an operator with no known gradient between its weights and its output. Logs what
    /// it will train and what is frozen, as a [`Trainable`] displays it.
    pub fn new(model: &Model, training: Training, device: Device) -> Result<Self> {
        training.check()?;
        let trainable = Trainable::for_training(model, &training)?;
        let original = trainable.model().clone();
        let places = trainable.weights().to_vec();
        let output = trainable.output();
        let last_finite = TrainableGraph::new(&original, &places, output)
            .and_then(|graph| graph.initial_weights())
            .map_err(|cause| model.error(cause))?;
        let mut state = last_finite.clone();
        for weight in last_finite.iter().filter(|_| training.optimiser == Optimiser::Adam) {
            let zeros = Tensor::new(weight.shape(), vec![0f32; weight.values::<f32>()?.len()])?;
            state.extend([zeros.clone(), zeros]);
        }
        Ok(Self { original, training, state, last_finite, places, output, steps: 0, device, loaded: None })
    }

    /// Where the next steps run. A trainer that was stored does not remember.
    pub fn use_device(&mut self, device: Device) {
        if std::mem::replace(&mut self.device, device) != device {
            self.loaded = None;
        }
    }

    /// Takes a step on a batch, whose inputs have the rows on their first axis. Batches of one shape are fastest.
    ///
    /// `targets` has a value for each value of the output. So has `importance`, which weighs each in the loss and
    /// leaves it out with 0. A loss that is not finite is an error, and restores the last weights that gave one.
    pub fn step(
        &mut self,
        inputs: &[impl Borrow<Tensor>],
        targets: &[f32],
        importance: Option<&[f32]>,
    ) -> Result<Losses> {
        let inputs: Vec<&Tensor> = inputs.iter().map(Borrow::borrow).collect();
        let target_shape = self.prepare(&inputs)?;
        let importance = importance.map_or_else(|| vec![1.0; targets.len()], <[f32]>::to_vec);
        let importance = Tensor::new(self.training.importance_shape(&target_shape), importance);
        let targets = Tensor::new(target_shape.clone(), targets.to_vec());
        let misfit = |cause| self.original.error(format!("the targets do not fit its output: {cause}"));
        let (size, epsilon) = self.step_size();
        let own =
            [targets.map_err(misfit)?, importance.map_err(misfit)?, Tensor::scalar(size), Tensor::scalar(epsilon)];
        let LoadedStep { session, next_outputs, .. } = self.loaded.as_mut().expect("it was just prepared");
        session.execute(&inputs.into_iter().chain(&own).chain(&self.state).collect::<Vec<_>>(), next_outputs)?;

        let (figures, new) = next_outputs.split_at_mut(3);
        let mean = figures[0].values::<f32>()?.iter().sum::<f32>() / target_shape[0] as f32;
        if !(mean.is_finite() && figures[2].values::<f32>()?[0].is_finite()) {
            self.state[..self.last_finite.len()].clone_from_slice(&self.last_finite);
            return Err(Error::from(format!(
                "the loss or its gradient was not finite in training step {}; lower the learning rate, clip the \
                 gradients, and check the examples",
                self.steps + 1
            )));
        }
        self.state.swap_with_slice(new);
        self.last_finite.swap_with_slice(&mut new[..self.places.len()]);
        self.steps += 1;
        Ok(Losses { mean, rows: figures[1].values::<f32>()?.to_vec() })
    }

    /// The model with its weights as they are now.
    pub fn model(&self) -> Result<Model> {
        let mut proto = ModelProto::decode(self.original.bytes()).map_err(Error::input)?;
        for (&place, weight) in self.places.iter().zip(&self.state) {
            let tensor = proto.graph.initializer.get_mut(place).ok_or_else(|| Error::input("a weight has no place"))?;
            // The exporter's notes tell a later training that this is a parameter.
            let metadata_props = std::mem::take(&mut tensor.metadata_props);
            *tensor = TensorProto { metadata_props, ..floats(&tensor.name, weight.shape(), weight.values()?) };
        }
        Model::from_bytes(self.original.name(), proto.encode_to_vec())
    }

    /// How many steps it has taken.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    pub(super) fn original(&self) -> &Model {
        &self.original
    }

    pub(super) fn output(&self) -> usize {
        self.output
    }

    /// Returns the rows and columns of the targets.
    pub(super) fn prepare(&mut self, inputs: &[&Tensor]) -> Result<Vec<usize>> {
        let input_shapes: Vec<Vec<usize>> = inputs.iter().map(|input| input.shape().to_vec()).collect();
        if let Some(loaded) = self.loaded.as_ref().filter(|loaded| loaded.input_shapes == input_shapes) {
            return Ok(loaded.target_shape.clone());
        }
        let model = &self.original;
        let training = &self.training;
        model.check_batch(inputs)?;
        let built = TrainableGraph::new(model, &self.places, self.output)
            .and_then(|trainable| trainable.step(inputs, training, self.device));
        let (graph, target_shape) = built.map_err(|cause| model.error(cause))?;
        let session = Session::with_threads(&graph, self.device, training.threads)?;
        Ok(self
            .loaded
            .insert(LoadedStep { input_shapes, target_shape, next_outputs: session.empty_outputs(), session })
            .target_shape
            .clone())
    }

    fn step_size(&self) -> (f32, f32) {
        let rate = self.training.rate_at(self.steps);
        if self.training.optimiser == Optimiser::Sgd {
            return (rate as f32, 0.0);
        }
        let [first, second] = DECAYS.map(|decay| (1.0 - decay) / (1.0 - decay.powf(self.steps as f64 + 1.0)));
        ((rate * first / second.sqrt()) as f32, (1e-8 / second.sqrt()) as f32)
    }
}

impl Model {
    fn check_batch(&self, inputs: &[&Tensor]) -> Result<()> {
        let fits = |(port, input): (&Port, &&Tensor)| {
            let row_fits =
                |dims: &[Dim]| dims.get(1..).zip(input.shape().get(1..)).is_some_and(|(a, b)| Dim::fit(a, b));
            port.element() == input.element() && input.shape().first() > Some(&0) && port.shape().is_none_or(row_fits)
        };
        if self.inputs().len() == inputs.len() && self.inputs().iter().zip(inputs).all(fits) {
            return Ok(());
        }
        let wanted: Vec<_> = self.inputs().iter().map(|port| format!("`{}` {port}", port.name())).collect();
        let given: Vec<_> = inputs.iter().map(|input| format!("{} {:?}", input.element(), input.shape())).collect();
        Err(self.error(format!("it takes {}, but was given {}", wanted.join(", "), given.join(", "))))
    }
}
