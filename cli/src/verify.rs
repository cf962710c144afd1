//! `lockstep verify`.

use lockstep_runtime::{ActorId, Blueprint, Checkpoint, Error, Options, Result, Simulation, Summary, time::When};
use serde_json::json;

use crate::{
    base::{
        catalog::Catalog,
        logging,
        output::{Output, cut},
    },
    flags::{
        choice::Choice,
        machine,
        time::{interval, ticks_of},
    },
};

const REFERENCE: &str = "on 1 thread";

/// Run a world in several ways, and name the first tick and actor that differ
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lockstep verify exchange
  lockstep verify exchange --set agents=100000 --threads 2,16 --every 10")]
pub(crate) struct Verify {
    #[command(flatten)]
    choice: Choice,
    /// The numbers of threads to compare with one
    #[arg(long, value_name = "N,...", default_value = "2,5", value_delimiter = ',', value_parser = machine::threads)]
    threads: Vec<usize>,
    /// Compare every N ticks or so often, which is faster and less exact [default: each tick in which something happens]
    #[arg(long, value_name = "N", value_parser = interval)]
    every: Option<When>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    machine: machine::Machine,
}

/// One way of running the world.
struct Way {
    name: String,
    simulation: Simulation,
}

struct Difference {
    way: String,
    tick: u64,
    actor: Option<ActorId>,
    what: String,
}

impl Verify {
    pub fn execute(self, catalog: &Catalog, out: &mut Output) -> Result<()> {
        let world = self.choice.blueprint(catalog)?;
        let values = self.choice.values(&world)?;
        let options = self.choice.options(self.machine.options()?);
        let build = |threads| world.builder(&values, options.clone().threads(threads));

        // A run that never pauses takes other paths through the engine, and tells where halfway is.
        let straight = finish(&mut build(1)?.start()?)?;
        let mut reference = build(1)?.start()?;
        let mut ways = Vec::new();
        for &threads in &self.threads {
            ways.push(Way { name: on(threads), simulation: build(threads)?.start()? });
        }

        let difference = match self.side_by_side(&world, &options, straight.ticks, &mut reference, &mut ways)? {
            None => compare_ends(&straight, &mut reference, &mut ways)?,
            found => found,
        };
        let names: Vec<_> = [REFERENCE].into_iter().chain(ways.iter().map(|way| way.name.as_str())).collect();
        let Summary { world, seed, ticks, digest, .. } = &straight;
        if self.json {
            let difference = difference.as_ref().map(|Difference { way, tick, actor, what, .. }| {
                json!({"way": way, "tick": tick, "actor": actor, "what": what})
            });
            out.json(&json!({
                "world": world, "seed": seed, "ticks": ticks, "digest": digest, "ways": names, "difference": difference,
            }))?;
        }
        match difference {
            Some(Difference { way, tick, what, .. }) => Err(Error::from(format!(
                "with seed {seed}, the run {way} first differs from the run {REFERENCE} at tick {tick}: {what}"
            ))),
            None if self.json => Ok(()),
            None => {
                writeln!(out, "{world} with seed {seed} has one answer, digest {digest} after {ticks} ticks:")?;
                names.iter().try_for_each(|name| writeln!(out, "  {name}"))
            }
        }
    }

    /// All runs advance together, because a difference that is down to chance may not come again.
    fn side_by_side(
        &self,
        world: &Blueprint,
        options: &Options,
        last_tick: u64,
        reference: &mut Simulation,
        ways: &mut Vec<Way>,
    ) -> Result<Option<Difference>> {
        let bar = logging::progress("tick", Some(last_tick));
        let every = ticks_of("--every", self.every, reference.state().calendar())?;
        let mut is_resumed = false;
        loop {
            let tick = reference.state().tick();
            if !is_resumed && tick >= last_tick / 2 {
                is_resumed = true;
                let saved = Checkpoint::from_bytes(&reference.checkpoint()?.to_bytes()?)?;
                let threads = self.threads[0];
                let simulation = world.resume(saved, options.clone().threads(threads))?.start()?;
                ways.push(Way { name: format!("resumed from tick {tick} {}", on(threads)), simulation });
            }
            let digest = reference.state().digest()?;
            for way in ways.iter_mut() {
                let (actor, what) = match way.simulation.run_until(tick) {
                    Ok(()) if way.simulation.state().digest()? == digest => continue,
                    Ok(()) => match way.simulation.state().divergence_from(&reference.state())? {
                        Some(divergence) => (divergence.actor(), divergence.to_string()),
                        None => (None, "its digest differs, and changes each time that it is worked out".into()),
                    },
                    Err(error) => (error.actor(), format!("it alone fails ({error})")),
                };
                return Ok(Some(Difference { way: way.name.clone(), tick, actor, what }));
            }
            bar.set_position(tick);
            let stop = if is_resumed { last_tick } else { last_tick / 2 };
            match every {
                _ if tick >= last_tick => {}
                None if reference.step()? => {}
                every => reference.run_until(every.map_or(stop, |ticks| tick.saturating_add(ticks).min(stop)))?,
            }
            if reference.state().tick() == tick {
                return Ok(None);
            }
        }
    }
}

fn on(threads: usize) -> String {
    if threads == 1 { "on 1 thread again".into() } else { format!("on {threads} threads") }
}

fn finish(simulation: &mut Simulation) -> Result<Summary> {
    simulation.run()?;
    simulation.summary()
}

/// Results are no part of the digest, and can differ on their own.
fn compare_ends(straight: &Summary, reference: &mut Simulation, ways: &mut [Way]) -> Result<Option<Difference>> {
    let figures = |run: &Summary| {
        let results = run.results.iter().map(|(name, value)| (format!("the result {name}"), value.clone()));
        let own =
            [("the last tick", json!(run.ticks)), ("the digest", json!(run.digest)), ("messages", json!(run.messages))];
        own.into_iter().map(|(name, value)| (name.to_owned(), value)).chain(results).collect::<Vec<_>>()
    };
    let expected = finish(reference)?;
    let compare = |way: &str, run: &Summary| {
        let ((name, expected_value), (_, found)) =
            figures(&expected).into_iter().zip(figures(run)).find(|(a, b)| a != b)?;
        let what = format!("{name} is {}, not {}", cut(&found.to_string()), cut(&expected_value.to_string()));
        Some(Difference { way: way.to_owned(), tick: expected.ticks, actor: None, what })
    };
    for Way { name, simulation } in ways {
        if let found @ Some(_) = compare(name, &finish(simulation)?) {
            return Ok(found);
        }
    }
    Ok(compare("without pauses", straight))
}
