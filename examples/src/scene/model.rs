//! The actor that answers a scene's agents with one of its ONNX models.

use std::{
    collections::BTreeMap,
    path::Path,
    sync::{Mutex, PoisonError},
};

use lockstep_actors::scene::Question;
use lockstep_models::{Device, Model, Session};
use lockstep_runtime::prelude::*;
use serde_json::Value;

/// Provided and not state, as building the world opens them again.
#[derive(Default)]
struct Sessions(BTreeMap<ActorId, Mutex<Session>>);

#[state]
#[derive(Default)]
struct SceneModel {
    /// This round's, so it is empty between ticks.
    #[serde(skip)]
    questions: Vec<(Question, ActorId, Cause)>,
}

pub(super) fn spawn(world: &mut Builder, path: &Path) -> Result<Recipient<Question>> {
    let session = Session::new(&Model::read(world, path)?, Device::for_world(world)?)?;
    let actor = world.spawn(SceneModel::default());
    world.name(actor, path.file_name().unwrap_or_default().to_string_lossy());
    world.provided_mut::<Sessions>().0.insert(actor.id(), Mutex::new(session));
    Ok(actor.into())
}

#[actor]
impl SceneModel {
    fn take(&mut self, question: Question, ctx: &mut Sim<Self>) {
        self.questions.push((question, ctx.sender(), ctx.cause()));
        ctx.after_mail();
    }

    fn answer(&mut self, _: AfterMail, ctx: &mut Sim<Self>) -> Result<()> {
        let mut session = ctx.get::<Sessions>().0[&ctx.id()].lock().unwrap_or_else(PoisonError::into_inner);
        let observations: Vec<&Value> = self.questions.iter().map(|(question, ..)| &question.observation).collect();
        let answers: Vec<Value> =
            session.answer(&observations).map_err(|error| self.blame(error, &mut session, ctx))?;
        for ((question, agent, cause), answer) in self.questions.drain(..).zip(answers) {
            ctx.because(cause).show_scores(|| scores(&answer));
            let answer = match answer {
                Value::Object(outputs) if outputs.len() == 1 => outputs.into_values().next().unwrap_or_default(),
                by_name => by_name,
            };
            ctx.because(cause).send_now(agent, question.reply(answer));
        }
        Ok(())
    }

    fn look(&self) -> Look {
        Look::new().shape(Shape::Hidden).label("")
    }
}

impl SceneModel {
    /// Names the first agent whose question fails on its own.
    fn blame(&self, error: Error, session: &mut Session, ctx: &Sim<Self>) -> Error {
        let alone = self.questions.iter().find_map(|(question, agent, _)| {
            let error = session.answer::<_, Value>(&[&question.observation]).err()?;
            Some(error.context(format!("answering {}", ctx.describe(*agent))))
        });
        alone.unwrap_or(error)
    }
}

/// The outputs that are numbers, or lists of them.
fn scores(outputs: &Value) -> Vec<(&str, Vec<f64>)> {
    let numbers = |value: &Value| match value {
        Value::Array(items) => items.iter().map(Value::as_f64).collect(),
        other => other.as_f64().map(|number| vec![number]),
    };
    let outputs = outputs.as_object().into_iter().flatten();
    outputs.filter_map(|(name, value)| Some((name.as_str(), numbers(value)?))).collect()
}
