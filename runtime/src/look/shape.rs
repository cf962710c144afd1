//! The marks that stand for actors.

/// The mark that stands for an actor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[repr(u8)]
pub enum Shape {
    /// A disc.
    #[default]
    Circle = 0,
    /// A square, turned by the heading.
    Square = 1,
    /// A triangle that points up.
    Triangle = 2,
    /// A square on its corner.
    Diamond = 3,
    /// An arrowhead that points along the heading.
    Arrow = 4,
    /// The outline of a circle.
    Ring = 5,
    /// A plus sign.
    Cross = 6,
    /// No mark. The actor's figures and label are still drawn.
    Hidden = 7,
}
