//! A checkpoint, whose checksum is mended so that the parser behind it is reached.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut bytes = bytes.to_vec();
    if let Some((header, body)) = bytes.split_at_mut_checked(24) {
        header[16..].copy_from_slice(&xxhash_rust::xxh3::xxh3_64(body).to_le_bytes());
    }
    if let Ok(checkpoint) = lockstep_runtime::Checkpoint::from_bytes(&bytes) {
        checkpoint.to_bytes().unwrap();
    }
});
