//! Running a model whose weights change often.

use lockstep_runtime::{Error, Result};
use prost::Message;

use super::{
    graph::{declare, fixed},
    step::shape_of,
};
use crate::{
    library::Device,
    model::Model,
    onnx::{ModelProto, TensorProto, data_type::FLOAT},
    session::Session,
    tensor::{ElementType, Tensor},
};

/// Bounds the memory of the values inside a network.
const MOST_ROWS: usize = 512;

/// Gives the answer of each version of a model, with two axes.
pub(crate) struct Predictor {
    model: Model,
    /// If the session takes them as inputs.
    weights: Option<Vec<Tensor>>,
    session: Session,
}

impl Predictor {
    /// For any model. Each version is loaded anew.
    pub fn reloading(model: &Model, device: Device) -> Result<Self> {
        Ok(Self { model: model.clone(), weights: None, session: Session::new(model, device)? })
    }

    /// For a network with a free first axis, one output and no initializers but its weights, which become the inputs of
    /// one session. A row's last bits may then depend on the other rows, so batches must be formed in a repeatable way.
    pub fn new(model: &Model, device: Device) -> Result<Self> {
        let mut proto = ModelProto::decode(model.bytes()).map_err(Error::input)?;
        let as_input = |weight: TensorProto| declare(&weight.name, FLOAT, Some(fixed(&shape_of(&weight))));
        proto.graph.input.extend(proto.graph.initializer.drain(..).map(as_input));
        let session = Session::new(&Model::from_bytes(model.name(), proto.encode_to_vec())?, device)?;
        Ok(Self { model: model.clone(), weights: Some(weights_of(model)?), session })
    }

    /// Runs `model`, which differs from the first in its weights alone.
    pub fn run(&mut self, model: &Model, inputs: &[Tensor]) -> Result<Tensor> {
        if !std::ptr::eq(model.bytes(), self.model.bytes()) {
            match &mut self.weights {
                Some(weights) => *weights = weights_of(model)?,
                None => self.session = Session::new(model, self.session.device())?,
            }
            self.model = model.clone();
        }
        let rows = inputs[0].shape()[0];
        if rows <= MOST_ROWS {
            return self.run_batch(inputs);
        }
        let mut all = Tensor::empty(ElementType::F32);
        for part in (0..rows).collect::<Vec<_>>().chunks(MOST_ROWS) {
            all.append(&self.run_batch(&inputs.iter().map(|input| input.pick(part)).collect::<Vec<_>>())?);
        }
        Ok(all)
    }

    fn run_batch(&mut self, inputs: &[Tensor]) -> Result<Tensor> {
        let all: Vec<&Tensor> = inputs.iter().chain(self.weights.iter().flatten()).collect();
        let mut outputs = self.session.empty_outputs();
        match self.weights {
            Some(_) => self.session.execute(&all, &mut outputs)?,
            None => outputs = self.session.run_rows_unchecked(&all)?,
        }
        let output = outputs.swap_remove(self.model.answer_for(None));
        Ok(Tensor { shape: vec![inputs[0].shape()[0], output.row_len()], data: output.data })
    }
}

fn weights_of(model: &Model) -> Result<Vec<Tensor>> {
    let weights = ModelProto::decode(model.bytes()).map_err(Error::input)?.graph.initializer;
    weights.iter().map(|weight| Tensor::new(shape_of(weight), weight.floats().collect())).collect()
}
