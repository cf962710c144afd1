// error: a handler is `fn give(&mut self, _: Tick, ctx: &mut Sim<Self>)`

use lockstep_runtime::prelude::*;

#[state]
struct Trader;

#[actor]
impl Trader {
    fn give(&mut self, _: Tick) {}
}
