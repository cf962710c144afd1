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

    /// These rows, in this order.
    pub(crate) fn pick(&self, rows: &[usize]) -> Self {
        fn pick<T: Element>(values: &[T], rows: &[usize], length: usize) -> Data {
            let mut picked = Vec::with_capacity(rows.len() * length);
            rows.iter().for_each(|row| picked.extend_from_slice(&values[row * length..][..length]));
            T::wrap(picked)
        }
        let data = each_type!(&self.data, values => pick(values, rows, self.row_len()));
        Self { shape: [&[rows.len()], &self.shape[1..]].concat(), data }
    }

    /// Adds the rows of `other`, which has the same type and, unless this has none, the same shape of row.
    pub(crate) fn append(&mut self, other: &Self) {
        let rows = self.shape[0] + other.shape[0];
        self.data.extend_from(&other.data, 0..other.data.len());
        self.shape.clone_from(&other.shape);
        self.shape[0] = rows;
    }

    /// One row of a tensor that is known to hold `f32`.
    pub(crate) fn row(&self, row: usize) -> &[f32] {
        let length = self.row_len();
        &self.values().expect("it holds f32")[row * length..][..length]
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
