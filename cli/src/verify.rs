//! `lockstep verify`.

use lockstep_runtime::{ActorId, Blueprint, Checkpoint, Error, Options, Result, Simulation, State, Summary};
use rmpv::Value;
use serde_json::json;

use crate::{
    Cli,
    choice::{Choice, positive},
    logging, machine,
    output::{Output, cut},
};

const REFERENCE: &str = "on 1 thread";
const AMBIENT: &str = "look for randomness other than `ctx.rng()`, a clock, a static or thread-local variable, or the \
                       order of a HashMap";
const UNSAVED: &str = "look for state that serde skips or does not load as it was saved";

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
    /// Compare every N ticks, which is faster and less exact [default: each tick in which something happens]
    #[arg(long, value_name = "N", value_parser = positive)]
    every: Option<u64>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    machine: machine::Machine,
}

/// One way of running the world.
struct Way {
    name: String,
    advice: &'static str,
    simulation: Simulation,
}

struct Difference {
    way: String,
    tick: u64,
    actor: Option<ActorId>,
    what: String,
    advice: &'static str,
}

impl Verify {
    pub fn execute(self, cli: &Cli, out: &mut Output) -> Result<()> {
        let world = self.choice.blueprint(cli)?;
        let (values, options) = (self.choice.values(&world)?, self.choice.options(self.machine.options()?));
        let build = |threads| world.builder(&values, options.clone().threads(threads));

        // A run that never pauses takes other paths through the engine, and tells where halfway is.
        let straight = finish(&mut build(1)?.start()?)?;
        let mut reference = build(1)?.start()?;
        let mut ways = Vec::new();
        for &threads in &self.threads {
            ways.push(Way { name: on(threads), advice: AMBIENT, simulation: build(threads)?.start()? });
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
            Some(Difference { way, tick, what, advice, .. }) => Err(Error::from(format!(
                "with seed {seed}, the run {way} first differs from the run {REFERENCE} at tick {tick}: {what}; {advice}"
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
        let mut is_resumed = false;
        loop {
            let tick = reference.state().tick();
            if !is_resumed && tick >= last_tick / 2 {
                is_resumed = true;
                let (saved, threads) = (Checkpoint::from_bytes(&reference.checkpoint()?.to_bytes()?)?, self.threads[0]);
                let simulation = world.resume(saved, options.clone().threads(threads))?.start()?;
                ways.push(Way {
                    name: format!("resumed from tick {tick} {}", on(threads)),
                    advice: UNSAVED,
                    simulation,
                });
            }
            let digest = reference.state().digest()?;
            for way in ways.iter_mut() {
                let (actor, what) = match way.simulation.run_until(tick) {
                    Ok(()) if way.simulation.state().digest()? == digest => continue,
                    Ok(()) => culprit(&reference.state(), &way.simulation.state())?,
                    Err(error) => (error.actor(), format!("it alone fails ({error})")),
                };
                return Ok(Some(Difference { way: way.name.clone(), tick, actor, what, advice: way.advice }));
            }
            bar.set_position(tick);
            let stop = if is_resumed { last_tick } else { last_tick / 2 };
            match self.every {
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
    let compare = |way: &str, advice, run: &Summary| {
        let ((name, expected_value), (_, found)) =
            figures(&expected).into_iter().zip(figures(run)).find(|(a, b)| a != b)?;
        let what = format!("{name} is {}, not {}", cut(&found.to_string()), cut(&expected_value.to_string()));
        Some(Difference { way: way.to_owned(), tick: expected.ticks, actor: None, what, advice })
    };
    for Way { name, advice, simulation } in ways {
        if let found @ Some(_) = compare(name, advice, &finish(simulation)?) {
            return Ok(found);
        }
    }
    Ok(compare("without pauses", AMBIENT, straight))
}

/// The first actor that differs, and how. Shared state comes last, since it only follows what actors do.
fn culprit(expected: &State<'_>, found: &State<'_>) -> Result<(Option<ActorId>, String)> {
    let (ours, theirs) = (expected.fingerprints()?, found.fingerprints()?);
    let mut differing: Vec<_> = ours.keys().chain(theirs.keys()).filter(|id| ours.get(id) != theirs.get(id)).collect();
    differing.retain(|&&id| id != ActorId::OUTSIDE);
    differing.sort();
    differing.dedup();
    let Some(&&actor) = differing.first() else {
        return Ok((None, "the shared state differs (a space, a group or the shared world), and no actor does".into()));
    };
    let decode =
        |state: &State<'_>| Ok(state.encoded(actor)?.and_then(|bytes| rmpv::decode::read_value(&mut &*bytes).ok()));
    let states: Result<_> = decode(expected).and_then(|ours| Ok((ours, decode(found)?)));
    let how = match states? {
        (Some(ours), Some(theirs)) => first_difference("self", &ours, &theirs),
        (None, None) => None,
        _ => Some("exists in only one of them".into()),
    };
    let how = how.unwrap_or_else(|| "sent other mail, or drew other random numbers".into());
    let who = if expected.type_of(actor).is_some() { expected.describe(actor) } else { found.describe(actor) };
    let others = match differing.len() - 1 {
        0 => String::new(),
        more => format!(" (other actors that differ: {more})"),
    };
    Ok((Some(actor), format!("{who} {how}{others}")))
}

fn first_difference(path: &str, expected: &Value, found: &Value) -> Option<String> {
    match (expected, found) {
        (Value::Map(ours), Value::Map(theirs)) if ours.len() == theirs.len() => ours.iter().find_map(|(key, value)| {
            let other = theirs.iter().find(|(other, _)| other == key).map_or(&Value::Nil, |(_, value)| value);
            let step = key.as_str().map_or_else(|| format!("[{key}]"), |name| format!(".{name}"));
            first_difference(&format!("{path}{step}"), value, other)
        }),
        (Value::Array(ours), Value::Array(theirs)) if ours.len() == theirs.len() => {
            let mut pairs = ours.iter().zip(theirs).enumerate();
            pairs.find_map(|(index, (ours, theirs))| first_difference(&format!("{path}[{index}]"), ours, theirs))
        }
        // As text, a NaN equals itself.
        _ => {
            let (expected, found) = (expected.to_string(), found.to_string());
            (expected != found).then(|| format!("has {} = {}, not {}", cut(path), cut(&found), cut(&expected)))
        }
    }
}
