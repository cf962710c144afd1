//! A scene's `init.json`, and after a zero byte its `globals.json`, run for some ticks.

#![no_main]

use lockstep_actors::scene::{self, Behaviours};
use lockstep_runtime::{Limits, prelude::*};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let folder = tempfile::tempdir().unwrap();
    for (name, part) in ["init.json", "globals.json"].into_iter().zip(bytes.splitn(2, |&byte| byte == 0)) {
        std::fs::write(folder.path().join(name), part).unwrap();
    }
    let mut world = Builder::new(Options::new().ticks(15).limits(Limits::new().actors(500).mail(5000)));
    let _ = scene::load(&mut world, folder.path(), Behaviours::standard()).and_then(|_| world.start()?.run());
});
