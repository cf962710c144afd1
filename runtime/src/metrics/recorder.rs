//! Writes a run's metrics to its tables.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{
    continuation::{Checksum, Continuation, Known, Survey, TickRows},
    declare::{AGENT_COLUMNS, AgentMetrics, Sampler, unmeasurable},
    reporter::{Every, Reporter},
    table::{Table, flatten},
};
use crate::{
    base::{
        error::{Error, Result},
        halt::caught,
    },
    files::{FileSet, output::OutputFile},
    state::State,
};

pub(super) type Watcher = Box<dyn FnMut(u64, &str, &Value) + Send>;

/// Follows the leading columns in a world that has a calendar.
const TIME_COLUMN: &str = "time";

type Fields<'a> = &'a [(&'a str, &'a Value)];

/// The rows that a table had when a checkpoint was taken. Checkpoints store it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct WrittenTable {
    is_per_agent: bool,
    checksum: Checksum,
}

/// The checkpoint that a run starts from, as far as its tables are concerned.
pub(crate) struct Resumption {
    /// None if the checkpoint is too old to say.
    pub tables: Option<Vec<WrittenTable>>,
    pub is_fork: bool,
}

/// What a table has rows for.
pub(super) enum Source {
    World(Sampler),
    Agents(Vec<AgentMetrics>),
}

impl Source {
    fn is_per_agent(&self) -> bool {
        matches!(self, Self::Agents(_))
    }

    fn leading_columns(&self) -> &'static [&'static str] {
        if self.is_per_agent() { &AGENT_COLUMNS } else { &["tick"] }
    }

    fn visit_rows(
        &mut self,
        state: &State<'_>,
        has_time: bool,
        mut visit: impl FnMut(Fields<'_>) -> Result<()>,
    ) -> Result<()> {
        let calendar = state.calendar().filter(|_| has_time);
        let time = calendar.map(|calendar| Value::from(calendar.timestamp(state.tick())));
        let time_column = time.is_some().then_some(TIME_COLUMN);
        let types = match self {
            Self::World(sampler) => {
                let values = sampler.sample(state)?;
                let cells = time_column.zip(time.as_ref()).into_iter();
                let cells = cells.chain(values.iter().map(|(name, value)| (name.as_str(), value)));
                return visit(&[("tick", &state.tick().into())].into_iter().chain(cells).collect::<Vec<_>>());
            }
            Self::Agents(types) => types,
        };
        let mut cells: Vec<Value> = Vec::new();
        for AgentMetrics { actors, columns, .. } in types {
            for actor in actors(state) {
                // Bare ids would be numbers in some rows and text in others, which pandas reads as two types.
                let kind = state.type_of(actor).unwrap_or_default();
                cells.extend([state.tick().into(), format!("{kind} {actor}").into(), kind.into()]);
                cells.extend(time.clone());
                for (name, measure) in &*columns {
                    let explain = |error| unmeasurable(error, &format!("{name} of {}", state.describe(actor)), state);
                    cells.push(caught("it", || measure(state, actor)).map_err(explain)?);
                }
                let names =
                    AGENT_COLUMNS.into_iter().chain(time_column).chain(columns.iter().map(|(name, _)| name.as_str()));
                visit(&names.zip(&cells).collect::<Vec<_>>())?;
                cells.clear();
            }
        }
        Ok(())
    }

    fn measure(&mut self, state: &State<'_>, has_time: bool) -> Result<TickRows> {
        let mut rows = TickRows::new(state.tick());
        self.visit_rows(state, has_time, |fields| {
            rows.add(fields.iter().copied());
            Ok(())
        })?;
        Ok(rows)
    }

    fn has_column(&self, column: &str) -> bool {
        self.leading_columns().contains(&column) || column == TIME_COLUMN || self.has_metric(column)
    }

    /// Whether a metric can fill `column`, as `wealth` fills `wealth.mean`.
    fn has_metric(&self, column: &str) -> bool {
        let fills = |name: &str| column.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'));
        match self {
            Self::World(sampler) => sampler.names().any(fills),
            Self::Agents(types) => types.iter().flat_map(|metrics| &metrics.columns).any(|(name, _)| fills(name)),
        }
    }
}

/// One table. Its file is not touched before the first row, so that a run which fails to start leaves the old one alone.
pub(super) struct RecordedTable {
    source: Source,
    /// Not if a metric has the column's name, or the table that it continues was begun without.
    has_time: bool,
    /// None if the rows only go to the watcher.
    path: Option<PathBuf>,
    watcher: Option<Watcher>,
    output: Option<OutputFile>,
    /// Set when a resumed run has started.
    continuation: Option<Continuation>,
    table: Option<Table>,
    /// Of the rows that a resumed run would keep.
    checksum: Checksum,
}

impl RecordedTable {
    pub fn new(source: Source, path: Option<PathBuf>, watcher: Option<Watcher>) -> Self {
        let has_time = !source.has_metric(TIME_COLUMN);
        Self {
            source,
            has_time,
            path,
            watcher,
            output: None,
            continuation: None,
            table: None,
            checksum: Checksum::default(),
        }
    }

    fn plan_continuation(&mut self, state: &State<'_>, interval: Option<u64>, from: &Resumption) -> Result<()> {
        let Some(output) = &self.output else { return Ok(()) };
        let candidates: Vec<Known> = match &from.tables {
            None => vec![Known::Nothing],
            Some(tables) => {
                let alike = tables.iter().filter(|table| table.is_per_agent == self.source.is_per_agent());
                alike.map(|table| Known::Rows(table.checksum)).collect()
            }
        };
        let mut try_as = |known| {
            let mut survey = Survey::new(state.tick(), interval, known);
            Table::read(output, self.source.leading_columns(), &mut |columns, cells| {
                self.has_time &= columns.iter().any(|column| column == TIME_COLUMN);
                survey.visit(columns, cells)
            })?;
            if from.is_fork && survey.has_earlier_rows() {
                return Err(refusal(output, "another seed makes this a fork, which is a run of its own"));
            }
            let measured = if survey.needs_measurement() {
                self.source.measure(state, self.has_time)?
            } else {
                TickRows::default()
            };
            survey.conclude(&measured, |column| self.source.has_column(column)).map_err(|why| refusal(output, &why))
        };
        let mut outcome = try_as(candidates.first().copied().unwrap_or(Known::NotWritten));
        for &known in candidates.iter().skip(1) {
            outcome = outcome.or_else(|_| try_as(known));
        }
        let continuation = outcome?;
        let path = output.path().display();
        if let Continuation::After { kept, is_certain, .. } = continuation {
            self.checksum = kept;
            if !is_certain {
                tracing::warn!("{path} is continued on the strength of its columns, as the checkpoint has no checksum");
            }
        } else if output.file().is_some() {
            tracing::info!("{path} has no rows up to the checkpoint, and begins after tick {}", state.tick());
        }
        self.continuation = Some(continuation);
        Ok(())
    }

    /// Refuses a table that begins after the checkpoint, unless the run's first rows are the same.
    fn check_repeat(&mut self, state: &State<'_>) -> Result<()> {
        let (Some(Continuation::Repeat(stored)), Some(output)) = (&self.continuation, &self.output) else {
            return Ok(());
        };
        if !stored.begin(&self.source.measure(state, self.has_time)?) {
            let why = format!("it begins at tick {}, with rows that are not this run's", stored.tick());
            return Err(refusal(output, &why));
        }
        Ok(())
    }

    /// Keeps the file's first `kept` rows, and shows them to the watcher.
    fn open(&mut self, kept: u64) -> Result<()> {
        self.continuation = None;
        let Some(output) = self.output.take() else { return Ok(()) };
        let leading = self.source.leading_columns();
        if kept == 0 {
            self.table = Some(Table::create_in(&output, leading)?);
            return Ok(());
        }
        let mut rows = 0..kept;
        self.table = Some(Table::resume_in(&output, leading, &mut |columns, cells| {
            let is_kept = rows.next().is_some();
            if is_kept && let Some(watcher) = &mut self.watcher {
                show(watcher, columns.iter().map(String::as_str).zip(cells));
            }
            is_kept
        })?);
        Ok(())
    }

    fn write(&mut self, state: &State<'_>, is_regular: bool) -> Result<()> {
        // If this fails, no checkpoint may vouch for a table with a part of a tick.
        let before = std::mem::take(&mut self.checksum);
        let mut after = before;
        let mut buffer = Vec::new();
        self.open(before.rows())?;
        self.source.visit_rows(state, self.has_time, |fields| {
            if let Some(table) = &mut self.table {
                table.write_fields(fields.iter().copied())?;
                let (columns, cells) = table.last_row();
                after.add(columns, cells, &mut buffer);
            }
            self.watcher.iter_mut().for_each(|watcher| show(watcher, fields.iter().copied()));
            Ok(())
        })?;
        self.checksum = if is_regular { after } else { before };
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        match self.continuation {
            Some(Continuation::After { rows_until_next, .. }) => self.open(rows_until_next)?,
            Some(Continuation::Empty) => self.open(0)?,
            Some(Continuation::Repeat(_)) | None => {}
        }
        self.table.take().map_or(Ok(()), Table::finish)
    }
}

fn refusal(output: &OutputFile, why: &str) -> Error {
    let path = Table::path_read(output);
    Error::input(format!("cannot continue {}: {why}; name another file, or remove it", path.display()))
}

/// Gives the watcher the cells of a row, whose first field is the tick.
fn show<'a>(watcher: &mut Watcher, mut fields: impl Iterator<Item = (&'a str, &'a Value)>) {
    let Some(tick) = fields.next().and_then(|(_, tick)| tick.as_u64()) else { return };
    for (name, value) in fields {
        flatten(name, value, &mut |name, cell| watcher(tick, name, cell));
    }
}

/// The tables of one [`Recording`](super::Recording).
pub(crate) struct Recorder {
    tables: Vec<RecordedTable>,
    interval: Option<u64>,
    follows_forks: bool,
}

impl Recorder {
    pub(super) fn new(tables: Vec<RecordedTable>, every: Every, follows_forks: bool) -> Self {
        let interval = if let Every::Ticks(ticks) = every { Some(ticks) } else { None };
        Self { tables, interval, follows_forks }
    }

    /// Makes its files outputs of the run.
    pub fn lock(&mut self, files: &FileSet) -> Result<()> {
        for table in &mut self.tables {
            let writer = if table.source.is_per_agent() { "the metrics per agent" } else { "the metrics" };
            table.output = table.path.as_ref().map(|path| Table::lock(files, writer, path)).transpose()?;
        }
        Ok(())
    }

    /// Refuses, before any of them changes, tables that are not of the run that resumes with `state`.
    pub fn plan_continuation(&mut self, state: &State<'_>, from: &Resumption) -> Result<()> {
        let from = Resumption { tables: from.tables.clone(), is_fork: from.is_fork && !self.follows_forks };
        let planned = self.tables.iter_mut().try_for_each(|table| table.plan_continuation(state, self.interval, &from));
        planned.inspect_err(|_| self.abandon())
    }

    /// Leaves the files that it has not opened as they are.
    pub fn abandon(&mut self) {
        self.tables.iter_mut().for_each(|table| table.continuation = None);
    }

    /// What a checkpoint needs to know these tables again.
    pub fn written(&self) -> impl Iterator<Item = WrittenTable> {
        let begun = self.tables.iter().filter(|table| table.checksum.rows() > 0);
        begun.map(|table| WrittenTable { is_per_agent: table.source.is_per_agent(), checksum: table.checksum })
    }
}

impl Reporter for Recorder {
    fn report(&mut self, state: &State<'_>) -> Result<()> {
        let checked = self.tables.iter_mut().try_for_each(|table| table.check_repeat(state));
        checked.inspect_err(|_| self.abandon())?;
        // A run also measures the tick that it stops at, which one that goes straight through would not.
        let is_regular = self.interval.is_none_or(|ticks| state.tick().is_multiple_of(ticks));
        let outcomes: Vec<_> = self.tables.iter_mut().map(|table| table.write(state, is_regular)).collect();
        outcomes.into_iter().collect()
    }

    fn flush(&mut self) -> Result<()> {
        self.tables.iter_mut().filter_map(|table| table.table.as_mut()).try_for_each(Table::flush)
    }

    fn finish(&mut self) -> Result<()> {
        let outcomes: Vec<_> = self.tables.drain(..).map(|mut table| table.finish()).collect();
        outcomes.into_iter().collect()
    }
}
