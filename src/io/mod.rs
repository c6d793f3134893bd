//! Files to record batches and back.
