// error: `Purse` cannot be stored
// error: put #[state] on `Purse`

use lockstep_runtime::prelude::*;

struct Purse;

#[state]
struct Trader {
    purse: Purse,
}
