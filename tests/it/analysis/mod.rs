//! The tools for rule authors.

mod diff;
mod findings;
mod schemaless;
mod why;
