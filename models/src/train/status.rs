//! Reading a training between its iterations.

use lockstep_runtime::{Error, Result, State, params::Values};

use super::{
    collector::Collector,
    design::Weights,
    evaluation::{Evaluator, Run},
    selection::Selection,
    setup::{Seeds, Setup},
    trainee::Trainee,
};
use crate::model::Model;

/// A test has at least so many runs, since the episodes within one may depend on each other.
const TEST_RUNS: usize = 5;

/// The state of a run of a [`Plan`](super::Plan).
pub struct Status<'a> {
    state: State<'a>,
    collector: &'a Collector,
}

/// A model for each policy, by name.
#[derive(Clone)]
pub struct Models(pub Vec<(String, Model)>);

/// How the best models did on seeds that neither training nor their choice has seen.
pub struct Test {
    /// The models that were tested.
    pub models: Models,
    /// In the same order.
    pub policies: Vec<PolicyTest>,
    /// The world's own results in each run that came to its end.
    pub results: Vec<Values>,
}

/// How one policy did beside the best models of the others.
pub struct PolicyTest {
    /// The agent steps after which its model was kept.
    pub steps: u64,
    /// In all runs together.
    pub episodes: usize,
    /// The mean return in each run.
    pub returns: Vec<f64>,
    /// The same, with random actions in its place.
    pub random_returns: Vec<f64>,
}

impl Models {
    /// One model that holds them all, from which each policy takes its own.
    pub fn bundle(&self) -> Result<Model> {
        Model::bundle(&self.0)
    }
}

impl<'a> Status<'a> {
    /// Fails for the state of any other world.
    pub fn of(state: State<'a>) -> Result<Self> {
        let (_, collector) = state.actors().next().ok_or_else(|| Error::input("this run is no training"))?;
        Ok(Self { state, collector })
    }

    /// How many iterations are complete.
    pub fn iteration(&self) -> u64 {
        self.collector.iteration()
    }

    /// The steps of all agents together.
    pub fn steps(&self) -> u64 {
        self.collector.steps()
    }

    /// The bound on those, if there is one.
    pub fn most_steps(&self) -> Option<u64> {
        Some(self.setup().steps.unwrap_or(self.collector.most_steps())).filter(|&most| most < u64::MAX)
    }

    /// Whether it has come to that bound, to its target or to a failure.
    pub fn is_over(&self) -> bool {
        let scores = || (0..self.setup().designs.len()).map(|policy| self.collector.selection().score(policy));
        let is_at_target = self.setup().hyper.target.is_some_and(|target| scores().all(|score| score >= Some(target)));
        let is_bound_raised = self.setup().steps > Some(self.collector.most_steps());
        is_at_target || self.failure().is_some() || (self.collector.is_at_limit() && !is_bound_raised)
    }

    /// Why a learner has stopped, if one has.
    pub fn failure(&self) -> Option<String> {
        let mut all = self.collector.trainees().iter().flat_map(|trainee| trainee.progress(&self.state));
        all.find_map(|progress| progress.stopped.clone())
    }

    /// The policies whose weights have not had one gradient step.
    pub fn untrained(&self) -> Vec<&str> {
        let all = self.setup().designs.iter().zip(self.collector.trainees());
        let is_untrained = |trainee: &Trainee| trainee.progress(&self.state).iter().all(|progress| progress.steps == 0);
        all.filter(|(_, trainee)| is_untrained(trainee)).map(|(design, _)| design.name()).collect()
    }

    /// The models as they are now.
    pub fn latest(&self) -> Result<Models> {
        self.export(&self.latest_weights())
    }

    /// The best that were evaluated, or the latest if none were.
    pub fn best(&self) -> Result<Models> {
        let kept = kept_weights(self.collector.selection());
        if kept.is_empty() { self.latest() } else { self.export(&kept) }
    }

    /// Gives the latest weights their chance to be the best, and tests the best. The training is left as it is.
    pub fn test(&self) -> Result<Test> {
        let setup = self.setup();
        let mut sessions = Vec::new();
        let mut selection = self.collector.selection().clone();
        if let Some(steps) = self.collector.unevaluated() {
            let mut evaluator = Evaluator::new(setup, Seeds::Evaluation, self.state.seed(), &mut sessions);
            selection.consider(&self.latest_weights(), steps, &mut evaluator)?;
        }
        let best = kept_weights(&selection);
        let players: Vec<_> = best.iter().copied().map(Some).collect();
        let mut evaluator = Evaluator::new(setup, Seeds::Test, self.state.seed(), &mut sessions);
        let runs = evaluator.play_enough(&players, TEST_RUNS, setup.hyper.episodes)?;
        let mut policies = Vec::new();
        for (policy, kept) in selection.kept().iter().enumerate() {
            let mut players = players.clone();
            players[policy] = None;
            let means = |runs: &[Run]| runs.iter().filter_map(|run| run.mean_return(policy)).collect();
            policies.push(PolicyTest {
                steps: kept.steps,
                episodes: runs.iter().map(|run| run.returns[policy].len()).sum(),
                returns: means(&runs),
                random_returns: means(&evaluator.play(&players, 0..runs.len())?),
            });
        }
        Ok(Test {
            models: self.export(&best)?,
            policies,
            results: runs.into_iter().filter_map(|run| run.results).collect(),
        })
    }

    fn setup(&self) -> &Setup {
        self.state.get()
    }

    fn latest_weights(&self) -> Vec<&Weights> {
        self.collector.trainees().iter().map(Trainee::weights).collect()
    }

    fn export(&self, weights: &[&Weights]) -> Result<Models> {
        let all = self.setup().designs.iter().zip(weights);
        all.map(|(design, weights)| Ok((design.name().to_owned(), design.export(weights)?)))
            .collect::<Result<_>>()
            .map(Models)
    }
}

fn kept_weights(selection: &Selection) -> Vec<&Weights> {
    selection.kept().iter().map(|kept| &kept.weights).collect()
}
