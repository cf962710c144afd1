// error: does not take the message `Coin`
// error: to the recipient's #[actor] block

use lockstep_runtime::prelude::*;

#[message]
struct Coin;

#[state]
struct Trader;

#[actor]
impl Trader {
    fn give(&mut self, _: Tick, ctx: &mut Sim<Self>) {
        ctx.send(ctx.me(), Coin);
    }
}
