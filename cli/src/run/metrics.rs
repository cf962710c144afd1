//! `--metrics` and `--plot`.

use std::path::PathBuf;

use lockstep_runtime::{Builder, Result, files::FileSet, metrics::Recording, time::When};

use super::chart::Chart;
use crate::flags::time::{interval, ticks_of};

#[derive(clap::Args)]
#[command(next_help_heading = "Metrics")]
pub(super) struct Metrics {
    /// Write the world's metrics to NAME.csv or NAME.parquet, and any per agent to NAME.agents.csv or .parquet
    #[arg(long, value_name = "FILE")]
    metrics: Option<PathBuf>,
    /// Write the metrics per agent here instead
    #[arg(long, value_name = "FILE")]
    agent_metrics: Option<PathBuf>,
    /// Write no metrics per agent
    #[arg(long, conflicts_with = "agent_metrics")]
    no_agent_metrics: bool,
    /// Measure at each multiple of N ticks, or of a duration [default: the world's own interval, or each tick in which something happens]
    #[arg(long, value_name = "N", value_parser = interval)]
    metrics_every: Option<When>,
    /// Draw the world's metrics as SVG or PNG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
}

impl Metrics {
    /// A name without an extension, such as `/dev/stdout`, has no place beside it.
    fn beside(&self) -> Option<PathBuf> {
        let path = self.metrics.as_ref().filter(|_| !self.no_agent_metrics)?;
        Some(path.with_extension("agents").with_added_extension(path.extension()?))
    }

    pub fn attach(&self, builder: &mut Builder, world: &'static str, files: &FileSet) -> Result<Chart> {
        let chart = Chart::new(world, self.plot.as_deref(), builder, files)?;
        let every = ticks_of("--metrics-every", self.metrics_every, builder.calendar())?;
        if self.metrics.is_none() && self.agent_metrics.is_none() && self.plot.is_none() {
            return Ok(chart);
        }
        let mut recording = chart.follow(Recording::new());
        let agents = self.agent_metrics.clone().or_else(|| self.beside().filter(|_| builder.has_agent_metrics()));
        if let Some(path) = &self.metrics {
            files.add_output("--metrics", path)?;
            recording = recording.world(path);
        }
        if let Some(path) = agents {
            files.add_output("--agent-metrics", &path)?;
            if self.agent_metrics.is_none() {
                tracing::info!("the metrics per agent go to {}", path.display());
            }
            recording = recording.agents(path);
        }
        if let Some(ticks) = every {
            builder.metrics_every(ticks);
        }
        builder.record_metrics(recording)?;
        Ok(chart)
    }
}
