// error: put #[message] on `Coin`

use lockstep_runtime::prelude::*;

struct Coin;

#[state]
struct Trader;

#[actor]
impl Trader {
    fn receive(&mut self, _: Coin, _: &mut Sim<Self>) {}
}
