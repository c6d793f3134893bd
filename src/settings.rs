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
    /// Levels of brackets in a rule, and of lists and objects in a record.
    pub nesting: usize,
    /// Rules in one set.
    pub rules: usize,
    /// Bytes in one compiled regular expression.
    pub regex_bytes: usize,
    /// Bytes in one input record or log line.
    pub record_bytes: usize,
    /// Values that the aliases of one YAML file may expand to.
    pub yaml_alias_values: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            source_bytes: 64 << 20,
            nesting: 128,
            rules: 1_000_000,
            regex_bytes: 10 << 20,
            record_bytes: 16 << 20,
            yaml_alias_values: 1_000_000,
        }
    }
}
