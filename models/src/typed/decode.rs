//! Reads answers from rows of a model's outputs.

use serde::de::{
    DeserializeOwned, DeserializeSeed, Deserializer, IntoDeserializer, MapAccess, Visitor,
    value::{MapDeserializer, SeqDeserializer},
};

use super::{CHOICE, TENSOR, mismatch::Mismatch, scalar::Scalar};
use crate::{
    model::{Port, names},
    tensor::{Data, Tensor},
};

type Outcome<T> = Result<T, Mismatch>;

/// A tensor of rows for each output.
#[derive(Clone, Copy)]
pub(crate) struct Outputs<'a> {
    ports: &'a [Port],
    tensors: &'a [Tensor],
    /// The output that an answer comes from, unless it takes outputs by name.
    answer: usize,
}

impl<'a> Outputs<'a> {
    pub fn new(ports: &'a [Port], tensors: &'a [Tensor], answer: usize) -> Self {
        Self { ports, tensors, answer }
    }

    #[inline]
    pub fn read<A: DeserializeOwned>(self, row: usize) -> Outcome<A> {
        A::deserialize(Row { outputs: self, row, next: self.answer })
    }
}

/// One row of every output.
struct Row<'a> {
    outputs: Outputs<'a>,
    row: usize,
    next: usize,
}

impl<'a> Row<'a> {
    fn by_name(self) -> Self {
        Self { next: 0, ..self }
    }

    #[inline]
    fn output<T>(&self, read: impl FnOnce(Part<'a>) -> Outcome<T>) -> Outcome<T> {
        let port = &self.outputs.ports[self.next];
        let tensor = &self.outputs.tensors[self.next];
        let start = self.row * tensor.row_len();
        read(Part { data: &tensor.data, shape: &tensor.shape[1..], start, labels: port.labels() })
            .map_err(|why| why.at("output", port))
    }
}

macro_rules! from_answer {
    ($($method:ident($($argument:ident: $type:ty),*))+) => {$(
        #[inline]
        fn $method<V: Visitor<'de>>(self, $($argument: $type,)* visitor: V) -> Outcome<V::Value> {
            self.output(|part| part.$method($($argument,)* visitor))
        }
    )+};
}

impl<'de> Deserializer<'de> for Row<'_> {
    type Error = Mismatch;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        visitor.visit_map(self.by_name())
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        visitor.visit_some(self)
    }

    #[inline]
    fn deserialize_newtype_struct<V: Visitor<'de>>(self, name: &'static str, visitor: V) -> Outcome<V::Value> {
        if name == CHOICE {
            return self.output(|part| part.deserialize_newtype_struct(name, visitor));
        }
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Outcome<V::Value> {
        let ports = self.outputs.ports;
        if name == TENSOR || matches!(ports, [only] if !fields.contains(&only.name())) {
            return self.output(|part| part.deserialize_struct(name, fields, visitor));
        }
        visitor
            .visit_map(self.by_name())
            .map_err(|why| Mismatch::new(format!("{why}; its outputs are {}", names(ports))))
    }

    from_answer! {
        deserialize_bool() deserialize_f32() deserialize_f64() deserialize_char() deserialize_str() deserialize_string()
        deserialize_i8() deserialize_i16() deserialize_i32() deserialize_i64()
        deserialize_u8() deserialize_u16() deserialize_u32() deserialize_u64()
        deserialize_bytes() deserialize_byte_buf() deserialize_seq() deserialize_tuple(length: usize)
        deserialize_tuple_struct(name: &'static str, length: usize)
        deserialize_enum(name: &'static str, variants: &'static [&'static str])
    }

    serde::forward_to_deserialize_any! { unit unit_struct map identifier ignored_any }
}

impl<'de> MapAccess<'de> for Row<'_> {
    type Error = Mismatch;

    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Outcome<Option<K::Value>> {
        self.outputs.ports.get(self.next).map(|port| seed.deserialize(port.name().into_deserializer())).transpose()
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Outcome<V::Value> {
        let value = self.output(|part| seed.deserialize(part));
        self.next += 1;
        value
    }
}

/// Which score wins cannot be guessed, so there is no branch on it.
#[inline]
fn first_largest(scores: impl Iterator<Item = f64>) -> usize {
    let better = |(best, most): (usize, f64), (place, score): (usize, f64)| {
        (std::hint::select_unpredictable(score > most, place, best), most.max(score))
    };
    scores.enumerate().fold((0, f64::NEG_INFINITY), better).0
}

/// A block of one tensor.
#[derive(Clone, Copy)]
struct Part<'a> {
    data: &'a Data,
    shape: &'a [usize],
    start: usize,
    labels: &'a [String],
}

impl<'a> Part<'a> {
    #[inline]
    fn len(self) -> usize {
        self.shape.iter().product()
    }

    #[inline]
    fn entries(self) -> Outcome<impl ExactSizeIterator<Item = Self>> {
        let Some((&count, shape)) = self.shape.split_first() else { return Err(self.is_not("a list")) };
        let first = Self { shape, labels: &[], ..self };
        Ok((0..count).map(move |index| Self { start: first.start + index * first.len(), ..first }))
    }

    #[inline]
    fn scalar(self) -> Outcome<Scalar<'a>> {
        if self.len() == 1 { Ok(Scalar::at(self.data, self.start)) } else { Err(self.is_not("one value")) }
    }

    #[inline]
    fn visit_scalar<'de, V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        match self.scalar()? {
            Scalar::Bool(value) => visitor.visit_bool(value),
            Scalar::Integer(value) if value < 0 => visitor.visit_i64(value as i64),
            Scalar::Integer(value) => visitor.visit_u64(value as u64),
            Scalar::Single(value) => visitor.visit_f32(value),
            Scalar::Double(value) => visitor.visit_f64(value),
            Scalar::Text(text) => visitor.visit_str(text),
        }
    }

    #[inline]
    fn choice(self) -> Outcome<usize> {
        if !self.data.element().is_float() {
            let value = self.scalar()?;
            return value.whole().ok_or_else(|| Mismatch::new(format!("it gave {value}, and choices count from 0")));
        }
        let count = self.len();
        if count < 2 || !self.shape.contains(&count) {
            return Err(self.is_not("an integer, or one score for each choice"));
        }
        let places = self.start..self.start + count;
        let best = match self.data {
            Data::F32(scores) => first_largest(scores[places].iter().map(|&score| score.into())),
            data => first_largest(places.map(|place| Scalar::at(data, place).float().unwrap_or_default())),
        };
        // A class that is a number is chosen by that number, which need not be its place.
        Ok(self.labels.get(best).and_then(|label| label.parse().ok()).unwrap_or(best))
    }

    #[cold]
    fn is_not(self, wanted: &str) -> Mismatch {
        Mismatch::new(format!("a row has shape {:?}, but the answer needs {wanted}", self.shape))
    }
}

impl<'de> IntoDeserializer<'de, Mismatch> for Part<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

macro_rules! scalars {
    ($($method:ident)+) => {$(
        #[inline]
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
            self.visit_scalar(visitor)
        }
    )+};
}

impl<'de> Deserializer<'de> for Part<'_> {
    type Error = Mismatch;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        if !self.labels.is_empty() {
            return visitor
                .visit_map(MapDeserializer::new(self.labels.iter().map(String::as_str).zip(self.entries()?)));
        }
        if !self.shape.is_empty() {
            return self.deserialize_seq(visitor);
        }
        // What asks for any type is JSON, which would turn both infinities into null.
        match self.scalar()?.float().filter(|value| value.is_infinite()) {
            Some(value) => visitor.visit_str(if value < 0.0 { "-Infinity" } else { "Infinity" }),
            None => self.visit_scalar(visitor),
        }
    }

    #[inline]
    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        visitor.visit_seq(SeqDeserializer::new(self.entries()?))
    }

    #[inline]
    fn deserialize_tuple<V: Visitor<'de>>(self, length: usize, visitor: V) -> Outcome<V::Value> {
        match self.shape {
            [count, ..] if *count == length => self.deserialize_seq(visitor),
            _ if length == 1 => visitor.visit_seq(SeqDeserializer::new([self].into_iter())),
            _ => Err(self.is_not(&format!("{length} entries"))),
        }
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(self, _: &str, length: usize, visitor: V) -> Outcome<V::Value> {
        self.deserialize_tuple(length, visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Outcome<V::Value> {
        match fields {
            _ if name == TENSOR => {
                let mut data = Data::empty(self.data.element());
                data.extend_from(self.data, self.start..self.start + self.len());
                let bytes = rmp_serde::to_vec(&Tensor { shape: self.shape.to_vec(), data }).map_err(Mismatch::new)?;
                rmp_serde::Deserializer::new(&*bytes).deserialize_struct(name, fields, visitor).map_err(Mismatch::new)
            }
            _ if self.labels.iter().any(|label| fields.contains(&label.as_str())) => self.deserialize_any(visitor),
            [_] => visitor.visit_seq(SeqDeserializer::new([self].into_iter())),
            _ => self.deserialize_tuple(fields.len(), visitor),
        }
    }

    #[inline]
    fn deserialize_newtype_struct<V: Visitor<'de>>(self, name: &'static str, visitor: V) -> Outcome<V::Value> {
        if name == CHOICE {
            return visitor.visit_newtype_struct(self.choice()?.into_deserializer());
        }
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Outcome<V::Value> {
        match self.data {
            Data::String(names) if self.len() == 1 => {
                visitor.visit_enum(names[self.start].as_str().into_deserializer())
            }
            _ => visitor.visit_enum(u32::try_from(self.choice()?).unwrap_or(u32::MAX).into_deserializer()),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        visitor.visit_some(self)
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Outcome<V::Value> {
        visitor.visit_unit()
    }

    scalars! {
        deserialize_bool deserialize_f32 deserialize_f64 deserialize_char deserialize_str deserialize_string
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64
    }

    serde::forward_to_deserialize_any! { bytes byte_buf unit unit_struct map identifier }
}
