//! Shared values that act.

use std::marker::PhantomData;

use lockstep_macros::actor;
use serde::{Deserialize, Serialize};

use crate::{
    actor::{shared::Shared, sim::Sim},
    base::messages::Tick,
    look::{Look, Shape},
};

/// A shared value that acts in each tick, as weather does. See [`Builder::share_deciding`](crate::Builder::share_deciding).
pub trait Decides: Shared {
    /// Can do all that a handler can. To change itself, it asks for an update as any actor would.
    fn decide(&self, ctx: &Sim<Steward<Self>>);
}

/// The actor that has a shared value [decide](Decides).
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Steward<T>(PhantomData<fn() -> T>);

impl<T> Steward<T> {
    pub(crate) fn new() -> Self {
        Self(PhantomData)
    }
}

#[actor]
impl<T: Decides> Steward<T> {
    fn decide(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        ctx.shared::<T>().decide(ctx);
    }

    fn look(&self) -> Look {
        Look::new().shape(Shape::Hidden)
    }
}
