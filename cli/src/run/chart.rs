//! The plot of a run's metrics.

use std::{
    path::Path,
    sync::{Arc, Mutex, PoisonError},
};

use lockstep_runtime::{
    Builder, Result,
    files::{FileSet, OutputFile},
    metrics::{Recording, as_duration, as_number},
    time::Units,
};
use serde_json::Value;

use super::own_chart::OwnChart;
use crate::plot::{Panel, Plot, Scale, Series};

/// Each metric so far, and where to draw them.
pub(super) struct Chart {
    world: &'static str,
    output: Option<OutputFile>,
    time: Scale,
    drawn: Arc<Mutex<Drawn>>,
}

struct Drawn {
    own: Vec<OwnChart>,
    /// The metrics that are in none of those.
    lines: Vec<Line>,
}

struct Line {
    name: String,
    is_duration: bool,
    series: Series,
}

impl Chart {
    pub fn new(world: &'static str, path: Option<&Path>, builder: &Builder, files: &FileSet) -> Result<Self> {
        let output = path.map(|path| Plot::lock(files, "--plot", path)).transpose()?;
        let time = builder.calendar().cloned().map_or(Scale::Plain, Scale::Ticks);
        let own = builder.charts().iter().map(OwnChart::new).collect();
        Ok(Self { world, output, time, drawn: Arc::new(Mutex::new(Drawn { own, lines: Vec::new() })) })
    }

    pub fn follow(&self, recording: Recording) -> Recording {
        if self.output.is_none() {
            return recording;
        }
        let drawn = self.drawn.clone();
        recording.watch_cells(move |tick, name, cell| {
            drawn.lock().unwrap_or_else(PoisonError::into_inner).add(tick, name, cell);
        })
    }

    pub fn save(self, seed: u64) -> Result<()> {
        let Some(output) = self.output else { return Ok(()) };
        let Drawn { own, lines } = &mut *self.drawn.lock().unwrap_or_else(PoisonError::into_inner);
        if lines.is_empty() && output.has_contents() {
            tracing::warn!("nothing was measured, so {} is left as it was", output.path().display());
            return Ok(());
        }
        let mut groups: Vec<Vec<&Line>> = Vec::new();
        for line in lines.iter() {
            match groups.iter_mut().find(|group| group[0].panel() == line.panel()) {
                Some(group) => group.push(line),
                None => groups.push(vec![line]),
            }
        }
        // Not all panels may fit, and the deeper ones are details.
        groups.sort_by_key(|group| group[0].panel().0.matches('.').count());
        let x_label = if matches!(self.time, Scale::Plain) { "tick" } else { "time" };
        let over_time = |y_label: &str| Panel::new(x_label, y_label).x_scale(self.time.clone());
        let panels = groups.iter().map(|group| {
            let (name, is_duration) = group[0].panel();
            let panel = over_time(if group.len() == 1 { &group[0].name } else { name });
            let panel = panel.y_scale(if is_duration { Scale::Seconds } else { Scale::Plain });
            group.iter().map(|line| line.series.clone()).fold(panel, Panel::series)
        });
        let panels = own.drain(..).map(|chart| chart.panel(over_time)).chain(panels);
        panels.fold(Plot::new(format!("{}, seed {seed}", self.world)), Plot::panel).save_in(&output)
    }
}

impl Drawn {
    fn add(&mut self, tick: u64, name: &str, cell: &Value) {
        let mut is_shown = false;
        for chart in &mut self.own {
            is_shown |= chart.add(tick, name, cell);
        }
        let seconds = as_duration(cell).map(|duration| duration / 1.seconds());
        let Some(value) = seconds.or(as_number(cell)).filter(|_| !is_shown) else { return };
        let place = self.lines.iter().position(|line| line.name == name).unwrap_or_else(|| {
            let series = Series::new(parts(name).1);
            self.lines.push(Line { name: name.to_owned(), is_duration: seconds.is_some(), series });
            self.lines.len() - 1
        });
        self.lines[place].series.push(tick as f64, value);
    }
}

impl Line {
    /// Durations share no axis with plain numbers.
    fn panel(&self) -> (&str, bool) {
        (parts(&self.name).0, self.is_duration)
    }
}

/// `wealth.mean` is the line `mean` in the panel `wealth`.
fn parts(name: &str) -> (&str, &str) {
    name.rsplit_once('.').unwrap_or((name, name))
}
