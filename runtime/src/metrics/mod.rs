//! Tables of measurements, streamed to CSV or Parquet.

mod csv_file;
mod declare;
#[cfg(feature = "parquet")]
mod parquet_file;
mod recording;
mod table;
#[cfg(test)]
mod tests;

pub(crate) use declare::Declared;
pub use declare::Sampler;
pub use recording::Recording;
pub use table::{Table, flatten};
