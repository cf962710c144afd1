// error: `work` takes `&mut Sim<Self>` as a handler does, but `u64` is not a message
// error: a helper takes `ctx: &Sim<Self>`

use lockstep_runtime::prelude::*;

#[state]
pub struct Clerk;

#[actor]
impl Clerk {
    fn work(&mut self, minutes: u64, ctx: &mut Sim<Self>) {}
}
