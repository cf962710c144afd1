//! A map, and after a zero byte its scenario.

#![no_main]

use lockstep_actors::search::GridMap;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut parts = bytes.splitn(2, |&byte| byte == 0);
    if let Ok(map) = GridMap::parse("map", parts.next().unwrap_or_default()) {
        let _ = map.parse_scenario("scenario", parts.next().unwrap_or_default());
    }
});
