//! Metrics on their way to tables.

use std::path::PathBuf;

use serde_json::Value;

use super::{
    Sampler, Table,
    declare::{AgentMetrics, unmeasurable},
    flatten,
};
use crate::{Builder, Error, Every, Reporter, Result, State, engine::fault::caught};

pub(super) const AGENT_COLUMNS: [&str; 3] = ["tick", "actor", "type"];

type Watcher = Box<dyn FnMut(u64, &str, f64) + Send>;

/// Where a run's metrics go. A resumed run continues the tables, from which it drops all that follows its checkpoint.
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
    pub fn watch(self, watcher: impl FnMut(u64, &str, f64) + Send + 'static) -> Self {
        Self { watcher: Some(Box::new(watcher)), ..self }
    }
}

impl Builder {
    /// Records the metrics and results that the world has been given so far.
    pub fn record_metrics(&mut self, recording: Recording) -> Result<()> {
        let Recording { world, agents, watcher } = recording;
        world.iter().chain(&agents).try_for_each(|path| Table::check_name(path))?;
        if agents.is_some() && !self.has_agent_metrics() {
            return Err(Error::input("this world has no metrics per agent; add some with `Builder::agent_metric`"));
        }
        let (sampler, resumed_at) = (self.sampler(), self.resumed_at());
        let every = sampler.every();
        let file = |path| LazyTable { path, resumed_at, every, table: None };
        if agents.is_some() {
            let types = std::mem::take(&mut self.metrics.agents);
            self.add_reporter(every, AgentRows { types, file: file(agents) });
        }
        if world.is_some() || watcher.is_some() {
            let watcher = watcher.unwrap_or_else(|| Box::new(|_, _, _| {}));
            self.add_reporter(every, WorldRows { sampler, file: file(world), watcher });
        }
        Ok(())
    }
}

/// A table that is not touched before its first row, so that a run which fails to start leaves the old one alone.
struct LazyTable {
    path: Option<PathBuf>,
    resumed_at: Option<u64>,
    every: Every,
    table: Option<Table>,
}

impl LazyTable {
    fn open(&mut self, leading: &[&str], watcher: &mut dyn FnMut(u64, &str, f64)) -> Result<Option<&mut Table>> {
        // An earlier run also measured the tick that it stopped at, which one that went straight through would not have.
        let is_extra = |tick: u64| matches!(self.every, Every::Ticks(ticks) if !tick.is_multiple_of(ticks));
        let last_kept = self.resumed_at.map(|tick| tick - u64::from(is_extra(tick)));
        self.open_up_to(last_kept, leading, watcher)?;
        Ok(self.table.as_mut())
    }

    fn open_up_to(
        &mut self,
        last: Option<u64>,
        leading: &[&str],
        watcher: &mut dyn FnMut(u64, &str, f64),
    ) -> Result<()> {
        let Some(path) = self.path.take() else { return Ok(()) };
        self.table = Some(match last {
            None => Table::create(&path, leading)?,
            Some(last) => Table::resume(&path, leading, |columns, cells| {
                let Some(tick) = cells.first().and_then(Value::as_u64).filter(|&tick| tick <= last) else {
                    return false;
                };
                columns.iter().zip(cells).skip(1).for_each(|(name, cell)| show(watcher, tick, name, cell));
                true
            })?,
        });
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        self.table.as_mut().map_or(Ok(()), Table::flush)
    }

    fn finish(&mut self, leading: &[&str], watcher: &mut dyn FnMut(u64, &str, f64)) -> Result<()> {
        if self.resumed_at.is_some() {
            self.open_up_to(self.resumed_at, leading, watcher)?;
        }
        self.table.take().map_or(Ok(()), Table::finish)
    }
}

fn show(watcher: &mut dyn FnMut(u64, &str, f64), tick: u64, name: &str, value: &Value) {
    flatten(name, value, &mut |name, cell| {
        if let Some(number) = cell.as_f64().or(cell.as_bool().map(f64::from)) {
            watcher(tick, name, number);
        }
    });
}

struct WorldRows {
    sampler: Sampler,
    file: LazyTable,
    watcher: Watcher,
}

impl Reporter for WorldRows {
    fn report(&mut self, state: &State<'_>) -> Result<()> {
        let (tick, values) = (state.tick(), self.sampler.sample(state)?);
        if let Some(table) = self.file.open(&["tick"], &mut self.watcher)? {
            let cells = values.iter().map(|(name, value)| (name.as_str(), value));
            table.write_fields([("tick", &tick.into())].into_iter().chain(cells))?;
        }
        values.iter().for_each(|(name, value)| show(&mut self.watcher, tick, name, value));
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        self.file.flush()
    }

    fn finish(&mut self) -> Result<()> {
        self.file.finish(&["tick"], &mut self.watcher)
    }
}

struct AgentRows {
    types: Vec<AgentMetrics>,
    file: LazyTable,
}

impl Reporter for AgentRows {
    fn report(&mut self, state: &State<'_>) -> Result<()> {
        let Some(table) = self.file.open(&AGENT_COLUMNS, &mut |_, _, _| {})? else { return Ok(()) };
        let mut cells: Vec<Value> = Vec::new();
        for AgentMetrics { actors, columns, .. } in &self.types {
            for actor in actors(state) {
                // Bare ids would be numbers in some rows and text in others, which pandas reads as two types.
                let kind = state.type_of(actor).unwrap_or_default();
                cells.extend([state.tick().into(), format!("{kind} {actor}").into(), kind.into()]);
                for (name, measure) in columns {
                    let explain = |error| unmeasurable(error, &format!("{name} of {}", state.describe(actor)), state);
                    cells.push(caught("it", || measure(state, actor)).map_err(explain)?);
                }
                let names = AGENT_COLUMNS.into_iter().chain(columns.iter().map(|(name, _)| name.as_str()));
                table.write_fields(names.zip(&cells))?;
                cells.clear();
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        self.file.flush()
    }

    fn finish(&mut self) -> Result<()> {
        self.file.finish(&AGENT_COLUMNS, &mut |_, _, _| {})
    }
}
