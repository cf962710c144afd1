//! Adding a model to a world.

use std::{
    any::TypeId,
    collections::BTreeMap,
    path::Path,
    sync::{Arc, Mutex},
};

use lockstep_runtime::{ActorId, Builder, Error, Result, Storable};

use super::{Inference, Policy, policy::Training};
use crate::{
    Choice, Device, Dim, Domain, Model, OnnxRuntime, Session,
    environment::{Agents, Spaces, StandIn},
};

/// What a world's `build` gives an inference actor. It is provided and not state, as `build` makes it again.
#[derive(Default)]
pub(super) struct Setup {
    pub name: Option<String>,
    pub model: Option<Model>,
    pub device: Device,
    pub spaces: Spaces,
    pub stand_in: Option<Arc<StandIn>>,
    /// Opened early, so that a bad model fails before the run begins.
    pub session: Mutex<Option<Session>>,
}

#[derive(Default)]
pub(super) struct Setups(pub BTreeMap<ActorId, Setup>);

impl Model {
    /// Reads a file and its sidecars for a world, so that checkpoints and workers get them too.
    pub fn read(world: &mut Builder, path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path.as_ref(), |path| world.read_large_file(path))
    }

    /// As [`read`](Self::read) if there is a `path`, and otherwise the model that the world ships.
    pub fn read_or(world: &mut Builder, path: Option<&Path>, shipped: &[u8]) -> Result<Self> {
        path.map_or_else(|| Self::from_bytes("(shipped)", shipped), |path| Self::read(world, path))
    }
}

impl Device {
    /// The device that a world's models run on: its [setting](lockstep_runtime::Options::setting), resolved.
    ///
    /// This loads ONNX Runtime, and makes both a requirement of the world, so that a worker that differs is refused.
    pub fn for_world(world: &mut Builder) -> Result<Self> {
        let wanted = world.setting().copied().unwrap_or_default();
        let library = OnnxRuntime::load(wanted)?;
        let device = library.resolve(wanted)?;
        world.require("the device", device.to_string());
        world.require("the ONNX Runtime version", library.version());
        Ok(device)
    }
}

impl<O: Storable, A: Storable> Inference<O, A> {
    /// Serves `model`. A world that has none yet can be trained from Python, but not run.
    pub fn new(model: impl Into<Option<Model>>) -> Self {
        let setup = Box::new(Setup { model: model.into(), ..Setup::default() });
        Self { replacement: None, setup, session: None, observations: Vec::new(), questions: Vec::new() }
    }

    /// Names the actor, for traces and for choosing among several from Python.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.setup.name = Some(name.into());
        self
    }

    /// Declares an observation, for training from Python. Several make a dictionary, with one for each field of `O`.
    pub fn observes(mut self, name: &str, domain: Domain) -> Self {
        self.setup.spaces.observations.push((name.to_owned(), domain));
        self
    }

    /// Declares an action, for training from Python. Several make a dictionary, with one for each field of `A`.
    ///
    /// Floats are clipped to their bounds. An output that has the name of the only action is the answer.
    pub fn acts(mut self, name: &str, domain: Domain) -> Self {
        self.setup.spaces.actions.push((name.to_owned(), domain));
        self
    }

    /// Loads the model, adds the actor to `world` and returns its address.
    pub fn spawn(mut self, world: &mut Builder) -> Result<Policy<O, A>> {
        let mut setup = *std::mem::take(&mut self.setup);
        setup.spaces.check()?;
        let stand_in = world.setting::<Arc<StandIn>>();
        setup.stand_in = stand_in.filter(|stand_in| stand_in.claim(setup.name.as_deref(), &setup.spaces)).cloned();
        let training = match &setup.stand_in {
            Some(stand_in) => {
                setup.device = world.setting().copied().unwrap_or_default();
                if stand_in.agents == Agents::Vector { Training::ManyEpisodes } else { Training::OneEpisode }
            }
            None => {
                let model = setup.model.as_ref().ok_or_else(no_model)?;
                setup.device = Device::for_world(world)?;
                setup.session = Mutex::new(Some(Session::new(model, setup.device)?));
                if TypeId::of::<A>() == TypeId::of::<Choice>() {
                    check_scores(model, &setup.spaces)?;
                }
                Training::Off
            }
        };
        let actor = world.spawn(self);
        if let Some(name) = &setup.name {
            world.name(actor, name);
        }
        world.provided_mut::<Setups>().0.insert(actor.id(), setup);
        Ok(Policy { actor, training })
    }
}

pub(super) fn no_model() -> Error {
    Error::input("this world has no model to ask; give one with --model FILE.onnx")
}

fn check_scores(model: &Model, spaces: &Spaces) -> Result<()> {
    let [(name, action)] = &spaces.actions[..] else { return Ok(()) };
    let output = &model.outputs()[model.answer_for(Some(name))];
    match (action.choice_count(), output.shape().and_then(<[Dim]>::last)) {
        (Some(choices), Some(&Dim::Fixed(scores))) if output.element().is_float() && scores != choices => {
            let name = output.name();
            Err(model.fault(format!(
                "output `{name}` is {output}, but this world needs an integer action or {choices} scores; use a model \
                 that was trained for it"
            )))
        }
        _ => Ok(()),
    }
}
