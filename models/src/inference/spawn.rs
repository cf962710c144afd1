//! Adding a model to a world.

use std::{
    any::TypeId,
    sync::{Arc, Mutex},
};

use lockstep_runtime::{Builder, Result, Storable};

use super::{
    Inference,
    policy::{Policy, Training},
    setup::{Setup, Setups, no_model},
};
use crate::{
    environment::{Agents, ExternalTrainer},
    library::Device,
    model::{Dim, Model},
    session::Session,
    spaces::domain::{Domain, Spaces},
    typed::Choice,
};

impl<O: Storable, A: Storable> Inference<O, A> {
    /// Serves `model`. A world that has none yet can be trained from Python, but not run.
    pub fn new(model: impl Into<Option<Model>>) -> Self {
        let setup = Box::new(Setup { model: model.into(), ..Setup::default() });
        Self { replacement: None, setup, session: None, observations: Vec::new(), requests: Vec::new() }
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
        let trainer = world.setting::<Arc<ExternalTrainer>>();
        setup.trainer = trainer.filter(|trainer| trainer.claim(setup.name.as_deref(), &setup.spaces)).cloned();
        let training = match &setup.trainer {
            Some(trainer) => {
                setup.device = world.setting().copied().unwrap_or_default();
                if trainer.agents == Agents::Vector { Training::ManyEpisodes } else { Training::OneEpisode }
            }
            None => {
                let model = setup.model.as_ref().ok_or_else(no_model)?;
                setup.device = Device::for_world(world)?;
                setup.session = Mutex::new(Some(Session::pooled(model, setup.device)?));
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
        Ok(Policy::new(actor.into(), training))
    }
}

fn check_scores(model: &Model, spaces: &Spaces) -> Result<()> {
    let [(name, action)] = &spaces.actions[..] else { return Ok(()) };
    let output = &model.outputs()[model.answer_for(Some(name))];
    match (action.choice_count(), output.shape().and_then(<[Dim]>::last)) {
        (Some(choices), Some(&Dim::Fixed(scores))) if output.element().is_float() && scores != choices => {
            let name = output.name();
            Err(model.error(format!(
                "output `{name}` is {output}, but this world needs an integer action or {choices} scores; use a model \
                 that was trained for it"
            )))
        }
        _ => Ok(()),
    }
}
