//! Choices that every stage shares.

/// What runs compiled rules, parsers and transforms. All engines give the same results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Native code; the interpreter, with a warning, where the host refuses executable memory.
    #[default]
    Auto,
    /// Native code, or an error.
    Jit,
    /// The plain reference evaluator.
    Interpreter,
}

/// What a test of a missing value gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Missing {
    /// False, so that `NOT (x == 1)` is true where `x` is missing.
    False,
    /// Unknown, as in SQL: it passes through `NOT`, and a rule that is unknown does not match.
    Unknown,
}

/// How the rules' answers for a row become its result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// Every output that matches.
    All,
    /// The matching output that comes first by key.
    First,
    /// Every output that does not match.
    Inverse,
    /// One number made from all the outputs.
    Score,
}

/// Which end of the keys wins in [`Mode::First`]. Ties go to the earlier rule either way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Order {
    /// The least key.
    #[default]
    Ascending,
    /// The greatest key.
    Descending,
}

/// How [`Mode::Score`] joins the outputs' numbers, zeros included.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Aggregate {
    /// Their sum, added in rule order.
    #[default]
    Sum,
    /// The least.
    Min,
    /// The greatest.
    Max,
    /// Their sum divided by their count.
    Mean,
}

impl Aggregate {
    /// What the score is before any of `count` outputs has joined it.
    pub(crate) fn start(self, count: usize) -> f64 {
        match self {
            Self::Min if count > 0 => f64::INFINITY,
            Self::Max if count > 0 => f64::NEG_INFINITY,
            _ => 0.0,
        }
    }

    /// `next` is never NaN or -0.
    #[inline(always)]
    pub(crate) fn join(self, score: f64, next: f64) -> f64 {
        match self {
            Self::Sum | Self::Mean => score + next,
            Self::Min if next < score => next,
            Self::Max if next > score => next,
            Self::Min | Self::Max => score,
        }
    }

    pub(crate) fn finish(self, score: f64, count: usize) -> f64 {
        if self == Self::Mean && count > 0 { score / count as f64 } else { score }
    }
}

/// Caps on what rule authors and input can ask for. Past one comes an error that names it.
///
/// ```
/// let mut limits = rulejit::Limits::default();
/// limits.rules = 500;
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Bytes in the text of one rule set, schema, package or model.
    pub source_bytes: usize,
    /// Levels of brackets in a rule, and of lists and objects in a record. So that a thread's
    /// stack suffices, more than 256 counts as 256, and in WPL more than 128 as 128.
    pub nesting: usize,
    /// Rules in one set.
    pub rules: usize,
    /// Fields in a declared schema, counting a struct's members at each use of it.
    pub schema_fields: usize,
    /// Bytes in one compiled regular expression.
    pub regex_bytes: usize,
    /// Bytes in all the compiled regular expressions of one rule set, schema or package.
    pub regex_total_bytes: usize,
    /// Bytes in one input record or log line.
    pub record_bytes: usize,
    /// Values that the aliases of one YAML file may expand to.
    pub yaml_alias_values: usize,
}

impl Limits {
    /// These limits, with no more nesting than a stack of 2 MiB holds.
    pub(crate) fn within_stack(self) -> Self {
        const MOST_NESTING: usize = 256;
        Self { nesting: self.nesting.min(MOST_NESTING), ..self }
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            source_bytes: 64 << 20,
            nesting: 128,
            rules: 1_000_000,
            schema_fields: 20_000,
            regex_bytes: 10 << 20,
            regex_total_bytes: 512 << 20,
            record_bytes: 16 << 20,
            yaml_alias_values: 1_000_000,
        }
    }
}
