//! Which built-in operators rules may use.

use std::str::FromStr;

use crate::diagnostic::{Diagnostic, Error, ErrorKind};

const NAMES: [&str; 22] = [
    "=",
    "!=",
    "<",
    "<=",
    ">",
    ">=",
    "+",
    "-",
    "*",
    "/",
    "%",
    "in",
    "not in",
    "between",
    "like",
    "ilike",
    "is null",
    "contains",
    "matches",
    "starts_with",
    "ends_with",
    "at_least",
];

/// A set of built-in operators. `AND`, `OR`, `NOT`, functions and a host's operators are always allowed.
///
/// It parses from `standard`, `minimal` or a list such as `=,!=,in,not in`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operators(u32);

impl Operators {
    /// Every operator.
    pub const STANDARD: Self = Self(u32::MAX);
    /// Only what is always allowed.
    pub const MINIMAL: Self = Self(0);

    /// Whether `spelling` is that of a built-in operator which this set leaves out.
    pub(crate) fn omits(self, spelling: &str) -> bool {
        Self::bit(spelling).is_some_and(|bit| self.0 & bit == 0)
    }

    fn bit(name: &str) -> Option<u32> {
        let name = if name == "==" { "=" } else { name };
        NAMES.iter().position(|known| *known == name).map(|position| 1 << position)
    }
}

impl Default for Operators {
    fn default() -> Self {
        Self::STANDARD
    }
}

impl FromStr for Operators {
    type Err = Error;

    fn from_str(list: &str) -> Result<Self, Error> {
        list.split(',').try_fold(Self::MINIMAL, |Self(allowed), written| {
            let name =
                written.split_whitespace().collect::<Vec<_>>().join(" ").to_ascii_lowercase();
            let added = match name.as_str() {
                "standard" => Some(Self::STANDARD.0),
                "minimal" | "and" | "or" | "not" => Some(0),
                name => Self::bit(name),
            };
            let unknown = || {
                let help =
                    format!("write `standard`, `minimal` or a list of: {}", NAMES.join(", "));
                Diagnostic::new(ErrorKind::Usage, format!("unknown operator `{written}`"))
                    .with_help(help)
                    .into()
            };
            added.map(|added| Self(allowed | added)).ok_or_else(unknown)
        })
    }
}
