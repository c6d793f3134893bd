//! Rules and input at and past the limits. Each test has a process of its own, with a stack of
//! 2 MiB and caps on memory and processor time that runaway work would break.

mod growth;
mod refusals;

fn joined(count: usize, separator: &str, part: impl Fn(usize) -> String) -> String {
    (0..count).map(part).collect::<Vec<_>>().join(separator)
}

fn wrapped(levels: usize, before: &str, inside: &str, after: &str) -> String {
    format!("{}{inside}{}", before.repeat(levels), after.repeat(levels))
}
