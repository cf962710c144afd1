//! Timing, and the table.

pub mod child;
pub mod inspector;
pub mod peers;
mod table;
pub mod worlds;

use std::time::{Duration, Instant};

use lockstep_runtime::{Error, Options, Result, Simulation, World};
pub use table::{Table, Target};

/// The median time of some runs, and a figure that they worked out, by which two contenders can be seen to agree.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    pub seconds: f64,
    pub figure: f64,
}

/// One run: given a seed, it returns its timing.
pub type Contender<'a> = &'a mut dyn FnMut(u64) -> Result<Timing>;

/// Runs the contenders in turn, so that all meet the same noise: 3 times at least, and up to 51 within 4 seconds.
/// Each one's figure is its mean over the seeds.
pub fn race<const N: usize>(mut contenders: [Contender<'_>; N]) -> Result<[Timing; N]> {
    let start = Instant::now();
    let mut runs = [const { Vec::new() }; N];
    for seed in (0..51).take_while(|&seed| seed < 3 || start.elapsed() < Duration::from_secs(4)) {
        for (contender, runs) in contenders.iter_mut().zip(&mut runs) {
            runs.push(contender(seed)?);
        }
    }
    Ok(runs.map(|mut runs: Vec<Timing>| {
        runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        let figure = runs.iter().map(|run| run.figure).sum::<f64>() / runs.len() as f64;
        Timing { seconds: runs[runs.len() / 2].seconds, figure }
    }))
}

/// Times code that returns its figure.
pub fn time(code: impl FnOnce() -> Result<f64>) -> Result<Timing> {
    let start = Instant::now();
    let figure = std::hint::black_box(code()?);
    Ok(Timing { seconds: start.elapsed().as_secs_f64(), figure })
}

/// Times building a world and running it. The figure is the named result, or with "messages" their number.
pub fn time_world<W: World>(world: &W, options: Options, result: &str) -> Result<Timing> {
    let start = Instant::now();
    let mut simulation = Simulation::new(world, options)?;
    simulation.run()?;
    let seconds = start.elapsed().as_secs_f64();
    let figure = match result {
        "messages" => Some(simulation.state().messages() as f64),
        _ => simulation.results()?.get(result).and_then(serde_json::Value::as_f64),
    };
    Ok(Timing { seconds, figure: figure.ok_or_else(|| format!("{} has no number {result}", W::NAME))? })
}

/// Fails unless two contenders' figures differ by at most a share of the first.
pub fn agree(what: &str, ours: Timing, theirs: Timing, share: f64) -> Result<()> {
    if (ours.figure - theirs.figure).abs() <= share * ours.figure.abs() {
        return Ok(());
    }
    Err(Error::from(format!("{what} gave {}, and Lockstep {}; they do not run one model", theirs.figure, ours.figure)))
}
