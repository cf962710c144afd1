//! Tables of measurements, streamed to CSV or Parquet.

pub(crate) mod agents;
mod chart;
mod continuation;
mod csv_file;
pub(crate) mod declare;
mod number;
#[cfg(feature = "parquet")]
mod parquet_file;
pub(crate) mod probe;
pub(crate) mod recorder;
mod recording;
pub(crate) mod reporter;
mod sink;
mod table;
#[cfg(test)]
mod tests;

pub use agents::agents;
pub use chart::{Chart, ChartKind, ChartSeries};
pub use declare::Sampler;
#[doc(hidden)]
pub use number::{as_duration, as_number, from_number};
#[doc(hidden)]
pub use probe::Probe;
pub use recording::Recording;
pub use table::{Table, flatten};
