//! The tools for rule authors.

mod diff;
mod findings;
mod why;
