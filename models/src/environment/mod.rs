//! Lets a trainer in another process stand in for a world's model. The Python package is the other end.

mod stand_in;

use std::{
    io::{BufReader, Read, Write},
    sync::Arc,
    time::Duration,
};

use lockstep_runtime::{Blueprint, Builder, Ending, Error, Limits, Options, Result, params::Values};

pub use self::stand_in::Agents;
use self::stand_in::Request;
pub(crate) use self::stand_in::StandIn;

/// A trainer may think for as long as it likes, and the inference actor is not stuck meanwhile.
const PATIENCE: Duration = Duration::from_secs(365 * 24 * 3600);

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
        let (reader, writer) = (Box::new(BufReader::new(requests)), Box::new(replies));
        let stand_in = Arc::new(StandIn::new(self.agents, self.policy, reader, writer));
        let options = self.options.setting(Arc::clone(&stand_in)).limits(Limits::new().stuck(PATIENCE));
        let last_tick = self.world.builder(&self.values, options.clone())?.last_tick();
        stand_in.greet(self.world.name())?;
        // One tick more shows what the last action led to, which a trainer needs to value a truncated episode.
        let options = last_tick.map_or(options.clone(), |last| options.ticks(last.saturating_add(1)));

        let mut request = stand_in.receive()?;
        loop {
            let seed = match request {
                Request::Reset(seed) => seed,
                Request::Step(_) => return Err(Error::input("the world is not running; reset it before a step")),
                Request::Close => return Ok(()),
            };
            stand_in.begin(last_tick);
            let played = play(self.world.builder(&self.values, options.clone().seed(seed))?, &stand_in);
            request = stand_in.interruption().map_or_else(|| played.and_then(|()| stand_in.receive()), Ok)?;
        }
    }
}

fn play(world: Builder, stand_in: &StandIn) -> Result<()> {
    let mut simulation = world.start()?;
    let terminated = matches!(simulation.run()?, Ending::Ended(_) | Ending::Idle);
    let (results, state) = (simulation.results()?, simulation.state());
    stand_in.finish(state.tick(), &state, terminated, results)
}
