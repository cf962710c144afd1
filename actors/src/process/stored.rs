//! Forms in which the parts of a model are stored.

use std::{any::type_name, ops::Deref};

use lockstep_runtime::{Error, Result, Storable};
use serde::{Deserialize, Serialize};
use serde_bytes as as_bytes;

/// A value of any type as MessagePack, for stores and inboxes that hold several types.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Packed(#[serde(with = "as_bytes")] Box<[u8]>);

impl Packed {
    pub fn new<T: Storable>(value: &T) -> Result<Self> {
        lockstep_runtime::to_bytes(value).map(|bytes| Self(bytes.into()))
    }

    pub fn unpack<T: Storable>(&self) -> Result<T> {
        lockstep_runtime::from_bytes(&self.0).map_err(|cause| {
            Error::input(format!("what was stored is no {}: {cause}; use the type that it had", type_name::<T>()))
        })
    }
}

/// A list that allocates nothing for one or two items.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(from = "Vec<T>", into = "Vec<T>", bound(serialize = "T: Clone + Serialize"))]
pub enum Few<T> {
    One(T),
    Two([T; 2]),
    Many(Box<[T]>),
}

impl<T> Deref for Few<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        match self {
            Self::One(item) => std::slice::from_ref(item),
            Self::Two(items) => items,
            Self::Many(items) => items,
        }
    }
}

impl<T> FromIterator<T> for Few<T> {
    #[inline]
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        let mut items = items.into_iter();
        let Some(first) = items.next() else { return Self::Many(Box::default()) };
        let Some(second) = items.next() else { return Self::One(first) };
        let Some(third) = items.next() else { return Self::Two([first, second]) };
        Self::Many([first, second, third].into_iter().chain(items).collect())
    }
}

impl<T> From<Vec<T>> for Few<T> {
    fn from(items: Vec<T>) -> Self {
        items.into_iter().collect()
    }
}

impl<T: Clone> From<Few<T>> for Vec<T> {
    fn from(few: Few<T>) -> Self {
        few.to_vec()
    }
}

/// Stores a map as a list of pairs, since JSON, in which traces show it, has only text for keys.
pub mod pairs {
    use std::collections::BTreeMap;

    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<K: Serialize, V: Serialize, S: Serializer>(
        map: &BTreeMap<K, V>,
        to: S,
    ) -> Result<S::Ok, S::Error> {
        to.collect_seq(map)
    }

    pub fn deserialize<'de, K: Deserialize<'de> + Ord, V: Deserialize<'de>, D: Deserializer<'de>>(
        from: D,
    ) -> Result<BTreeMap<K, V>, D::Error> {
        Ok(Vec::<(K, V)>::deserialize(from)?.into_iter().collect())
    }
}

/// An integer that sorts as the number does.
#[inline]
pub fn sortable(number: f64) -> u64 {
    // Adding 0 turns -0 into 0.
    let bits = (number + 0.0).to_bits();
    if bits >> 63 == 0 { bits | 1 << 63 } else { !bits }
}
