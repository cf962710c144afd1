//! Training the policies of any world, by PPO or DQN. It serves `lockstep-cli` alone, and may change with any version.
//!
//! A training is itself a run, of the world [`Plan`], so it has one answer and is saved and measured like any other.
//!
//! ```text
//! copies of the world ⇄ Collector ── experience ──▶ Learner (for each policy, and for each of PPO's critics)
//!                           ▲────────── NewModel ─────╯
//! ```

// From the bottom: a policy's networks, its experience and methods, the runs of the world, and the training as a whole.
mod design;
mod encoder;
mod export;
mod given;
mod head;
mod hyper;
mod moments;
mod networks;

mod dqn;
mod experience;
mod ppo;
mod trainee;

mod copies;
mod evaluation;
mod selection;
mod setup;

mod collector;
mod plan;
mod status;

pub use self::{
    collector::TICKS_PER_ITERATION,
    hyper::{Hyper, Method},
    plan::{Host, Plan, Policies},
    status::{Models, PolicyTest, Status, Test},
};
pub use crate::inference::LatestModels;
