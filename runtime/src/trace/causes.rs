//! Why a message was sent, and what it led to.

use std::collections::BTreeSet;

use super::{
    Entry, Filter, Message, Trace,
    chunk::{Stamp, Unpacked},
    format::{Stream, Topic},
    wire::{self, Envelope, LifeRecord},
};
use crate::base::{
    error::{Error, Result},
    id::MessageId,
};

/// A message and its causes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Chain {
    /// The message that was asked about, then its cause, then the cause of that.
    pub messages: Vec<Message>,
    /// Why the chain goes no further back.
    pub origin: Origin,
}

/// What lies before the last message of a [`Chain`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Origin {
    /// Nothing: it was sent on a `Tick`, at the start or from outside.
    Root,
    /// A cause that the recording's filter left out.
    Filtered(MessageId),
    /// A cause that was delivered before the recording began.
    Earlier(MessageId),
    /// A cause beyond the length that was asked for.
    Limit(MessageId),
}

/// What a message led to, directly or not.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Effects {
    /// In the order that they happened. Each one's cause is the message itself or an earlier entry.
    pub entries: Vec<Entry>,
    /// False if there are more than were asked for.
    pub is_complete: bool,
}

/// The number of a chunk of mail, and that of a record in it.
type Position = (usize, usize);

impl Trace {
    /// The message with this id, delivered or not. The error says why the trace may lack it.
    pub fn message(&self, id: MessageId) -> Result<Message> {
        Ok(Finder::new(self).first(id)?.0)
    }

    /// Follows a message back through its causes, to at most `limit` messages in all.
    pub fn why(&self, id: MessageId, limit: usize) -> Result<Chain> {
        let mut finder = Finder::new(self);
        let (mut message, mut position) = finder.first(id)?;
        let mut messages = Vec::new();
        let origin = loop {
            let cause = message.cause;
            let sent = message.id.tick;
            messages.push(message);
            let Some(cause) = cause else { break Origin::Root };
            if messages.len() >= limit {
                break Origin::Limit(cause);
            }
            (message, position) = match finder.before(cause, sent, position)? {
                Some(found) => found,
                None if self.run().filter.is_open() || sent <= self.run().first_tick => break Origin::Earlier(cause),
                None => break Origin::Filtered(cause),
            };
        };
        Ok(Chain { messages, origin })
    }

    /// The first `limit` things that a message led to.
    pub fn effects(&self, id: MessageId, limit: usize) -> Result<Effects> {
        let mut finder = Finder::new(self);
        let (_, (start, _)) = finder.first(id)?;
        let mut causes = BTreeSet::from([id]);
        let mut entries = Vec::new();
        for (number, chunk) in self.index.chunks(Stream::Mail).iter().enumerate().skip(start) {
            let span = chunk.note.causes.0.filter(|(least, greatest)| least <= greatest);
            if span.is_none_or(|(least, greatest)| causes.range(least..=greatest).next().is_none()) {
                continue;
            }
            for (stamp, data) in finder.load(number)?.iter() {
                let cause = match &**self.topic(chunk, stamp)? {
                    Topic::Mail(_) => Envelope::read(data).and_then(|mail| mail.cause),
                    Topic::Life { .. } => wire::read(data).and_then(|life: LifeRecord| life.cause),
                    _ => None,
                };
                if !cause.is_some_and(|cause| causes.contains(&cause)) {
                    continue;
                }
                if entries.len() == limit {
                    return Ok(Effects { entries, is_complete: false });
                }
                let entry = self.entry(chunk, stamp, data)?;
                if let Entry::Message(message) = &entry {
                    causes.insert(message.id);
                }
                entries.push(entry);
            }
        }
        Ok(Effects { entries, is_complete: true })
    }
}

/// Looks for messages by id, and keeps the last chunk unpacked.
struct Finder<'a> {
    trace: &'a Trace,
    loaded: Option<usize>,
    records: Unpacked,
}

impl<'a> Finder<'a> {
    fn new(trace: &'a Trace) -> Self {
        Self { trace, loaded: None, records: Unpacked::default() }
    }

    fn load(&mut self, number: usize) -> Result<&Unpacked> {
        if self.loaded.replace(number) != Some(number) {
            self.trace.unpack(&self.trace.index.chunks(Stream::Mail)[number], &mut self.records)?;
        }
        Ok(&self.records)
    }

    fn first(&mut self, id: MessageId) -> Result<(Message, Position)> {
        let chunks = self.trace.index.during(Stream::Mail, &(id.tick..=u64::MAX));
        self.search(id, chunks.map(|chunk| (chunk, usize::MAX)))?.ok_or_else(|| self.missing(id))
    }

    /// A cause is handled before its effect is sent, so it lies before it, and most often close by.
    fn before(&mut self, id: MessageId, effect_sent: u64, effect: Position) -> Result<Option<(Message, Position)>> {
        let chunks = self.trace.index.during(Stream::Mail, &(id.tick..=effect_sent));
        let chunks = (chunks.start..chunks.end.min(effect.0 + 1)).rev();
        self.search(id, chunks.map(|chunk| if chunk == effect.0 { effect } else { (chunk, usize::MAX) }))
    }

    /// Looks in each chunk, before the given record.
    fn search(&mut self, id: MessageId, ends: impl Iterator<Item = Position>) -> Result<Option<(Message, Position)>> {
        let trace = self.trace;
        let is_it = |(stamp, data): (Stamp, &[u8])| {
            stamp.could_be(id) && Envelope::read(data).is_some_and(|mail| mail.id == id)
        };
        for (number, end) in ends {
            let chunk = &trace.index.chunks(Stream::Mail)[number];
            if !chunk.note.ids.covers(id) {
                continue;
            }
            let records = self.load(number)?;
            if let Some(at) = (0..end.min(records.len())).rfind(|&at| is_it(records.get(at))) {
                let (stamp, data) = records.get(at);
                if let Entry::Message(message) = trace.entry(chunk, stamp, data)? {
                    return Ok(Some((message, (number, at))));
                }
            }
        }
        Ok(None)
    }

    fn missing(&self, id: MessageId) -> Error {
        let path = self.trace.path.display();
        let ticks = self.trace.ticks();
        let filter = &self.trace.run().filter;
        let limits = if *filter == Filter::new() { String::new() } else { format!(", and only {filter}") };
        let (first, last) = (ticks.start(), ticks.end());
        Error::input(format!(
            "{path} has no message {id}: it holds the mail delivered in ticks {first}..{last}{limits}; \
             list its messages to find an id"
        ))
    }
}
