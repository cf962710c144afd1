//! What a trace tells of.

use std::{fmt, sync::Arc};

use serde::{Serialize, Serializer, de::DeserializeOwned, ser::SerializeMap};
use serde_json::Value;

use super::{
    Life,
    chunk::Stamp,
    format::{Route, Topic},
    wire::{self, Envelope, FaultRecord, LifeRecord},
};
use crate::{
    base::{
        error::{Error, Result},
        id::{ActorId, MessageId},
    },
    shard::delivery_log::MailEvent,
};

/// One thing that happened. It serialises as a line of `lockstep trace --json --all`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Entry {
    /// A message was handled, or found undeliverable.
    Message(Message),
    /// An actor was spawned, removed, suspended or resumed.
    Change(Change),
    /// The run failed.
    Fault(Fault),
}

impl Entry {
    /// When it happened.
    pub fn tick(&self) -> u64 {
        match self {
            Self::Message(Message { tick, .. })
            | Self::Change(Change { tick, .. })
            | Self::Fault(Fault { tick, .. }) => *tick,
        }
    }

    /// The message that led to it.
    pub fn cause(&self) -> Option<MessageId> {
        match self {
            Self::Message(Message { cause, .. }) | Self::Change(Change { cause, .. }) => *cause,
            Self::Fault(_) => None,
        }
    }

    /// `None` if the record is damaged, or of a topic that has no entries.
    pub(super) fn read(topic: &Arc<Topic>, stamp: Stamp, data: &[u8]) -> Option<Self> {
        let tick = stamp.tick;
        Some(match &**topic {
            Topic::Mail(_) => {
                let Envelope { id, to, round, cause, payload } = Envelope::read(data)?;
                Self::Message(Message { id, tick, round, to, cause, topic: topic.clone(), payload: payload.to_vec() })
            }
            Topic::Life { actor_type, .. } => {
                let LifeRecord { change, actor, by, cause } = wire::read(data)?;
                Self::Change(Change { tick, life: change, actor, actor_type: actor_type.clone(), by, cause })
            }
            Topic::Fault => Self::Fault(Fault { tick, error: wire::read::<FaultRecord<'_>>(data)?.error.to_owned() }),
            _ => return None,
        })
    }
}

/// A message with its payload. Two are equal whatever the order of the maps in their payloads.
#[derive(Clone)]
pub struct Message {
    /// When and by whom it was sent.
    pub id: MessageId,
    /// The tick of its delivery.
    pub tick: u64,
    /// The round of that tick.
    pub round: u32,
    /// The recipient.
    pub to: ActorId,
    /// The message that its sender was acting on. None for mail from `Tick`, from the start or from outside.
    pub cause: Option<MessageId>,
    topic: Arc<Topic>,
    pub(super) payload: Vec<u8>,
}

impl Message {
    pub(super) fn new(tick: u64, mail: &MailEvent<'_>, topic: Arc<Topic>) -> Self {
        let MailEvent { id, round, to, cause, payload, .. } = *mail;
        Self { id, tick, round, to, cause, topic, payload: payload.to_vec() }
    }

    fn route(&self) -> &Route {
        let Topic::Mail(route) = &*self.topic else { unreachable!("messages are read from mail channels") };
        route
    }

    /// The sender.
    pub fn from(&self) -> ActorId {
        self.id.sender
    }

    /// The name of its type.
    pub fn type_name(&self) -> &str {
        &self.route().name
    }

    /// The sender's type, unless it came from outside.
    pub fn from_type(&self) -> Option<&str> {
        self.route().from_type.as_deref()
    }

    /// The recipient's type, if it was delivered.
    pub fn to_type(&self) -> Option<&str> {
        self.route().to_type.as_deref()
    }

    /// False if its recipient was gone.
    pub fn is_delivered(&self) -> bool {
        self.to_type().is_some()
    }

    /// The payload as the type that was sent, or any other that fits its fields.
    pub fn payload<T: DeserializeOwned>(&self) -> Result<T> {
        crate::codec::decode(&mut &self.payload[..]).map_err(|cause| {
            let id = self.id;
            let found = self.type_name();
            let wanted = std::any::type_name::<T>();
            Error::input(format!("message {id} is a {found}, which cannot be read as {wanted}: {cause}"))
        })
    }

    /// The payload as MessagePack.
    #[doc(hidden)]
    pub fn encoded(&self) -> &[u8] {
        &self.payload
    }

    /// The payload as JSON.
    pub fn json(&self) -> Value {
        crate::codec::shown::from_msgpack(&self.payload)
    }
}

impl PartialEq for Message {
    fn eq(&self, other: &Self) -> bool {
        let envelope = |message: &Self| (message.id, message.tick, message.round, message.to, message.cause);
        envelope(self) == envelope(other)
            && self.topic == other.topic
            && (self.payload == other.payload || self.json() == other.json())
    }
}

impl fmt::Debug for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&serde_json::to_string(self).map_err(|_| fmt::Error)?)
    }
}

/// A spawn, removal, suspension or resumption. Other actors see it from the next tick on.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// The tick in which it was asked for.
    pub tick: u64,
    /// What happened.
    pub life: Life,
    /// To whom.
    pub actor: ActorId,
    /// That actor's type.
    pub actor_type: String,
    /// Who asked for it.
    pub by: ActorId,
    /// The message that `by` was acting on.
    pub cause: Option<MessageId>,
}

/// The error that ended a run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Fault {
    /// The tick in which it failed.
    pub tick: u64,
    /// What it said.
    pub error: String,
}

impl Serialize for Message {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("id", &format_args!("{}", self.id))?;
        map.serialize_entry("tick", &self.tick)?;
        map.serialize_entry("from", &self.from())?;
        map.serialize_entry("to", &self.to)?;
        map.serialize_entry("type", self.type_name())?;
        map.serialize_entry("cause", &self.cause.map(|cause| cause.to_string()))?;
        map.serialize_entry("payload", &self.json())?;
        if !self.is_delivered() {
            map.serialize_entry("event", "undeliverable")?;
        }
        map.end()
    }
}

impl Serialize for Entry {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Message(message) => message.serialize(serializer),
            Self::Change(Change { tick, life, actor, actor_type, by, cause }) => serde_json::json!({
                "event": life,
                "tick": tick,
                "actor": actor,
                "actor_type": actor_type,
                "by": by,
                "cause": cause.map(|cause| cause.to_string()),
            })
            .serialize(serializer),
            Self::Fault(Fault { tick, error }) => {
                serde_json::json!({"event": "fault", "tick": tick, "error": error}).serialize(serializer)
            }
        }
    }
}
