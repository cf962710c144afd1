//! Turns the engine's events into a trace.

use std::{collections::HashSet, io, path::PathBuf};

use serde::Serialize;

use super::{
    Recording, Run, Trace,
    chunk::{Stamp, Unpacked},
    container::Container,
    directory::split_label,
    event::Event,
    filter::names_type,
    format::{Route, Stream, Topic},
    index::ChunkPlace,
    provenance::Provenance,
    sample::{Sample, StateSampler, state_blocks},
    wire::{self, Envelope, FaultRecord, LifeRecord, NamedRecord, PresentRecord, SerialsRecord},
};
use crate::{
    base::{
        error::{Error, Result},
        id::ActorId,
        names::TypeNames,
    },
    files::{FileSet, output::OutputFile},
    params::Values,
    shard::delivery_log::MailEvent,
    snapshot::{Snapshot, effects::AnnotationKind},
    state::State,
};

/// The sender's and the recipient's type.
type Ends = (Option<u16>, Option<u16>);

/// The run that a trace is of.
pub(crate) struct Subject<'a> {
    pub world: &'a str,
    pub params: &'a Values,
    pub changes: &'a [crate::params::Change],
    pub snapshot: &'a Snapshot,
    pub resumed_at: Option<u64>,
    pub lineage: u64,
    pub provenance: Provenance,
    pub charts: &'a [crate::metrics::Chart],
}

pub(crate) struct Writer {
    recording: Recording,
    run: Run,
    /// None once the file is finished or a write has failed: more records would only bury the good ones.
    container: Option<Container>,
    /// By message type: whether the filter takes it, and the channels that it has used.
    routes: Vec<(bool, Vec<(Ends, u16)>)>,
    /// By actor type: whether the filter takes all of its mail.
    whole_types: Vec<bool>,
    actors: HashSet<ActorId>,
    /// The filter's words that have matched no id, type or name so far.
    unmatched: Vec<String>,
    /// The file already has all up to this tick.
    pub(super) continues_after: Option<u64>,
    sampling: Option<StateSampler>,
}

impl Writer {
    /// Prepares the trace that a world was asked for, as it starts or resumes. No file changes before [`Self::begin`].
    pub fn open(
        recording: &Recording,
        output: OutputFile,
        subject: Subject<'_>,
        sampling: StateSampler,
    ) -> Result<Self> {
        let Subject { world, params, changes, snapshot, resumed_at, lineage, provenance, charts } = subject;
        let TypeNames { actors, messages } = snapshot.types().type_names();
        let run = Run {
            world: world.to_owned(),
            seed: snapshot.seed(),
            params: params.clone(),
            changes: changes.to_vec(),
            first_tick: resumed_at.unwrap_or(0),
            filter: recording.filter.clone(),
            actor_types: actors,
            message_types: messages,
            calendar: snapshot.calendar().cloned(),
            charts: charts.to_vec(),
            lineage: Some(lineage),
            provenance: Some(provenance),
        };
        let open = if resumed_at.is_some() { Self::resume } else { Self::create };
        let mut writer = open(recording, output, run)?;
        writer.sample_with(sampling)?;
        Ok(writer)
    }

    /// Starts to write the file, now that the run has started.
    pub fn begin(&mut self) -> Result<()> {
        self.write(Container::begin)
    }

    fn sample_with(&mut self, sampling: StateSampler) -> Result<()> {
        if self.continues_after.is_none() {
            self.put(Topic::Scenery, self.run.first_tick, sampling.scenery())?;
        }
        self.sampling = Some(sampling);
        if let Some(tick) = self.continues_after {
            self.schedule(tick, 0);
        }
        Ok(())
    }

    /// Ends this file, and starts another with a sample of `state`.
    pub fn move_to(&mut self, path: PathBuf, state: &State<'_>) -> Result<()> {
        self.finish(state.tick())?;
        let run = Run { first_tick: state.tick(), ..self.run.clone() };
        let recording = Recording { path, ..self.recording.clone() };
        let mut next = Self::create(&recording, recording.lock(&FileSet::default())?, run)?;
        next.begin()?;
        std::mem::replace(self, next).sampling.map_or(Ok(()), |sampling| self.sample_with(sampling))?;
        self.sample(state)
    }

    /// Starts a trace at `run.first_tick`, in place of any file.
    pub fn create(recording: &Recording, output: OutputFile, run: Run) -> Result<Self> {
        let mut writer = Self::new(recording, run)?;
        let container = Container::create(output, writer.run.clone());
        writer.container = Some(container.map_err(|cause| Error::writing(&recording.path, &cause))?);
        Ok(writer)
    }

    /// Continues a trace after `run.first_tick`, dropping what it has beyond that, or starts one if there is none.
    pub fn resume(recording: &Recording, output: OutputFile, run: Run) -> Result<Self> {
        if !output.has_contents() {
            return Self::create(recording, output, run);
        }
        let tick = run.first_tick;
        let mut writer = Self::new(recording, run)?;
        let trace = Trace::open(&recording.path)?;
        if let Some(obstacle) = obstacle(&trace, &writer.run) {
            let path = recording.path.display();
            return Err(Error::input(format!("cannot continue {path}: {obstacle}; trace to another file")));
        }
        let chunks = trace.index.chunks_in_file_order();
        let stays =
            |chunk: &ChunkPlace| chunk.note.last_tick <= tick && !trace.holds(chunk, |topic| *topic == Topic::Fault);
        let dropped = &chunks[chunks.iter().take_while(|chunk| stays(chunk)).count()..];
        let end = dropped.first().map_or(trace.index.end, |chunk| chunk.note_start);
        let kept = records_up_to(tick, &trace, dropped)?;
        for word in &recording.filter.actors {
            writer.actors.extend(trace.actors_called(word).unwrap_or_default());
        }

        let mut index = trace.index;
        index.truncate(end);
        writer.container = Some(Container::append(output, index));
        writer.continues_after = Some(tick);
        writer.write(|container| kept.into_iter().try_for_each(|record| put_back(container, record)))?;
        writer.publish(tick)?;
        Ok(writer)
    }

    fn new(recording: &Recording, run: Run) -> Result<Self> {
        let filter = &recording.filter;
        filter.check_types(&run.message_types)?;
        let is_type = |word: &str| run.actor_types.iter().any(|name| names_type(word, name));
        let unmatched = filter.actors.iter().filter(|word| word.parse::<ActorId>().is_err() && !is_type(word));
        Ok(Self {
            recording: recording.clone(),
            container: None,
            routes: run.message_types.iter().map(|name| (filter.takes_type(name), Vec::new())).collect(),
            whole_types: run.actor_types.iter().map(|name| filter.takes_all_of(Some(name))).collect(),
            actors: filter.actors.iter().filter_map(|word| word.parse().ok()).collect(),
            unmatched: unmatched.cloned().collect(),
            continues_after: None,
            sampling: None,
            run: Run { filter: filter.clone(), ..run },
        })
    }

    #[inline]
    fn write(&mut self, write: impl FnOnce(&mut Container) -> io::Result<()>) -> Result<()> {
        let outcome = self.container.as_mut().map_or(Ok(()), write);
        outcome.map_err(|cause| {
            self.container = None;
            Error::writing(&self.recording.path, &cause)
        })
    }

    /// Adds a record that is already MessagePack.
    fn put_encoded(&mut self, topic: Topic, tick: u64, data: &[u8]) -> Result<()> {
        self.write(|container| {
            let stream = topic.stream();
            let stamp = Stamp::at(container.channel(topic)?, tick);
            container.add(stream, |chunk| chunk.push(stamp, |out| out.extend_from_slice(data)))
        })
    }

    fn put(&mut self, topic: Topic, tick: u64, record: &impl Serialize) -> Result<()> {
        let mut data = Vec::new();
        wire::put(record, &mut data);
        self.put_encoded(topic, tick, &data)
    }

    #[inline]
    fn takes(&self, tick: u64, ends: &[(ActorId, Option<u16>)]) -> bool {
        let filter = &self.recording.filter;
        let is_chosen = |(actor, kind): &(ActorId, Option<u16>)| {
            kind.is_some_and(|kind| self.whole_types[usize::from(kind)]) || self.actors.contains(actor)
        };
        filter.tick_range().contains(&tick) && (filter.actors.is_empty() || ends.iter().any(is_chosen))
    }

    #[inline]
    fn put_mail(&mut self, tick: u64, mail: &MailEvent<'_>) -> Result<()> {
        let message_type = usize::from(mail.message_type);
        let is_wanted = self.routes[message_type].0
            && self.takes(tick, &[(mail.id.sender, mail.from_kind), (mail.to, mail.to_kind)])
            && self.recording.filter.takes_payload(mail.payload);
        let Some(container) = self.container.as_mut().filter(|_| is_wanted) else { return Ok(()) };
        let run = &self.run;
        let channels = &mut self.routes[message_type].1;
        let name = &run.message_types[message_type];
        let ends = (mail.from_kind, mail.to_kind);
        let mut put = || {
            let channel = match channels.iter().find(|(known, _)| *known == ends) {
                Some(&(_, channel)) => channel,
                None => {
                    let type_of = |kind: Option<u16>| kind.map(|kind| run.actor_types[usize::from(kind)].clone());
                    let route = Route { name: name.clone(), from_type: type_of(ends.0), to_type: type_of(ends.1) };
                    let channel = container.channel(Topic::Mail(route))?;
                    channels.push((ends, channel));
                    channel
                }
            };
            container.add(Stream::Mail, |chunk| {
                let stamp = Stamp { channel, count: mail.id.count, tick, sent: mail.id.tick };
                chunk.push(stamp, |out| wire::put_mail(tick, mail, name, out));
                chunk.ids.include(Some(mail.id));
                chunk.causes.include(mail.cause);
            })
        };
        put().or_else(|cause| self.write(|_| Err(cause)))
    }

    fn type_name(&self, kind: u16) -> String {
        self.run.actor_types[usize::from(kind)].clone()
    }

    /// Makes all up to the end of `tick` readable, without waiting for the disk.
    pub fn publish(&mut self, tick: u64) -> Result<()> {
        self.write(|container| container.flush(tick))
    }

    /// Adds the actors of a type that the filter gives as `Part 12`.
    fn choose_by_serial(&mut self, kind: u16, with_serial: impl Fn(u64) -> Option<ActorId>) {
        for word in &self.recording.filter.actors {
            let of_type =
                split_label(word).filter(|(name, _)| names_type(name, &self.run.actor_types[usize::from(kind)]));
            if let Some(actor) = of_type.and_then(|(_, serial)| with_serial(serial)) {
                self.actors.insert(actor);
                self.unmatched.retain(|other| other != word);
            }
        }
    }

    /// Ticks never decrease from one call to the next.
    pub fn record(&mut self, tick: u64, event: Event<'_>) -> Result<()> {
        match event {
            Event::Named { actor, name } if self.recording.filter.actors.iter().any(|word| word == name) => {
                self.actors.insert(actor);
                self.unmatched.retain(|word| word != name);
            }
            Event::Present { first, count, kind } => self.choose_by_serial(kind, |serial| {
                (serial.checked_sub(first.number()?)? < count).then_some(ActorId(serial))
            }),
            Event::Serials { kind, first, actors } => {
                self.choose_by_serial(kind, |serial| actors.get(serial.checked_sub(first)? as usize).copied());
            }
            _ => {}
        }
        if self.continues_after.is_some_and(|known| tick <= known) {
            return Ok(());
        }
        match event {
            Event::Mail(mail) => self.put_mail(tick, &mail),
            Event::Present { first, count, kind } => {
                self.put(Topic::Present { actor_type: self.type_name(kind) }, tick, &PresentRecord { first, count })
            }
            Event::Life { change, actor, kind, by, cause } if self.takes(tick, &[(actor, Some(kind)), (by, None)]) => {
                let topic = Topic::Life { change, actor_type: self.type_name(kind) };
                self.write(|container| {
                    let stamp = Stamp::at(container.channel(topic)?, tick);
                    container.add(Stream::Mail, |chunk| {
                        chunk.push(stamp, |out| wire::put(&LifeRecord { change, actor, by, cause }, out));
                        chunk.causes.include(cause);
                    })
                })
            }
            // Whatever else the filter says, as any payload may speak of them.
            Event::Serials { kind, first, actors } if tick <= *self.recording.filter.tick_range().end() => {
                let topic = Topic::Serials { actor_type: self.type_name(kind) };
                self.put(topic, tick, &SerialsRecord { first, actors: actors.into() })
            }
            Event::Annotation(annotation) if self.takes(tick, &annotation.actors) => {
                let topic = match annotation.kind {
                    AnnotationKind::Activity => Topic::Activity,
                    AnnotationKind::Step => Topic::Step,
                    AnnotationKind::Scores => Topic::Scores,
                };
                self.put_encoded(topic, tick, &annotation.record)
            }
            Event::Life { .. } | Event::Serials { .. } | Event::Annotation(_) => Ok(()),
            Event::Named { actor, name } => self.put(Topic::Named, tick, &NamedRecord { actor, name }),
            Event::Fault(error) => {
                // A cluster that fails while it recovers has gone back to an earlier tick.
                let tick = self.container.as_ref().map_or(tick, |container| container.last_tick().max(tick));
                self.put(Topic::Fault, tick, &FaultRecord { error })
            }
        }
    }

    /// As [`publish`](Self::publish), so that it survives a crash: for a checkpoint to rely on.
    pub fn flush(&mut self, tick: u64) -> Result<()> {
        self.publish(tick)?;
        self.write(|container| container.sync())
    }

    /// Ends the trace at `tick`.
    pub fn finish(&mut self, tick: u64) -> Result<()> {
        for word in self.unmatched.drain(..) {
            tracing::warn!("the trace was limited to the actor {word:?}, but no actor had that id, name or type");
        }
        let outcome = self.write(|container| container.finish(tick));
        self.container = None;
        outcome
    }
}

/// Samples of the state.
impl Writer {
    /// Whether it has to be offered the state after each busy tick.
    pub fn samples(&self) -> bool {
        self.sampling.is_some() && self.recording.sample_every != Some(0)
    }

    /// Whether it wants the state at `tick`, which may be the start or the end of the run.
    pub fn wants_sample(&self, tick: u64, is_start_or_end: bool) -> bool {
        let ticks = self.recording.filter.tick_range();
        let forced = is_start_or_end || tick == *ticks.end();
        self.samples()
            && ticks.contains(&tick)
            && self.continues_after < Some(tick)
            && self.sampling.as_ref().is_some_and(|sampling| sampling.wants(tick, forced))
    }

    /// Writes the frame, the states and the metrics.
    pub fn sample(&mut self, state: &State<'_>) -> Result<()> {
        let Some(sampling) = &mut self.sampling else { return Ok(()) };
        let tick = state.tick();
        let frame = sampling.frame(state);
        let metrics = sampling.metrics(state);
        let mut size = frame.len();
        state_blocks(state, |actor_type, block| {
            size += block.len();
            self.put_encoded(Topic::State { actor_type: actor_type.to_owned() }, tick, &block)
        })?;
        self.put(Topic::Metrics, tick, &metrics)?;
        // Last, so that a frame in a killed run's trace has its states.
        self.put_encoded(Topic::Frame, tick, &frame)?;
        self.schedule(tick, size);
        Ok(())
    }

    fn schedule(&mut self, tick: u64, size: usize) {
        if let Some(sampling) = &mut self.sampling {
            sampling.schedule(tick, size, self.recording.sample_every);
        }
    }

    pub fn unrecorded_sample(&mut self, state: &State<'_>) -> Result<Option<Sample>> {
        self.sampling.as_mut().map(|sampling| sampling.take(state)).transpose()
    }
}

/// Why `run`, which resumes at its `first_tick`, cannot go on in this trace.
fn obstacle(trace: &Trace, run: &Run) -> Option<String> {
    let recorded = trace.run();
    let tick = run.first_tick;
    Some(if recorded.world != run.world {
        format!("it is of the world {:?}", recorded.world)
    } else if recorded.seed != run.seed {
        format!("its seed is {}, not {}", recorded.seed, run.seed)
    } else if recorded.params != run.params {
        "its run had other parameters".to_owned()
    } else if recorded.lineage.is_some_and(|lineage| Some(lineage) != run.lineage) {
        "its run read other data, or forked elsewhere".to_owned()
    } else if recorded.filter != run.filter {
        format!("it records {}, and this run would record {}", recorded.filter, run.filter)
    } else if recorded.first_tick > tick {
        format!("it begins at tick {}, after the checkpoint's tick {tick}", recorded.first_tick)
    } else if trace.index.complete_to < Some(tick) {
        format!("it stops before the end of the checkpoint's tick {tick}, so it would have a gap")
    } else {
        return None;
    })
}

/// The records that have to be saved from chunks that are about to be dropped.
fn records_up_to(tick: u64, trace: &Trace, chunks: &[&ChunkPlace]) -> Result<Vec<(Topic, Stamp, Vec<u8>)>> {
    let mut kept = Vec::new();
    let mut records = Unpacked::default();
    for chunk in chunks.iter().filter(|chunk| chunk.note.first_tick <= tick) {
        trace.unpack(chunk, &mut records)?;
        for (stamp, data) in records.iter().filter(|(stamp, _)| stamp.tick <= tick) {
            kept.push(((**trace.topic(chunk, stamp)?).clone(), stamp, data.to_vec()));
        }
    }
    kept.retain(|(topic, ..)| *topic != Topic::Fault);
    // The other streams go first, as when they were written.
    kept.sort_by_key(|(topic, ..)| topic.stream() == Stream::Mail);
    Ok(kept)
}

fn put_back(container: &mut Container, (topic, stamp, data): (Topic, Stamp, Vec<u8>)) -> io::Result<()> {
    let (id, cause) = match topic {
        Topic::Mail(_) => Envelope::read(&data).map_or((None, None), |mail| (Some(mail.id), mail.cause)),
        Topic::Life { .. } => (None, wire::read(&data).and_then(|life: LifeRecord| life.cause)),
        _ => (None, None),
    };
    let stream = topic.stream();
    let stamp = Stamp { channel: container.channel(topic)?, ..stamp };
    container.add(stream, |chunk| {
        chunk.push(stamp, |out| out.extend_from_slice(&data));
        chunk.ids.include(id);
        chunk.causes.include(cause);
    })
}
