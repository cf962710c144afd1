//! Any bytes as a stored value. One that is read must be stored and read again unchanged.

#![no_main]

use std::collections::BTreeMap;

use lockstep_runtime::{from_bytes, to_bytes};

type Nested = (Option<Option<()>>, Result<i128, String>, BTreeMap<u64, Vec<Option<char>>>);

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(value) = from_bytes::<Nested>(bytes) {
        assert_eq!(from_bytes::<Nested>(&to_bytes(&value).unwrap()).unwrap(), value);
    }
    let _ = from_bytes::<serde_json::Value>(bytes);
});
