//! A world's types and actors, for code that does not know them.

use serde_json::Value;

use crate::{
    base::{id::ActorId, messages::Turnover},
    codec::shown::from_msgpack,
    mail::payloads::NewSlab,
    snapshot::Snapshot,
    space::Blocked,
    trace::collector::Wanted,
};

/// An actor type or a message type.
#[derive(Clone)]
pub struct TypeOutline {
    /// As traces have it.
    pub name: String,
    /// None unless it is a struct.
    pub fields: Option<&'static [&'static str]>,
    /// The message types that an actor type handles.
    pub handles: Vec<String>,
}

/// A world's types.
#[derive(Clone)]
pub struct Outline {
    /// In the order in which they act.
    pub actors: Vec<TypeOutline>,
    /// Without `Tick` and `AfterMail`, which are no mail.
    pub messages: Vec<TypeOutline>,
    /// The message types that the runtime itself sends, as if from outside.
    pub notices: Vec<String>,
}

#[doc(hidden)]
impl Snapshot {
    pub fn outline_types(&self) -> Outline {
        let types = self.types();
        let outline = |name: &str, new_slab: NewSlab, handlers: &[bool]| {
            let handled = types.messages().iter().zip(handlers).filter(|&(_, &is_handled)| is_handled);
            let handles = handled.map(|(message, _)| message.name.clone()).collect();
            TypeOutline { name: name.to_owned(), fields: new_slab().fields(), handles }
        };
        let notices = [types.message_type::<Turnover>(), types.message_type::<Blocked>()];
        Outline {
            actors: types.kinds().iter().map(|kind| outline(&kind.name, kind.new_slab, &kind.handlers)).collect(),
            messages: types.messages().iter().map(|message| outline(&message.name, message.new_slab, &[])).collect(),
            notices: notices.into_iter().flatten().map(|number| types.message_name(number).to_owned()).collect(),
        }
    }

    /// The live and the suspended actors of the types that are wanted, by type and then in order of birth.
    pub fn present(&self, is_wanted: impl Fn(&str) -> bool) -> impl Iterator<Item = (ActorId, &str)> {
        let rosters = self.types().kinds().iter().zip(self.population().rosters());
        rosters
            .filter(move |(kind, _)| is_wanted(&kind.name))
            .flat_map(|(kind, roster)| roster.present_slots().map(|slot| (roster.id(slot), kind.name.as_str())))
    }
}

/// An encoded state as JSON.
pub fn to_json(encoded: &[u8]) -> Value {
    from_msgpack(encoded)
}

impl Wanted {
    /// All that a trace would list.
    pub fn all(outline: &Outline) -> Self {
        Self { messages: outline.messages.iter().map(|message| message.name.clone()).collect(), lives: true }
    }
}
