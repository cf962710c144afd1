//! What a user has stated about a model's batch. It is kept in the model's metadata, so it goes where the bytes go.

use std::collections::BTreeMap;

use lockstep_runtime::{Error, Result, params::unknown};

use super::port::{Dim, Port};
use crate::onnx::StringStringEntryProto;

pub(super) const SIZE_KEY: &str = "lockstep.batch_size";
/// Followed by the name of an input or output.
pub(super) const AXIS_KEY: &str = "lockstep.batch_axis.";
const LARGEST_BATCH: usize = 1 << 20;

#[derive(Debug, Default)]
pub(crate) struct Stated {
    size: Option<usize>,
    axes: BTreeMap<String, Option<usize>>,
}

impl Stated {
    pub(super) fn read(metadata: &[StringStringEntryProto], inputs: &[Port], outputs: &[Port]) -> Result<Self> {
        let mut stated = Self::default();
        for StringStringEntryProto { key, value } in metadata {
            if key == SIZE_KEY {
                stated.add_size(value)?;
            } else if let Some(name) = key.strip_prefix(AXIS_KEY) {
                let ports = || inputs.iter().chain(outputs);
                let port = ports().find(|port| port.name() == name);
                stated
                    .add_axis(port.ok_or_else(|| unknown("input or output", name, ports().map(Port::name)))?, value)?;
            } else if key.starts_with("lockstep.batch") {
                return Err(Error::input(format!("its metadata has `{key}`; use `{SIZE_KEY}` or `{AXIS_KEY}NAME`")));
            }
        }
        inputs.iter().try_for_each(|port| stated.check_size(port))?;
        Ok(stated)
    }

    fn add_size(&mut self, text: &str) -> Result<()> {
        let size = text.trim().parse().ok().filter(|size| (1..=LARGEST_BATCH).contains(size));
        let wrong = || Error::input(format!("the batch size is stated as {text:?}; give 1 to {LARGEST_BATCH}"));
        let size = size.ok_or_else(wrong)?;
        match self.size.replace(size) {
            Some(first) if first != size => {
                Err(Error::input(format!("the batch size is stated as {first} and as {size}; state it once")))
            }
            _ => Ok(()),
        }
    }

    fn add_axis(&mut self, port: &Port, text: &str) -> Result<()> {
        let name = port.name();
        let exists = |axis: &usize| port.shape().is_none_or(|dims| *axis < dims.len());
        let axis = text.trim().parse().ok().filter(exists);
        if axis.is_none() && text.trim() != "none" {
            return Err(Error::input(format!(
                "`{name}` is {port}, and its batch axis is stated as {text:?}; give one of its axes, counted from 0, \
                 or `none`"
            )));
        }
        match self.axes.insert(name.to_owned(), axis) {
            Some(first) if first != axis => {
                Err(Error::input(format!("two batch axes are stated for `{name}`; state one")))
            }
            _ => Ok(()),
        }
    }

    fn check_size(&self, input: &Port) -> Result<()> {
        let dim = self.axis(input).flatten().zip(input.shape()).and_then(|(axis, dims)| dims.get(axis));
        match (dim, self.size) {
            (Some(&Dim::Fixed(declared)), Some(size)) if declared != size => Err(Error::input(format!(
                "`{}` is {input}, so its stated batch axis holds {declared} rows and not {size}; correct one of them",
                input.name()
            ))),
            _ => Ok(()),
        }
    }

    pub fn size(&self) -> Option<usize> {
        self.size
    }

    /// `Some(None)` if it is stated to have no batch axis.
    pub fn axis(&self, port: &Port) -> Option<Option<usize>> {
        self.axes.get(port.name()).copied()
    }

    /// Whether nothing that is stated speaks against this axis.
    pub fn allows(&self, port: &Port, axis: Option<usize>) -> bool {
        self.axis(port).is_none_or(|stated| stated == axis)
    }
}
