//! Values that do not fit their columns.

use std::fmt;

use crate::types::Ty;

/// A value that does not fit its column, which got null in its place.
pub(super) struct Misfit {
    /// From the value outwards.
    path: Vec<String>,
    expected: String,
    found: String,
}

impl Misfit {
    pub fn new(wanted: &Ty, found: String) -> Self {
        let spelled = |ty: &Ty| match ty {
            Ty::Decimal { precision, scale } => format!("Decimal({precision}, {scale})"),
            named => named.to_string(),
        };
        let expected = wanted.variants().iter().map(spelled).collect::<Vec<_>>().join("|");
        Self { path: Vec::new(), expected, found }
    }

    /// Places `misfits` within the column called `name`.
    pub fn within(misfits: &mut [Self], name: &str) {
        misfits.iter_mut().for_each(|misfit| misfit.path.push(format!(".{name}")));
    }

    /// Places `misfits` at `position` in a list.
    #[inline]
    pub fn at(misfits: &mut [Self], position: usize) {
        misfits.iter_mut().for_each(|misfit| misfit.path.push(format!("[{position}]")));
    }
}

impl fmt::Display for Misfit {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path: String = self.path.iter().rev().map(String::as_str).collect();
        let path = path.strip_prefix('.').unwrap_or(&path);
        write!(out, "`{path}` must be {}, but is {}", self.expected, self.found)
    }
}
