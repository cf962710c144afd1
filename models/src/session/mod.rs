//! A model that is ready to run.

mod answers;
mod batcher;
mod graph;
mod pool;
pub(crate) mod threads;

use std::{borrow::Borrow, fmt, sync::LazyLock};

use lockstep_runtime::{Error, Result};
use serde::{Serialize, de::DeserializeOwned};
use xxhash_rust::xxh3::xxh3_128;

pub(crate) use self::answers::Scores;
use self::{
    answers::{Known, Observations},
    batcher::Batcher,
    graph::{Graph, empty_outputs},
    pool::{Lease, Pool},
    threads::{OneThread, Threads},
};
use crate::{
    batch::layout::Layout,
    library::{Device, OnnxRuntime},
    model::{Dim, Model, Port, names},
    notice::warn_once,
    spaces::{clip::clip, domain::Spaces},
    tensor::Tensor,
    typed::Outputs,
};

/// The hash of a model's bytes, and a resolved device.
type PoolKey = (u128, Device);

/// Up to 64 sessions, for 512 MiB of models.
static POOL: LazyLock<Pool<PoolKey, Batcher>> = LazyLock::new(|| Pool::new(64, 512 << 20));

/// A model loaded into ONNX Runtime. The same inputs give the same bits every time.
///
/// ```
/// use lockstep_models::{Device, Model, OnnxRuntime, Session, Tensor};
///
/// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/data/onnx")).unwrap();
/// OnnxRuntime::allow_install();
/// let mut session = Session::new(&Model::open("cartpole_ppo.onnx")?, Device::Auto)?;
/// let leaning = Tensor::new([2, 4], vec![0.0f32, 0.0, -0.1, 0.0, 0.0, 0.0, 0.1, 0.0])?;
/// let outputs = session.run_rows(&[leaning])?;
/// assert_eq!(outputs[0].values::<i64>()?, [0, 1]);
/// # Ok::<(), lockstep_runtime::Error>(())
/// ```
pub struct Session {
    model: Model,
    device: Device,
    batcher: Lease<PoolKey, Batcher>,
}

impl Session {
    /// Loads `model`, to run on the calling thread.
    pub fn new(model: &Model, device: Device) -> Result<Self> {
        Self::with_threads(model, device, 1)
    }

    /// Loads `model`, and lets `threads` threads share each large operator. The last bits of a result may depend on
    /// their number.
    pub fn with_threads(model: &Model, device: Device, threads: usize) -> Result<Self> {
        let library = OnnxRuntime::load(device)?;
        let device = library.resolve(device)?;
        let batcher = Batcher::new(Graph::load(model, library, device, threads)?, device);
        warn_if_random(model);
        Ok(Self { model: model.clone(), device, batcher: Lease::unpooled(batcher) })
    }

    /// As [`new`](Self::new), for a model that other runs are likely to want. A session's past never shows in its
    /// answers, unless it draws random numbers.
    pub(crate) fn pooled(model: &Model, device: Device) -> Result<Self> {
        if !model.about().random_operators.is_empty() {
            return Self::new(model, device);
        }
        let library = OnnxRuntime::load(device)?;
        let device = library.resolve(device)?;
        let load = || Graph::load(model, library, device, 1).map(|graph| Batcher::new(graph, device));
        let batcher = POOL.lease((xxh3_128(model.bytes()), device), model.bytes().len(), load)?;
        Ok(Self { model: model.clone(), device, batcher })
    }

    /// The model that it runs.
    pub fn model(&self) -> &Model {
        &self.model
    }

    /// Where it runs, which is never `Auto`.
    pub fn device(&self) -> Device {
        self.device
    }

    /// Finds where the rows are by running the model on made-up ones, of the shapes that it declares.
    ///
    /// An axis holds the batch only if a row's outputs change neither with the other rows nor with its place among
    /// them. Rows of other shapes get a probe of their own, before the first of them runs.
    pub fn layout(&mut self) -> Result<Layout> {
        self.batcher.declared_layout(&self.model)
    }

    /// Runs the graph once on exactly the tensors that it declares, in the order of [`Model::inputs`], without copying
    /// them. The result is in the order of [`Model::outputs`], and may hold NaN.
    pub fn run(&mut self, inputs: &[impl Borrow<Tensor>]) -> Result<Vec<Tensor>> {
        self.check_types(inputs)?;
        for (port, input) in self.model.inputs().iter().zip(inputs) {
            let shape = input.borrow().shape();
            if port.shape().is_some_and(|dims| !Dim::fit(dims, shape)) {
                return Err(self.model.error(format!("input `{}` is {port}, but was given {shape:?}", port.name())));
            }
        }
        let mut outputs = self.empty_outputs();
        self.execute(inputs, &mut outputs)?;
        Ok(outputs)
    }

    /// Runs any number of rows, whatever batch size the model was exported with and whichever axis holds it.
    ///
    /// The first axis of each input and output counts the rows. A model fixed at B rows runs ⌈n/B⌉ times, the last
    /// padded with a real row. A NaN in an output is an error.
    pub fn run_rows(&mut self, inputs: &[impl Borrow<Tensor>]) -> Result<Vec<Tensor>> {
        let inputs: Vec<&Tensor> = inputs.iter().map(Borrow::borrow).collect();
        let outputs = self.run_rows_unchecked(&inputs)?;
        let nan = self.find_nan(&inputs, self.model.outputs(), &outputs);
        nan.map_or(Ok(outputs), |(row, nan)| Err(nan.context(format!("row {}", row + 1))))
    }

    /// Answers each observation. [`Inference`](crate::Inference) tells how types match inputs and outputs.
    pub fn answer<O: Serialize, A: DeserializeOwned>(&mut self, observations: &[O]) -> Result<Vec<A>> {
        let mut answers = Vec::with_capacity(observations.len());
        self.answer_each(observations, &Spaces::default(), &OneThread, |answer, _| answers.push(answer))
            .map_err(|(row, cause)| cause.context(format!("row {}", row + 1)))?;
        Ok(answers)
    }

    /// Gives the answers in order, within the ranges of the actions. An error comes with the row at fault.
    pub(crate) fn answer_each<O: Serialize, A: DeserializeOwned>(
        &mut self,
        observations: &[O],
        spaces: &Spaces,
        threads: &dyn Threads,
        mut give: impl FnMut(A, Scores<'_>),
    ) -> Result<(), (usize, Error)> {
        let model = self.model.clone();
        let answer = model.answer_for(spaces.only_action());
        let mut done = 0;
        while done < observations.len() {
            let given = Observations::encode(&model, answer, &observations[done..])
                .map_err(|(row, why)| (done + row, model.error(why)))?;
            let inputs: Vec<&Tensor> = given.tensors.iter().collect();
            let tensors = self.run_rows_on(&inputs, threads).map_err(|cause| (done, cause))?;
            let mut known = Known::new(&model, answer, tensors, given.is_partial);
            if let Some((row, nan)) = self.find_nan(&inputs, &known.ports, &known.tensors) {
                return Err((done + row, nan));
            }
            let origin = format_args!("model {}", model.name());
            clip(&spaces.actions, &known.ports, &mut known.tensors, known.answer, origin);
            let outputs = Outputs::new(&known.ports, &known.tensors, known.answer);
            for row in 0..given.count {
                give(outputs.read(row).map_err(|why| (done + row, model.error(why)))?, Scores::new(&known, row));
            }
            done += given.count;
        }
        Ok(())
    }

    pub(crate) fn run_rows_unchecked(&mut self, inputs: &[&Tensor]) -> Result<Vec<Tensor>> {
        self.run_rows_on(inputs, &OneThread)
    }

    fn run_rows_on(&mut self, inputs: &[&Tensor], threads: &dyn Threads) -> Result<Vec<Tensor>> {
        self.check_types(inputs)?;
        match self.count_rows(inputs)? {
            0 => Ok(self.empty_outputs()),
            count => self.batcher.run(&self.model, inputs, count, threads),
        }
    }

    /// Runs once, and reuses the memory of `outputs`.
    pub(crate) fn execute(&mut self, inputs: &[impl Borrow<Tensor>], outputs: &mut [Tensor]) -> Result<()> {
        self.batcher.graph().execute(&self.model, inputs, outputs)
    }

    pub(crate) fn empty_outputs(&self) -> Vec<Tensor> {
        empty_outputs(&self.model)
    }

    fn check_types(&self, inputs: &[impl Borrow<Tensor>]) -> Result<()> {
        let ports = self.model.inputs();
        if inputs.len() != ports.len() {
            return Err(self.model.error(format!("it takes {}, but was given {} inputs", names(ports), inputs.len())));
        }
        for (port, input) in ports.iter().zip(inputs) {
            let given = input.borrow().element();
            if given != port.element() {
                return Err(self.model.error(format!("input `{}` is {port}, but was given {given}", port.name())));
            }
        }
        Ok(())
    }

    fn count_rows(&self, inputs: &[&Tensor]) -> Result<usize> {
        let mut counts = inputs.iter().map(|input| input.shape.first());
        match counts.next().flatten() {
            Some(count) if counts.all(|other| other == Some(count)) => Ok(*count),
            _ => {
                let ports = self.model.inputs().iter().zip(inputs);
                let shapes: Vec<_> =
                    ports.map(|(port, input)| format!("`{}` {:?}", port.name(), input.shape)).collect();
                Err(self.model.error(format!("give each input the same number of rows, not {}", shapes.join(", "))))
            }
        }
    }

    /// The first row with a NaN in an output, and what to say about it.
    fn find_nan(&self, inputs: &[&Tensor], ports: &[Port], outputs: &[Tensor]) -> Option<(usize, Error)> {
        let first = |tensor: &Tensor| Some(tensor.data.first_nan()? / tensor.row_len());
        let names = ports.iter().map(Port::name);
        let (row, name) = outputs.iter().zip(names).filter_map(|(output, name)| Some((first(output)?, name))).min()?;
        let remedy = match inputs.iter().position(|input| first(input) == Some(row)) {
            Some(input) => {
                format!("input `{}` held NaN, so check where it came from", self.model.inputs()[input].name())
            }
            None => "check its weights, and that the inputs are in the range that it was trained on".to_owned(),
        };
        Some((row, self.model.error(format!("output `{name}` is NaN; {remedy}"))))
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Session({} on {})", self.model.name(), self.device)
    }
}

fn warn_if_random(model: &Model) {
    let outputs = model.outputs().iter().enumerate();
    let random: Vec<Port> =
        outputs.filter(|&(at, _)| model.flow(at).is_random()).map(|(_, port)| port.clone()).collect();
    if random.is_empty() {
        return;
    }
    let remedy = if random.contains(model.answer()) {
        "export it in evaluation mode with deterministic actions, and sample in the actor".to_owned()
    } else {
        format!("plain answers come from `{}`, which does", model.answer().name())
    };
    warn_once(&format!(
        "model {} draws random numbers ({}), so {} will not repeat; {remedy}",
        model.name(),
        model.about().random_operators.join(", "),
        names(&random)
    ));
}
