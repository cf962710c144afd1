//! Reinforcement learning: Aleph-Star, n-step DQN and Q-tables.
//!
//! The first two work on any [`Environment`], with a network that gives a value for each action. All their actors ask
//! one [`Inference`](crate::Inference) actor, so that they share its batches, and send examples to one
//! [`Learner`](crate::learn::Learner).
//!
//! | Actor | Does |
//! |---|---|
//! | [`Explorer`] | grows one [`Tree`] after another, a node a tick, and trains on their values: Aleph-Star |
//! | [`Player`] | plays with ε-greedy actions, and trains on n-step returns: DQN |
//! | [`Pilot`] | acts by the network alone, or plans each step with a small tree |

mod explorer;
mod pilot;
mod player;
mod q_table;
mod tree;

use lockstep_runtime::{Random, Storable, state};

pub use self::{
    explorer::{Explorer, Untried},
    pilot::{Episode, Pilot},
    player::Player,
    q_table::QTable,
    tree::{Backup, Growth, Search, Tree},
};

/// A task with a fixed set of actions. It holds what stays the same during an episode, and its `State` the rest.
///
/// A step must depend on the state and the action alone, so that a tree can try each action from a copy.
///
/// ```
/// use lockstep_models::reinforce::{Environment, Step};
/// use lockstep_runtime::prelude::*;
///
/// /// Stay on the plank while the wind pushes.
/// #[state]
/// struct Plank { wind: f32 }
///
/// impl Environment for Plank {
///     type State = f32;
///     type Sensors = [f32; 2];
///
///     fn reset(&mut self, rng: Random<'_>) -> f32 {
///         self.wind = rng.range(-0.1..0.1);
///         0.0
///     }
///
///     fn sense(&self, place: &f32) -> [f32; 2] {
///         [*place, self.wind]
///     }
///
///     fn actions(&self) -> usize {
///         2
///     }
///
///     fn step(&self, place: &mut f32, action: usize) -> Step {
///         *place += self.wind + [-0.3, 0.3][action];
///         if place.abs() < 1.0 { Step::on(1.0) } else { Step::end(0.0) }
///     }
/// }
/// ```
pub trait Environment: Storable + Unpin {
    /// All that a step changes. A tree keeps a copy in each node.
    type State: Storable + Clone + Unpin;
    /// What the network sees, in any form that an [`Inference`](crate::Inference) actor takes.
    type Sensors: Storable + Unpin;

    /// Sets up a new episode, and returns its first state.
    fn reset(&mut self, rng: Random<'_>) -> Self::State;

    /// What the network sees of a state.
    fn sense(&self, state: &Self::State) -> Self::Sensors;

    /// How many actions there are.
    fn actions(&self) -> usize;

    /// Takes an action.
    fn step(&self, state: &mut Self::State, action: usize) -> Step;
}

/// What an action came to.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// What it earned.
    pub reward: f64,
    /// Whether nothing can be earned after it.
    pub is_last: bool,
}

impl Step {
    /// The episode goes on.
    pub fn on(reward: f64) -> Self {
        Self { reward, is_last: false }
    }

    /// The episode is over.
    pub fn end(reward: f64) -> Self {
        Self { reward, is_last: true }
    }
}

/// The chance ε of a random action, which may fall as the run goes on. A plain number is a constant one.
#[state]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Exploration {
    first: f64,
    least: f64,
    factor: f64,
    start: u64,
}

impl Exploration {
    /// Stays at `first` until the tick `start`, and is then multiplied by `factor` in each tick, down to `least`.
    pub fn decaying(first: f64, least: f64, factor: f64, start: u64) -> Self {
        Self { first, least, factor, start }
    }

    /// The chance in a tick.
    pub fn at(self, tick: u64) -> f64 {
        (self.first * self.factor.powf(tick.saturating_sub(self.start) as f64)).max(self.least)
    }
}

impl From<f64> for Exploration {
    fn from(chance: f64) -> Self {
        Self::decaying(chance, chance, 1.0, 0)
    }
}

/// The address of a network that values each action of an environment.
pub type Values<E> = crate::inference::Policy<<E as Environment>::Sensors, Vec<f32>>;

/// The address of a learner for an environment.
pub type LearnerAddress<E> = lockstep_runtime::Recipient<crate::learn::Lessons<<E as Environment>::Sensors>>;

/// The former name of [`LearnerAddress`].
#[deprecated(note = "use `LearnerAddress`")]
pub type Teacher<E> = LearnerAddress<E>;

/// The first of the largest values' places.
fn best(values: &[f32]) -> usize {
    (0..values.len()).fold(0, |best, at| if values[at] > values[best] { at } else { best })
}

fn check_width(values: &[f32], actions: usize) -> lockstep_runtime::Result<()> {
    if values.len() == actions && actions > 0 {
        return Ok(());
    }
    let message =
        format!("the model gives {} values for {actions} actions; use one that was trained for this", values.len());
    Err(lockstep_runtime::Error::input(message))
}
