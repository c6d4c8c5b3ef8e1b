"""Tables of packets, frames and links that a run stores on request, as Parquet files."""
