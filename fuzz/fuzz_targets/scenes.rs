//! A scene's `init.json`, globals, keys file, dataset, behaviour and analysis, between zero bytes, run for some ticks.

#![no_main]

use std::time::Duration;

use lockstep_actors::scene::{Behaviours, Engine, Loader};
use lockstep_runtime::{Limits, prelude::*};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let names = ["init.json", "globals.json", "b.js.json", "d.csv", "b.js", "analysis.json"];
    let files: Vec<_> = names.into_iter().zip(bytes.splitn(names.len(), |&byte| byte == 0)).collect();
    let loader = Loader::new(Behaviours::standard())
        .engine(if bytes.len() % 2 == 0 { Engine::Web } else { Engine::Native })
        .script_time(Duration::from_millis(20))
        .script_megabytes(16);
    let mut world = Builder::new(Options::new().ticks(15).limits(Limits::new().actors(500).mail(5000)));
    let _ = loader.load_from(&mut world, &files).and_then(|_| {
        let mut simulation = world.start()?;
        simulation.run()?;
        simulation.results()
    });
});
