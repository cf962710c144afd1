//! Proximal policy optimisation: from experience to what the policy's and the critic's learners train on.

use lockstep_runtime::Result;
use serde::{Deserialize, Serialize};

use super::{design::Design, experience::Experience, hyper::Hyper, moments::Moments};
use crate::{
    learn::{Dataset, Predictor},
    model::Model,
    tensor::Tensor,
};

/// Estimates returns. Its network gives them in deviations from their mean, so the rewards' units do not matter.
#[derive(Serialize, Deserialize)]
pub(super) struct Critic {
    network: Model,
    returns: Moments,
    #[serde(skip)]
    session: Option<Predictor>,
}

pub(super) struct Datasets {
    pub policy: Dataset,
    pub critic: Dataset,
}

impl Critic {
    pub fn new(network: Model) -> Self {
        Self { network, returns: Moments::new(1), session: None }
    }

    pub fn replace(&mut self, network: Model) {
        self.network = network;
    }

    pub fn datasets(&mut self, experience: &Experience, design: &Design, hyper: &Hyper) -> Result<Datasets> {
        let values = self.values(design.for_critic(experience.inputs()), design)?;
        let advantages = experience.advantages(&values, hyper.lambda as f32);
        let rows = experience.complete_rows();
        let returns: Vec<f32> = rows.iter().map(|&row| values[row] + advantages[row]).collect();
        self.returns.add(&returns);
        let advantages: Vec<f32> = rows.iter().map(|&row| advantages[row]).collect();
        let standard = advantages.iter().map(Moments::of(&advantages).standard());
        let importance = standard.zip(&rows).flat_map(|(advantage, &row)| [advantage, experience.log_probability(row)]);

        let pick = |inputs: &[Tensor]| inputs.iter().map(|input| input.pick(&rows)).collect();
        let policy = Dataset {
            inputs: pick(design.for_policy(experience.inputs())),
            targets: actions_taken(experience, &rows, design)?,
            importance: Some(Tensor::new([rows.len(), 2], importance.collect())?),
        };
        let critic = Dataset {
            inputs: pick(design.for_critic(experience.inputs())),
            targets: Tensor::new([rows.len(), 1], returns.iter().map(self.returns.standard()).collect())?,
            importance: None,
        };
        Ok(Datasets { policy, critic })
    }

    fn values(&mut self, inputs: &[Tensor], design: &Design) -> Result<Vec<f32>> {
        let session = match &mut self.session {
            Some(session) => session,
            closed => closed.insert(Predictor::new(&self.network, design.device())?),
        };
        let mean = self.returns.mean(0);
        let deviation = self.returns.deviation(0);
        let standard = session.run(&self.network, inputs)?;
        Ok(standard.values::<f32>()?.iter().map(|value| mean + deviation * value).collect())
    }
}

/// In the form that `Surrogate` takes as its targets.
fn actions_taken(experience: &Experience, rows: &[usize], design: &Design) -> Result<Tensor> {
    let groups = design.head().actions().groups();
    let width = design.head().width();
    let mut targets = vec![0.0; rows.len() * width];
    for (target, &row) in targets.chunks_mut(width).zip(rows) {
        let (choices, values) = experience.sample(row).split_at(groups.len());
        let mut start = 0;
        for (&choice, size) in choices.iter().zip(groups) {
            target[start + choice as usize] = 1.0;
            start += size;
        }
        target[start..][..values.len()].copy_from_slice(values);
    }
    Tensor::new([rows.len(), width], targets)
}
