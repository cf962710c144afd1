//! What people call a trace's actors: by name, or by type and serial, as `Part 12`.

use serde_json::Value;

use super::{
    Life, Trace,
    chunk::Unpacked,
    directory::{Directory, split_label},
    filter::names_type,
    format::{Stream, Topic},
};
use crate::{
    base::{
        error::{Error, Result},
        id::{ActorId, MessageId},
    },
    codec::shown,
    params::nearest,
};

impl Trace {
    pub(super) fn catch_up(&self, directory: &mut Directory) -> Result<()> {
        let is_of_cast = |topic: &Topic| *topic != Topic::Scenery;
        directory.actor_chunks_read =
            self.read_into(directory, Stream::Actors, directory.actor_chunks_read, is_of_cast)?;
        // Older traces have no serials. Where they hold every birth, counting gives the same.
        let has_serials = self.index.channels.iter().any(|channel| matches!(*channel.topic, Topic::Serials { .. }));
        if !has_serials && self.run().filter.is_open() && self.run().first_tick == 0 {
            let is_birth = |topic: &Topic| matches!(topic, Topic::Life { change: Life::Spawned, .. });
            directory.mail_chunks_read =
                self.read_into(directory, Stream::Mail, directory.mail_chunks_read, is_birth)?;
        }
        Ok(())
    }

    /// Reads a stream's chunks after the first `done`, and returns how many it has.
    fn read_into(
        &self,
        directory: &mut Directory,
        stream: Stream,
        done: usize,
        wanted: fn(&Topic) -> bool,
    ) -> Result<usize> {
        let chunks = self.index.chunks(stream);
        let mut records = Unpacked::default();
        for chunk in chunks[done..].iter().filter(|chunk| self.holds(chunk, wanted)) {
            self.unpack(chunk, &mut records)?;
            for (stamp, data) in records.iter() {
                let topic = self.topic(chunk, stamp)?;
                if wanted(topic) {
                    directory.add(&self.run().actor_types, topic, data).ok_or_else(|| self.damaged(chunk))?;
                }
            }
        }
        Ok(chunks.len())
    }
}

impl Trace {
    fn directory(&self) -> &Directory {
        self.directory.get_or_init(|| {
            let mut directory = Directory::default();
            if let Err(error) = self.catch_up(&mut directory) {
                tracing::warn!("some actors are shown by their ids: {error}");
            }
            directory
        })
    }

    /// An actor as people call it: by its name, as `Part 12`, or by both if others bear that name too.
    ///
    /// It is the same in any run of that seed, and [`Filter::actor`](super::Filter::actor) takes it. An actor that the
    /// trace knows nothing of is called by its id.
    pub fn label(&self, actor: ActorId) -> String {
        self.known_label(actor).unwrap_or_else(|| actor.to_string())
    }

    fn known_label(&self, actor: ActorId) -> Option<String> {
        let name = self.name_of(actor).filter(|name| !name.is_empty());
        let is_shared = |name: &str| self.directory().is_shared(name);
        match (name, self.serial_of(actor)) {
            (Some(name), Some((kind, serial))) if is_shared(name) => Some(format!("{name} ({kind} {serial})")),
            (Some(name), _) => Some(name.to_owned()),
            (None, Some((kind, serial))) => Some(format!("{kind} {serial}")),
            (None, None) => (actor == ActorId::OUTSIDE).then(|| actor.to_string()),
        }
    }

    /// An actor's type and serial. The type is without its parameters, unless another differs only in those.
    #[doc(hidden)]
    pub fn serial_of(&self, actor: ActorId) -> Option<(&str, u64)> {
        let (kind, serial) = self.directory().find(actor)?;
        let types = &self.run().actor_types;
        let plain = types[kind].split_once('<').map(|(plain, _)| plain);
        let is_clear = |plain: &&str| types.iter().filter(|name| names_type(plain, name)).count() == 1;
        Some((plain.filter(is_clear).unwrap_or(&types[kind]), serial))
    }

    /// A message's id with a sender that was spawned by its serial: `7:Part-12:0`.
    #[doc(hidden)]
    pub fn message_label(&self, id: MessageId) -> String {
        id.spelled(id.sender.number().map_or_else(|| self.serial_of(id.sender), |_| None))
    }

    /// Reads a message's id, also in the form of [`message_label`](Self::message_label).
    #[doc(hidden)]
    pub fn message_called(&self, text: &str) -> Result<MessageId> {
        let parts = text.split_once(':').and_then(|(tick, rest)| Some((tick, rest.rsplit_once(':')?)));
        match parts.filter(|(_, (sender, _))| split_label(sender).is_some()) {
            Some((tick, (sender, count))) => format!("{tick}:{}:{count}", self.actor_called(sender)?).parse(),
            None => text.parse(),
        }
    }

    /// A payload or a state as JSON, with what `show` makes of each actor's id and label in it.
    #[doc(hidden)]
    pub fn with_labels(&self, encoded: &[u8], show: impl Fn(ActorId, String) -> Value) -> Value {
        shown::with_actors(encoded, &|id| self.known_label(id), &show)
    }

    /// The one actor that `word` stands for.
    #[doc(hidden)]
    pub fn actor_called(&self, word: &str) -> Result<ActorId> {
        match self.actors_called(word)?[..] {
            [actor] => Ok(actor),
            [] => Err(Error::input(format!("{word:?} is a type; give one of its actors, by name or as \"{word} 12\""))),
            [first, ..] => {
                Err(Error::input(format!("several actors are called {word:?}; give one, as {:?}", self.label(first))))
            }
        }
    }

    /// The actors that have `word` as their id, name or label. An actor type is known too, but lists none.
    #[doc(hidden)]
    pub fn actors_called(&self, word: &str) -> Result<Vec<ActorId>> {
        let named = self.names.iter().filter(|(_, names)| names.iter().any(|name| **name == *word));
        let mut actors: Vec<_> = named.map(|(&actor, _)| actor).chain(word.parse().ok()).collect();
        let beside_name = word.strip_suffix(')').and_then(|rest| rest.rsplit_once(" (")).map(|(_, label)| label);
        let label = split_label(beside_name.unwrap_or(word)).filter(|_| actors.is_empty());
        actors.extend(label.iter().flat_map(|&(kind, serial)| self.with_serial(kind, serial)));
        actors.sort_unstable();
        actors.dedup();
        let types = self.run().actor_types.iter().map(String::as_str);
        let is_type = |word: &str| types.clone().any(|name| names_type(word, name));
        if !actors.is_empty() || is_type(word) {
            return Ok(actors);
        }
        if let Some((kind, serial)) = label.filter(|(kind, _)| is_type(kind)) {
            return Err(Error::input(format!(
                "the trace has no {kind} {serial}; `--actor {kind}` lists the mail of all"
            )));
        }
        let mut known: Vec<&str> = types.clone().chain(self.names.values().flatten().map(|name| &**name)).collect();
        known.sort_unstable();
        let near_type = label.and_then(|(kind, serial)| Some(format!("{} {serial}", nearest(kind, types.clone())?)));
        let near = near_type.or_else(|| nearest(word, known).map(str::to_owned));
        let hint = near.map(|name| format!(" did you mean {name:?}?")).unwrap_or_default();
        let types = types.collect::<Vec<_>>().join(", ");
        Err(Error::input(format!("no actor has the id, name or type {word:?};{hint} The types are: {types}")))
    }

    fn with_serial(&self, type_name: &str, serial: u64) -> Vec<ActorId> {
        let is_of_type = |(_, kind): &(ActorId, usize)| names_type(type_name, &self.run().actor_types[*kind]);
        self.directory().with_serial(serial).filter(is_of_type).map(|(id, _)| id).collect()
    }
}
