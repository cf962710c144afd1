//! The actor that gathers experience in copies of a world, sends it to the learners, and evaluates what they return.

use lockstep_runtime::{Error, Result, Sim, Tick, actor, message};
use serde::{Deserialize, Serialize};

use super::{
    copies::Copies,
    design::Weights,
    evaluation::{Evaluator, ROUND_COST},
    hyper::Method,
    selection::Selection,
    setup::{Seeds, Setup},
    trainee::Trainee,
};
use crate::{inference::NewModel, learn::Predictor};

/// Experience is gathered in the first tick, and new weights arrive in the second.
pub const TICKS_PER_ITERATION: u64 = 2;
/// The bound on agent steps, unless one is given.
const DEFAULT_STEPS: u64 = 500_000;

const PPO_ROLLOUT: u64 = 2048;
const DQN_ROLLOUT: u64 = 1024;
/// Advantages need stretches of each agent's episode.
const STEPS_PER_AGENT: u64 = 32;
const LONGEST_ROLLOUT: u64 = 1 << 17;
const LARGEST_ROLLOUT_BYTES: u64 = 256 << 20;
/// A policy that has had no reward in so many steps is taken to have none.
const MOST_UNREWARDED_STEPS: u64 = 20_000;
/// How many steps of evaluation take as long as one that is trained on.
const TRAINING_COST: u64 = 20;
/// How many times as much work goes into training as into evaluation.
const TRAINING_SHARE: u64 = 3;

/// The weights that owe to this iteration have arrived.
#[message]
struct Review;

#[derive(Serialize, Deserialize)]
pub(super) struct Collector {
    trainees: Vec<Trainee>,
    copies: Copies,
    selection: Selection,
    iteration: u64,
    /// The steps when this iteration began.
    began_at: u64,
    most_steps: u64,
    is_at_limit: bool,
    is_training: bool,
    evaluated_at: u64,
    /// The work that training has to do before the next evaluation, in steps of evaluation.
    work_owed: u64,
    #[serde(skip)]
    sessions: Vec<Option<Predictor>>,
}

#[actor]
impl Collector {
    fn tick(&mut self, _: Tick, ctx: &mut Sim<Self>) -> Result<()> {
        if ctx.tick() % TICKS_PER_ITERATION == 1 {
            return ctx.blocking(|| self.collect(ctx));
        }
        // The learners' mail handlers come before any `Tick`, so what they send arrives first.
        ctx.send_now(ctx.me(), Review);
        Ok(())
    }

    fn receive(&mut self, new: NewModel, ctx: &mut Sim<Self>) {
        self.trainees.iter_mut().for_each(|trainee| trainee.receive(ctx.sender(), new.model()));
    }

    fn review(&mut self, _: Review, ctx: &mut Sim<Self>) -> Result<()> {
        let setup = ctx.get::<Setup>();
        let steps = self.steps();
        let is_due = setup.hyper.evaluate_every.map_or(self.work_owed == 0, |gap| steps - self.evaluated_at >= gap);
        if std::mem::take(&mut self.is_training) && is_due {
            let latest: Vec<&Weights> = self.trainees.iter().map(Trainee::weights).collect();
            let mut evaluator = Evaluator::new(setup, Seeds::Evaluation, ctx.seed(), &mut self.sessions);
            ctx.blocking(|| self.selection.consider(&latest, steps, &mut evaluator))?;
            self.work_owed = TRAINING_SHARE * evaluator.cost();
            self.evaluated_at = steps;
        }
        Ok(())
    }
}

impl Collector {
    pub fn new(trainees: Vec<Trainee>) -> Self {
        Self {
            trainees,
            copies: Copies::default(),
            selection: Selection::default(),
            iteration: 0,
            began_at: 0,
            most_steps: DEFAULT_STEPS,
            is_at_limit: false,
            is_training: false,
            evaluated_at: 0,
            work_owed: 0,
            sessions: Vec::new(),
        }
    }

    /// At the bound on steps it stops in the middle of an iteration, so that the bound has no effect on the weights.
    fn collect(&mut self, ctx: &Sim<Self>) -> Result<()> {
        let setup = ctx.get::<Setup>();
        self.most_steps = setup.steps.filter(|&steps| steps < u64::MAX).unwrap_or(self.most_steps);
        self.copies.open(setup, ctx.seed())?;
        while self.steps() - self.began_at < self.rollout(setup) {
            let questions = self.copies.questions();
            self.is_at_limit = self.steps() + questions > setup.steps.unwrap_or(self.most_steps);
            if self.is_at_limit {
                self.check_rewards(setup, PPO_ROLLOUT)?;
                return self.copies.pause();
            }
            self.copies.round(&mut self.trainees, setup, ctx.seed(), ctx.rng())?;
            let work = TRAINING_COST * questions + ROUND_COST * self.copies.count() as u64;
            self.work_owed = self.work_owed.saturating_sub(work);
        }
        self.check_rewards(setup, MOST_UNREWARDED_STEPS)?;
        for (trainee, design) in self.trainees.iter_mut().zip(&setup.designs) {
            trainee.train(design, &setup.hyper, ctx)?;
        }
        self.iteration += 1;
        self.began_at = self.steps();
        self.is_training = true;
        self.copies.pause()
    }

    fn rollout(&self, setup: &Setup) -> u64 {
        setup.hyper.rollout.unwrap_or_else(|| {
            let agents = self.trainees.iter().map(Trainee::agents).sum::<usize>() as u64;
            let row_bytes = setup.designs.iter().map(|design| design.row_bytes() as u64).max().unwrap_or(1);
            let longest = LONGEST_ROLLOUT.min(LARGEST_ROLLOUT_BYTES.div_ceil(row_bytes));
            match setup.hyper.method {
                Method::Ppo => PPO_ROLLOUT.max(STEPS_PER_AGENT * agents).min(longest),
                Method::Dqn => DQN_ROLLOUT,
            }
        })
    }

    /// Refuses a policy that has taken so many steps without a reward. Each agent may still wait for its first.
    fn check_rewards(&self, setup: &Setup, patience: u64) -> Result<()> {
        let is_unrewarded =
            |trainee: &Trainee| !trainee.was_rewarded() && trainee.steps() - trainee.agents() as u64 >= patience;
        let Some(policy) = self.trainees.iter().position(is_unrewarded) else { return Ok(()) };
        Err(Error::input(format!(
            "in {} steps, no actor that asked `{}` gave it a reward; after each answer, have the actor that asked call \
             `policy.reward(ctx, earned)`, with 0.0 where rewards are rare",
            self.trainees[policy].steps(),
            setup.designs[policy].name()
        )))
    }

    pub fn trainees(&self) -> &[Trainee] {
        &self.trainees
    }

    pub fn selection(&self) -> &Selection {
        &self.selection
    }

    pub fn iteration(&self) -> u64 {
        self.iteration
    }

    /// Of all agents together.
    pub fn steps(&self) -> u64 {
        self.trainees.iter().map(Trainee::steps).sum()
    }

    pub fn most_steps(&self) -> u64 {
        self.most_steps
    }

    pub fn is_at_limit(&self) -> bool {
        self.is_at_limit
    }

    /// The steps that the latest weights owe to, if those have not been evaluated.
    pub fn unevaluated(&self) -> Option<u64> {
        (self.selection.kept().is_empty() || self.evaluated_at < self.began_at).then_some(self.began_at)
    }
}
