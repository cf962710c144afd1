//! Bayesian optimisation of a noisy objective under noisy constraints. It knows nothing of worlds.
//!
//! A search explores with a Latin hypercube, refines where a surrogate expects the most improvement, and lets the last
//! contenders race on common seeds. It asks for runs in rounds whose sizes follow from the budget alone, so its course
//! does not depend on how many runs go on at once.

mod gaussian_process;
mod sample;
mod space;
mod surrogate;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

use rand::{RngExt, SeedableRng};

pub use self::space::{Axis, Point};
use self::{
    gaussian_process::Hyperparameters,
    sample::Sample,
    space::{Random, Space},
    surrogate::{Candidate, Surrogate, Tried},
};

/// Fitting a surrogate takes a time that grows with the cube of its points.
const MOST_MODELLED: usize = 160;
const MOST_POINTS_IN_ROUND: usize = 12;
const REFINING_ROUNDS: usize = 20;
/// How many contenders each round of the race has at most.
const RACE: [usize; 3] = [4, 3, 2];
/// How many points are drawn at a time, for a round to choose among.
const CANDIDATES: usize = 128;
/// How many points are drawn in search of one that is allowed.
const MOST_DRAWS: usize = 100_000;

/// What can be told of a point without a run.
pub trait Known {
    fn allows(&self, point: &Point) -> bool;

    /// The objective, if it depends on no result.
    fn objective(&self, point: &Point) -> Option<f64>;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    Explore,
    Refine,
    Race,
}

/// A run that the search asks for.
#[derive(Clone, Debug)]
pub struct Trial {
    pub point: Point,
    /// Counted from 0, and less than the budget.
    pub seed: u64,
}

pub struct Search<'a> {
    space: Space,
    known: &'a dyn Known,
    budget: usize,
    spent: usize,
    race_rounds: usize,
    rng: Random,
    tried: Vec<Tried>,
    hyper: Vec<Hyperparameters>,
    /// The best point when the surrogate was last fitted.
    leader: Option<Point>,
}

impl<'a> Search<'a> {
    /// A search for the least objective in `budget` runs. There must be an axis.
    pub fn new(axes: Vec<Axis>, known: &'a dyn Known, constraints: usize, budget: usize, seed: u64) -> Self {
        Self {
            hyper: vec![Hyperparameters::new(axes.len()); constraints + 2],
            space: Space::new(axes),
            known,
            budget,
            spent: 0,
            race_rounds: 0,
            rng: Random::seed_from_u64(seed),
            tried: Vec::new(),
            leader: None,
        }
    }

    /// The next round, all of which has to be [told](Self::tell) before another is asked for. There is none once the
    /// budget is spent, or if no point is allowed.
    pub fn ask(&mut self) -> Option<(Stage, Vec<Trial>)> {
        let left = Some(self.budget - self.spent).filter(|&left| left > 0)?;
        let for_race = self.budget / 6;
        let (stage, trials) = if self.tried.iter().all(|tried| tried.samples[0].count == 0) {
            let count = (2 * self.space.axes().len() + 4).max(self.budget / 6).min(self.budget.div_ceil(2));
            (Stage::Explore, self.explore(count.min(left)))
        } else if left > for_race {
            (Stage::Refine, self.refine((self.budget / REFINING_ROUNDS).max(2).min(left - for_race)))
        } else {
            (Stage::Race, self.race(left))
        };
        self.spent += trials.len();
        (!trials.is_empty()).then_some((stage, trials))
    }

    /// Takes a run's objective followed by each constraint's excess over its limit, all finite; or none, if it failed.
    pub fn tell(&mut self, point: &Point, values: Option<&[f64]>) {
        let place = self.tried.iter().position(|tried| tried.point == *point).unwrap_or_else(|| {
            let samples = vec![Sample::default(); self.hyper.len() - 1];
            self.tried.push(Tried { point: point.clone(), samples, failures: Sample::default() });
            self.tried.len() - 1
        });
        let tried = &mut self.tried[place];
        tried.failures.add(f64::from(values.is_none()));
        tried.samples.iter_mut().zip(values.unwrap_or_default()).for_each(|(sample, &value)| sample.add(value));
    }

    /// The best point that was run, or the nearest to meeting the constraints. There is none if every run failed.
    pub fn best(&mut self) -> Option<Point> {
        let (_, ranking) = self.rank();
        ranking.into_iter().next().map(|best| best.point)
    }

    fn explore(&mut self, runs: usize) -> Vec<Trial> {
        let count = runs.min(MOST_MODELLED / 3);
        let mut points =
            self.space.all(count as u64).unwrap_or_else(|| self.space.latin_hypercube(count, &mut self.rng));
        points.retain(|point| self.known.allows(point));
        let drawn = (0..MOST_DRAWS).map(|_| self.space.random(&mut self.rng));
        let missing = count - points.len();
        points.extend(drawn.filter(|point| self.known.allows(point)).take(missing));
        self.on_own_seeds(points.into_iter().cycle().take(runs))
    }

    fn refine(&mut self, runs: usize) -> Vec<Trial> {
        let (surrogate, ranking) = self.rank();
        let mut best = Some(&ranking[0]).filter(|leader| leader.is_feasible()).map(Candidate::value);
        let mut candidates = self.candidates(&surrogate, ranking, |candidate| surrogate.promise(candidate, best));
        let repeats = runs.div_ceil(MOST_POINTS_IN_ROUND);
        let mut points = Vec::new();
        while points.len() < runs {
            let chosen = candidates[highest(&candidates, |candidate| surrogate.promise(candidate, best))].clone();
            candidates.iter_mut().for_each(|candidate| surrogate.anticipate(candidate, &chosen, repeats));
            if chosen.is_feasible() {
                best = Some(best.map_or(chosen.value(), |best| best.min(chosen.value())));
            }
            points.extend(std::iter::repeat_n(chosen.point, repeats));
        }
        self.on_own_seeds(points.into_iter().take(runs))
    }

    /// Gives the same seeds to the leader and to those with the best chances against it.
    fn race(&mut self, left: usize) -> Vec<Trial> {
        let rounds_left = RACE.len().saturating_sub(self.race_rounds).max(1);
        let runs = left.div_ceil(rounds_left).max(2).min(left);
        let (surrogate, mut rivals) = self.rank();
        let mut contenders = vec![rivals.remove(0)];
        if self.race_rounds == 0 {
            // The surrogate's own optimum may lie between the points that were run.
            let merit = |candidate: &Candidate| if candidate.is_feasible() { -candidate.value() } else { f64::MIN };
            let mut candidates = self.candidates(&surrogate, contenders.clone(), merit);
            let optimum = candidates.swap_remove(highest(&candidates, merit));
            let is_new = self.tried.iter().all(|tried| tried.point != optimum.point);
            contenders.extend(is_new.then_some(optimum));
        }
        while contenders.len() < RACE[RACE.len() - rounds_left].min(runs) && !rivals.is_empty() {
            let rival = rivals.remove(highest(&rivals, |rival| rival.chance_against(&contenders[0])));
            contenders.push(rival);
        }
        self.race_rounds += 1;
        let trial = |run: usize| Trial {
            point: contenders[run % contenders.len()].point.clone(),
            seed: (self.spent + run / contenders.len()) as u64,
        };
        (0..runs).map(trial).collect()
    }

    /// The surrogate takes the noise of each run to be independent.
    fn on_own_seeds(&self, points: impl Iterator<Item = Point>) -> Vec<Trial> {
        points.zip(self.spent as u64..).map(|(point, seed)| Trial { point, seed }).collect()
    }

    /// Fits the surrogate, and lists the points that could win, from the best.
    fn rank(&mut self) -> (Surrogate, Vec<Candidate>) {
        let modelled = modelled(&self.space, &self.tried, self.leader.as_ref());
        let is_known = self.tried.first().is_some_and(|tried| self.known.objective(&tried.point).is_some());
        let surrogate = Surrogate::fit(&self.space, &modelled, is_known, &mut self.hyper);
        let most_failures = modelled.iter().map(|tried| tried.failures.mean).fold(1.0, f64::min).max(0.25);
        let sound = modelled.iter().filter(|tried| tried.samples[0].count > 0 && tried.failures.mean <= most_failures);
        let mut ranking: Vec<_> = sound.map(|tried| self.assess(&surrogate, tried.point.clone())).collect();
        ranking.sort_by(|a, b| {
            let [a, b] = [a, b].map(Candidate::rank);
            a.0.cmp(&b.0).then(a.1.total_cmp(&b.1))
        });
        self.leader = ranking.first().map(|leader| leader.point.clone());
        (surrogate, ranking)
    }

    fn assess(&self, surrogate: &Surrogate, point: Point) -> Candidate {
        let objective = self.known.objective(&point);
        surrogate.assess(point, objective)
    }

    /// Adds all points of a small space to `found`; or else some from anywhere, and then more near those of most merit.
    fn candidates(
        &mut self,
        surrogate: &Surrogate,
        mut found: Vec<Candidate>,
        merit: impl Fn(&Candidate) -> f64,
    ) -> Vec<Candidate> {
        let mut seen: BTreeSet<_> = found.iter().map(|candidate| candidate.point.clone()).collect();
        let mut add = |search: &Self, found: &mut Vec<Candidate>, points: Vec<Point>| {
            let new = points.into_iter().filter(|point| seen.insert(point.clone()) && search.known.allows(point));
            found.extend(new.map(|point| search.assess(surrogate, point)));
        };
        if let Some(all) = self.space.all(4 * CANDIDATES as u64) {
            add(self, &mut found, all);
            return found;
        }
        let anywhere = (0..CANDIDATES).map(|_| self.space.random(&mut self.rng)).collect();
        add(self, &mut found, anywhere);
        for _ in 0..3 {
            let mut order: Vec<_> = found.iter().map(|candidate| (merit(candidate), &candidate.point)).collect();
            order.sort_by(|a, b| b.0.total_cmp(&a.0));
            let centres: Vec<_> = order.iter().take(5).map(|&(_, point)| point).chain([&found[0].point]).collect();
            let near = (0..CANDIDATES).map(|_| {
                let centre = centres[self.rng.random_range(0..centres.len())];
                self.space.near(centre, &mut self.rng)
            });
            let near = near.collect();
            add(self, &mut found, near);
        }
        found
    }
}

/// All points, or if they are too many, those nearest to the leader and an even choice of the rest.
fn modelled<'a>(space: &Space, tried: &'a [Tried], leader: Option<&Point>) -> Vec<&'a Tried> {
    let mut all: Vec<_> = tried.iter().collect();
    if all.len() <= MOST_MODELLED {
        return all;
    }
    match leader {
        Some(leader) => all.sort_by_cached_key(|tried| space.squared_distance(&tried.point, leader).to_bits()),
        None => all.sort_by_key(|tried| tried.samples[0].count == 0),
    }
    let far = all.split_off(MOST_MODELLED * 2 / 3);
    let room = MOST_MODELLED - all.len();
    all.extend((0..room).map(|index| far[index * far.len() / room]));
    all
}

/// The place of the first candidate with the highest score.
fn highest(candidates: &[Candidate], score: impl Fn(&Candidate) -> f64) -> usize {
    let scores = candidates.iter().map(score).enumerate();
    scores.fold((0, f64::NEG_INFINITY), |best, next| if next.1 > best.1 { next } else { best }).0
}
