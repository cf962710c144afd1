//! Where actor types and worlds hand their looks over.

use super::{Look, Scenery, figure::Figure};
use crate::{
    actor::{Simulated, column::Column, registration::Registration},
    run::builder::Builder,
    state::State,
};

/// The look of the actor at an index of a column.
pub(crate) type LookOf = Box<dyn Fn(&Column, usize, &State<'_>) -> Look + Send + Sync>;
pub(crate) type Drawing = Box<dyn Fn(&State<'_>) -> Vec<Figure> + Send>;

/// What a world shows besides its actors.
#[derive(Default)]
pub(crate) struct Overlays {
    pub scenery: Scenery,
    pub drawings: Vec<Drawing>,
}

impl<A: Simulated> Registration<'_, A> {
    /// Says how the type's actors appear in the inspector. Under `#[actor]`, a method `look` does this.
    pub fn look(&mut self, look: impl Fn(&A, &State<'_>) -> Look + Send + Sync + 'static) -> &mut Self {
        self.entry().look = Some(erase(look));
        self
    }
}

/// How the world appears in the inspector. See [`look`](crate::look).
impl Builder {
    /// Says how the actors of a type appear in this world, in place of the type's own look.
    pub fn look<A: Simulated>(&mut self, look: impl Fn(&A) -> Look + Send + Sync + 'static) {
        if let Some(kind) = self.kind_of::<A>() {
            self.snapshot.types.kinds[usize::from(kind)].look = Some(erase(move |actor, _| look(actor)));
        }
    }

    /// Adds what never changes, over any earlier scenery.
    pub fn scenery(&mut self, scenery: Scenery) {
        self.overlays.scenery.y_down |= scenery.y_down;
        self.overlays.scenery.figures.extend(scenery.figures);
    }

    /// Adds figures that belong to no actor and change with the state.
    pub fn draw<F: IntoIterator<Item = Figure>>(&mut self, draw: impl Fn(&State<'_>) -> F + Send + 'static) {
        self.overlays.drawings.push(Box::new(move |state| draw(state).into_iter().collect()));
    }
}

fn erase<A: Simulated>(look: impl Fn(&A, &State<'_>) -> Look + Send + Sync + 'static) -> LookOf {
    Box::new(move |column, index, world| look(&column.get::<Vec<A>>()[index], world))
}
