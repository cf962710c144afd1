//! `--profile`: where a run's time goes. A thread looks at what the run is doing, so the run itself counts nothing.

use std::{
    collections::BTreeMap,
    sync::mpsc::{self, RecvTimeoutError, Sender},
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use lockstep_runtime::{Error, Monitor, Result};
use serde::Serialize;

use crate::base::output::{Output, digits};

const INTERVAL: Duration = Duration::from_micros(500);

/// With fewer samples, a share can be off by more than five points.
const ENOUGH_SAMPLES: u64 = 400;

/// How many handlers the table lists. JSON has all.
const MOST_LISTED: usize = 20;

/// Looks at a run until it is finished or dropped.
pub(super) struct Profiler {
    building: Duration,
    stop: Sender<()>,
    thread: JoinHandle<Samples>,
}

/// In seconds.
#[derive(Default)]
struct Samples {
    count: u64,
    phases: BTreeMap<&'static str, f64>,
    handlers: BTreeMap<(String, String), f64>,
}

/// Each list has its longest first.
#[derive(Serialize)]
pub(super) struct Profile {
    samples: u64,
    /// They add up to the time that passed.
    phases: Vec<PhaseTime>,
    /// These two add up the time of all threads.
    types: Vec<TypeTime>,
    handlers: Vec<HandlerTime>,
}

#[derive(Serialize)]
struct PhaseTime {
    phase: &'static str,
    seconds: f64,
}

#[derive(Serialize)]
struct TypeTime {
    #[serde(rename = "type")]
    actor_type: String,
    seconds: f64,
}

#[derive(Serialize)]
struct HandlerTime {
    #[serde(rename = "type")]
    actor_type: String,
    handler: String,
    seconds: f64,
}

impl Profiler {
    /// `building` is how long the world took to come to tick 0.
    pub fn start(monitor: Monitor, building: Duration) -> Result<Self> {
        let (stop, stopped) = mpsc::channel();
        let mut last = Instant::now();
        let sample = move || {
            let mut samples = Samples::default();
            while stopped.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                let (phase, calls) = monitor.activity();
                // A busy machine wakes this thread late, so a sample stands for all the time since the last.
                let now = Instant::now();
                let seconds = (now - std::mem::replace(&mut last, now)).as_secs_f64();
                samples.count += 1;
                *samples.phases.entry(phase).or_default() += seconds;
                for call in calls {
                    *samples.handlers.entry((call.actor_type, call.handling)).or_default() += seconds;
                }
            }
            samples
        };
        let thread = thread::Builder::new().name("lockstep-profile".into()).spawn(sample);
        let thread = thread.map_err(|cause| Error::system(format!("cannot start a thread for --profile: {cause}")))?;
        Ok(Self { building, stop, thread })
    }

    pub fn finish(self) -> Profile {
        drop(self.stop);
        let mut samples = self.thread.join().expect("sampling does not panic");
        samples.phases.insert("building, and tick 0", self.building.as_secs_f64());
        let mut types = BTreeMap::<String, f64>::new();
        for ((actor_type, _), seconds) in &samples.handlers {
            *types.entry(actor_type.clone()).or_default() += seconds;
        }
        let handler = |((actor_type, handler), seconds)| HandlerTime { actor_type, handler, seconds };
        Profile {
            samples: samples.count,
            phases: longest_first(samples.phases).map(|(phase, seconds)| PhaseTime { phase, seconds }).collect(),
            types: longest_first(types).map(|(actor_type, seconds)| TypeTime { actor_type, seconds }).collect(),
            handlers: longest_first(samples.handlers).map(handler).collect(),
        }
    }
}

fn longest_first<K>(times: BTreeMap<K, f64>) -> impl Iterator<Item = (K, f64)> {
    let mut times = Vec::from_iter(times);
    times.sort_by(|a, b| b.1.total_cmp(&a.1));
    times.into_iter()
}

impl Profile {
    pub fn print(&self, out: &mut Output) -> Result<()> {
        let phases = self.phases.iter().map(|time| (time.phase.to_owned(), time.seconds));
        print_table(&format!("time by phase, from {} samples", self.samples), phases.collect(), out)?;
        let types = self.types.iter().map(|time| (time.actor_type.clone(), time.seconds));
        print_table("time of all threads by actor type", types.collect(), out)?;
        let handlers =
            self.handlers.iter().map(|time| (format!("{}: {}", time.actor_type, time.handler), time.seconds));
        print_table("time of all threads by handler", handlers.collect(), out)?;
        if self.samples < ENOUGH_SAMPLES {
            tracing::warn!("the run was too short for exact shares; profile more ticks or a larger world");
        }
        Ok(())
    }
}

fn print_table(title: &str, mut times: Vec<(String, f64)>, out: &mut Output) -> Result<()> {
    if times.is_empty() {
        return Ok(());
    }
    let total: f64 = times.iter().map(|(_, seconds)| seconds).sum();
    if times.len() > MOST_LISTED {
        let rest = times.split_off(MOST_LISTED - 1);
        times.push((format!("{} others", rest.len()), rest.iter().map(|(_, seconds)| seconds).sum()));
    }
    let row = |(name, seconds): (String, f64)| {
        [format!("{:5.1}%", 100.0 * seconds / total), format!("{} s", digits(seconds, 3)), name]
    };
    writeln!(out, "{title}")?;
    out.columns("  ", &times.into_iter().map(row).collect::<Vec<_>>())
}
