//! The actor, message and store types of one run, each with a number and the code that handles it.

use std::{
    any::{Any, type_name},
    collections::BTreeMap,
};

use super::{Snapshot, store::AnyLog};
use crate::{
    actor::{
        Mail,
        column::{Column, Hook},
        context::ShardContext,
        dispatch::Route,
    },
    base::{
        erased::{Erased, TypeNumbers},
        error::{Error, Result},
    },
    mail::payloads::{NewSlab, new_slab},
    trace::event::TypeNames,
};

/// An actor type.
pub(crate) struct ActorType {
    pub name: String,
    pub version: u32,
    /// By older version.
    pub migrations: BTreeMap<u32, Migrate>,
    pub new_column: fn() -> Column,
    pub new_slab: NewSlab,
    /// By message type.
    pub routes: Vec<Option<Route>>,
    pub start_all: fn(&mut ShardContext, &mut Column),
    pub hook: fn(&mut ShardContext, &mut Column, usize, Hook),
    pub tick: Option<fn(&mut ShardContext, &mut Column)>,
    pub after_mail: Option<fn(&mut ShardContext, &mut Column, usize)>,
    pub views: Option<ViewCode>,
    pub look: Option<crate::look::LookOf>,
}

/// Reads an older state, and adds the actor that it makes to a column.
pub(crate) type Migrate = Box<dyn Fn(&[u8], &mut Column) -> Result<()> + Send + Sync>;

impl ActorType {
    #[inline]
    pub fn route(&self, message_type: u16) -> Option<Route> {
        self.routes.get(usize::from(message_type)).copied().flatten()
    }

    /// Adds an actor to a column from the state that `version` of the type stored.
    pub fn read_state(&self, column: &mut Column, version: u32, state: &[u8]) -> Result<()> {
        let now = self.version;
        let remedy = match self.migrations.get(&version) {
            _ if version == now => "raise the type's `Registration::version`, and add a migration",
            Some(_) => "mend the migration",
            None if version > now => {
                return Err(Error::input(format!(
                    "its state is of version {version}, newer than this code's {now}; update"
                )));
            }
            None => {
                return Err(Error::input(format!(
                    "its state is of version {version}, and this code's is {now}; add `migrate({version}, ...)` to the \
                     type's registration"
                )));
            }
        };
        let read = match self.migrations.get(&version).filter(|_| version != now) {
            Some(migrate) => migrate(state, column),
            None => column.decode(state),
        };
        read.map_err(|cause| Error::input(format!("its stored state does not fit its type: {cause}; {remedy}")))
    }
}

/// How an actor type's views reach the snapshot.
#[derive(Clone, Copy)]
pub(crate) struct ViewCode {
    /// Takes every view from a column that holds all actors of the type.
    pub fill: fn(&mut Snapshot, &Column),
    /// Logs the views of the actors that ran.
    pub refresh: fn(&mut ShardContext, &Column),
    /// Logs the view of an actor that is about to be born.
    pub announce: fn(&ShardContext, &dyn Any),
}

pub(crate) struct MessageType {
    pub name: String,
    pub new_slab: NewSlab,
}

pub(crate) struct StoreType {
    pub name: String,
    pub new_log: fn() -> Erased<dyn AnyLog>,
}

#[derive(Default)]
pub(crate) struct TypeTable {
    pub kinds: Vec<ActorType>,
    pub kind_numbers: TypeNumbers,
    pub messages: Vec<MessageType>,
    pub message_numbers: TypeNumbers,
    pub stores: Vec<StoreType>,
    pub store_numbers: TypeNumbers,
}

impl TypeTable {
    #[inline]
    pub fn kind(&self, kind: u16) -> &ActorType {
        &self.kinds[usize::from(kind)]
    }

    pub fn message_name(&self, message_type: u16) -> &str {
        &self.messages[usize::from(message_type)].name
    }

    pub fn add_message<M: Mail>(&mut self) -> Result<u16> {
        let number = self.message_numbers.add::<M>().ok_or_else(|| too_many("message", TypeNumbers::CAPACITY))?;
        if usize::from(number) == self.messages.len() {
            let name = unused_name::<M>(self.messages.iter().map(|message| &message.name));
            self.messages.push(MessageType { name, new_slab: new_slab::<M> });
        }
        Ok(number)
    }

    pub fn type_names(&self) -> TypeNames {
        TypeNames {
            actors: self.kinds.iter().map(|kind| kind.name.clone()).collect(),
            messages: self.messages.iter().map(|message| message.name.clone()).collect(),
        }
    }
}

pub(crate) fn too_many(what: &str, limit: usize) -> Error {
    Error::input(format!("a world can have at most {limit} {what} types; merge some of them into enums"))
}

/// `T`'s short name, or its full path where another type has that already.
pub(crate) fn unused_name<'a, T>(mut taken: impl Iterator<Item = &'a String>) -> String {
    let short = short_name::<T>();
    if taken.any(|name| *name == short) { type_name::<T>().to_owned() } else { short }
}

/// A type's name without module paths: `Ask<Vec<f32>>`.
pub(crate) fn short_name<T: ?Sized>() -> String {
    without_paths(type_name::<T>())
}

fn without_paths(name: &str) -> String {
    let in_path = |c: char| c.is_alphanumeric() || "_:{}".contains(c);
    name.split_inclusive(|c| !in_path(c)).map(|piece| piece.rsplit("::").next().unwrap_or(piece)).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_lose_their_paths() {
        assert_eq!(super::short_name::<Option<(Vec<String>, [f32; 4])>>(), "Option<(Vec<String>, [f32; 4])>");
    }
}
