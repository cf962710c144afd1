//! Writing a value.

use rmp::encode;
use serde::{Serialize, ser};

use super::format::{EXTENSION, Failure, SOME_NIL};
use crate::base::id::ActorId;

type Written = Result<(), Failure>;

pub(super) struct Encoder<'a> {
    out: &'a mut Vec<u8>,
    marks_ids: bool,
}

/// Writing to a vector cannot fail.
#[inline]
fn done<T, E>(_: Result<T, E>) -> Written {
    Ok(())
}

#[derive(Clone, Copy)]
enum Shape {
    Array,
    Map,
}

impl Shape {
    #[inline]
    fn write_header(self, length: usize, out: &mut Vec<u8>) -> Written {
        match self {
            Self::Array => done(encode::write_array_len(out, checked(length)?)),
            Self::Map => done(encode::write_map_len(out, checked(length)?)),
        }
    }
}

#[inline]
fn checked(length: usize) -> Result<u32, Failure> {
    length.try_into().map_err(|_| Failure::new("it has more than 2³² items or bytes"))
}

impl<'a> Encoder<'a> {
    pub fn new(out: &'a mut Vec<u8>) -> Self {
        Self { out, marks_ids: false }
    }

    pub fn marking_ids(out: &'a mut Vec<u8>) -> Self {
        Self { out, marks_ids: true }
    }

    /// Writes the number from `start` on in eight bytes.
    fn widen(&mut self, start: usize) -> Written {
        let id: u64 = rmp::decode::read_int(&mut &self.out[start..]).map_err(Failure::new)?;
        self.out.truncate(start);
        done(encode::write_u64(self.out, id))
    }

    #[inline]
    fn open(&mut self, shape: Shape, length: Option<usize>) -> Result<Compound<'_, 'a>, Failure> {
        let header_at = match length {
            Some(length) => shape.write_header(length, self.out).map(|()| None)?,
            None => Some((shape, self.out.len())),
        };
        Ok(Compound { encoder: self, header_at, count: 0 })
    }

    /// A variant with data is a map from its name to that.
    fn variant(&mut self, name: &str) -> Written {
        Shape::Map.write_header(1, self.out)?;
        ser::Serializer::serialize_str(self, name)
    }

    /// Tells the value from `start` on from `None`, if it is nil.
    fn mark_some(&mut self, start: usize) -> Written {
        let somes = match self.out[start..] {
            [0xc0] => 1,
            [0xd4, tag, somes] if tag as i8 == SOME_NIL => {
                somes.checked_add(1).ok_or_else(|| Failure::new("it has more than 255 `Some`s around nothing"))?
            }
            _ => return Ok(()),
        };
        self.out.truncate(start);
        self.out.extend([0xd4, SOME_NIL as u8, somes]);
        Ok(())
    }

    /// Turns the tag and the bytes from `start` on into an extension value.
    fn make_extension(&mut self, start: usize) -> Written {
        let pair = self.out.split_off(start);
        let (tag, data): (i8, &serde_bytes::Bytes) = rmp_serde::from_slice(&pair).map_err(Failure::new)?;
        done(encode::write_ext_meta(self.out, checked(data.len())?, tag))?;
        self.out.extend_from_slice(data);
        Ok(())
    }
}

macro_rules! integers {
    ($write:ident: $($method:ident($type:ty)),*) => {$(
        #[inline]
        fn $method(self, value: $type) -> Written {
            done(encode::$write(self.out, value.into()))
        }
    )*};
}

impl<'e, 'a> ser::Serializer for &'e mut Encoder<'a> {
    type Ok = ();
    type Error = Failure;
    type SerializeSeq = Compound<'e, 'a>;
    type SerializeTuple = Compound<'e, 'a>;
    type SerializeTupleStruct = Compound<'e, 'a>;
    type SerializeTupleVariant = Compound<'e, 'a>;
    type SerializeMap = Compound<'e, 'a>;
    type SerializeStruct = Compound<'e, 'a>;
    type SerializeStructVariant = Compound<'e, 'a>;

    integers!(write_sint: serialize_i8(i8), serialize_i16(i16), serialize_i32(i32), serialize_i64(i64));
    integers!(write_uint: serialize_u8(u8), serialize_u16(u16), serialize_u32(u32), serialize_u64(u64));

    fn is_human_readable(&self) -> bool {
        false
    }

    fn serialize_bool(self, value: bool) -> Written {
        done(encode::write_bool(self.out, value))
    }

    fn serialize_i128(self, value: i128) -> Written {
        self.serialize_bytes(&value.to_be_bytes())
    }

    fn serialize_u128(self, value: u128) -> Written {
        self.serialize_bytes(&value.to_be_bytes())
    }

    #[inline]
    fn serialize_f32(self, value: f32) -> Written {
        done(encode::write_f32(self.out, value))
    }

    #[inline]
    fn serialize_f64(self, value: f64) -> Written {
        done(encode::write_f64(self.out, value))
    }

    fn serialize_char(self, value: char) -> Written {
        self.serialize_str(value.encode_utf8(&mut [0; 4]))
    }

    #[inline]
    fn serialize_str(self, value: &str) -> Written {
        checked(value.len())?;
        done(encode::write_str(self.out, value))
    }

    fn serialize_bytes(self, value: &[u8]) -> Written {
        checked(value.len())?;
        done(encode::write_bin(self.out, value))
    }

    #[inline]
    fn serialize_none(self) -> Written {
        self.serialize_unit()
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Written {
        let start = self.out.len();
        value.serialize(&mut *self)?;
        self.mark_some(start)
    }

    #[inline]
    fn serialize_unit(self) -> Written {
        done(encode::write_nil(self.out))
    }

    #[inline]
    fn serialize_unit_struct(self, _: &str) -> Written {
        Shape::Array.write_header(0, self.out)
    }

    fn serialize_unit_variant(self, _: &str, _: u32, variant: &str) -> Written {
        self.serialize_str(variant)
    }

    #[inline]
    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, name: &str, value: &T) -> Written {
        let start = self.out.len();
        value.serialize(&mut *self)?;
        match name {
            EXTENSION => self.make_extension(start),
            ActorId::SERDE_NAME if self.marks_ids => self.widen(start),
            _ => Ok(()),
        }
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(self, _: &str, _: u32, variant: &str, value: &T) -> Written {
        self.variant(variant)?;
        value.serialize(self).map_err(|failure| failure.in_field(variant))
    }

    #[inline]
    fn serialize_seq(self, length: Option<usize>) -> Result<Compound<'e, 'a>, Failure> {
        self.open(Shape::Array, length)
    }

    #[inline]
    fn serialize_tuple(self, length: usize) -> Result<Compound<'e, 'a>, Failure> {
        self.open(Shape::Array, Some(length))
    }

    #[inline]
    fn serialize_tuple_struct(self, _: &str, length: usize) -> Result<Compound<'e, 'a>, Failure> {
        self.open(Shape::Array, Some(length))
    }

    fn serialize_tuple_variant(self, _: &str, _: u32, name: &str, length: usize) -> Result<Compound<'e, 'a>, Failure> {
        self.variant(name)?;
        self.open(Shape::Array, Some(length))
    }

    fn serialize_map(self, length: Option<usize>) -> Result<Compound<'e, 'a>, Failure> {
        self.open(Shape::Map, length)
    }

    #[inline]
    fn serialize_struct(self, _: &str, length: usize) -> Result<Compound<'e, 'a>, Failure> {
        self.open(Shape::Map, Some(length))
    }

    fn serialize_struct_variant(self, _: &str, _: u32, name: &str, length: usize) -> Result<Compound<'e, 'a>, Failure> {
        self.variant(name)?;
        self.open(Shape::Map, Some(length))
    }
}

/// An array or a map that is being written.
pub(super) struct Compound<'e, 'a> {
    encoder: &'e mut Encoder<'a>,
    /// Where the header has to go, if the length was not known at first.
    header_at: Option<(Shape, usize)>,
    count: u32,
}

impl Compound<'_, '_> {
    #[inline]
    fn item<T: Serialize + ?Sized>(&mut self, value: &T) -> Written {
        value.serialize(&mut *self.encoder).map_err(|failure| failure.in_item(self.count))?;
        self.count += 1;
        Ok(())
    }

    #[inline]
    fn field<T: Serialize + ?Sized>(&mut self, name: &str, value: &T) -> Written {
        ser::Serializer::serialize_str(&mut *self.encoder, name)?;
        value.serialize(&mut *self.encoder).map_err(|failure| failure.in_field(name))
    }

    #[inline]
    fn close(self) -> Written {
        let Some((shape, at)) = self.header_at else { return Ok(()) };
        let mut items = self.encoder.out.split_off(at);
        shape.write_header(self.count as usize, self.encoder.out)?;
        self.encoder.out.append(&mut items);
        Ok(())
    }
}

macro_rules! compounds {
    ($($trait:ident::$method:ident($($name:ident)?) => $write:ident),*) => {$(
        impl ser::$trait for Compound<'_, '_> {
            type Ok = ();
            type Error = Failure;

            #[inline]
            fn $method<T: Serialize + ?Sized>(&mut self, $($name: &'static str,)? value: &T) -> Written {
                self.$write($($name,)? value)
            }

            #[inline]
            fn end(self) -> Written {
                self.close()
            }
        }
    )*};
}

compounds!(SerializeSeq::serialize_element() => item, SerializeTuple::serialize_element() => item);
compounds!(SerializeTupleStruct::serialize_field() => item, SerializeTupleVariant::serialize_field() => item);
compounds!(SerializeStruct::serialize_field(name) => field, SerializeStructVariant::serialize_field(name) => field);

impl ser::SerializeMap for Compound<'_, '_> {
    type Ok = ();
    type Error = Failure;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Written {
        key.serialize(&mut *self.encoder)
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Written {
        self.item(value)
    }

    fn end(self) -> Written {
        self.close()
    }
}
