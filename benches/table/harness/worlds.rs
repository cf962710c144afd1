//! The worlds that only benchmarks run.

use std::f64::consts::TAU;

use lockstep_cli::Cli;
use lockstep_runtime::prelude::*;

/// The command line with the example worlds and these.
pub fn cli() -> Cli {
    lockstep_examples::cli().world::<Hartmann>()
}

/// Four wells in the unit cube, the deepest of which is moved up to 0.
#[params]
struct Hartmann {
    x: f64,
    y: f64,
    z: f64,
}

impl World for Hartmann {
    const NAME: &str = "hartmann";

    fn build(&self, world: &mut Builder) -> Result<()> {
        const WELLS: [(f64, [f64; 3], [f64; 3]); 4] = [
            (1.0, [3.0, 10.0, 30.0], [0.3689, 0.1170, 0.2673]),
            (1.2, [0.1, 10.0, 35.0], [0.4699, 0.4387, 0.7470]),
            (3.0, [3.0, 10.0, 30.0], [0.1091, 0.8732, 0.5547]),
            (3.2, [0.1, 10.0, 35.0], [0.0381, 0.5743, 0.8828]),
        ];
        let at = [self.x, self.y, self.z];
        let depth = |(depth, steepness, centre): (f64, [f64; 3], [f64; 3])| {
            depth * (-(0..3).map(|axis| steepness[axis] * (at[axis] - centre[axis]).powi(2)).sum::<f64>()).exp()
        };
        let exact = 3.86278 - WELLS.into_iter().map(depth).sum::<f64>();
        let normal = (-2.0 * (1.0 - world.rng().unit()).ln()).sqrt() * (TAU * world.rng().unit()).cos();
        world.result("exact", move |_| exact);
        world.result("noisy", move |_| exact + 0.2 * normal);
        Ok(())
    }
}
