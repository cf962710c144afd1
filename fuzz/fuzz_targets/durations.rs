//! Any text as a duration. One that is read must come back from its own text.

#![no_main]

use lockstep_runtime::time::Duration;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(duration) = text.parse::<Duration>() {
        assert_eq!(duration.to_string().parse(), Ok(duration));
    }
});
