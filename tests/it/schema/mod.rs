//! Declared schemas, and the validation of input against them.

mod arrow;
#[cfg(feature = "io")]
mod differential;
mod language;
mod records;
mod text;
#[cfg(feature = "io")]
mod ways_in;

use rulejit::{Compiler, DeclaredSchema, Violation};

fn declaring(schema: &str) -> Compiler {
    Compiler::new().declared_schema(DeclaredSchema::parse(schema).unwrap())
}

/// Each as `row path constraint`.
fn listing(violations: &[Violation]) -> Vec<String> {
    let line = |each: &Violation| format!("{} {} {}", each.row(), each.path(), each.constraint());
    violations.iter().map(line).collect()
}
