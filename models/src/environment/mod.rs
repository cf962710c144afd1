//! Lets a trainer stand in for a world's model: Lockstep's own, or one in another process by way of the Python package.

pub(crate) mod copy;
pub(crate) mod episodes;
mod external_trainer;
mod frames;
pub(crate) mod recorder;
pub(crate) mod rows;

use std::{
    io::{BufReader, Read, Write},
    sync::Arc,
    time::Duration,
};

use lockstep_runtime::{Blueprint, Builder, Ending, Error, Limits, Options, Result, params::Values};

pub use self::external_trainer::Agents;
pub(crate) use self::external_trainer::ExternalTrainer;
use self::frames::{Pipe, Request};

/// A trainer may think for as long as it likes, and the inference actor is not stuck meanwhile.
const STUCK_AFTER: Duration = Duration::from_secs(365 * 24 * 3600);

/// A world as a trainer's environment.
pub struct Environment {
    /// The world.
    pub world: Blueprint,
    /// Its parameters.
    pub values: Values,
    /// How it runs, but for the seed, which comes with each reset.
    pub options: Options,
    /// The name of the policy to stand in for, if not the first that declares its spaces.
    pub policy: Option<String>,
    /// Which actors the trainer acts for.
    pub agents: Agents,
}

impl Environment {
    /// Answers the trainer until it closes `requests`.
    pub fn serve(self, requests: impl Read + Send + 'static, replies: impl Write + Send + 'static) -> Result<()> {
        let pipe = Pipe::new(Box::new(BufReader::new(requests)), Box::new(replies));
        let trainer = Arc::new(ExternalTrainer::new(self.agents, self.policy, pipe));
        let options = self.options.setting(Arc::clone(&trainer)).limits(Limits::new().stuck(STUCK_AFTER));
        let last_tick = self.world.builder(&self.values, options.clone())?.last_tick();
        trainer.handshake(self.world.name())?;
        // One tick more shows what the last action led to, which a trainer needs to value a truncated episode.
        let options = last_tick.map_or(options.clone(), |last| options.ticks(last.saturating_add(1)));

        let mut request = trainer.receive()?;
        loop {
            let seed = match request {
                Request::Reset(seed) => seed,
                Request::Close => return Ok(()),
                _ => return Err(Error::input("the world is not running; reset it before a step")),
            };
            trainer.begin(last_tick);
            let outcome = run_episodes(self.world.builder(&self.values, options.clone().seed(seed))?, &trainer);
            request = trainer.interruption().map_or_else(|| outcome.and_then(|()| trainer.receive()), Ok)?;
        }
    }
}

fn run_episodes(world: Builder, trainer: &ExternalTrainer) -> Result<()> {
    let mut simulation = world.start()?;
    let terminated = matches!(simulation.run()?, Ending::Ended(_) | Ending::Idle);
    let results = simulation.results()?;
    let state = simulation.state();
    trainer.finish(state.tick(), &state, terminated, results)
}
