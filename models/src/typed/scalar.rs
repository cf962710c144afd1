//! Single values, converted only where nothing but precision is lost.

use std::fmt;

use half::{bf16, f16};

use super::mismatch::Mismatch;
use crate::tensor::Data;

#[derive(Clone, Copy)]
pub(super) enum Scalar<'a> {
    Bool(bool),
    Integer(i128),
    Single(f32),
    Double(f64),
    Text(&'a str),
}

impl<'a> Scalar<'a> {
    #[inline]
    pub fn at(data: &'a Data, index: usize) -> Self {
        match data {
            Data::F32(values) => Self::Single(values[index]),
            Data::F64(values) => Self::Double(values[index]),
            Data::F16(values) => Self::Single(values[index].into()),
            Data::Bf16(values) => Self::Single(values[index].into()),
            Data::I8(values) => Self::Integer(values[index].into()),
            Data::I16(values) => Self::Integer(values[index].into()),
            Data::I32(values) => Self::Integer(values[index].into()),
            Data::I64(values) => Self::Integer(values[index].into()),
            Data::U8(values) => Self::Integer(values[index].into()),
            Data::U16(values) => Self::Integer(values[index].into()),
            Data::U32(values) => Self::Integer(values[index].into()),
            Data::U64(values) => Self::Integer(values[index].into()),
            Data::Bool(values) => Self::Bool(values[index]),
            Data::String(values) => Self::Text(&values[index]),
        }
    }

    pub fn push_to(self, data: &mut Data) -> Result<(), Mismatch> {
        self.convert_into(data).ok_or_else(|| Mismatch::new(format!("it cannot hold {self}")))
    }

    fn convert_into(self, data: &mut Data) -> Option<()> {
        match data {
            Data::F32(values) => values.push(self.narrow(|value| value as f32)?),
            Data::F64(values) => values.push(self.float()?),
            Data::F16(values) => values.push(self.narrow(f16::from_f64)?),
            Data::Bf16(values) => values.push(self.narrow(bf16::from_f64)?),
            Data::I8(values) => values.push(self.whole()?),
            Data::I16(values) => values.push(self.whole()?),
            Data::I32(values) => values.push(self.whole()?),
            Data::I64(values) => values.push(self.whole()?),
            Data::U8(values) => values.push(self.whole()?),
            Data::U16(values) => values.push(self.whole()?),
            Data::U32(values) => values.push(self.whole()?),
            Data::U64(values) => values.push(self.whole()?),
            Data::Bool(values) => values.push(self.whole::<u8>().filter(|&bit| bit < 2)? == 1),
            Data::String(values) => values.push(if let Self::Text(text) = self { text.to_owned() } else { None? }),
        }
        Some(())
    }

    #[inline]
    pub fn float(self) -> Option<f64> {
        match self {
            Self::Bool(value) => Some(value.into()),
            Self::Integer(value) => Some(value as f64),
            Self::Single(value) => Some(value.into()),
            Self::Double(value) => Some(value),
            // JSON has no other way to write them.
            Self::Text(text @ ("Infinity" | "-Infinity" | "NaN")) => text.parse().ok(),
            Self::Text(_) => None,
        }
    }

    fn narrow<T: Copy + Into<f64>>(self, convert: impl Fn(f64) -> T) -> Option<T> {
        let wide = self.float()?;
        Some(convert(wide)).filter(|&narrow| narrow.into().is_finite() == wide.is_finite())
    }

    pub fn whole<T: TryFrom<i128>>(self) -> Option<T> {
        let whole = match self {
            Self::Integer(value) => value,
            _ => self.float().filter(|value| value.fract() == 0.0)? as i128,
        };
        whole.try_into().ok()
    }
}

impl fmt::Display for Scalar<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(value) => value.fmt(f),
            Self::Integer(value) => value.fmt(f),
            Self::Single(value) => write!(f, "{value:?}"),
            Self::Double(value) => write!(f, "{value:?}"),
            Self::Text(text) => write!(f, "the text {:?}", text.chars().take(40).collect::<String>()),
        }
    }
}
