//! Putting cranes on a runway, which is the one step that has to know both.

use std::ops::RangeInclusive;

use lockstep_runtime::prelude::*;

use super::{actor::Crane, job::Work, motion::Motion, runway::Runway};

impl Runway {
    /// Puts cranes, given in order of x, on rails between `ends`, with at least `gap` between their hooks. A job for
    /// which the others could not make room is out of reach.
    pub fn spawn<M: Motion, W: Work>(
        world: &mut Builder,
        ends: RangeInclusive<f64>,
        gap: f64,
        cranes: &[Handle<Crane<M, W>>],
    ) -> Result<Handle<Self>> {
        let homes: Vec<f64> = cranes.iter().map(|&crane| world.actor_mut(crane).hoist.motion().home()[0]).collect();
        if !(gap >= 0.0 && homes.is_sorted_by(|a, b| a + gap <= *b) && homes.iter().all(|x| ends.contains(x))) {
            let remedy = "give them in order of x, on the rails and at least the gap apart";
            return Err(Error::input(format!(
                "cranes at {homes:?} do not fit a runway of {ends:?} with the gap {gap}; {remedy}"
            )));
        }
        for (number, &crane) in cranes.iter().enumerate() {
            if world.actor_mut(crane).runway.is_some() || cranes[..number].contains(&crane) {
                return Err(Error::input(format!("crane {} is on a runway already; give each crane once", crane.id())));
            }
        }
        let runway = world.spawn(Self::new(gap, cranes.iter().map(|&crane| crane.into()).zip(homes)));
        for (number, &crane) in cranes.iter().enumerate() {
            let crane = world.actor_mut(crane);
            let after = cranes.len() - 1 - number;
            crane.hoist.rail = Some([ends.start() + number as f64 * gap, ends.end() - after as f64 * gap]);
            crane.runway = Some(runway);
        }
        Ok(runway)
    }
}
