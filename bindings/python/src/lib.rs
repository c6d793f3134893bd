//! `rulejit._native`, which only the Python package in `python/rulejit` uses.

mod arrow;
mod dicts;
mod errors;
mod extensions;
mod interrupts;
mod keys;
mod matches;
mod periods;
mod pipeline;
mod pyarrow;
mod rules;
mod sources;
mod values;
mod verdicts;

/// The engine behind the `rulejit` package. Nothing in it is public.
#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        arrow::Exported,
        extensions::Registry,
        matches::Results,
        pipeline::Stages,
        rules::Rules,
        sources::{Settings, read_source},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
