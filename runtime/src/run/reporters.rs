//! A run's reporters, and when each is due.

use crate::{
    base::{
        error::{Error, Result},
        halt::caught,
    },
    metrics::{
        recorder::Recorder,
        reporter::{Every, Reporter},
    },
    state::State,
};

pub(crate) struct FromClosure<F>(pub F);

impl<F: FnMut(&State<'_>) -> Result<()> + Send> Reporter for FromClosure<F> {
    fn report(&mut self, state: &State<'_>) -> Result<()> {
        self.0(state)
    }
}

/// Why reporters are being offered a state.
#[derive(Clone, Copy)]
pub(crate) enum Occasion {
    StartOrEnd,
    Tick { busy: bool },
}

enum AnyReporter {
    /// It has files that the run locks and checkpoints know of.
    Metrics(Recorder),
    Other(Box<dyn Reporter>),
}

impl AnyReporter {
    fn get(&mut self) -> &mut dyn Reporter {
        match self {
            Self::Metrics(recorder) => recorder,
            Self::Other(reporter) => &mut **reporter,
        }
    }
}

struct Entry {
    every: Every,
    reporter: AnyReporter,
    reported: Option<u64>,
}

impl Entry {
    fn is_due(&self, tick: u64, occasion: Occasion) -> bool {
        self.reported != Some(tick)
            && match (occasion, self.every) {
                (Occasion::StartOrEnd, _) => true,
                (Occasion::Tick { busy }, Every::BusyTick) => busy,
                (Occasion::Tick { .. }, Every::Ticks(ticks)) => tick.is_multiple_of(ticks),
            }
    }
}

#[derive(Default)]
pub(crate) struct Reporters(Vec<Entry>);

impl Reporters {
    pub(crate) fn add(&mut self, every: Every, reporter: Box<dyn Reporter>) -> Result<()> {
        self.push(every, AnyReporter::Other(reporter))
    }

    pub(crate) fn add_recorder(&mut self, every: Every, recorder: Recorder) -> Result<()> {
        self.push(every, AnyReporter::Metrics(recorder))
    }

    pub(crate) fn recorders(&mut self) -> impl Iterator<Item = &mut Recorder> {
        self.0.iter_mut().filter_map(|entry| match &mut entry.reporter {
            AnyReporter::Metrics(recorder) => Some(recorder),
            AnyReporter::Other(_) => None,
        })
    }

    fn push(&mut self, every: Every, reporter: AnyReporter) -> Result<()> {
        if every == Every::Ticks(0) {
            return Err(Error::input("nothing can be reported every 0 ticks; use 1 or more"));
        }
        self.0.push(Entry { every, reporter, reported: None });
        Ok(())
    }

    /// For a run that has been through `tick` before.
    pub(crate) fn skip(&mut self, tick: u64) {
        self.0.iter_mut().for_each(|entry| entry.reported = Some(tick));
    }

    pub(crate) fn want_every_tick(&self) -> bool {
        self.0.iter().any(|entry| entry.every == Every::BusyTick)
    }

    pub(crate) fn intervals(&self) -> impl Iterator<Item = u64> {
        self.0.iter().filter_map(|entry| if let Every::Ticks(ticks) = entry.every { Some(ticks) } else { None })
    }

    pub(crate) fn are_due(&self, tick: u64, occasion: Occasion) -> bool {
        self.0.iter().any(|entry| entry.is_due(tick, occasion))
    }

    pub(crate) fn report(&mut self, state: &State<'_>, occasion: Occasion) -> Result<()> {
        for entry in self.0.iter_mut().filter(|entry| entry.is_due(state.tick(), occasion)) {
            entry.reported = Some(state.tick());
            caught("a reporter", || entry.reporter.get().report(state))?;
        }
        Ok(())
    }

    pub(crate) fn flush(&mut self) -> Result<()> {
        self.0.iter_mut().try_for_each(|entry| caught("a reporter", || entry.reporter.get().flush()))
    }

    /// Finishes them all, and returns the first error.
    pub(crate) fn finish(&mut self) -> Result<()> {
        let outcomes: Vec<_> =
            self.0.drain(..).map(|mut entry| caught("a reporter", || entry.reporter.get().finish())).collect();
        outcomes.into_iter().collect()
    }
}
