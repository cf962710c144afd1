//! `lockstep trace state`.

use std::path::PathBuf;

use indicatif::ProgressBar;
use lockstep_runtime::{
    ActorId, Checkpoint, Error, Result,
    debugging::{names_type, to_json},
    files::FileSet,
    time::When,
    trace::{Entry, Trace},
};
use serde_json::{Value, json};

use super::{
    open::open,
    text::{Line, moment, plain},
};
use crate::{
    base::{catalog::Catalog, logging, output::Output, words::label},
    debug::{Call, Checkpoints, Cursor, FieldChange, LastChange, Replay, Visit},
    flags::{replay::Replaying, time::when},
};

/// Print the actors as they were after any tick, by running the world again
#[derive(clap::Args)]
#[command(after_help = "Examples:
  lockstep trace state run.mcap --tick 340 --json
  lockstep trace state run.mcap --tick 340 --actor 'Wolf 12' --changes
  lockstep trace state run.mcap --tick 340 --actor 'Wolf 12' --last-change energy
  lockstep trace state run.mcap --tick 340 --checkpoint there.ckpt")]
pub(super) struct StateAt {
    /// A file written by `run --trace`
    file: PathBuf,
    /// After tick N or, in a world with a calendar, at a time: 8h, 2028-02-14T18:00
    #[arg(long, value_name = "N", value_parser = when)]
    tick: When,
    /// Only the actors with this id, name or type, or one such as 'Part 12'; may be repeated
    #[arg(long)]
    actor: Vec<String>,
    /// Print what each message and call changed in the actor in that tick
    #[arg(long, requires = "actor", group = "question")]
    changes: bool,
    /// Print the message or call that changed this field of the actor last, such as energy or stock.2
    #[arg(long, value_name = "FIELD", requires = "actor", group = "question")]
    last_change: Option<String>,
    /// Also save the run as of that tick, for `run --resume`
    #[arg(long, value_name = "FILE", conflicts_with = "question")]
    checkpoint: Option<PathBuf>,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    replaying: Replaying,
}

/// An actor's id, type and encoded state.
type Actor = (ActorId, String, Vec<u8>);

enum Answer {
    States(Vec<Actor>, Option<Checkpoint>),
    Calls(Vec<Call>),
    LastChange(Option<Call>),
}

impl StateAt {
    pub fn execute(self, catalog: &Catalog, out: &mut Output) -> Result<()> {
        let trace = open(&self.file)?;
        let tick = self.tick.tick(trace.run().calendar.as_ref()).map_err(|cause| cause.context("--tick"))?;
        Replay::check_tick(&trace, tick)?;
        let chosen = Chosen::new(&trace, &self.actor)?;
        let watched = match (self.changes || self.last_change.is_some(), &self.actor[..]) {
            (false, _) => None,
            (true, [word]) => Some(trace.actor_called(word)?),
            (true, _) => return Err(Error::input("--changes and --last-change are of one actor; give one --actor")),
        };
        let files = FileSet::default();
        self.replaying.from.iter().chain([&self.file]).try_for_each(|path| files.add_input(path))?;
        let saved_to = self.checkpoint.as_ref().map(|path| files.lock_output("--checkpoint", path)).transpose()?;
        if self.checkpoint.as_deref().is_some_and(lockstep_runtime::files::is_standard_output) {
            out.use_standard_error();
        }

        let checkpoints = Checkpoints::new(if self.last_change.is_some() { Checkpoints::USUAL_MEGABYTES } else { 0 });
        let replay = self.replaying.open(&self.file, catalog, checkpoints, |options| options.setting(files.clone()))?;
        let mut replay = match replay {
            Ok(replay) => replay,
            Err(refusal) => return self.show_sample(&trace, tick, &chosen, &refusal, out),
        };
        let answer = self.answer(&mut replay, tick, &chosen, watched);
        files.check()?;
        if let Some(refusal) = replay.refusal() {
            return self.show_sample(&trace, tick, &chosen, refusal, out);
        }
        match answer? {
            Answer::States(actors, checkpoint) => {
                chosen.check_found(&trace, &actors, tick)?;
                if let Some((file, checkpoint)) = saved_to.zip(checkpoint) {
                    file.replace(&checkpoint.to_bytes()?)?;
                }
                actors.iter().try_for_each(|actor| self.print_actor(&trace, actor, None, out))
            }
            Answer::Calls(calls) => {
                if calls.is_empty() {
                    tracing::info!("nothing changed it in tick {tick}");
                }
                calls.iter().try_for_each(|call| self.print_call(&trace, call, out))
            }
            Answer::LastChange(Some(call)) => self.print_call(&trace, &call, out),
            Answer::LastChange(None) if self.json => out.json(&json!({"unchanged_since": replay.first()})),
            Answer::LastChange(None) => writeln!(out, "It has not changed since {}.", moment(&trace, replay.first())),
        }
    }

    /// Replays up to the sample before the tick, the tick, and the sample after it.
    fn answer(&self, replay: &mut Replay, tick: u64, chosen: &Chosen, watched: Option<ActorId>) -> Result<Answer> {
        let bar = logging::progress("replaying tick", Some(tick));
        let mut slot = None;
        if let (Some(sample), _) = replay.trace().samples_around(tick.saturating_sub(1))?
            && sample < tick
        {
            finish(&bar, &mut slot, |slot| Ok(replay.seek(slot, sample)?.map(drop)))?;
        }
        let visit = finish(&bar, &mut slot, |slot| Visit::make(replay, slot, tick, watched))?;
        let simulation = slot.as_mut().expect("it has come to the tick").simulation();
        let checkpoint = self.checkpoint.as_ref().map(|_| simulation.checkpoint()).transpose()?;
        let state = simulation.state();
        let mut actors = Vec::new();
        for (id, actor_type) in state.present(|_| true).filter(|&(id, actor_type)| chosen.includes(id, actor_type)) {
            actors.extend(state.encoded(id)?.map(|encoded| (id, actor_type.to_owned(), encoded)));
        }
        finish(&bar, &mut slot, |slot| Ok(replay.confirm(slot, tick)?.then_some(())))?;

        let Some(actor) = watched else { return Ok(Answer::States(actors, checkpoint)) };
        let show = |trace: &Trace, state: &[u8]| self.shown(trace, state);
        let Some(field) = &self.last_change else {
            let calls: Vec<_> = visit.calls(replay.trace(), &show).collect();
            if calls.is_empty() {
                chosen.check_found(replay.trace(), &actors, tick)?;
            }
            return Ok(Answer::Calls(calls));
        };
        let mut search = LastChange::new(actor, field, tick);
        loop {
            bar.set_position(search.tick());
            if let Some(call) = search.work(replay, &show)? {
                return Ok(Answer::LastChange(call));
            }
        }
    }

    /// In place of a replay. It is a failure unless the sample is of the very tick.
    fn show_sample(&self, trace: &Trace, tick: u64, chosen: &Chosen, why: &Error, out: &mut Output) -> Result<()> {
        let refusal = format!("cannot replay {}: {}", self.file.display(), plain(&why.to_string()));
        if self.changes || self.last_change.is_some() || self.checkpoint.is_some() {
            return Err(Error::input(refusal));
        }
        let (Some(sampled), _) = trace.samples_around(tick)? else {
            return Err(Error::input(format!("{refusal}, and it has no sample up to tick {tick}")));
        };
        tracing::warn!("{refusal}; showing its sample of tick {sampled}");
        let mut actors = Vec::new();
        trace.encoded_states(sampled, |id, actor_type, state| {
            if chosen.includes(id, actor_type) {
                actors.push((id, actor_type.to_owned(), state.to_vec()));
            }
        })?;
        chosen.check_found(trace, &actors, sampled)?;
        let other_tick = Some(sampled).filter(|&sampled| sampled != tick);
        actors.iter().try_for_each(|actor| self.print_actor(trace, actor, other_tick, out))?;
        other_tick.map_or(Ok(()), |_| Err(Error::system(format!("these states are of tick {sampled}, not {tick}"))))
    }

    fn shown(&self, trace: &Trace, state: &[u8]) -> Value {
        if self.json { to_json(state) } else { trace.with_labels(state, |_, label| label.into()) }
    }

    fn print_actor(&self, trace: &Trace, actor: &Actor, sampled_at: Option<u64>, out: &mut Output) -> Result<()> {
        let (id, actor_type, state) = actor;
        let state = self.shown(trace, state);
        if !self.json {
            return writeln!(out, "{}", plain(&format!("{}  {state}", label(trace, *id, Some(actor_type)))));
        }
        let mut line = json!({"id": id, "type": actor_type, "state": state});
        if let Some(tick) = sampled_at {
            line["sampled_at"] = tick.into();
        }
        out.json(&line)
    }

    fn print_call(&self, trace: &Trace, call: &Call, out: &mut Output) -> Result<()> {
        let Call { tick, handler, message, changes } = call;
        if self.json {
            let message = message.map(|id| id.to_string());
            return out.json(&json!({"tick": tick, "handler": handler, "message": message, "changes": changes}));
        }
        // A filter may have kept the message out of the trace.
        match message.and_then(|id| trace.message(id).ok()) {
            Some(message) => writeln!(out, "{}", Line(trace, &Entry::Message(message)))?,
            None => {
                let id = message.map_or_else(|| "-".to_owned(), |id| trace.message_label(id));
                let line = format!("{id}  {}  {}", moment(trace, *tick), handler.as_deref().unwrap_or("its birth"));
                writeln!(out, "{}", plain(&line))?;
            }
        }
        changes.iter().try_for_each(|FieldChange { field, before, after }| {
            let [before, after] =
                [before, after].map(|value| value.as_ref().map_or("nothing".into(), Value::to_string));
            writeln!(out, "  {}", plain(&format!("{field}: {before} -> {after}")))
        })
    }
}

/// Does legs of work with a cursor until one gives the answer.
pub(super) fn finish<T>(
    bar: &ProgressBar,
    slot: &mut Option<Cursor>,
    mut work: impl FnMut(&mut Option<Cursor>) -> Result<Option<T>>,
) -> Result<T> {
    loop {
        if let Some(answer) = work(slot)? {
            return Ok(answer);
        }
        bar.set_position(slot.as_ref().map_or(0, Cursor::tick));
    }
}

/// The words of `--actor`, each with the actors that bear it. A type has none.
struct Chosen(Vec<(String, Vec<ActorId>)>);

impl Chosen {
    fn new(trace: &Trace, words: &[String]) -> Result<Self> {
        words.iter().map(|word| Ok((word.clone(), trace.actors_called(word)?))).collect::<Result<_>>().map(Self)
    }

    fn includes(&self, id: ActorId, actor_type: &str) -> bool {
        self.0.is_empty() || self.0.iter().any(|(word, ids)| ids.contains(&id) || names_type(word, actor_type))
    }

    fn check_found(&self, trace: &Trace, actors: &[Actor], tick: u64) -> Result<()> {
        let is_missing = |ids: &[ActorId]| !ids.is_empty() && !actors.iter().any(|(id, ..)| ids.contains(id));
        match self.0.iter().find(|(_, ids)| is_missing(ids)) {
            Some((word, _)) => Err(Error::input(format!(
                "{word:?} is not in the world after {}; `trace --all --actor` lists its birth and removal",
                moment(trace, tick)
            ))),
            None => Ok(()),
        }
    }
}
