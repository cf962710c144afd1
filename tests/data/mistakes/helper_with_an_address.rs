// error: ActorId` is not a message, and `greet` takes it
// error: a helper takes `ctx: &Sim<Self>`

use lockstep_runtime::prelude::*;

#[state]
pub struct Clerk;

#[actor]
impl Clerk {
    fn greet(&mut self, customer: ActorId, ctx: &mut Sim<Self>) {}
}
