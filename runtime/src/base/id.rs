//! The identities of actors and messages. Neither depends on threads, machines or tracing.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// The identity of an actor, never reused within a run.
///
/// The actors that a world starts with are numbered from 0 and print as numbers. One spawned later has a hash of its
/// parent and its moment of birth, and prints as `x` and 16 hexadecimal digits. For people there is
/// [`Snapshot::describe`](crate::Snapshot::describe).
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ActorId(pub(crate) u64);

impl ActorId {
    /// The sender of mail that comes from no actor: from outside the run, or from the runtime. Prints as `outside`.
    pub const OUTSIDE: Self = Self(Self::SPAWNED - 1);

    pub(crate) const SPAWNED: u64 = 1 << 63;

    /// By this, a serialiser can tell an id from a number.
    pub(crate) const SERDE_NAME: &str = "lockstep::ActorId";

    /// Its number, if the world started with this actor.
    pub fn number(self) -> Option<u64> {
        (self.0 < Self::OUTSIDE.0).then_some(self.0)
    }

    /// The id that prints as `text`.
    pub(super) fn read(text: &str) -> Result<Self, String> {
        let bits = match text.strip_prefix('x') {
            Some(hash) => u64::from_str_radix(hash, 16).ok().filter(|&bits| bits >= Self::SPAWNED),
            None if text == "outside" => Some(Self::OUTSIDE.0),
            None => text.parse().ok().filter(|&number| number < Self::OUTSIDE.0),
        };
        bits.map(Self).ok_or_else(|| format!("{text:?} is not an actor id; ids look like 12 or x9f3b2c4d5e6f7a81"))
    }
}

impl fmt::Display for ActorId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.number() {
            Some(number) => write!(f, "{number}"),
            None if *self == Self::OUTSIDE => f.write_str("outside"),
            None => write!(f, "x{:016x}", self.0),
        }
    }
}

impl fmt::Debug for ActorId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

// Text in JSON, where JavaScript would round a 64-bit number; an integer in MessagePack.
impl Serialize for ActorId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match serializer.is_human_readable() {
            true => serializer.collect_str(self),
            false => serializer.serialize_newtype_struct(Self::SERDE_NAME, &self.0),
        }
    }
}

impl<'de> Deserialize<'de> for ActorId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct EitherForm;
        impl de::Visitor<'_> for EitherForm {
            type Value = ActorId;
            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an actor id")
            }
            fn visit_u64<E>(self, bits: u64) -> Result<ActorId, E> {
                Ok(ActorId(bits))
            }
            fn visit_str<E: de::Error>(self, text: &str) -> Result<ActorId, E> {
                ActorId::read(text).map_err(E::custom)
            }
        }
        deserializer.deserialize_any(EitherForm)
    }
}

/// The identity of a message. Prints as `tick:sender:count`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct MessageId {
    /// The tick in which it was sent.
    pub tick: u64,
    /// Who sent it.
    pub sender: ActorId,
    /// How many messages and spawns of that sender came before it in that tick.
    pub count: u32,
}

impl MessageId {
    /// `7:Part-12:0`, given the type and serial of a sender that was spawned. It stays one word to a shell.
    pub(crate) fn spelled(self, sender: Option<(&str, u64)>) -> String {
        let is_word = |kind: &str| kind.chars().all(|sign| sign.is_alphanumeric() || "_-".contains(sign));
        match sender.filter(|(kind, _)| self.sender.number().is_none() && is_word(kind)) {
            Some((kind, serial)) => format!("{}:{kind}-{serial}:{}", self.tick, self.count),
            None => self.to_string(),
        }
    }
}

impl fmt::Display for MessageId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.tick, self.sender, self.count)
    }
}

impl fmt::Debug for MessageId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A map keyed by actor. Its order must never reach anything observable.
pub(crate) type IdMap<V> = std::collections::HashMap<ActorId, V, std::hash::BuildHasherDefault<PassThrough>>;

/// A hasher for keys that are numbers or hashes already.
#[derive(Default)]
pub(crate) struct PassThrough(u64);

impl std::hash::Hasher for PassThrough {
    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }

    #[inline]
    fn write_usize(&mut self, word: usize) {
        self.write_u64(word as u64);
    }

    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        self.write_u64(xxhash_rust::xxh3::xxh3_64(bytes));
    }

    #[inline]
    fn write_u32(&mut self, word: u32) {
        self.write_u64(word.into());
    }

    #[inline]
    fn write_u64(&mut self, word: u64) {
        self.0 = (self.0.rotate_left(26) ^ word).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    }
}
