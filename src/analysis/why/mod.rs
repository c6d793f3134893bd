//! Why one row got its verdict.

mod explainer;
mod outline;
mod trace;

pub use explainer::Explainer;
pub use trace::Why;
