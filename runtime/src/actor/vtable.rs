//! The code of an actor type, for the layers that do not know the type.

use std::collections::BTreeMap;

use super::{
    column::{Column, new_column},
    context::ShardContext,
    dispatch::{self, Dispatched, Route},
    records::Hook,
};
use crate::{
    base::{
        error::{Error, Result},
        messages::Storable,
    },
    snapshot::Snapshot,
};

/// Reads an older state, and adds the actor that it makes to a column.
pub(crate) type Migrate = Box<dyn Fn(&[u8], &mut Column) -> Result<()> + Send + Sync>;

pub(crate) struct Vtable {
    pub new_column: fn() -> Column,
    /// By older version.
    pub migrations: BTreeMap<u32, Migrate>,
    /// By message type.
    pub routes: Vec<Option<Route>>,
    pub start_all: fn(&mut ShardContext, &mut Column),
    pub hook: fn(&mut ShardContext, &mut Column, usize, Hook),
    pub tick: Option<fn(&mut ShardContext, &mut Column)>,
    pub after_mail: Option<fn(&mut ShardContext, &mut Column, usize)>,
    pub views: Option<ViewCode>,
}

/// How an actor type's views reach the snapshot.
#[derive(Clone, Copy)]
pub(crate) struct ViewCode {
    /// Takes every view from a column that holds all actors of the type.
    pub fill: fn(&mut Snapshot, &Column),
    /// Logs the views of all of a shard's actors, for stores that have none yet.
    pub introduce: fn(&mut ShardContext, &Column),
    /// The view of a column's first actor, as bytes.
    pub sample: fn(&Column) -> Result<Option<Vec<u8>>>,
    /// Logs the views of the actors that ran.
    pub refresh: fn(&mut ShardContext, &Column),
}

impl Vtable {
    /// With no handlers yet.
    pub fn new<A: Dispatched + Storable>() -> Self {
        Self {
            new_column: new_column::<A>,
            migrations: BTreeMap::new(),
            routes: Vec::new(),
            start_all: dispatch::start_all::<A>,
            hook: dispatch::hook::<A>,
            tick: None,
            after_mail: None,
            views: None,
        }
    }

    #[inline]
    pub fn route(&self, message_type: u16) -> Option<Route> {
        self.routes.get(usize::from(message_type)).copied().flatten()
    }

    /// Adds an actor to a column from the state that `version` of the type stored. The type is at version `now`.
    pub fn read_state(&self, column: &mut Column, version: u32, now: u32, state: &[u8]) -> Result<()> {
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
