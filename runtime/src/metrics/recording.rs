//! Metrics on their way to tables.

use std::path::PathBuf;

use serde_json::Value;

use super::{
    declare::Declared,
    number::as_number,
    recorder::{RecordedTable, Recorder, Source, Watcher},
    reporter::Every,
    table::Table,
};
use crate::base::error::{Error, Result};

/// Where a run's metrics go.
///
/// A resumed run continues its own tables, from which it drops all that follows its checkpoint. It refuses those of
/// another run, and any that would have a gap. A fork is another run.
///
/// ```
/// # use lockstep_runtime::prelude::*;
/// use lockstep_runtime::metrics::Recording;
///
/// # #[state] struct Tree { height: u32 }
/// # #[actor] impl Tree { fn grow(&mut self, _: Tick, _: &mut Sim<Self>) { self.height += 1 } }
/// # let folder = tempfile::tempdir().unwrap();
/// # let [forest, trees] = ["forest.csv", "trees.csv"].map(|name| folder.path().join(name));
/// let mut world = Builder::new(Options::new().ticks(1));
/// world.spawn(Tree { height: 5 });
/// world.metric("wood", |state| state.actors::<Tree>().map(|(_, tree)| tree.height).sum::<u32>());
/// world.agent_metric("height", |tree: &Tree| tree.height);
/// world.record_metrics(Recording::new().world(&forest).agents(&trees))?;
/// world.start()?.run()?;
///
/// let read = |path| std::fs::read_to_string(path).unwrap();
/// assert_eq!(read(forest), "tick,wood,actors,messages\n0,5,1,0\n1,6,1,0\n");
/// assert_eq!(read(trees), "tick,actor,type,height\n0,Tree 0,Tree,5\n1,Tree 0,Tree,6\n");
/// # Ok::<(), Error>(())
/// ```
#[derive(Default)]
#[must_use]
pub struct Recording {
    world: Option<PathBuf>,
    agents: Option<PathBuf>,
    watcher: Option<Watcher>,
    follows_forks: bool,
}

impl Recording {
    /// A recording that goes nowhere yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Writes a row for each measured tick to a CSV or Parquet file.
    pub fn world(self, path: impl Into<PathBuf>) -> Self {
        Self { world: Some(path.into()), ..self }
    }

    /// Writes a row for each agent at each measured tick to a CSV or Parquet file.
    pub fn agents(self, path: impl Into<PathBuf>) -> Self {
        Self { agents: Some(path.into()), ..self }
    }

    /// Calls `watcher` with the tick, column and value of each number in the world's table, earlier rows included.
    pub fn watch(self, mut watcher: impl FnMut(u64, &str, f64) + Send + 'static) -> Self {
        self.watch_cells(move |tick, name, cell| as_number(cell).into_iter().for_each(|cell| watcher(tick, name, cell)))
    }

    /// As [`watch`](Self::watch), for every cell. In earlier rows a list is its JSON text.
    #[doc(hidden)]
    pub fn watch_cells(self, watcher: impl FnMut(u64, &str, &Value) + Send + 'static) -> Self {
        Self { watcher: Some(Box::new(watcher)), ..self }
    }

    /// Lets a fork continue the tables, for a run that also replaces the checkpoint that it forks from.
    #[doc(hidden)]
    pub fn following_forks(self) -> Self {
        Self { follows_forks: true, ..self }
    }

    /// What writes the tables, and how often, unless there are none.
    pub(crate) fn recorder(self, declared: &mut Declared) -> Result<Option<(Every, Recorder)>> {
        let Self { world, agents, watcher, follows_forks } = self;
        world.iter().chain(&agents).try_for_each(|path| Table::check_name(path))?;
        if agents.is_some() && !declared.has_agent_metrics() {
            return Err(Error::input("this world has no metrics per agent; add some with `Builder::agent_metric`"));
        }
        let sampler = declared.sampler();
        let every = sampler.every();
        let mut tables = Vec::new();
        if world.is_some() || watcher.is_some() {
            tables.push(RecordedTable::new(Source::World(sampler), world, watcher));
        }
        if agents.is_some() {
            tables.push(RecordedTable::new(Source::Agents(declared.take_agent_metrics()), agents, None));
        }
        Ok((!tables.is_empty()).then(|| (every, Recorder::new(tables, every, follows_forks))))
    }
}
