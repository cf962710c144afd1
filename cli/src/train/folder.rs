//! The files of a training's folder.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
};

use lockstep_models::train::Models;
use lockstep_runtime::{
    Checkpoint, Error, Result,
    files::{FileSet, OutputFile},
    params::Values,
    text,
};

use crate::plot::{Panel, Plot, Series};

pub(super) const STATE: &str = "state.ckpt";
/// The model to run, without its extension.
pub(super) const MODEL: &str = "model";
const CURVES: &str = "curves.csv";

/// These columns count, and are no curves.
const COUNTERS: [&str; 5] = ["tick", "iteration", "steps", "actors", "messages"];

pub(super) struct Folder {
    /// Of what is trained.
    name: &'static str,
    state: OutputFile,
    models: BTreeMap<String, OutputFile>,
    plot: OutputFile,
    /// The run writes this itself.
    curves: PathBuf,
}

impl Folder {
    pub fn lock(path: &Path, name: &'static str, models: &[String], files: &FileSet) -> Result<Self> {
        fs::create_dir_all(path).map_err(|cause| Error::writing(path, &cause))?;
        let lock = |file: &str| files.lock_output("--out", &path.join(file));
        let curves = path.join(CURVES);
        files.add_output("--out", &curves)?;
        let state = lock(STATE)?;
        let models = models.iter().map(|model| Ok((model.clone(), lock(&format!("{model}.onnx"))?)));
        Ok(Self { name, state, models: models.collect::<Result<_>>()?, plot: lock("curves.svg")?, curves })
    }

    pub fn curves(&self) -> &Path {
        &self.curves
    }

    pub fn model(&self) -> &Path {
        self.models[MODEL].path()
    }

    pub fn save(&self, checkpoint: &Checkpoint, models: &Models) -> Result<()> {
        self.state.replace(&checkpoint.to_bytes()?)?;
        self.write_models(models)?;
        let rows = if cfg!(feature = "plot") { self.read_curves()? } else { Vec::new() };
        if rows.is_empty() { Ok(()) } else { plot(self.name, &rows).save_in(&self.plot) }
    }

    pub fn write_models(&self, models: &Models) -> Result<()> {
        models.0.iter().try_for_each(|(name, model)| self.models[name].replace(model.bytes()))
    }

    /// The figures of each iteration, also of those before a resume. What is no number is null.
    pub fn read_curves(&self) -> Result<Vec<Values>> {
        // A resumed training that has measured nothing yet may have no curves.
        if !self.curves.metadata().is_ok_and(|file| file.len() > 0) {
            return Ok(Vec::new());
        }
        let table = text::Table::parse_any(CURVES, &text::read(&self.curves)?)?;
        let mut rows = table.rows();
        let header: Vec<&str> = rows.next().iter().flat_map(|row| row.cells()).collect();
        let figure = |(name, cell): (&&str, &str)| (name.to_string(), cell.parse::<f64>().ok().into());
        Ok(rows.map(|row| header.iter().zip(row.cells()).map(figure).collect()).collect())
    }
}

/// The iteration of some figures, and those that make curves.
pub(super) fn curve_point(figures: &Values) -> (u64, Values) {
    let iteration = figures.get("iteration").and_then(serde_json::Value::as_f64).unwrap_or(0.0);
    (iteration as u64, figures.clone().into_iter().filter(|(name, _)| !COUNTERS.contains(&name.as_str())).collect())
}

/// `return.chasers` is the line `chasers` in the panel `return`.
fn plot(title: &str, rows: &[Values]) -> Plot {
    let points: Vec<_> = rows.iter().map(curve_point).collect();
    let names: Vec<_> = points[0].1.keys().map(|name| (name, name.split_once('.').unwrap_or((name, name)))).collect();
    let panels = names.chunk_by(|(_, (one, _)), (_, (other, _))| one == other).map(|lines| {
        let series = lines.iter().map(|&(name, (_, line))| {
            let point = |(iteration, row): &(u64, Values)| Some((*iteration as f64, row.get(name)?.as_f64()?));
            Series::new(line).points(points.iter().filter_map(point))
        });
        let (_, (panel, _)) = lines[0];
        series.fold(Panel::new("iteration", panel), Panel::series)
    });
    panels.fold(Plot::new(format!("Training {title}")), Plot::panel)
}
