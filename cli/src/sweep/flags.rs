//! The flags that `sweep` and `optimise` share.

use std::path::PathBuf;

use lockstep_runtime::{Result, files::FileSet};

use super::{
    experiments::{ExperimentFlags, File},
    runner::RunnerFlags,
    subject::Subject,
};
use crate::{base::catalog::Catalog, flags::choice::Choice};

#[derive(clap::Args)]
pub(super) struct SharedFlags {
    #[command(flatten)]
    pub choice: Choice,
    /// Go on from this checkpoint in every run, each with its own parameters and seed
    #[arg(long, value_name = "FILE")]
    from: Option<PathBuf>,
    #[command(flatten)]
    pub experiments: ExperimentFlags,
    /// The table, CSV or Parquet, with a row for each run [default: sweep.csv, or for a search optimise.csv]
    #[arg(short, long, value_name = "FILE")]
    pub out: Option<PathBuf>,
    /// Draw the results as SVG or PNG [default for a search: beside the table, as NAME.svg]
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    /// The level of the confidence intervals
    #[arg(long, value_name = "LEVEL", default_value = "0.95", value_parser = level)]
    pub confidence: f64,
    /// Print JSON, an object a line: for each point of a sweep, or for a search's constraints and then its winner
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub runner: RunnerFlags,
}

impl SharedFlags {
    pub fn subject(&self, catalog: &Catalog) -> Result<Subject> {
        Subject::new(&self.choice, self.from.as_ref(), catalog)
    }

    /// The files that no output may replace, with those that are `named` by the runs.
    pub fn inputs(&self, subject: &Subject, named: Vec<PathBuf>, experiments: Option<&File>) -> Result<FileSet> {
        let files = self.choice.inputs(subject.schema(), subject.base())?;
        named
            .iter()
            .map(PathBuf::as_path)
            .chain(experiments.map(File::path))
            .try_for_each(|path| files.add_input(path))?;
        Ok(files)
    }
}

fn level(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|level| *level > 0.0 && *level < 1.0).ok_or("it must be above 0 and below 1, as 0.95 is")
}
