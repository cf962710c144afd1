//! Entries as a trace would have them, kept in memory for a debugger.

use std::{collections::HashMap, sync::Arc};

use super::{
    Change, Entry, Message,
    event::Event,
    format::{Route, Topic},
};
use crate::base::names::TypeNames;

/// Which entries to collect.
#[derive(Clone, Default)]
pub struct Wanted {
    /// The names of message types.
    pub messages: Vec<String>,
    /// Whether to collect spawns, removals, suspensions and resumptions.
    pub lives: bool,
}

pub(crate) struct Collector {
    names: TypeNames,
    /// By message type.
    is_wanted: Vec<bool>,
    wants_lives: bool,
    /// By the types of the message, the sender and the recipient.
    topics: HashMap<(u16, Option<u16>, Option<u16>), Arc<Topic>>,
    entries: Vec<Entry>,
}

impl Collector {
    pub fn new(wanted: &Wanted, names: TypeNames) -> Self {
        let is_wanted = names.messages.iter().map(|name| wanted.messages.contains(name)).collect();
        Self { names, is_wanted, wants_lives: wanted.lives, topics: HashMap::new(), entries: Vec::new() }
    }

    pub fn record(&mut self, tick: u64, event: Event<'_>) {
        let type_of = |kind: u16| self.names.actors[usize::from(kind)].clone();
        match event {
            Event::Mail(mail) if self.is_wanted[usize::from(mail.message_type)] => {
                let topic = self.topics.entry((mail.message_type, mail.from_kind, mail.to_kind)).or_insert_with(|| {
                    Arc::new(Topic::Mail(Route {
                        name: self.names.messages[usize::from(mail.message_type)].clone(),
                        from_type: mail.from_kind.map(type_of),
                        to_type: mail.to_kind.map(type_of),
                    }))
                });
                self.entries.push(Entry::Message(Message::new(tick, &mail, topic.clone())));
            }
            Event::Life { change, actor, kind, by, cause } if self.wants_lives => {
                let actor_type = type_of(kind);
                self.entries.push(Entry::Change(Change { tick, life: change, actor, actor_type, by, cause }));
            }
            _ => {}
        }
    }

    pub fn take(&mut self) -> Vec<Entry> {
        std::mem::take(&mut self.entries)
    }
}
