//! Moves users' own types into and out of tensors, by way of serde and with no allocation for each row.

mod decode;
mod encode;
mod scalar;

use std::fmt;

use lockstep_runtime::{Error, Result};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

pub(crate) use self::{decode::Outputs, encode::Inputs};
use crate::Session;

/// The serde names by which the two types with a meaning of their own are known.
const TENSOR: &str = "lockstep::Tensor";
const CHOICE: &str = "lockstep::Choice";

/// One of several options: a model's output if that is an integer, otherwise the place of its largest score.
///
/// The first of equal scores wins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename = "lockstep::Choice")]
pub struct Choice(pub usize);

impl Session {
    /// Answers each observation. [`Inference`](crate::Inference) tells how types match inputs and outputs.
    pub fn answer<O: Serialize, A: DeserializeOwned>(&mut self, observations: &[O]) -> Result<Vec<A>> {
        let mut answers = Vec::with_capacity(observations.len());
        self.answer_each(observations, |answer| answers.push(answer))
            .map_err(|(row, cause)| cause.context(format!("row {}", row + 1)))?;
        Ok(answers)
    }

    /// Gives the answers in order. An error comes with the row at fault.
    pub(crate) fn answer_each<O: Serialize, A: DeserializeOwned>(
        &mut self,
        observations: &[O],
        mut give: impl FnMut(A),
    ) -> Result<(), (usize, Error)> {
        let model = self.model().clone();
        let mut done = 0;
        while done < observations.len() {
            let mut inputs = Inputs::new(model.inputs());
            let count = inputs.fill(&observations[done..]).map_err(|(row, why)| (done + row, model.fault(why)))?;
            let inputs = inputs.finish();
            let inputs: Vec<_> = inputs.iter().collect();
            let tensors = self.run_rows_unchecked(&inputs).map_err(|cause| (done, cause))?;
            if let Some((row, nan)) = self.find_nan(&inputs, &tensors) {
                return Err((done + row, nan));
            }
            let outputs = Outputs::new(model.outputs(), &tensors);
            for row in 0..count {
                give(outputs.read(row).map_err(|why| (done + row, model.fault(why)))?);
            }
            done += count;
        }
        Ok(())
    }
}

/// Why a value and a tensor do not fit. It is boxed so that results stay in registers.
#[derive(Debug)]
pub(crate) struct Mismatch(Error);

impl Mismatch {
    #[cold]
    fn new(why: impl fmt::Display) -> Self {
        Self(Error::input(why))
    }

    #[cold]
    fn at(self, side: &str, port: &crate::Port) -> Self {
        Self(self.0.context(format!("{side} `{}` is {port}", port.name())))
    }
}

impl fmt::Display for Mismatch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl std::error::Error for Mismatch {}

impl serde::ser::Error for Mismatch {
    fn custom<T: fmt::Display>(why: T) -> Self {
        Self::new(why)
    }
}

impl serde::de::Error for Mismatch {
    fn custom<T: fmt::Display>(why: T) -> Self {
        Self::new(why)
    }
}
