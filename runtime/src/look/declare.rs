//! Where actor types and worlds hand their looks over.

use super::{Look, Scenery, figure::Figure};
use crate::{
    actor::{
        column::Column,
        registration::{Registration, Simulated},
    },
    base::halt::caught,
    snapshot::types::ActorType,
    state::State,
};

/// The look of the actor at an index of a column.
pub(super) type LookOf = Box<dyn Fn(&Column, usize, &State<'_>) -> Look + Send + Sync>;
type Drawing = Box<dyn Fn(&State<'_>) -> Vec<Figure> + Send>;

/// What a world shows besides its actors.
#[derive(Default)]
pub(crate) struct Overlays {
    scenery: Scenery,
    drawings: Vec<Drawing>,
}

impl Overlays {
    pub fn scenery(&self) -> &Scenery {
        &self.scenery
    }

    pub fn add_scenery(&mut self, scenery: Scenery) {
        self.scenery.y_down |= scenery.y_down;
        self.scenery.figures.extend(scenery.figures);
    }

    pub fn add_drawing(&mut self, drawing: Drawing) {
        self.drawings.push(drawing);
    }

    /// Watching must not change a run, so a drawing that fails is dropped with a warning.
    pub fn draw(&mut self, state: &State<'_>) -> Vec<Figure> {
        let mut figures = Vec::new();
        self.drawings.retain(|draw| {
            let drawn = caught("it", || Ok(draw(state))).map(|more| figures.extend(more));
            drawn
                .inspect_err(|error| tracing::warn!("a drawing is dropped from tick {} on: {error}", state.tick()))
                .is_ok()
        });
        figures
    }
}

impl<A: Simulated> Registration<'_, A> {
    /// Says how the type's actors appear in the inspector. Under `#[actor]`, a method `look` does this.
    pub fn look(&mut self, look: impl Fn(&A, &State<'_>) -> Look + Send + Sync + 'static) -> &mut Self {
        set_look(self.entry(), look);
        self
    }
}

pub(crate) fn set_look<A: Simulated>(
    of: &mut ActorType,
    look: impl Fn(&A, &State<'_>) -> Look + Send + Sync + 'static,
) {
    let erased: LookOf = Box::new(move |column, index, world| look(&column.get::<Vec<A>>()[index], world));
    of.look = Some(Box::new(erased));
}

pub(super) fn look_of(of: &ActorType) -> Option<&LookOf> {
    of.look.as_ref().map(|look| look.downcast_ref().expect("only `set_look` sets it"))
}
