//! Arrays with a shape.

mod element;

use lockstep_runtime::{Error, Result};
use serde::{Deserialize, Serialize};

pub(crate) use self::element::{Data, each_type};
pub use self::element::{Element, ElementType};

/// Values of one type in row-major order, with a shape.
///
/// ```
/// use lockstep_models::Tensor;
///
/// let tensor = Tensor::new([2, 3], vec![1.0f32, 2.0, 3.0, 4.0, 5.0, 6.0])?;
/// assert_eq!(tensor.shape(), [2, 3]);
/// assert_eq!(tensor.values::<f32>()?[3], 4.0);
/// # Ok::<(), lockstep_runtime::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename = "lockstep::Tensor", try_from = "Unchecked")]
pub struct Tensor {
    pub(crate) shape: Vec<usize>,
    pub(crate) data: Data,
}

#[derive(Deserialize)]
#[serde(rename = "lockstep::Tensor")]
struct Unchecked {
    shape: Vec<usize>,
    data: Data,
}

impl TryFrom<Unchecked> for Tensor {
    type Error = Error;

    fn try_from(Unchecked { shape, data }: Unchecked) -> Result<Self> {
        if shape.iter().try_fold(1usize, |count, &size| count.checked_mul(size)) != Some(data.len()) {
            return Err(Error::input(format!("{} values do not make a tensor of shape {shape:?}", data.len())));
        }
        Ok(Self { shape, data })
    }
}

impl Tensor {
    /// A tensor that takes over `values`, which must fill `shape` exactly.
    pub fn new<T: Element>(shape: impl Into<Vec<usize>>, values: Vec<T>) -> Result<Self> {
        Unchecked { shape: shape.into(), data: T::wrap(values) }.try_into()
    }

    /// A tensor with no axes.
    pub fn scalar<T: Element>(value: T) -> Self {
        Self { shape: Vec::new(), data: T::wrap(vec![value]) }
    }

    /// The size of each axis.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// The type of the values.
    pub fn element(&self) -> ElementType {
        self.data.element()
    }

    /// The values, which must be of type `T`.
    pub fn values<T: Element>(&self) -> Result<&[T]> {
        T::within(&self.data).map(Vec::as_slice).ok_or_else(|| mistaken::<T>(self.element()))
    }

    /// The values, to change in place.
    pub fn values_mut<T: Element>(&mut self) -> Result<&mut [T]> {
        let element = self.element();
        T::within_mut(&mut self.data).map(Vec::as_mut_slice).ok_or_else(|| mistaken::<T>(element))
    }

    /// The values, without a copy.
    pub fn into_values<T: Element>(mut self) -> Result<Vec<T>> {
        let element = self.element();
        T::within_mut(&mut self.data).map(std::mem::take).ok_or_else(|| mistaken::<T>(element))
    }

    pub(crate) fn empty(element: ElementType) -> Self {
        Self { shape: vec![0], data: Data::empty(element) }
    }

    /// The number of values in each entry of the first axis.
    #[inline]
    pub(crate) fn row_len(&self) -> usize {
        self.shape.iter().skip(1).product()
    }
}

fn mistaken<T: Element>(actual: ElementType) -> Error {
    Error::input(format!("the tensor holds {actual}, not {}", T::TYPE))
}
