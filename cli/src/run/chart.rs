//! The plot of a run's metrics.

use std::{
    path::Path,
    sync::{Arc, Mutex, PoisonError},
};

use lockstep_runtime::{
    Result,
    files::{FileSet, OutputFile},
    metrics::Recording,
};

use crate::plot::{Panel, Plot, Series};

/// Each metric so far, and where to draw them.
pub(super) struct Chart {
    world: &'static str,
    output: Option<OutputFile>,
    lines: Arc<Mutex<Vec<(String, Series)>>>,
}

impl Chart {
    pub fn new(world: &'static str, path: Option<&Path>, files: &FileSet) -> Result<Self> {
        let output = path.map(|path| Plot::lock(files, "--plot", path)).transpose()?;
        Ok(Self { world, output, lines: Arc::default() })
    }

    pub fn follow(&self, recording: Recording) -> Recording {
        if self.output.is_none() {
            return recording;
        }
        let lines = self.lines.clone();
        recording.watch(move |tick, name, value| {
            let mut lines = lines.lock().unwrap_or_else(PoisonError::into_inner);
            match lines.iter_mut().find(|(known, _)| known == name) {
                Some((_, series)) => series.push(tick as f64, value),
                None => lines.push((name.to_owned(), Series::new(parts(name).1).points([(tick as f64, value)]))),
            }
        })
    }

    pub fn save(self, seed: u64) -> Result<()> {
        let Some(output) = self.output else { return Ok(()) };
        let lines = self.lines.lock().unwrap_or_else(PoisonError::into_inner);
        if lines.is_empty() && output.has_contents() {
            tracing::warn!("nothing was measured, so {} is left as it was", output.path().display());
            return Ok(());
        }
        let mut panels: Vec<Vec<&(String, Series)>> = Vec::new();
        for line in lines.iter() {
            match panels.iter_mut().find(|panel| parts(&panel[0].0).0 == parts(&line.0).0) {
                Some(panel) => panel.push(line),
                None => panels.push(vec![line]),
            }
        }
        let panels = panels.iter().map(|lines| {
            let label = if lines.len() == 1 { &lines[0].0 } else { parts(&lines[0].0).0 };
            lines.iter().map(|(_, series)| series.clone()).fold(Panel::new("tick", label), Panel::series)
        });
        panels.fold(Plot::new(format!("{}, seed {seed}", self.world)), Plot::panel).save_in(&output)
    }
}

/// `wealth.mean` is the line `mean` in the panel `wealth`.
fn parts(name: &str) -> (&str, &str) {
    name.split_once('.').unwrap_or((name, name))
}
