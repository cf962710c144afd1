//! How the actors of random worlds fold all that they see into one word.

use lockstep_runtime::ActorId;

pub fn mix(memory: u64, word: u64) -> u64 {
    (memory.rotate_left(23) ^ word).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

pub fn word_of(actor: impl Into<ActorId>) -> u64 {
    actor.into().to_string().bytes().fold(0, |word, byte| mix(word, byte.into()))
}
