//! A trace, and the questions that can be asked of it.

#![no_main]

use lockstep_runtime::trace::{Filter, Trace};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let Ok(trace) = Trace::open(&file) else { return };
    let _ = (trace.summary(&Filter::new()), trace.frame(*trace.ticks().end()), trace.metrics(0, |_, _| ()));
    for message in trace.messages(&Filter::new()).into_iter().flatten().map_while(Result::ok).take(8) {
        let _ = (trace.why(message.id, 20), trace.effects(message.id, 20));
    }
});
