//! OML: transforms of record batches.
