//! The copies of a world in which experience is gathered.
//!
//! A copy waits in the middle of a tick, where no checkpoint can be taken. So what is stored is its seed and the
//! actions that it has been given, and a resumed training plays those again.

use lockstep_runtime::{Error, Random, Result};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::{
    setup::{Seeds, Setup},
    trainee::Trainee,
};
use crate::environment::{
    copy::{Purpose, WorldCopy},
    episodes::Report,
    recorder::Event,
};

/// Unless their number is set, there are so many copies that a batch has about this many rows.
const ROWS: usize = 32;
const MOST_COPIES: usize = 16;
/// After so many runs in a row without a question, there will be none.
const MOST_SILENT_RUNS: usize = 20;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Copies {
    histories: Vec<History>,
    runs_begun: u64,
    /// One for each history, except just after resuming.
    #[serde(skip)]
    waiting: Vec<Waiting>,
}

#[derive(Serialize, Deserialize)]
struct History {
    seed: u64,
    actions: Vec<f32>,
    /// Of the observations that it waits with, as of the last pause.
    fingerprint: u64,
}

struct Waiting {
    copy: WorldCopy,
    report: Report,
}

impl Copies {
    /// Brings each copy to its next questions.
    pub fn open(&mut self, setup: &Setup, seed: u64) -> Result<()> {
        if self.histories.is_empty() {
            let (history, first) = self.begin(setup, seed)?;
            let count = setup.hyper.copies.unwrap_or(ROWS.div_ceil(first.report.questions.len()).min(MOST_COPIES));
            let others = (1..count).map(|_| self.begin(setup, seed)).collect::<Result<Vec<_>>>()?;
            (self.histories, self.waiting) = [(history, first)].into_iter().chain(others).unzip();
        } else if self.waiting.is_empty() {
            self.waiting = self.histories.iter().map(|history| history.replay(setup)).collect::<Result<_>>()?;
        }
        Ok(())
    }

    /// Makes it ready to be stored.
    pub fn pause(&mut self) -> Result<()> {
        for (history, waiting) in self.histories.iter_mut().zip(&self.waiting) {
            history.fingerprint = fingerprint(&waiting.report)?;
        }
        Ok(())
    }

    pub fn count(&self) -> usize {
        self.histories.len()
    }

    /// How many steps the next round has.
    pub fn questions(&self) -> u64 {
        self.waiting.iter().map(|waiting| waiting.report.questions.len() as u64).sum()
    }

    /// Answers the questions of all copies, with one batch for each policy, and replaces the runs that end.
    pub fn round(&mut self, trainees: &mut [Trainee], setup: &Setup, seed: u64, rng: Random) -> Result<()> {
        let mut answers: Vec<_> = self.waiting.iter().map(|waiting| (&waiting.copy, Vec::new())).collect();
        for (policy, (trainee, design)) in trainees.iter_mut().zip(&setup.designs).enumerate() {
            let reports = self.waiting.iter().map(|waiting| &waiting.report).enumerate();
            let reports: Vec<_> = reports.filter(|(_, report)| report.policy == policy).collect();
            if reports.is_empty() {
                continue;
            }
            let mut actions = trainee.act(&reports, design, &setup.hyper, rng)?.into_iter();
            for (copy, report) in reports {
                answers[copy].1.extend(actions.by_ref().take(report.questions.len() * design.head().actions().width()));
                self.histories[copy].actions.extend(&answers[copy].1);
            }
        }
        for (copy, event) in setup.advance(answers)?.into_iter().enumerate() {
            match event {
                Event::Asked(report) => self.waiting[copy].report = report,
                Event::Over { reports, .. } => {
                    for ((trainee, design), report) in trainees.iter_mut().zip(&setup.designs).zip(&reports) {
                        trainee.end_episodes(copy, report, design)?;
                    }
                    (self.histories[copy], self.waiting[copy]) = self.begin(setup, seed)?;
                }
            }
        }
        Ok(())
    }

    fn begin(&mut self, setup: &Setup, training_seed: u64) -> Result<(History, Waiting)> {
        for _ in 0..MOST_SILENT_RUNS {
            let seed = Seeds::Training.nth(training_seed, self.runs_begun);
            self.runs_begun += 1;
            let copy = WorldCopy::start(&setup.source, seed, Purpose::Training)?;
            if let Event::Asked(report) = copy.next()? {
                return Ok((History { seed, actions: Vec::new(), fingerprint: 0 }, Waiting { copy, report }));
            }
        }
        Err(Error::input(format!(
            "in {MOST_SILENT_RUNS} runs of {}, no actor asked a policy; call `policy.ask(ctx, observation)`",
            setup.source.world.name()
        )))
    }
}

impl History {
    fn replay(&self, setup: &Setup) -> Result<Waiting> {
        let copy = WorldCopy::start(&setup.source, self.seed, Purpose::Training)?;
        let mut actions = &self.actions[..];
        while let Event::Asked(report) = copy.next()? {
            if actions.is_empty() && fingerprint(&report)? == self.fingerprint {
                return Ok(Waiting { copy, report });
            }
            let count = report.questions.len() * setup.designs[report.policy].head().actions().width();
            let Some(next) = actions.split_off(..count) else { break };
            copy.answer(next.to_vec());
        }
        Err(Error::input(
            "the world does not run as it did before the training was saved; undo the change to it, or start again \
             with --model and the model so far",
        ))
    }
}

fn fingerprint(report: &Report) -> Result<u64> {
    let agents: Vec<_> = report.questions.iter().map(|question| question.agent).collect();
    Ok(xxh3_64(&rmp_serde::to_vec(&(report.policy, agents, &report.observations)).map_err(Error::system)?))
}
