//! Users' values as MessagePack with field names, for checkpoints, traces and other processes.
//!
//! The bytes are those of `rmp-serde`, with one exception. That crate writes `Some(None)` and `Some(())` as nil, like
//! `None`; here they are extension 83, whose one byte says how many `Some`s are around the nil.

mod decoder;
pub(crate) mod difference;
mod encoder;
pub(crate) mod fields;
mod format;
pub(crate) mod json;
pub(crate) mod shown;
#[cfg(test)]
mod tests;

use serde::{Serialize, de::DeserializeOwned};

pub(crate) use self::format::SOME_NIL;
use self::{decoder::Decoder, encoder::Encoder, format::Failure};
use crate::base::{
    digest::hash_of,
    error::{Error, ErrorKind, Result},
    names::short_name,
    random::hash_words,
};

/// A value as a checkpoint holds it, for an actor that keeps values of several types.
///
/// One that would not come back as it is from [`from_bytes`] is an error.
pub fn to_bytes<T: Serialize + DeserializeOwned>(value: &T) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    encode_checked(value, &mut bytes).map(|()| bytes)
}

/// Reads what [`to_bytes`] wrote.
pub fn from_bytes<T: DeserializeOwned>(mut bytes: &[u8]) -> Result<T> {
    decode(&mut bytes)
}

pub(crate) fn encode<T: Serialize + ?Sized>(value: &T, out: &mut Vec<u8>) -> Result<()> {
    value.serialize(&mut Encoder::new(out)).map_err(Error::unserialisable::<T>)
}

/// As [`encode`], with each actor id in eight bytes. Any reader gets the same value, and [`shown`] can tell it from a
/// number, which takes no more bytes than it needs.
pub(crate) fn encode_marked<T: Serialize + ?Sized>(value: &T, out: &mut Vec<u8>) -> Result<()> {
    value.serialize(&mut Encoder::marking_ids(out)).map_err(Error::unserialisable::<T>)
}

/// Reads one value off the front of `bytes`.
pub(crate) fn decode<T: DeserializeOwned>(bytes: &mut &[u8]) -> Result<T> {
    read(bytes).map_err(Error::input)
}

fn read<T: DeserializeOwned>(bytes: &mut &[u8]) -> Result<T, Failure> {
    let mut decoder = Decoder::new(bytes);
    let value = T::deserialize(&mut decoder)?;
    *bytes = decoder.rest();
    Ok(value)
}

/// As [`encode`], for a value that must come back as it is. Serde's attributes and hand-written impls allow others.
pub(crate) fn encode_checked<T: Serialize + DeserializeOwned>(value: &T, out: &mut Vec<u8>) -> Result<()> {
    let start = out.len();
    encode(value, out)?;
    read_back::<T>(&mut &out[start..], hash_of(value)?).map(drop)
}

/// Reads a value that this build wrote, and refuses it unless it is what was written.
fn read_back<T: Serialize + DeserializeOwned>(bytes: &mut &[u8], hash: u64) -> Result<T> {
    let written = *bytes;
    let value: T = read(bytes).map_err(|failure| changed(short_name::<T>(), &failure))?;
    if hash_of(&value)? != hash {
        compare(written, &value)?;
    }
    Ok(value)
}

#[cold]
fn compare<T: Serialize>(written: &[u8], value: &T) -> Result<()> {
    let mut again = Vec::new();
    encode(value, &mut again)?;
    match difference::beyond_order(written, &again) {
        Some(difference) => Err(changed(short_name::<T>(), &format!("it would have {difference}"))),
        None => Ok(()),
    }
}

#[cold]
fn changed(name: String, how: &dyn std::fmt::Display) -> Error {
    let remedy = "mend its serde attributes or impls, such as `untagged`, or `skip_serializing_if` without `default`";
    Error::new(
        ErrorKind::Actor,
        format!("a {name} cannot be stored, as it would not come back as it is: {how}; {remedy}"),
    )
}

/// Many values for another process, with a hash by which [`decode_all`] tells whether they came back as they were.
pub(crate) fn encode_all<'a, T: Serialize + 'a>(
    values: impl ExactSizeIterator<Item = &'a T>,
    out: &mut Vec<u8>,
) -> Result<()> {
    encode(&values.len(), out)?;
    let mut hash = 0;
    for value in values {
        encode(value, out)?;
        hash = hash_words([hash ^ hash_of(value)?]);
    }
    encode(&hash, out)
}

pub(crate) fn decode_all<T: Serialize + DeserializeOwned>(bytes: &mut &[u8]) -> Result<Vec<T>> {
    let count: usize = decode(bytes)?;
    let mut written = *bytes;
    let mut values = Vec::with_capacity(count.min(bytes.len()));
    let mut hash = 0;
    for _ in 0..count {
        let value: T = read(bytes).map_err(|failure| changed(short_name::<T>(), &failure))?;
        hash = hash_words([hash ^ hash_of(&value)?]);
        values.push(value);
    }
    if decode::<u64>(bytes)? != hash {
        for value in &values {
            compare(written, value)?;
            decode::<serde::de::IgnoredAny>(&mut written)?;
        }
    }
    Ok(values)
}

/// Without field names, which only the runtime's own types are sure to do without.
pub(crate) fn encode_briefly<T: Serialize>(value: &T, out: &mut Vec<u8>) -> Result<()> {
    rmp_serde::encode::write(out, value).map_err(Error::unserialisable::<T>)
}
