//! Between actors' own types and the tensors that a world's spaces describe.

use lockstep_runtime::{Error, Result};
use rand::Rng;
use serde::{Serialize, de::DeserializeOwned};

use crate::{
    model::{Dim, Port},
    spaces::{
        actions::Actions,
        domain::{Spaces, ports},
    },
    tensor::Tensor,
    typed::{Inputs, Outputs},
};

/// A tensor for each declared observation, or none if there are no rows.
pub(super) fn stack(ports: &[Port], observations: &[impl Serialize]) -> Result<Vec<Tensor>> {
    if observations.is_empty() {
        return Ok(Vec::new());
    }
    let misfit = |why: String| Error::from(format!("an observation does not fit what `observes` declared: {why}"));
    let mut inputs = Inputs::new(ports);
    if inputs.fill(observations).map_err(|(_, why)| misfit(why.to_string()))? < observations.len() {
        return Err(misfit("they differ in shape".to_owned()));
    }
    let tensors = inputs.finish();
    check(ports, &tensors, observations.len()).map_err(misfit)?;
    Ok(tensors)
}

pub(super) fn check(ports: &[Port], tensors: &[Tensor], rows: usize) -> Result<(), String> {
    ports.iter().enumerate().try_for_each(|(index, port)| {
        let shape = tensors.get(index).map_or(&[][..], Tensor::shape);
        let fits = shape.first() == Some(&rows) && port.shape().is_some_and(|dims| Dim::fit(dims, shape));
        if fits { Ok(()) } else { Err(format!("`{}` is {port}, not {shape:?}", port.name())) }
    })
}

pub(super) fn misfit_action(why: impl std::fmt::Display) -> Error {
    Error::from(format!("an action does not fit what `acts` declared: {why}"))
}

/// Reads an answer from each row of a tensor for each declared action.
pub(super) fn unstack<A: DeserializeOwned>(
    spaces: &Spaces,
    ports: &[Port],
    mut actions: Vec<Tensor>,
) -> Result<Vec<A>> {
    let count = actions[0].shape()[0];
    if spaces.answers_with_scores {
        for ((_, domain), action) in spaces.actions.iter().zip(&mut actions) {
            let Some(choices) = domain.choice_count() else { continue };
            if let Some(wrong) = action.values::<i64>()?.iter().find(|&chosen| !(0..choices as i64).contains(chosen)) {
                return Err(misfit_action(format!("{wrong} is none of {choices} choices")));
            }
            let score = |&chosen: &i64| (0..choices as i64).map(move |choice| f32::from(choice == chosen));
            *action = Tensor::new([count, choices], action.values()?.iter().flat_map(score).collect())?;
        }
    }
    let outputs = Outputs::new(ports, &actions, 0);
    (0..count).map(|row| outputs.read(row).map_err(misfit_action)).collect()
}

/// Notes whether an `A` holds a score for each choice, as a `Vec<f32>` of action values does, and not the choice.
pub(crate) fn note_answer<A: DeserializeOwned>(spaces: &mut Spaces) {
    let fits = |spaces: &Spaces| {
        let actions = Actions::new(spaces)?;
        unstack::<A>(spaces, &ports(&spaces.actions), actions.tensors(&vec![0.0; actions.width()])?)
    };
    if spaces.actions.iter().any(|(_, domain)| domain.choice_count().is_some()) && fits(spaces).is_err() {
        spaces.answers_with_scores = true;
        spaces.answers_with_scores = fits(spaces).is_ok();
    }
}

/// An allowed action for each observation, drawn at random.
pub(crate) fn answer_at_random<A: DeserializeOwned>(
    spaces: &Spaces,
    observations: &[impl Serialize],
    rng: &mut impl Rng,
) -> Result<Vec<A>> {
    let actions = Actions::new(spaces)?;
    let masks =
        if actions.masks().is_empty() { Vec::new() } else { stack(&ports(&spaces.observations), observations)? };
    let rows = actions.draw_all(&masks, observations.len(), rng)?;
    unstack(spaces, &ports(&spaces.actions), actions.tensors(&rows)?)
}
