// error: `Trader` is not a simulated actor
// error: #[actor] on the `impl` block

use lockstep_runtime::prelude::*;

#[state]
struct Trader;

fn build(world: &mut Builder) {
    world.spawn(Trader);
}
