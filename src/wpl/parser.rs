//! A compiled package, and how to get one.

use std::fmt;
use std::sync::Arc;

use arrow_schema::SchemaRef;
use hashbrown::{HashMap, HashSet};

use super::columns::Layout;
use super::explain::{self, Explanation};
use super::model::{HostStep, Package};
use super::reject::Reason;
use super::scan::Plan;
use super::{check, shape};
use crate::{Engine, Error, ErrorKind, Limits, Result, Source};

/// Whatever the limits say, offsets into a batch's input must fit in 31 bits.
const LONGEST_LINE: usize = 1 << 30;

/// The choices for compiling a package.
#[derive(Clone, Default)]
#[must_use]
pub struct ParserBuilder {
    engine: Engine,
    limits: Limits,
    steps: Vec<(String, HostStep)>,
    projection: Option<HashSet<String>>,
    keeps_digits: bool,
}

impl ParserBuilder {
    /// [`Engine::Interpreter`] is the plain reference. The others are the same precompiled scanner,
    /// which needs no executable memory.
    pub fn engine(mut self, engine: Engine) -> Self {
        self.engine = engine;
        self
    }

    /// The limits on the package, and on the length and nesting of lines.
    pub fn limits(mut self, limits: Limits) -> Self {
        self.limits = limits;
        self
    }

    /// Adds the preprocess step `plg_pipe/NAME`.
    ///
    /// `step` appends the new text of a line to the empty string it is given, and returns whether
    /// the rule should go on. It may be called any number of times for a line, so it should depend
    /// on nothing else. If it panics, the line is rejected.
    pub fn step(
        mut self,
        name: impl Into<String>,
        step: impl Fn(&str, &mut String) -> bool + Send + Sync + 'static,
    ) -> Self {
        self.steps.push((name.into(), Arc::new(step)));
        self
    }

    /// Stores only the fields with these names, besides `_line` and `_rule`. The others are still
    /// checked, so the same lines are accepted.
    pub fn columns(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.projection = Some(names.into_iter().map(Into::into).collect());
        self
    }

    /// Stores as a decimal every number that would be rounded or become text.
    #[cfg(feature = "oml")]
    pub(crate) fn keep_digits(mut self, keeps: bool) -> Self {
        self.keeps_digits = keeps;
        self
    }

    /// Compiles a package, or reports its faults.
    pub fn compile(&self, source: impl Into<Source>) -> Result<Parser> {
        let mut steps = HashMap::new();
        for (name, step) in &self.steps {
            if steps.insert(name.clone(), step.clone()).is_some() {
                return Err(Error::new(
                    ErrorKind::Conflict,
                    format!("the step `plg_pipe/{name}` is registered twice"),
                ));
            }
        }
        let package = check::package(source.into(), &self.limits, &steps)?;
        let package = Package { keeps_digits: self.keeps_digits, ..package };
        let layout = Arc::new(Layout::new(&package, self.projection.clone()));
        Ok(Parser {
            plan: (self.engine != Engine::Interpreter).then(|| Plan::new(&package, &layout)),
            schema: layout.schema(),
            is_open: package
                .rules
                .iter()
                .any(|rule| shape::is_open(rule) || (self.keeps_digits && shape::has_floats(rule))),
            longest_line: self.limits.record_bytes.min(LONGEST_LINE),
            package,
            layout,
        })
    }
}

/// A compiled WPL package. Threads can share it, each with its own [`Scratch`].
pub struct Parser {
    pub(super) package: Package,
    pub(super) layout: Arc<Layout>,
    /// `None` for the interpreter.
    pub(super) plan: Option<Plan>,
    pub(super) longest_line: usize,
    schema: SchemaRef,
    is_open: bool,
}

impl Parser {
    /// Compiles a package with the default choices.
    pub fn new(source: impl Into<Source>) -> Result<Self> {
        Self::builder().compile(source)
    }

    /// Starts from the default choices.
    pub fn builder() -> ParserBuilder {
        ParserBuilder::default()
    }

    /// The columns that every batch starts with: `_line`, `_rule`, and the stored fields that the
    /// package names, in order of first mention.
    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// Whether every batch has exactly [`Self::schema`]. Types such as `json`, `kv` and `auto` bring
    /// further columns, and can widen a declared one to a union.
    pub fn has_fixed_schema(&self) -> bool {
        !self.is_open
    }

    /// The rules in file order, named as in `_rule`.
    pub fn rules(&self) -> impl ExactSizeIterator<Item = &str> {
        self.package.rules.iter().map(|rule| rule.name.as_str())
    }

    /// Tells why a line, with or without its line end, is rejected. `None` if it is accepted.
    pub fn explain(&self, line: impl AsRef<[u8]>) -> Option<Explanation> {
        let line = line.as_ref();
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        if self.is_too_long(line) {
            return Some(Explanation::because(
                Reason::TooLong,
                format!("more than {} bytes", self.longest_line),
            ));
        }
        match str::from_utf8(line) {
            Ok(text) => explain::explain(&self.package, text.strip_suffix('\r').unwrap_or(text)),
            Err(error) => {
                let at = error.valid_up_to();
                Some(Explanation::because(
                    Reason::InvalidUtf8,
                    format!("byte {} is {:#04x}", at + 1, line[at]),
                ))
            }
        }
    }

    pub(super) fn is_too_long(&self, line: &[u8]) -> bool {
        line.strip_suffix(b"\r").unwrap_or(line).len() > self.longest_line
    }
}

impl fmt::Debug for Parser {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Parser").field("source", &self.package.source).finish_non_exhaustive()
    }
}

impl std::fmt::Debug for ParserBuilder {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("ParserBuilder")
            .field("engine", &self.engine)
            .field("limits", &self.limits)
            .finish_non_exhaustive()
    }
}
