//! The actors and message types that a condition's words stand for.

use std::collections::BTreeSet;

use lockstep_runtime::{
    ActorId, Error, Result, Snapshot,
    debugging::{Outline, TypeOutline, names_type, split_label},
    params::{nearest, unknown},
};

use super::syntax::Word;

pub(super) struct Who {
    word: String,
    /// Those that it can be of. Empty for a name that nobody has yet.
    types: Vec<TypeOutline>,
    choice: Choice,
    was_there: bool,
}

enum Choice {
    All,
    Serial(u64),
    Id(ActorId),
    /// Those that had the name before this tick or have it now, so that one which has just been removed counts.
    Named {
        before: BTreeSet<ActorId>,
        now: BTreeSet<ActorId>,
    },
}

impl Who {
    /// A name in quotes may be one that an actor gets later, and so may any unless the snapshot `has_names`.
    pub fn new(word: &Word, world: &Snapshot, outline: &Outline, has_names: bool) -> Result<Self> {
        let text = word.text.as_str();
        let types_called = |word: &str| -> Vec<_> {
            outline.actors.iter().filter(|kind| names_type(word, &kind.name)).cloned().collect()
        };
        let type_names = || outline.actors.iter().map(|kind| kind.name.as_str());
        let bearers = world.named(text);
        let label = split_label(text).filter(|(kind, _)| !types_called(kind).is_empty());
        let is_misspelt_type = || nearest(split_label(text).map_or(text, |(kind, _)| kind), type_names()).is_some();
        let named = Choice::Named { before: BTreeSet::new(), now: BTreeSet::new() };
        let (types, choice) = match (label, text.parse::<ActorId>()) {
            _ if !types_called(text).is_empty() && (bearers.is_empty() || !word.is_quoted) => {
                (types_called(text), Choice::All)
            }
            _ if !bearers.is_empty() => {
                let is_borne = |kind: &&TypeOutline| bearers.iter().any(|&id| world.type_of(id) == Some(&kind.name));
                (outline.actors.iter().filter(is_borne).cloned().collect(), named)
            }
            (Some((kind, serial)), _) => (types_called(kind), Choice::Serial(serial)),
            (None, Ok(id)) => (world.type_of(id).map(types_called).unwrap_or_default(), Choice::Id(id)),
            _ if word.is_quoted || !has_names && !is_misspelt_type() => (Vec::new(), named),
            _ => {
                let names: BTreeSet<_> = world.present(|_| true).filter_map(|(id, _)| world.name_of(id)).collect();
                let error = unknown("type or actor", text, type_names().chain(names));
                return Err(Error::input(format!("{error}. A name that an actor only gets later goes in quotes")));
            }
        };
        let was_there = matches!(choice, Choice::All | Choice::Id(ActorId::OUTSIDE));
        Ok(Self { word: text.to_owned(), types, choice, was_there })
    }

    pub fn word(&self) -> &str {
        &self.word
    }

    pub fn types(&self) -> &[TypeOutline] {
        &self.types
    }

    /// Why it may be misspelt.
    pub fn doubt(&self) -> Option<Error> {
        (!self.was_there).then(|| Error::input(format!("no actor has been {:?}", self.word)))
    }

    /// To be called after each tick.
    pub fn follow(&mut self, world: &Snapshot) {
        if let Choice::Named { before, now } = &mut self.choice {
            *before = std::mem::replace(now, world.named(&self.word).iter().copied().collect());
        }
        self.was_there = self.was_there || !self.present(world).is_empty();
    }

    pub fn includes(&self, actor: ActorId, actor_type: Option<&str>, world: &Snapshot) -> bool {
        let is_of_type = || actor_type.is_some_and(|name| self.has_type(name));
        match &self.choice {
            Choice::All => is_of_type(),
            Choice::Serial(serial) => is_of_type() && world.serial_of(actor).is_some_and(|(_, own)| own == *serial),
            Choice::Id(id) => actor == *id,
            Choice::Named { before, now } => before.contains(&actor) || now.contains(&actor),
        }
    }

    /// Those that are live or suspended.
    pub fn present(&self, world: &Snapshot) -> Vec<ActorId> {
        match &self.choice {
            Choice::Id(id) => world.type_of(*id).map(|_| *id).into_iter().collect(),
            Choice::Named { .. } => world.named(&self.word).to_vec(),
            Choice::All | Choice::Serial(_) => {
                let of_type = world.present(|name| self.has_type(name));
                of_type.filter(|&(id, name)| self.includes(id, Some(name), world)).map(|(id, _)| id).collect()
            }
        }
    }

    fn has_type(&self, name: &str) -> bool {
        self.types.iter().any(|kind| kind.name == name)
    }
}

/// The message types that `word` stands for, of those that the recipient handles.
pub(crate) fn message_type<'a>(
    outline: &'a Outline,
    word: &str,
    recipient: Option<&TypeOutline>,
) -> Result<Vec<&'a TypeOutline>> {
    let mut found: Vec<_> = outline.messages.iter().filter(|message| names_type(word, &message.name)).collect();
    if found.is_empty() {
        return Err(unknown("message type", word, outline.messages.iter().map(|message| message.name.as_str())));
    }
    let Some(TypeOutline { name, handles, .. }) = recipient else { return Ok(found) };
    found.retain(|message| handles.contains(&message.name));
    match (found.is_empty(), handles.is_empty()) {
        (false, _) => Ok(found),
        (true, true) => Err(Error::input(format!("{name} handles no mail"))),
        (true, false) => Err(Error::input(format!("{name} does not handle {word}, only {}", handles.join(", ")))),
    }
}
