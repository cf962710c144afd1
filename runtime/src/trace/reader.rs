//! Opening a trace and going through it.

use std::{
    collections::HashMap,
    fs::File,
    ops::RangeInclusive,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, OnceLock, PoisonError},
};

use super::{
    Entry, Filter, Message, Run,
    chunk::{Stamp, Unpacked},
    directory::Directory,
    format::{Route, Stream, Topic},
    index::{ChunkPlace, Index, damaged, read_body},
    wire::{self, Envelope, LifeRecord, NamedRecord},
};
use crate::base::{
    error::{Error, Result},
    id::ActorId,
};

/// A recorded run. Opening it reads only a table of contents, and queries unpack one chunk at a time.
///
/// The trace of a killed run opens up to its last whole chunk.
pub struct Trace {
    pub(super) path: PathBuf,
    file: Mutex<File>,
    pub(super) index: Index,
    /// In the order that they were given.
    pub(super) names: HashMap<ActorId, Vec<Box<str>>>,
    /// Read when first needed, as it grows with the births.
    pub(super) directory: OnceLock<Directory>,
    actor_chunks_read: usize,
}

impl Trace {
    /// Opens a file that a [`Recording`](super::Recording) wrote or is writing.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref().to_owned();
        let mut file = File::open(&path).map_err(|cause| Error::reading(&path, &cause))?;
        let index = Index::read(&mut file, &path)?;
        let mut trace = Self {
            path,
            file: Mutex::new(file),
            index,
            names: HashMap::new(),
            directory: OnceLock::new(),
            actor_chunks_read: 0,
        };
        trace.read_names()?;
        Ok(trace)
    }

    /// Takes in what a run has written since the trace was opened.
    pub fn refresh(&mut self) -> Result<()> {
        self.index.extend(self.file.get_mut().unwrap_or_else(PoisonError::into_inner), &self.path)?;
        self.read_names()?;
        if let Some(mut directory) = self.directory.take() {
            self.catch_up(&mut directory)?;
            self.directory = directory.into();
        }
        Ok(())
    }

    fn read_names(&mut self) -> Result<()> {
        let mut records = Unpacked::default();
        while let Some(chunk) = self.index.chunks(Stream::Actors).get(self.actor_chunks_read) {
            if self.holds(chunk, |topic| *topic == Topic::Named) {
                self.unpack(chunk, &mut records)?;
                for (stamp, data) in records.iter() {
                    if **self.topic(chunk, stamp)? == Topic::Named {
                        let NamedRecord { actor, name } = wire::read(data).ok_or_else(|| self.damaged(chunk))?;
                        self.names.entry(actor).or_insert_with(|| Vec::with_capacity(1)).push(name.into());
                    }
                }
            }
            self.actor_chunks_read += 1;
        }
        Ok(())
    }

    /// The world, its parameters and the seed.
    pub fn run(&self) -> &Run {
        &self.index.run
    }

    /// The ticks that it covers.
    pub fn ticks(&self) -> RangeInclusive<u64> {
        self.run().first_tick..=self.index.last_tick()
    }

    /// False if the run is still going or was killed, or if the file was cut short. Its last tick may then be partial.
    pub fn is_finished(&self) -> bool {
        self.index.is_finished
    }

    /// The first name that an actor was given.
    pub fn name_of(&self, actor: ActorId) -> Option<&str> {
        self.names.get(&actor).map(|names| &*names[0])
    }

    /// The delivered messages that `filter` takes, in the order that one thread would have handled them.
    ///
    /// A type or a name that the run did not have is an error.
    pub fn messages(&self, filter: &Filter) -> Result<impl Iterator<Item = Result<Message>> + use<'_>> {
        Ok(self.entries(filter)?.filter_map(|entry| match entry {
            Ok(Entry::Message(message)) if message.is_delivered() => Some(Ok(message)),
            Ok(_) => None,
            Err(error) => Some(Err(error)),
        }))
    }

    /// As [`messages`](Self::messages), with undeliverable mail, changes to actors and the run's fault among them.
    pub fn entries(&self, filter: &Filter) -> Result<impl Iterator<Item = Result<Entry>> + use<'_>> {
        let selection = Selection::new(self, filter)?;
        let mut records = Unpacked::default();
        let chunks = &self.index.chunks(Stream::Mail)[self.index.during(Stream::Mail, &filter.tick_range())];
        Ok(chunks.iter().flat_map(move |chunk| {
            let mut entries = Vec::new();
            let outcome = selection.visit(self, chunk, &mut records, |_, stamp, data| {
                self.entry(chunk, stamp, data).map(|entry| entries.push(entry))
            });
            entries.into_iter().map(Ok).chain(outcome.err().map(Err))
        }))
    }

    /// Whether `filter` takes a message of this trace.
    pub fn matches(&self, filter: &Filter, message: &Message) -> Result<bool> {
        filter.check_types(&self.run().message_types)?;
        let mut involves = filter.takes_all_of(message.from_type()) || filter.takes_all_of(message.to_type());
        for word in &filter.actors {
            involves |= self.actors_called(word)?.iter().any(|&actor| actor == message.from() || actor == message.to);
        }
        let is_in_time = filter.tick_range().contains(&message.tick);
        Ok(involves && is_in_time && filter.takes_type(message.type_name()) && self.has_text(filter, &message.payload))
    }

    /// Whether a payload has the filter's text, as files hold it or as it is listed.
    #[inline]
    fn has_text(&self, filter: &Filter, payload: &[u8]) -> bool {
        let listed = || self.with_labels(payload, |_, label| label.into()).to_string().to_lowercase();
        filter.takes_payload(payload) || filter.text.as_ref().is_some_and(|text| listed().contains(text))
    }

    pub(super) fn entry(&self, chunk: &ChunkPlace, stamp: Stamp, data: &[u8]) -> Result<Entry> {
        Entry::read(self.topic(chunk, stamp)?, stamp, data).ok_or_else(|| self.damaged(chunk))
    }

    pub(super) fn unpack(&self, chunk: &ChunkPlace, records: &mut Unpacked) -> Result<()> {
        let mut body = Vec::new();
        let place = chunk.start..chunk.start + chunk.length;
        let read = read_body(&mut self.file.lock().unwrap_or_else(PoisonError::into_inner), place, &mut body);
        read.map_err(|cause| Error::reading(&self.path, &cause))?;
        records.fill(&body).ok_or_else(|| self.damaged(chunk))
    }

    pub(super) fn topic(&self, chunk: &ChunkPlace, stamp: Stamp) -> Result<&Arc<Topic>> {
        let channel = self.index.channels.get(usize::from(stamp.channel));
        channel.map(|channel| &channel.topic).ok_or_else(|| self.damaged(chunk))
    }

    pub(super) fn holds(&self, chunk: &ChunkPlace, wanted: impl Fn(&Topic) -> bool) -> bool {
        chunk.note.counts.iter().any(|&(channel, _)| wanted(&self.index.channels[usize::from(channel)].topic))
    }

    /// Visits the tick, topic and data of a stream's records in `ticks` whose topic is `wanted`.
    /// The visitor returns `None` for a record that it cannot read.
    pub(super) fn scan(
        &self,
        stream: Stream,
        ticks: RangeInclusive<u64>,
        wanted: impl Fn(&Topic) -> bool,
        mut visit: impl FnMut(u64, &Topic, &[u8]) -> Option<()>,
    ) -> Result<()> {
        let mut records = Unpacked::default();
        let chunks = &self.index.chunks(stream)[self.index.during(stream, &ticks)];
        for chunk in chunks.iter().filter(|chunk| self.holds(chunk, &wanted)) {
            self.unpack(chunk, &mut records)?;
            for (stamp, data) in records.iter().filter(|(stamp, _)| ticks.contains(&stamp.tick)) {
                let topic = self.topic(chunk, stamp)?;
                if wanted(topic) {
                    visit(stamp.tick, topic, data).ok_or_else(|| self.damaged(chunk))?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn damaged(&self, chunk: &ChunkPlace) -> Error {
        damaged(&self.path, chunk.start)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wanted {
    None,
    /// It depends on the record.
    Some,
    All,
}

/// A filter, worked out for one trace.
pub(super) struct Selection {
    filter: Filter,
    /// By channel: how many of its records are wanted, and whether any actor will do.
    channels: Vec<(Wanted, bool)>,
    actors: Vec<ActorId>,
}

impl Selection {
    pub fn new(trace: &Trace, filter: &Filter) -> Result<Self> {
        filter.check_types(&trace.run().message_types)?;
        let mut actors = Vec::new();
        for word in &filter.actors {
            actors.extend(trace.actors_called(word)?);
        }
        actors.sort_unstable();
        let is_for_mail = !filter.types.is_empty() || filter.text.is_some();
        let judge = |topic: &Topic| {
            let (is_eligible, any_actor) = match topic {
                Topic::Mail(Route { name, from_type, to_type }) => (
                    filter.takes_type(name),
                    filter.takes_all_of(from_type.as_deref()) || filter.takes_all_of(to_type.as_deref()),
                ),
                Topic::Life { actor_type, .. } => (!is_for_mail, filter.takes_all_of(Some(actor_type))),
                Topic::Fault => (!is_for_mail, true),
                _ => (false, false),
            };
            let wanted = match (is_eligible, any_actor) {
                (true, true) if filter.text.is_none() => Wanted::All,
                (true, _) if any_actor || !actors.is_empty() => Wanted::Some,
                _ => Wanted::None,
            };
            (wanted, any_actor)
        };
        let channels = trace.index.channels.iter().map(|channel| judge(&channel.topic)).collect();
        Ok(Self { filter: filter.clone(), channels, actors })
    }

    pub fn wanted(&self, channel: u16) -> Wanted {
        self.channels[usize::from(channel)].0
    }

    /// Visits the chosen records of a chunk, each with its number there.
    pub fn visit(
        &self,
        trace: &Trace,
        chunk: &ChunkPlace,
        records: &mut Unpacked,
        mut visit: impl FnMut(usize, Stamp, &[u8]) -> Result<()>,
    ) -> Result<()> {
        if chunk.note.counts.iter().all(|&(channel, _)| self.wanted(channel) == Wanted::None) {
            return Ok(());
        }
        trace.unpack(chunk, records)?;
        let ticks = self.filter.tick_range();
        for (number, (stamp, data)) in records.iter().enumerate().filter(|(_, (stamp, _))| ticks.contains(&stamp.tick))
        {
            if self.takes(trace, trace.topic(chunk, stamp)?, stamp, data).ok_or_else(|| trace.damaged(chunk))? {
                visit(number, stamp, data)?;
            }
        }
        Ok(())
    }

    #[inline]
    fn takes(&self, trace: &Trace, topic: &Topic, stamp: Stamp, data: &[u8]) -> Option<bool> {
        let (wanted, any_actor) = self.channels[usize::from(stamp.channel)];
        let involves = |ends: [ActorId; 2]| any_actor || ends.iter().any(|end| self.actors.binary_search(end).is_ok());
        match (wanted, topic) {
            (Wanted::Some, Topic::Mail(_)) => Envelope::read(data)
                .map(|mail| involves([mail.id.sender, mail.to]) && trace.has_text(&self.filter, mail.payload)),
            (Wanted::Some, _) => wire::read(data).map(|life: LifeRecord| involves([life.actor, life.by])),
            _ => Some(wanted == Wanted::All),
        }
    }
}
