// error: put #[state] on `Trader`

use lockstep_runtime::prelude::*;

struct Trader;

#[actor]
impl Trader {
    fn give(&mut self, _: Tick, _: &mut Sim<Self>) {}
}
