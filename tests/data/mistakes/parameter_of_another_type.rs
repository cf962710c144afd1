// error: cannot be a parameter
// error: use a number, bool

use lockstep_runtime::prelude::*;

#[params]
struct Market {
    /// How long it is open.
    open: std::time::Duration,
}
