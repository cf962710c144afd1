//! Line charts as SVG or PNG, drawn with an embedded font.
//!
//! ```
//! use lockstep_cli::plot::{Panel, Plot, Series};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("reward.png");
//! let reward = Series::new("mean").points([(0.0, 1.5), (1.0, 4.0), (2.0, 4.5)]);
//! Plot::new("Training").panel(Panel::new("iteration", "reward").series(reward)).save(&path)?;
//! # Ok::<(), lockstep_runtime::Error>(())
//! ```

#![cfg_attr(not(feature = "plot"), allow(dead_code))]

#[cfg(feature = "plot")]
mod axis;
#[cfg(feature = "plot")]
mod draw;
#[cfg(feature = "plot")]
mod marks;
mod panel;
mod series;
#[cfg(all(test, feature = "plot"))]
mod tests;

use std::path::Path;

use lockstep_runtime::{
    Error, Result,
    files::{FileSet, OutputFile},
};
pub use panel::Panel;
pub(crate) use panel::Scale;
pub use series::Series;
pub(crate) use series::Style;

/// More panels than this make a picture that nobody can read.
const MOST_PANELS: usize = 24;

/// A picture of one or more panels.
#[derive(Clone, Debug)]
#[must_use]
pub struct Plot {
    title: String,
    panels: Vec<Panel>,
}

impl Plot {
    /// A plot with no panels yet.
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), panels: Vec::new() }
    }

    /// Adds a panel.
    pub fn panel(mut self, panel: Panel) -> Self {
        self.panels.push(panel);
        self
    }

    /// Refuses a path that [`save`](Self::save) would, so that a long run need not find out at its end.
    pub fn check_name(path: &Path) -> Result<()> {
        Self::lock(&FileSet::default(), "the plot", path).map(drop)
    }

    /// Makes a plot's file an output of `writer`.
    pub(crate) fn lock(files: &FileSet, writer: &str, path: &Path) -> Result<OutputFile> {
        renderer(path)?;
        files.lock_output(writer, path)
    }

    /// Draws it as SVG or PNG, according to the file name.
    pub fn save(&self, path: &Path) -> Result<()> {
        self.save_in(&Self::lock(&FileSet::default(), "the plot", path)?)
    }

    pub(crate) fn save_in(&self, output: &OutputFile) -> Result<()> {
        let path = output.path();
        let (shown, hidden) = self.panels.split_at(self.panels.len().min(MOST_PANELS));
        if !hidden.is_empty() {
            tracing::warn!("{} shows the first {MOST_PANELS} of {} panels", path.display(), self.panels.len());
        }
        for panel in shown {
            let count: u64 = panel.series.iter().map(Series::not_finite).sum();
            if count > 0 {
                let label = &panel.y_label;
                tracing::warn!("{} leaves out {count} values of {label} that are infinite or NaN", path.display());
            }
        }
        let bytes = renderer(path)?(&self.title, shown);
        let bytes = bytes.map_err(|cause| Error::system(format!("cannot draw {}: {cause}", path.display())))?;
        output.replace(&bytes)
    }
}

type Drawn = Result<Vec<u8>, Box<dyn std::error::Error>>;

fn renderer(path: &Path) -> Result<fn(&str, &[Panel]) -> Drawn> {
    let refuse = |remedy| Err(Error::input(format!("cannot draw a plot in {}: {remedy}", path.display())));
    match crate::base::files::extension(path).as_str() {
        #[cfg(feature = "plot")]
        "svg" => Ok(draw::svg),
        #[cfg(feature = "plot")]
        "png" => Ok(draw::png),
        _ if cfg!(feature = "plot") => refuse("end its name with .svg or .png"),
        _ => refuse("this build lacks the `plot` feature of lockstep-cli; turn it on"),
    }
}
