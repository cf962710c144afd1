//! Tables of measurements, streamed to CSV or Parquet.
