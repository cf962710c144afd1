//! One policy in training: it acts, gathers experience, and hands that to its learners.

use std::mem;

use lockstep_runtime::{ActorId, Builder, Handle, Random, Result, Sim, Simulated, Snapshot, state};
use serde::{Deserialize, Serialize};

use super::{
    design::{Design, Encoded, Weights, plain_training},
    dqn::{self, RewardScale, Row},
    experience::{Agent, Experience},
    hyper::{Hyper, Method},
    ppo::Critic,
};
use crate::{
    environment::episodes::{After, Report},
    learn::{Learner, Predictor, Progress, Replay},
    model::Model,
    tensor::Tensor,
};

type LearnerHandle = Handle<Learner<Row>>;

#[derive(Serialize, Deserialize)]
enum Algorithm {
    Ppo(Box<Critic>, LearnerHandle),
    Dqn(RewardScale),
}

#[state]
#[derive(Default)]
struct Mean {
    sum: f64,
    count: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Trainee {
    weights: Weights,
    learner: LearnerHandle,
    algorithm: Algorithm,
    experience: Experience,
    steps: u64,
    was_rewarded: bool,
    /// Of this iteration, so far.
    returns: Mean,
    entropies: Mean,
    /// Of the last iteration that had any.
    mean_return: Option<f64>,
    entropy: Option<f64>,
    #[serde(skip)]
    session: Option<Predictor>,
}

impl Mean {
    fn add(&mut self, sum: f64, count: usize) {
        self.sum += sum;
        self.count += count as u64;
    }

    fn take(&mut self) -> Option<f64> {
        let Self { sum, count } = mem::take(self);
        (count > 0).then(|| sum / count as f64)
    }
}

impl Trainee {
    /// Adds the policy's learners to `world`.
    pub fn new(design: &Design, hyper: &Hyper, world: &mut Builder) -> Result<Self> {
        let weights = design.first_weights(hyper, world.rng())?;
        let replay = Replay::new(hyper.capacity).batch(hyper.batch).passes(hyper.epochs.into());
        let learner = Learner::new(&weights.network, design.training().clone(), replay.warm_up(dqn::WARM_UP as usize))?;
        let learner = learner.target_every(hyper.target_every).spawn(world)?;
        world.name(learner, design.name());
        let algorithm = match hyper.method {
            Method::Dqn => Algorithm::Dqn(RewardScale::default()),
            Method::Ppo => {
                let network = design.first_critic(hyper, world.rng())?;
                let learner = Learner::new(&network, plain_training(hyper), replay)?.spawn(world)?;
                world.name(learner, format!("critic of {}", design.name()));
                Algorithm::Ppo(Box::new(Critic::new(network)), learner)
            }
        };
        Ok(Self {
            weights,
            learner,
            algorithm,
            experience: Experience::default(),
            steps: 0,
            was_rewarded: false,
            returns: Mean::default(),
            entropies: Mean::default(),
            mean_return: None,
            entropy: None,
            session: None,
        })
    }

    /// Takes note of the episodes that have ended in one copy.
    pub fn end_episodes(&mut self, copy: usize, report: &Report, design: &Design) -> Result<()> {
        self.was_rewarded |= report.was_rewarded;
        for end in &report.ends {
            let agent = Agent { copy, actor: end.agent };
            match &end.after {
                After::Nothing => self.experience.end(agent, end.last, |_| None),
                // The last observation is the best guess of how the agent stood.
                After::Unobserved => self.experience.end(agent, end.last, Some),
                After::Observed(last) => {
                    let Encoded { inputs, penalties } =
                        design.encode(last, design.flatten(last)?, &self.weights.moments)?;
                    let actions = design.head().actions();
                    // An observation in which nothing is allowed has no value of its own.
                    let is_stuck =
                        penalties.is_some_and(|all| actions.split(all.row(0)).any(|own| !own.contains(&0.0)));
                    let row = (!is_stuck).then(|| self.experience.add(&inputs, &vec![0.0; actions.width()], &[0.0]));
                    self.experience.end(agent, end.last, |own| row.or(Some(own)));
                }
            }
            end.total.into_iter().for_each(|total| self.returns.add(total, 1));
        }
        Ok(())
    }

    /// Answers the questions of several copies in one batch. Returns a row of actions for each, in order.
    pub fn act(
        &mut self,
        reports: &[(usize, &Report)],
        design: &Design,
        hyper: &Hyper,
        rng: Random,
    ) -> Result<Vec<f32>> {
        reports.iter().try_for_each(|(copy, report)| self.end_episodes(*copy, report, design))?;
        let observations = stack(reports.iter().map(|(_, report)| *report));
        let features = design.flatten(&observations)?;
        if hyper.method == Method::Ppo || self.steps < dqn::WARM_UP {
            self.weights.moments.add(&features);
        }
        let Encoded { inputs, penalties } = design.encode(&observations, features, &self.weights.moments)?;
        let scores = design.scores(&mut self.session, &self.weights.network, &inputs)?;
        let drawn = match hyper.method {
            Method::Ppo => design.head().sample(&scores, rng),
            Method::Dqn => design.head().explore(&scores, penalties.as_ref(), dqn::epsilon(self.steps, hyper), rng)?,
        };
        design.head().check(&drawn.actions, penalties.as_ref())?;

        let first = self.experience.add(&inputs, &drawn.samples, &drawn.log_probabilities);
        let questions = reports.iter().flat_map(|&(copy, report)| report.questions.iter().map(move |one| (copy, one)));
        for (row, (copy, question)) in (first..).zip(questions) {
            self.experience.act(Agent { copy, actor: question.agent }, row, question.previous);
        }
        self.steps += drawn.log_probabilities.len() as u64;
        self.entropies.add(drawn.entropy, drawn.log_probabilities.len());
        Ok(drawn.actions)
    }

    /// Ends an iteration. Experience that does not yet fill a batch is kept for the next.
    pub fn train<S: Simulated>(&mut self, design: &Design, hyper: &Hyper, ctx: &Sim<S>) -> Result<()> {
        self.mean_return = self.returns.take().or(self.mean_return);
        self.entropy = self.entropies.take().or(self.entropy);
        if self.experience.complete_count() < hyper.batch {
            return Ok(());
        }
        let experience = self.experience.take();
        match &mut self.algorithm {
            Algorithm::Dqn(scale) => ctx.send_now(self.learner, scale.lessons(&experience, design, hyper)),
            Algorithm::Ppo(critic, critic_learner) => {
                let datasets = critic.datasets(&experience, design, hyper)?;
                ctx.send_now(self.learner, datasets.policy);
                ctx.send_now(*critic_learner, datasets.critic);
            }
        }
        Ok(())
    }

    /// Takes new weights, if they come from one of its learners.
    pub fn receive(&mut self, sender: ActorId, model: &Model) {
        match &mut self.algorithm {
            Algorithm::Ppo(critic, learner) if learner.id() == sender => critic.replace(model.clone()),
            _ if self.learner.id() == sender => self.weights.network = model.clone(),
            _ => {}
        }
    }

    /// That of the policy, and then the critic's if there is one.
    pub fn learners(&self) -> Vec<LearnerHandle> {
        match self.algorithm {
            Algorithm::Ppo(_, critic) => vec![self.learner, critic],
            Algorithm::Dqn(_) => vec![self.learner],
        }
    }

    pub fn progress<'a>(&self, world: &'a Snapshot) -> Vec<&'a Progress> {
        self.learners().into_iter().filter_map(|learner| world.view(learner)).collect()
    }

    pub fn weights(&self) -> &Weights {
        &self.weights
    }

    pub fn agents(&self) -> usize {
        self.experience.agents()
    }

    pub fn steps(&self) -> u64 {
        self.steps
    }

    pub fn was_rewarded(&self) -> bool {
        self.was_rewarded
    }

    pub fn mean_return(&self) -> Option<f64> {
        self.mean_return
    }

    pub fn entropy(&self) -> Option<f64> {
        self.entropy
    }
}

/// The observations of some reports, one after another.
pub(super) fn stack<'a>(mut reports: impl Iterator<Item = &'a Report>) -> Vec<Tensor> {
    let mut all = reports.next().map(|first| first.observations.clone()).unwrap_or_default();
    for report in reports {
        all.iter_mut().zip(&report.observations).for_each(|(all, more)| all.append(more));
    }
    all
}
