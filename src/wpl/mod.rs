//! WPL: raw log lines to record batches.
