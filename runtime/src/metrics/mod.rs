//! Tables of measurements, streamed to CSV or Parquet.

mod csv_file;
#[cfg(feature = "parquet")]
mod parquet_file;
mod table;
#[cfg(test)]
mod tests;

pub use table::{Table, flatten};
