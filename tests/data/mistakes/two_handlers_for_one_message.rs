// error: `one` and `two` both handle `Tick`
// error: call `two` from `one`

use lockstep_runtime::prelude::*;

#[state]
pub struct Clerk;

#[actor]
impl Clerk {
    fn one(&mut self, _: Tick, _: &mut Sim<Self>) {}
    fn two(&mut self, _: Tick, _: &mut Sim<Self>) {}
}
