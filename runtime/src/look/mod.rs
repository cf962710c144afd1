//! How actors and worlds appear in the inspector.
//!
//! All of it is optional: without a look an actor is a dot in its type's colour, at its place in its space. An actor
//! type declares one with `fn look(&self) -> Look` or `fn look(&self, state: &State) -> Look` in its `#[actor]`
//! block. A world can add [`Scenery`] and [figures of its own](crate::Builder::draw), and
//! [restyle](crate::Builder::look) any type.
//!
//! Looks are asked for only when the state is sampled, and cannot change a run.
//!
//! ```
//! use lockstep_runtime::prelude::*;
//!
//! #[state]
//! struct Tree { place: [f64; 2], height: f64 }
//!
//! #[actor]
//! impl Tree {
//!     fn look(&self) -> Look {
//!         Look::new().shape(Shape::Triangle).colour(Colour::GREEN).size(self.height).at(self.place)
//!     }
//! }
//! ```

pub(crate) mod activity;
mod colour;
pub(crate) mod declare;
mod figure;
pub(crate) mod frame;
pub(crate) mod scores;
mod shape;

use serde::Serialize;

use self::figure::narrow;

pub use self::{activity::Activity, colour::Colour, figure::Figure, shape::Shape};

/// How one actor appears at one tick.
///
/// Lengths are in the world's units, and `y` points up.
///
/// ```
/// use lockstep_runtime::look::{Colour, Figure, Look, Shape};
///
/// let (mast, hook) = ([4.0, 2.0], [7.0, 6.0]);
/// let look = Look::new()
///     .shape(Shape::Square)
///     .colour(Colour::ORANGE)
///     .label("north crane")
///     .at(mast)
///     .figure(Figure::circle(mast, 5.0).dashed())
///     .figure(Figure::line([mast, hook]).width(3.0));
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Look {
    shape: Shape,
    colour: Option<Colour>,
    size: Option<f32>,
    heading: Option<f32>,
    position: Option<[f32; 2]>,
    label: Option<String>,
    figures: Vec<Figure>,
}

impl Look {
    /// A dot in the colour of the actor's type.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the mark.
    pub fn shape(self, shape: Shape) -> Self {
        Self { shape, ..self }
    }

    /// Sets the colour of the mark, and of figures that have none of their own.
    pub fn colour(self, colour: Colour) -> Self {
        Self { colour: Some(colour), ..self }
    }

    /// Sets the mark's width. By default it suits the size of the world and the number of actors.
    pub fn size(self, width: f64) -> Self {
        Self { size: Some(width as f32), ..self }
    }

    /// Turns the mark, in radians from the `x` axis towards the `y` axis.
    pub fn heading(self, radians: f64) -> Self {
        Self { heading: Some(radians as f32), ..self }
    }

    /// Turns the mark to point along a vector, such as a velocity.
    pub fn facing(self, [x, y]: [f64; 2]) -> Self {
        self.heading(y.atan2(x))
    }

    /// Places the actor, whatever its space says. Actors with no place at all are laid out by type.
    pub fn at(self, position: [f64; 2]) -> Self {
        Self { position: Some(narrow(position)), ..self }
    }

    /// Sets the text beside the mark. By default that is the actor's name.
    pub fn label(self, text: impl Into<String>) -> Self {
        Self { label: Some(text.into()), ..self }
    }

    /// Adds a figure. Figures are drawn in order, under all marks.
    pub fn figure(self, figure: Figure) -> Self {
        self.figures([figure])
    }

    /// Adds several figures, or an `Option` of one.
    pub fn figures(mut self, figures: impl IntoIterator<Item = Figure>) -> Self {
        self.figures.extend(figures);
        self
    }
}

/// What lies under the actors and never changes, such as a map or a floor plan. A trace stores it once.
///
/// ```
/// use lockstep_runtime::look::{Colour, Figure, Scenery};
///
/// let floor = Scenery::new()
///     .figure(Figure::rectangle([0.0, 0.0], [40.0, 20.0]).fill(Colour::GREY.opacity(0.1)))
///     .figure(Figure::text([20.0, 19.0], "Assembly hall"));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[must_use]
pub struct Scenery {
    y_down: bool,
    figures: Vec<Figure>,
}

impl Scenery {
    /// Nothing yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes `y` point down the screen in the whole world, as the rows of a map do.
    pub fn y_down(self) -> Self {
        Self { y_down: true, ..self }
    }

    /// Adds a figure, over the earlier ones.
    pub fn figure(self, figure: Figure) -> Self {
        self.figures([figure])
    }

    /// Adds several figures.
    pub fn figures(mut self, figures: impl IntoIterator<Item = Figure>) -> Self {
        self.figures.extend(figures);
        self
    }
}
