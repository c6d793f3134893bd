//! A rule engine that compiles rules to native code over Arrow record batches.
//!
//! Put rules in a [`RuleSet`], compile them for a schema with a [`Compiler`], and evaluate batches
//! with the [`Program`]:
//!
//! ```
//! use rulejit::arrow_array::record_batch;
//! use rulejit::{Compiler, RuleSet};
//!
//! let batch = record_batch!(
//!     ("age", Int64, [Some(34), Some(15), None]),
//!     ("country", Utf8, ["NO", "NO", "KP"])
//! )?;
//! let rules = RuleSet::named(
//!     "rule adult: age >= 18
//!      rule deny (priority 0): country IN ['KP']
//!      rule allow (priority 1): adult",
//! );
//! let program = Compiler::new().compile(&rules, &batch.schema())?;
//! let matches = program.evaluate(&batch)?;
//!
//! let name = |output: u32| program.outputs()[output as usize].name();
//! let verdicts: Vec<_> = matches.first().unwrap().iter().map(|winner| winner.map(name)).collect();
//! assert_eq!(verdicts, [Some("allow"), None, Some("deny")]);
//! assert_eq!(matches.filter(&batch)?.num_rows(), 2);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! For one request at a time see [`Record`], and for your own functions and operators see
//! [`Extensions`].

mod analysis;
mod check;
mod column;
mod diagnostic;
mod engine;
mod exec;
mod front;
mod host;
mod interpret;
mod ir;
mod jit;
mod kernels;
mod ops;
mod optimize;
mod plan;
mod project;
mod scalar;
mod schema;
mod settings;
mod types;

#[cfg(feature = "io")]
pub mod io;

#[cfg(feature = "oml")]
pub mod oml;

#[cfg(feature = "oml")]
mod pipeline;

#[cfg(feature = "wpl")]
pub mod wpl;

pub use {arrow_array, arrow_buffer, arrow_schema, serde_json};

pub use analysis::diff::{Change, Changes, Sample};
pub use analysis::findings::{Finding, FindingKind};
pub use analysis::why::Why;
pub use analysis::{Diff, Explainer, Stages};
pub use diagnostic::{Diagnostic, Error, ErrorKind, Location, Result, Source, Violation};
pub use engine::{Compiler, Evaluated, Hits, ProgramCache, Reloadable, Version};
pub use exec::{
    BadLine, FieldHandle, JsonLines, Matches, Output, Program, Record, Scratch, Verdict,
};
pub use front::{Expr, IntoExpr, Operators, Rule, RuleSet, call, field, list, lit, rule};
pub use host::{CallbackError, Extensions, Function, Operator, Type, Value};

#[cfg(feature = "oml")]
pub use pipeline::{Counts, Pipeline, PipelineBuilder, Processed};
pub use plan::Tuning;
pub use schema::DeclaredSchema;
pub use settings::{Aggregate, Engine, Limits, Missing, Mode, Order};
