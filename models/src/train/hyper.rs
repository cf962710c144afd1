//! How a world's policies are trained.

use lockstep_runtime::params::params;

/// The algorithm.
#[params]
pub enum Method {
    /// Proximal policy optimisation.
    Ppo,
    /// Deep Q-learning, with n-step returns and a dueling head.
    Dqn,
}

/// The hyper-parameters of `train WORLD`.
#[params]
pub struct Hyper {
    /// The algorithm.
    #[param(default = Method::Ppo)]
    pub method: Method,
    /// The widths of the hidden layers: 64,64 for PPO and 128,128 for DQN unless set.
    pub hidden: Option<Vec<usize>>,
    /// Whether observations are normalised by their running mean and deviation.
    #[param(default = true)]
    pub normalise: bool,
    /// The discount, in place of the world's own.
    #[param(min = 0.0, max = 1.0)]
    pub discount: Option<f64>,
    /// Adam's learning rate.
    #[param(default = 1e-3, above = 0.0)]
    pub rate: f64,
    /// The agent steps over which the rate falls to a hundredth. It is constant unless this is set.
    #[param(min = 1)]
    pub anneal: Option<u64>,
    /// The agent steps in an iteration: 2048, or 32 for each agent, for PPO and 1024 for DQN unless set.
    #[param(min = 1, max = 10_000_000)]
    pub rollout: Option<u64>,
    /// The rows in a gradient step.
    #[param(default = 256, min = 1, max = 1_048_576)]
    pub batch: usize,
    /// How often each agent step is trained on.
    #[param(default = 10, min = 1, max = 10_000)]
    pub epochs: u32,
    /// How many copies of the world run side by side: up to 16, for 32 agents in a batch, unless set.
    #[param(min = 1, max = 1024)]
    pub copies: Option<usize>,
    /// PPO: the λ of generalised advantage estimation.
    #[param(default = 0.95, min = 0.0, max = 1.0)]
    pub lambda: f64,
    /// PPO: by what share an action's probability may change before its gradient stops.
    #[param(default = 0.2, above = 0.0, max = 10.0)]
    pub clip: f64,
    /// PPO: the weight of the bonus for entropy.
    #[param(default = 0.0, min = 0.0, max = 100.0)]
    pub entropy: f64,
    /// DQN: the n of its n-step returns.
    #[param(default = 3, min = 1, max = 10_000)]
    pub return_steps: usize,
    /// DQN: how many steps are kept for replay.
    #[param(default = 100_000, min = 1)]
    pub capacity: usize,
    /// DQN: the steps over which the chance of a random action falls from 1.
    #[param(default = 50_000, min = 1)]
    pub exploration: u64,
    /// DQN: the least chance of a random action.
    #[param(default = 0.05, min = 0.0, max = 1.0)]
    pub least_epsilon: f64,
    /// DQN: after how many gradient steps the target network is renewed.
    #[param(default = 100, min = 1)]
    pub target_every: u64,
    /// The agent steps between evaluations: so many that these take about a quarter of the time, unless set.
    #[param(min = 1)]
    pub evaluate_every: Option<u64>,
    /// Stop once every policy's evaluation has reached this return.
    pub target: Option<f64>,
    /// The least number of episodes in the final test.
    #[param(default = 100, min = 1, max = 10_000_000)]
    pub episodes: usize,
    /// With --model: leave the weights alone whose names start with any of these.
    pub freeze: Vec<String>,
    /// With --model: the output that is trained.
    pub output: Option<String>,
}

impl Hyper {
    pub(super) fn hidden(&self) -> &[usize] {
        self.hidden.as_deref().unwrap_or(match self.method {
            Method::Ppo => &[64, 64],
            Method::Dqn => &[128, 128],
        })
    }
}
