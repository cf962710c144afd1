//! A model's inputs and outputs.

use std::fmt;

use lockstep_runtime::{Error, Result};
use serde::Serialize;

use crate::{
    ElementType,
    onnx::{DimensionValue, TypeValue, ValueInfoProto},
};

/// One input or output of a model.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Port {
    name: String,
    #[serde(rename = "type")]
    element: ElementType,
    shape: Option<Vec<Dim>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    labels: Vec<String>,
}

/// The size of one axis.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
pub enum Dim {
    /// Always this.
    Fixed(usize),
    /// Any size, with the name that the exporter gave it.
    Free(Option<String>),
}

impl Port {
    pub(super) fn new(value: &ValueInfoProto, labels: Vec<String>) -> Result<Self> {
        let name = value.name.clone();
        let unusable = |what: &str| {
            Error::input(format!("`{name}` is {what}; export the model with tensors of numbers, booleans or strings"))
        };
        let tensor = match value.r#type.as_ref().and_then(|kind| kind.value.as_ref()) {
            Some(TypeValue::Tensor(tensor)) => tensor,
            Some(TypeValue::Sequence(_)) => return Err(unusable("a sequence")),
            Some(TypeValue::Map(_)) => return Err(unusable("a map")),
            _ => return Err(unusable("not a plain tensor")),
        };
        let element = ElementType::from_code(tensor.elem_type)
            .ok_or_else(|| unusable(&format!("of ONNX element type {}", tensor.elem_type)))?;
        let dim = |value: &Option<DimensionValue>| match value {
            // Some exporters write -1 or 0 for a free axis.
            Some(DimensionValue::Fixed(size)) if *size > 0 => Dim::Fixed(*size as usize),
            Some(DimensionValue::Named(name)) if !name.is_empty() => Dim::Free(Some(name.clone())),
            _ => Dim::Free(None),
        };
        let shape = tensor.shape.as_ref().map(|shape| shape.dim.iter().map(|axis| dim(&axis.value)).collect());
        Ok(Self { name, element, shape, labels })
    }

    pub(crate) fn declared(name: &str, element: ElementType, shape: Vec<Dim>) -> Self {
        Self { name: name.to_owned(), element, shape: Some(shape), labels: Vec::new() }
    }

    /// Its name in the graph.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The type of its values.
    pub fn element(&self) -> ElementType {
        self.element
    }

    /// Its axes, the batch axis included, if the model declares them.
    pub fn shape(&self) -> Option<&[Dim]> {
        self.shape.as_deref()
    }

    /// The class of each column, for an output that the file declares as maps (scikit-learn's `ZipMap`).
    pub fn labels(&self) -> &[String] {
        &self.labels
    }
}

impl fmt::Display for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.shape {
            Some(shape) => write!(f, "{} {}", self.element, Dim::list(shape)),
            None => write!(f, "{} of any shape", self.element),
        }
    }
}

impl Dim {
    pub(crate) fn fit(dims: &[Self], shape: &[usize]) -> bool {
        let admits = |(dim, size): (&Self, &usize)| matches!(dim, Self::Free(_)) || *dim == Self::Fixed(*size);
        dims.len() == shape.len() && dims.iter().zip(shape).all(admits)
    }

    pub(crate) fn list(dims: &[Self]) -> String {
        format!("[{}]", dims.iter().map(Self::to_string).collect::<Vec<_>>().join(", "))
    }
}

impl fmt::Display for Dim {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(size) => size.fmt(f),
            Self::Free(name) => f.write_str(name.as_deref().unwrap_or("?")),
        }
    }
}

/// The ports' names, for an error message.
pub(crate) fn names(ports: &[Port]) -> String {
    ports.iter().map(|port| format!("`{}`", port.name)).collect::<Vec<_>>().join(", ")
}
