//! A model's inputs and outputs.

use std::fmt;

use lockstep_runtime::{Error, Result};
use serde::Serialize;

use crate::{
    onnx::{DimensionValue, TypeValue, ValueInfoProto},
    tensor::ElementType,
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
    /// The axes that are declared as 0. They count as free, but ONNX Runtime holds an input to that size.
    #[serde(skip)]
    empty_axes: Vec<usize>,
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
        let axes = tensor.shape.iter().flat_map(|shape| &shape.dim).enumerate();
        let empty_axes = axes.filter(|(_, axis)| axis.value == Some(DimensionValue::Fixed(0))).map(|(at, _)| at);
        Ok(Self { name, element, shape, labels, empty_axes: empty_axes.collect() })
    }

    pub(crate) fn declared(name: &str, element: ElementType, shape: Vec<Dim>) -> Self {
        Self { name: name.to_owned(), element, shape: Some(shape), labels: Vec::new(), empty_axes: Vec::new() }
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

    /// The declared axes of a row, if the batch is along `axis`.
    pub(crate) fn row(&self, axis: Option<usize>) -> Option<Vec<Dim>> {
        let others = self.shape()?.iter().enumerate().filter(|&(at, _)| Some(at) != axis);
        Some(others.map(|(_, dim)| dim.clone()).collect())
    }

    /// Whether a row may have this shape, if the batch is along `axis`.
    pub(crate) fn admits(&self, axis: Option<usize>, row: &[usize]) -> bool {
        self.may_hold_batch(axis) && self.row(axis).is_none_or(|dims| Dim::fit(&dims, row))
    }

    /// The shape of a row whose free axes have the size `free`.
    pub(crate) fn row_shape(&self, axis: Option<usize>, free: usize) -> Option<Vec<usize>> {
        let others = self.shape()?.iter().enumerate().filter(|&(at, _)| Some(at) != axis);
        let size =
            |(at, dim): (usize, &Dim)| if self.empty_axes.contains(&at) { 0 } else { dim.size().unwrap_or(free) };
        self.may_hold_batch(axis).then(|| others.map(size).collect())
    }

    /// The whole shape, if `row` lacks no more than an axis of size 1.
    pub(crate) fn with_unit_axis(&self, row: &[usize]) -> Option<Vec<usize>> {
        let dims = self.shape()?;
        let axis = (0..dims.len()).find(|&axis| dims[axis] == Dim::Fixed(1) && self.admits(Some(axis), row))?;
        Some([&row[..axis], &[1], &row[axis..]].concat())
    }

    fn may_hold_batch(&self, axis: Option<usize>) -> bool {
        axis.is_none_or(|axis| !self.empty_axes.contains(&axis))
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
    pub(crate) fn size(&self) -> Option<usize> {
        if let Self::Fixed(size) = *self { Some(size) } else { None }
    }

    pub(crate) fn is_named_batch(&self) -> bool {
        matches!(self, Self::Free(Some(name)) if name.to_lowercase().contains("batch"))
    }

    /// Whether it is free and is not named for time, along which the entries affect each other.
    pub(crate) fn may_be_batch(&self) -> bool {
        let Self::Free(name) = self else { return false };
        let name = name.as_deref().unwrap_or_default().to_lowercase();
        let is_time = name == "t" || ["seq", "time", "step", "len"].iter().any(|word| name.contains(word));
        self.is_named_batch() || !is_time
    }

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
