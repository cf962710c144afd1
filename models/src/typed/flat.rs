//! The usual observation, a flat list of `f32`, written with none of the bookkeeping that other shapes need.

use std::fmt;

use serde::ser::{self, Impossible, Serialize};

/// Appends the row if it is such a list of that length, and tells whether it is.
#[inline]
pub(super) fn append(values: &mut Vec<f32>, length: usize, row: &impl Serialize) -> bool {
    let start = values.len();
    let is_flat = row.serialize(Flat::<false>(values)).is_ok() && values.len() == start + length;
    if !is_flat {
        values.truncate(start);
    }
    is_flat
}

#[derive(Debug)]
struct NotFlat;

impl fmt::Display for NotFlat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("it is no flat list of floats")
    }
}

impl std::error::Error for NotFlat {}

impl ser::Error for NotFlat {
    fn custom<T: fmt::Display>(_: T) -> Self {
        Self
    }
}

type Outcome<T = ()> = Result<T, NotFlat>;
type Never = Impossible<(), NotFlat>;

struct Flat<'a, const IS_IN_LIST: bool>(&'a mut Vec<f32>);

macro_rules! refuse {
    ($($method:ident$(<$value:ident>)?($($argument:ty),*) -> $result:ty;)+) => {$(
        fn $method$(<$value: Serialize + ?Sized>)?(self, $(_: $argument),*) -> Outcome<$result> {
            Err(NotFlat)
        }
    )+};
}

impl<'a, const IS_IN_LIST: bool> ser::Serializer for Flat<'a, IS_IN_LIST> {
    type Ok = ();
    type Error = NotFlat;
    type SerializeSeq = Flat<'a, true>;
    type SerializeTuple = Flat<'a, true>;
    type SerializeTupleStruct = Never;
    type SerializeMap = Never;
    type SerializeStruct = Never;
    type SerializeTupleVariant = Never;
    type SerializeStructVariant = Never;

    #[inline(always)]
    fn serialize_f32(self, value: f32) -> Outcome {
        IS_IN_LIST.then(|| self.0.push(value)).ok_or(NotFlat)
    }

    #[inline(always)]
    fn serialize_seq(self, _: Option<usize>) -> Outcome<Flat<'a, true>> {
        if IS_IN_LIST { Err(NotFlat) } else { Ok(Flat(self.0)) }
    }

    #[inline(always)]
    fn serialize_tuple(self, length: usize) -> Outcome<Flat<'a, true>> {
        self.serialize_seq(Some(length))
    }

    #[inline(always)]
    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &'static str, value: &T) -> Outcome {
        value.serialize(self)
    }

    refuse! {
        serialize_bool(bool) -> (); serialize_f64(f64) -> (); serialize_char(char) -> ();
        serialize_i8(i8) -> (); serialize_i16(i16) -> (); serialize_i32(i32) -> (); serialize_i64(i64) -> ();
        serialize_u8(u8) -> (); serialize_u16(u16) -> (); serialize_u32(u32) -> (); serialize_u64(u64) -> ();
        serialize_str(&str) -> (); serialize_bytes(&[u8]) -> ();
        serialize_none() -> (); serialize_some<T>(&T) -> ();
        serialize_unit() -> (); serialize_unit_struct(&'static str) -> ();
        serialize_unit_variant(&'static str, u32, &'static str) -> ();
        serialize_newtype_variant<T>(&'static str, u32, &'static str, &T) -> ();
        serialize_tuple_struct(&'static str, usize) -> Never;
        serialize_tuple_variant(&'static str, u32, &'static str, usize) -> Never;
        serialize_map(Option<usize>) -> Never;
        serialize_struct(&'static str, usize) -> Never;
        serialize_struct_variant(&'static str, u32, &'static str, usize) -> Never;
    }
}

macro_rules! lists {
    ($($list:ident),+) => {$(
        impl ser::$list for Flat<'_, true> {
            type Ok = ();
            type Error = NotFlat;

            #[inline(always)]
            fn serialize_element<T: Serialize + ?Sized>(&mut self, value: &T) -> Outcome {
                value.serialize(Flat::<true>(self.0))
            }

            #[inline(always)]
            fn end(self) -> Outcome {
                Ok(())
            }
        }
    )+};
}

lists!(SerializeSeq, SerializeTuple);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_other_row_leaves_the_values_as_they_were() {
        let mut values = Vec::new();
        assert!(append(&mut values, 2, &[1f32, 2.0]) && append(&mut values, 2, &vec![3f32, 4.0]));
        assert!(!append(&mut values, 2, &[5f32, 6.0, 7.0]));
        assert!(!append(&mut values, 2, &[[5f32, 6.0]]));
        assert!(!append(&mut values, 2, &(5f32, 6f64)));
        assert!(!append(&mut values, 1, &5f32));
        assert_eq!(values, [1.0, 2.0, 3.0, 4.0]);
    }
}
