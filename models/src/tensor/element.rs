//! The types that a tensor can hold.

use std::fmt;

use half::{bf16, f16};
use serde::{Deserialize, Serialize};

use crate::onnx::data_type;

/// A Rust type that a [`Tensor`](super::Tensor) can hold: a float, an integer of up to 64 bits, `bool` or `String`.
pub trait Element: Clone + Stored {
    /// Its name at run time.
    const TYPE: ElementType;
}

/// Seals [`Element`].
pub trait Stored: Sized {
    fn wrap(values: Vec<Self>) -> Data;
    fn within(data: &Data) -> Option<&Vec<Self>>;
    fn within_mut(data: &mut Data) -> Option<&mut Vec<Self>>;
}

macro_rules! elements {
    ($($variant:ident($rust:ty) $name:literal $code:ident $(#[$stored:meta])?,)+) => {
        /// The type of a tensor's elements.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum ElementType {
            $(#[doc = concat!("`", stringify!($rust), "`.")] #[serde(rename = $name)] $variant,)+
        }

        impl ElementType {
            pub(crate) fn from_code(code: i32) -> Option<Self> {
                match code {
                    $(data_type::$code => Some(Self::$variant),)+
                    _ => None,
                }
            }
        }

        impl fmt::Display for ElementType {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self { $(Self::$variant => $name,)+ })
            }
        }

        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
        pub enum Data {
            $(#[serde(rename = $name)] $variant($(#[$stored])? Vec<$rust>),)+
        }

        impl Data {
            pub fn empty(element: ElementType) -> Self {
                match element { $(ElementType::$variant => Self::$variant(Vec::new()),)+ }
            }

            pub fn element(&self) -> ElementType {
                match self { $(Self::$variant(_) => ElementType::$variant,)+ }
            }
        }

        $(
            impl Element for $rust {
                const TYPE: ElementType = ElementType::$variant;
            }

            impl Stored for $rust {
                fn wrap(values: Vec<Self>) -> Data {
                    Data::$variant(values)
                }

                fn within(data: &Data) -> Option<&Vec<Self>> {
                    if let Data::$variant(values) = data { Some(values) } else { None }
                }

                fn within_mut(data: &mut Data) -> Option<&mut Vec<Self>> {
                    if let Data::$variant(values) = data { Some(values) } else { None }
                }
            }
        )+
    };
}

elements! {
    F32(f32) "float32" FLOAT,
    F64(f64) "float64" DOUBLE,
    F16(f16) "float16" FLOAT16 #[serde(with = "widened")],
    Bf16(bf16) "bfloat16" BFLOAT16 #[serde(with = "widened")],
    I8(i8) "int8" INT8,
    I16(i16) "int16" INT16,
    I32(i32) "int32" INT32,
    I64(i64) "int64" INT64,
    U8(u8) "uint8" UINT8 #[serde(with = "serde_bytes")],
    U16(u16) "uint16" UINT16,
    U32(u32) "uint32" UINT32,
    U64(u64) "uint64" UINT64,
    Bool(bool) "bool" BOOL,
    String(String) "string" STRING,
}

/// Evaluates `$body` on the vector in a [`Data`], whatever its type. Strings may have an arm of their own.
macro_rules! each_type {
    ($data:expr, $values:ident => $body:expr) => {
        $crate::tensor::each_type!($data, $values => $body, $values => $body)
    };
    ($data:expr, $values:ident => $body:expr, $strings:ident => $text:expr) => {{
        use $crate::tensor::Data;
        match $data {
            Data::F32($values) => $body,
            Data::F64($values) => $body,
            Data::F16($values) => $body,
            Data::Bf16($values) => $body,
            Data::I8($values) => $body,
            Data::I16($values) => $body,
            Data::I32($values) => $body,
            Data::I64($values) => $body,
            Data::U8($values) => $body,
            Data::U16($values) => $body,
            Data::U32($values) => $body,
            Data::U64($values) => $body,
            Data::Bool($values) => $body,
            Data::String($strings) => $text,
        }
    }};
}
pub(crate) use each_type;

impl ElementType {
    /// Whether it is one of the floating-point types.
    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64 | Self::F16 | Self::Bf16)
    }
}

impl Data {
    pub fn len(&self) -> usize {
        each_type!(self, values => values.len())
    }

    pub fn clear(&mut self) {
        each_type!(self, values => values.clear());
    }

    pub fn truncate(&mut self, len: usize) {
        each_type!(self, values => values.truncate(len));
    }

    /// Appends part of `other`, which must be of the same type.
    pub fn extend_from(&mut self, other: &Self, part: std::ops::Range<usize>) {
        each_type!(other, values => Stored::within_mut(self).expect("one type").extend_from_slice(&values[part]));
    }

    /// So many zeros, or ones. Strings are empty.
    pub fn filled(element: ElementType, with_ones: bool, count: usize) -> Self {
        let mut data = Self::empty(element);
        each_type!(&mut data, values => values.resize(count, Default::default()));
        if let Self::Bool(values) = &mut data {
            values.fill(with_ones);
        } else if with_ones {
            data.clamp(0..count, 1.0, 1.0);
        }
        data
    }

    /// One value, if these are floats.
    pub fn float(&self, at: usize) -> Option<f64> {
        match self {
            Self::F32(values) => Some(values[at].into()),
            Self::F64(values) => Some(values[at]),
            Self::F16(values) => Some(values[at].into()),
            Self::Bf16(values) => Some(values[at].into()),
            _ => None,
        }
    }

    pub fn are_equal(&self, first: usize, second: usize) -> bool {
        each_type!(self, values => values[first] == values[second])
    }

    /// Moves the numbers at `places` into a range, and returns the first that was outside it.
    pub fn clamp(&mut self, places: impl Iterator<Item = usize>, low: f64, high: f64) -> Option<f64> {
        macro_rules! clamp {
            ($values:ident, $widen:expr, $low:expr, $high:expr) => {{
                let mut first = None;
                for at in places {
                    let value: f64 = $widen($values[at]);
                    if value < low || value > high {
                        first.get_or_insert(value);
                        $values[at] = if value < low { $low } else { $high };
                    }
                }
                first
            }};
            ($values:ident) => {
                clamp!($values, |value| value as f64, low.ceil() as _, high.floor() as _)
            };
        }
        match self {
            Self::F32(values) => clamp!(values, f64::from, low as f32, high as f32),
            Self::F64(values) => clamp!(values, f64::from, low, high),
            Self::F16(values) => clamp!(values, f64::from, f16::from_f64(low), f16::from_f64(high)),
            Self::Bf16(values) => clamp!(values, f64::from, bf16::from_f64(low), bf16::from_f64(high)),
            Self::I8(values) => clamp!(values),
            Self::I16(values) => clamp!(values),
            Self::I32(values) => clamp!(values),
            Self::I64(values) => clamp!(values),
            Self::U8(values) => clamp!(values),
            Self::U16(values) => clamp!(values),
            Self::U32(values) => clamp!(values),
            Self::U64(values) => clamp!(values),
            Self::Bool(_) | Self::String(_) => None,
        }
    }

    pub fn first_nan(&self) -> Option<usize> {
        fn find<T: Copy>(values: &[T], is_nan: impl Fn(T) -> bool) -> Option<usize> {
            // A fold with no early exit is vectorised, and nearly always finds nothing.
            let any = values.iter().fold(false, |any, &value| any | is_nan(value));
            any.then(|| values.iter().position(|&value| is_nan(value)))?
        }
        match self {
            Self::F32(values) => find(values, f32::is_nan),
            Self::F64(values) => find(values, f64::is_nan),
            Self::F16(values) => find(values, f16::is_nan),
            Self::Bf16(values) => find(values, bf16::is_nan),
            _ => None,
        }
    }
}

/// Half-precision floats are stored as `f32`, which holds them exactly and which every format knows.
mod widened {
    use half::slice::HalfFloatSliceExt;
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<T: Copy + Into<f32>, S: Serializer>(values: &[T], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(values.iter().map(|&value| value.into()))
    }

    pub fn deserialize<'de, T: Clone + Default, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<T>, D::Error>
    where
        [T]: HalfFloatSliceExt,
    {
        let wide = Vec::<f32>::deserialize(deserializer)?;
        let mut values = vec![T::default(); wide.len()];
        values.convert_from_f32_slice(&wide);
        Ok(values)
    }
}
