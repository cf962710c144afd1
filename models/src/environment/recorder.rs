//! Lockstep's own trainer, as the inference actors of one copy of a world see it.

use std::sync::{
    Mutex, MutexGuard, PoisonError,
    mpsc::{Receiver, Sender},
};

use lockstep_runtime::{ActorId, Error, Result, Snapshot, params::Values};
use serde::{Serialize, de::DeserializeOwned};

use super::{
    episodes::{After, Discount, Episodes, Report},
    rows::{stack, unstack},
};
use crate::{
    model::{Model, Port},
    spaces::{
        actions::Actions,
        domain::{Spaces, ports},
    },
    tensor::Tensor,
};

/// What a policy without a name is called.
pub(crate) const UNNAMED: &str = "policy";
const DEFAULT_DISCOUNT: f64 = 0.99;

/// A policy that a world has added.
#[derive(Clone)]
pub(crate) struct Declaration {
    pub name: Option<String>,
    pub spaces: Spaces,
    /// What the world would have answered with.
    pub model: Option<Model>,
}

/// What a copy of a world waits at.
pub(crate) enum Event {
    /// Its agents need a row of actions each.
    Asked(Report),
    Over {
        reports: Vec<Report>,
        /// The world's results, or none if the run was cut short.
        results: Option<Values>,
    },
}

/// How far a run may go.
#[derive(Clone, Copy, Default)]
pub(super) struct Allowance {
    pub last_tick: Option<u64>,
    pub rounds: u64,
    pub steps: u64,
}

/// The run's end of its connection to the trainer.
pub(super) struct Connection {
    pub events: Sender<Result<Event>>,
    pub actions: Receiver<Vec<f32>>,
}

pub(crate) struct Recorder {
    /// The policies to stand in for, or none for all that declare their spaces.
    wanted: Vec<String>,
    discount: Option<f64>,
    wants_more_episodes: bool,
    run: Mutex<Run>,
}

#[derive(Default)]
struct Run {
    claimed: Vec<Claimed>,
    others: Vec<Declaration>,
    connection: Option<Connection>,
    allowance: Allowance,
    is_cut: bool,
    quiet_ticks: u64,
}

struct Claimed {
    declaration: Declaration,
    actions: Actions,
    inputs: Vec<Port>,
    outputs: Vec<Port>,
    episodes: Episodes,
}

impl Declaration {
    pub fn name(&self) -> &str {
        self.name.as_deref().unwrap_or(UNNAMED)
    }

    /// With another factor than the world's own, if one is given.
    pub fn discount(&self, factor: Option<f64>) -> Discount {
        let factor = factor.or(self.spaces.discount).unwrap_or(DEFAULT_DISCOUNT);
        Discount { factor, ticks: self.spaces.discount_ticks }
    }
}

/// For the inference actors, each of which knows its policy's number.
impl Recorder {
    /// The policy's number, if the trainer stands in for it.
    pub fn claim(&self, declaration: Declaration) -> Result<Option<usize>> {
        let mut run = self.run();
        let name = declaration.name();
        let is_wanted = self.wanted.is_empty() || self.wanted.iter().any(|wanted| wanted == name);
        if is_wanted && !declaration.spaces.are_declared() && declaration.model.is_none() {
            return Err(undeclared(name));
        }
        if !is_wanted || !declaration.spaces.are_declared() {
            run.others.push(declaration);
            return Ok(None);
        }
        let number = run.claimed.len();
        run.claimed.push(Claimed {
            actions: Actions::new(&declaration.spaces)?,
            inputs: ports(&declaration.spaces.observations),
            outputs: ports(&declaration.spaces.actions),
            episodes: Episodes::new(number, declaration.discount(self.discount)),
            declaration,
        });
        Ok(Some(number))
    }

    pub fn wants_more_episodes(&self) -> bool {
        self.wants_more_episodes
    }

    pub fn reward(&self, policy: usize, agent: ActorId, tick: u64, reward: f64) -> Result<()> {
        self.run().claimed[policy].episodes.reward(agent, tick, reward)
    }

    /// An episode that was truncated has a `last` observation to go on from.
    pub fn end(&self, policy: usize, agent: ActorId, tick: u64, last: Option<impl Serialize>) -> Result<()> {
        let Claimed { inputs, episodes, .. } = &mut self.run().claimed[policy];
        let last = last.map(|last| stack(inputs, &[last])).transpose()?;
        episodes.end(agent, tick, last.map_or(After::Nothing, After::Observed));
        Ok(())
    }

    /// Shows the trainer what happened, and waits for its actions. Past the last tick there are none.
    pub fn exchange<A: DeserializeOwned>(
        &self,
        policy: usize,
        tick: u64,
        world: &Snapshot,
        asking: &[ActorId],
        observations: &[impl Serialize],
    ) -> Result<Vec<A>> {
        let Run { claimed, connection, allowance, is_cut, quiet_ticks, .. } = &mut *self.run();
        let Claimed { declaration, actions, inputs, outputs, episodes } = &mut claimed[policy];
        let observations = stack(inputs, observations)?;
        check_finite(inputs, &observations, |row| world.describe(asking[row]))?;
        if allowance.last_tick.is_some_and(|last| tick > last) {
            episodes.cut(tick, asking, &observations);
            return Ok(Vec::new());
        }
        if allowance.rounds == 0 || allowance.steps == 0 {
            episodes.cut(tick, asking, &observations);
            *is_cut = true;
            return Err(left());
        }
        allowance.rounds -= 1;
        allowance.steps = allowance.steps.saturating_sub(asking.len() as u64);
        *quiet_ticks = 0;
        let connection = connection.as_ref().ok_or_else(left)?;
        connection
            .events
            .send(Ok(Event::Asked(episodes.report(tick, world, asking, observations))))
            .map_err(|_| left())?;
        let rows = connection.actions.recv().map_err(|_| left())?;
        unstack(&declaration.spaces, outputs, actions.tensors(&rows)?)
    }
}

/// For the thread that drives the run.
impl Recorder {
    pub(super) fn new(wanted: Vec<String>, discount: Option<f64>, wants_more_episodes: bool) -> Self {
        Self { wanted, discount, wants_more_episodes, run: Mutex::default() }
    }

    /// The policies that it stands in for, and the others.
    pub(super) fn declarations(&self) -> [Vec<Declaration>; 2] {
        let run = self.run();
        [run.claimed.iter().map(|claimed| claimed.declaration.clone()).collect(), run.others.clone()]
    }

    pub(super) fn connect(&self, connection: Connection, allowance: Allowance) {
        let mut run = self.run();
        run.connection = Some(connection);
        run.allowance = allowance;
    }

    /// Counts a busy tick, and cuts the run once `most` have passed without a question.
    pub(super) fn count_tick(&self, most: u64) -> Result<()> {
        let mut run = self.run();
        run.quiet_ticks += 1;
        run.is_cut |= run.quiet_ticks > most;
        if run.is_cut { Err(left()) } else { Ok(()) }
    }

    pub(super) fn is_cut(&self) -> bool {
        self.run().is_cut
    }

    pub(super) fn finish(&self, tick: u64, world: &Snapshot, is_complete: bool) -> Vec<Report> {
        self.run().claimed.iter_mut().map(|claimed| claimed.episodes.finish(tick, world, is_complete)).collect()
    }

    fn run(&self) -> MutexGuard<'_, Run> {
        self.run.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) fn undeclared(policy: &str) -> Error {
    Error::input(format!(
        "the policy `{policy}` does not declare its spaces; on its `Inference`, call `.observes(\"obs\", \
         Domain::floats([4], -1.0, 1.0))` and `.acts(\"action\", Domain::choices(2))`, with its own sizes"
    ))
}

/// The only way to leave a run from inside a handler.
fn left() -> Error {
    "the trainer left this run".into()
}

fn check_finite(ports: &[Port], observations: &[Tensor], asker: impl Fn(usize) -> String) -> Result<()> {
    for (port, tensor) in ports.iter().zip(observations).filter(|(port, _)| port.element().is_float()) {
        let values = tensor.values::<f32>()?;
        if let Some(at) = values.iter().position(|value| !value.is_finite()) {
            let asker = asker(at / tensor.row_len());
            let name = port.name();
            return Err(format!("{asker} observed {} in `{name}`; observations must be finite", values[at]).into());
        }
    }
    Ok(())
}
