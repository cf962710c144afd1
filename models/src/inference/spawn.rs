//! Adding a model to a world.

use std::{
    any::TypeId,
    sync::{Arc, Mutex},
};

use lockstep_runtime::{Builder, Error, Result, Storable};

use super::{
    Inference,
    policy::{Policy, Training},
    setup::{LatestModels, Setup, Setups, no_model},
};
use crate::{
    environment::{
        Agents, ExternalTrainer,
        recorder::{Declaration, Recorder, UNNAMED},
        rows::note_answer,
    },
    library::Device,
    model::{Dim, Model},
    session::Session,
    spaces::{
        actions::Actions,
        domain::{Domain, Spaces},
    },
    typed::Choice,
};

impl<O: Storable, A: Storable> Inference<O, A> {
    /// Serves `model`. A world that has none yet can be trained, but not run unless it is [`or_random`](Self::or_random).
    pub fn new(model: impl Into<Option<Model>>) -> Self {
        let setup = Box::new(Setup { model: model.into(), ..Setup::default() });
        Self { replacement: None, setup, session: None, observations: Vec::new(), requests: Vec::new() }
    }

    /// Names the actor, for traces and for choosing among several in training.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.setup.name = Some(name.into());
        self
    }

    /// Declares an observation, for training. Several make a dictionary, with one for each field of `O`.
    ///
    /// Flags named `action_mask` say which choices are allowed, and `NAME_mask` does so for the action `NAME` alone.
    pub fn observes(mut self, name: &str, domain: Domain) -> Self {
        self.setup.spaces.observations.push((name.to_owned(), domain));
        self
    }

    /// Declares an action, for training. Several make a dictionary, with one for each field of `A`.
    ///
    /// Floats are clipped to their bounds. An output that has the name of the only action is the answer.
    pub fn acts(mut self, name: &str, domain: Domain) -> Self {
        self.setup.spaces.actions.push((name.to_owned(), domain));
        self
    }

    /// Says what a reward is worth that comes one action later: 0.99 unless set.
    pub fn discount(mut self, factor: f64) -> Self {
        self.setup.spaces.discount = Some(factor);
        self.setup.spaces.discount_ticks = None;
        self
    }

    /// Says what a reward is worth that comes so many ticks later, for agents that ask at irregular times.
    pub fn discount_by_time(mut self, factor: f64, ticks: u64) -> Self {
        self.setup.spaces.discount = Some(factor);
        self.setup.spaces.discount_ticks = Some(ticks);
        self
    }

    /// While it has no model, it answers at random with the actions that are declared and allowed.
    pub fn or_random(mut self) -> Self {
        self.setup.may_be_random = true;
        self
    }

    /// Loads the model, adds the actor to `world` and returns its address.
    pub fn spawn(mut self, world: &mut Builder) -> Result<Policy<O, A>> {
        let mut setup = *std::mem::take(&mut self.setup);
        setup.spaces.check()?;
        note_answer::<A>(&mut setup.spaces);
        let name = setup.name.as_deref().unwrap_or(UNNAMED);
        let latest = world.setting::<LatestModels>().and_then(|latest| latest.get(name));
        setup.model = latest.or(setup.model).map(|model| model.for_policy(name)).transpose()?;
        let training = find_trainer(&mut setup, world)?;
        match (&setup.model, training) {
            (_, Training::OneEpisode | Training::ManyEpisodes) => {
                setup.device = world.setting().copied().unwrap_or_default();
            }
            (Some(model), Training::Off) => {
                setup.device = Device::for_world(world)?;
                setup.session = Mutex::new(Some(Session::pooled(model, setup.device)?));
                if TypeId::of::<A>() == TypeId::of::<Choice>() {
                    check_scores(model, &setup.spaces)?;
                }
            }
            (None, Training::Off) if !setup.may_be_random => return Err(no_model()),
            (None, Training::Off) if setup.spaces.actions.is_empty() => {
                return Err(Error::input(
                    "a policy cannot act at random without its actions; declare them with `acts`",
                ));
            }
            (None, Training::Off) => {
                Actions::new(&setup.spaces)?;
                setup.device = world.setting().copied().unwrap_or_default();
            }
        }
        let actor = world.spawn(self);
        if let Some(name) = &setup.name {
            world.name(actor, name);
        }
        world.provided_mut::<Setups>().0.insert(actor.id(), setup);
        Ok(Policy::new(actor.into(), training))
    }
}

/// Whether `world` is being built for training, or to show one: for a world that has a policy only then.
pub fn is_for_training(world: &Builder) -> bool {
    world.setting::<Arc<Recorder>>().is_some()
        || world.setting::<Arc<ExternalTrainer>>().is_some()
        || world.setting::<LatestModels>().is_some()
}

fn find_trainer(setup: &mut Setup, world: &Builder) -> Result<Training> {
    let episodes = |wants_more| if wants_more { Training::ManyEpisodes } else { Training::OneEpisode };
    if let Some(recorder) = world.setting::<Arc<Recorder>>() {
        let declared =
            Declaration { name: setup.name.clone(), spaces: setup.spaces.clone(), model: setup.model.clone() };
        setup.recorder = recorder.claim(declared)?.map(|number| (Arc::clone(recorder), number));
        return Ok(setup.recorder.as_ref().map_or(Training::Off, |_| episodes(recorder.wants_more_episodes())));
    }
    let trainer = world.setting::<Arc<ExternalTrainer>>();
    setup.trainer = trainer.filter(|trainer| trainer.claim(setup.name.as_deref(), &setup.spaces)).cloned();
    Ok(setup.trainer.as_ref().map_or(Training::Off, |trainer| episodes(trainer.agents == Agents::Vector)))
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
