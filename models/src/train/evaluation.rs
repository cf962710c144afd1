//! Playing whole runs of a world with the best action at each step.

use lockstep_runtime::{Result, params::Values};
use rand::{SeedableRng, rngs::Xoshiro256PlusPlus};

use super::{
    design::{Design, Encoded, Weights},
    setup::{Seeds, Setup},
    trainee::stack,
};
use crate::{
    environment::{
        copy::{MOST_ROUNDS, Purpose, WorldCopy},
        episodes::Report,
        recorder::Event,
    },
    learn::Predictor,
    notice::warn_once,
};

/// How many runs go on side by side at most.
const MOST_AT_ONCE: usize = 20;
/// Runs are added until there are enough episodes, but to no more than this many for each that is wanted.
const MOST_RUNS_PER_EPISODE: usize = 4;
/// How many steps take as long as handing a round of questions from one thread to another.
pub(super) const ROUND_COST: u64 = 20;

/// What came of one run.
pub(super) struct Run {
    /// For each policy, the return of each episode.
    pub returns: Vec<Vec<f64>>,
    pub results: Option<Values>,
}

pub(super) struct Evaluator<'a> {
    setup: &'a Setup,
    seeds: Seeds,
    training_seed: u64,
    /// One for each policy.
    sessions: &'a mut Vec<Option<Predictor>>,
    /// The work so far, in steps.
    cost: u64,
}

/// For each policy its weights, or none to act at random.
pub(super) type Players<'a> = [Option<&'a Weights>];

impl<'a> Evaluator<'a> {
    pub fn new(setup: &'a Setup, seeds: Seeds, training_seed: u64, sessions: &'a mut Vec<Option<Predictor>>) -> Self {
        sessions.resize_with(setup.designs.len(), || None);
        Self { setup, seeds, training_seed, sessions, cost: 0 }
    }

    pub fn cost(&self) -> u64 {
        self.cost
    }

    /// Plays `runs` runs, and more until each policy has had so many episodes.
    pub fn play_enough(&mut self, players: &Players, runs: usize, episodes: usize) -> Result<Vec<Run>> {
        let mut played = self.play(players, 0..runs)?;
        loop {
            let count = |policy: usize| played.iter().map(|run| run.returns[policy].len()).sum::<usize>();
            let fewest = (0..players.len()).map(count).min().unwrap_or(0);
            let wanted = (played.len() * episodes).div_ceil(fewest.max(1)).min(MOST_RUNS_PER_EPISODE * episodes);
            if wanted <= played.len() {
                return Ok(played);
            }
            played.extend(self.play(players, played.len()..wanted)?);
        }
    }

    /// Plays the runs with these numbers.
    pub fn play(&mut self, players: &Players, numbers: std::ops::Range<usize>) -> Result<Vec<Run>> {
        let seeds: Vec<u64> = numbers.map(|number| self.seeds.nth(self.training_seed, number as u64)).collect();
        let mut runs = Vec::new();
        for seeds in seeds.chunks(self.setup.hyper.copies.unwrap_or(MOST_AT_ONCE)) {
            runs.extend(self.play_together(players, seeds)?);
        }
        Ok(runs)
    }

    fn play_together(&mut self, players: &Players, seeds: &[u64]) -> Result<Vec<Run>> {
        let setup = self.setup;
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seeds[0]);
        let mut runs = Vec::new();
        let mut copies = Vec::new();
        let mut events = Vec::new();
        for (number, &seed) in seeds.iter().enumerate() {
            let copy = WorldCopy::start(&setup.source, seed, Purpose::Evaluation)?;
            events.push((number, copy.next()?));
            copies.push(copy);
            runs.push(Run { returns: vec![Vec::new(); players.len()], results: None });
        }
        while !events.is_empty() {
            let asking: Vec<(usize, Report)> =
                events.into_iter().filter_map(|(number, event)| Some((number, runs[number].note(event)?))).collect();
            let mut answers: Vec<_> = asking.iter().map(|(number, _)| (&copies[*number], Vec::new())).collect();
            for (policy, design) in setup.designs.iter().enumerate() {
                let own =
                    || asking.iter().map(|(_, report)| report).enumerate().filter(|(_, one)| one.policy == policy);
                let observations = stack(own().map(|(_, report)| report));
                let actions = match players[policy] {
                    _ if observations.is_empty() => continue,
                    Some(weights) => best_actions(design, &mut self.sessions[policy], weights, &observations)?,
                    None => design.head().actions().draw_all(&observations, observations[0].shape()[0], &mut rng)?,
                };
                let mut actions = actions.into_iter();
                for (at, report) in own() {
                    answers[at]
                        .1
                        .extend(actions.by_ref().take(report.questions.len() * design.head().actions().width()));
                    self.cost += ROUND_COST + report.questions.len() as u64;
                }
            }
            events = asking.iter().map(|(number, _)| *number).zip(setup.advance(answers)?).collect();
        }
        Ok(runs)
    }
}

fn best_actions(
    design: &Design,
    session: &mut Option<Predictor>,
    weights: &Weights,
    observations: &[crate::Tensor],
) -> Result<Vec<f32>> {
    let Encoded { inputs, penalties } = design.encode(observations, design.flatten(observations)?, &weights.moments)?;
    let actions = design.head().greedy(&design.scores(session, &weights.network, &inputs)?);
    design.head().check(&actions, penalties.as_ref())?;
    Ok(actions)
}

impl Run {
    /// Returns the questions, unless the run is over.
    fn note(&mut self, event: Event) -> Option<Report> {
        let mut note =
            |report: &Report| self.returns[report.policy].extend(report.ends.iter().filter_map(|end| end.total));
        match event {
            Event::Asked(report) => {
                note(&report);
                Some(report)
            }
            Event::Over { reports, results } => {
                reports.iter().for_each(note);
                if results.is_none() {
                    warn_once(&format!(
                        "the world does not end by itself, so each run is cut after {MOST_ROUNDS} rounds of questions, \
                         or when these stop; set its length with --ticks"
                    ));
                }
                self.results = results;
                None
            }
        }
    }

    pub fn mean_return(&self, policy: usize) -> Option<f64> {
        mean(&self.returns[policy])
    }
}

/// The mean of the runs' means, of those runs in which the policy acted.
pub(super) fn score(runs: &[Run], policy: usize) -> Option<f64> {
    mean(&runs.iter().filter_map(|run| run.mean_return(policy)).collect::<Vec<_>>())
}

fn mean(values: &[f64]) -> Option<f64> {
    (!values.is_empty()).then(|| values.iter().sum::<f64>() / values.len() as f64)
}
