//! A compiled rule set.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use bumpalo::Bump;
use self_cell::{MutBorrow, self_cell};
use serde_json::{Map, Value};

use super::matches::Shape;
use super::native::Native;
use super::validate::Validator;
use super::{Matches, Scratch};
use crate::check;
use crate::column::Binding;
use crate::diagnostic::{Diagnostic, ErrorKind, Result, Violation};
use crate::interpret::Interpreter;
use crate::ir::{Graph, NodeId, Symbols};
use crate::jit::RecordCode;
use crate::optimize::{Wanted, optimize};
use crate::plan::Tuning;
use crate::settings::{Aggregate, Engine, Mode};

self_cell! {
    /// The unoptimised IR with its arena. It has a root for every rule, outputs or not.
    pub(crate) struct OwnedGraph {
        owner: MutBorrow<Bump>,
        #[covariant]
        dependent: Graph,
    }
}

/// A rule whose result a program reports.
#[derive(Clone, Debug)]
pub struct Output {
    pub(super) name: String,
    pub(super) priority: Option<u32>,
    pub(super) metadata: Map<String, Value>,
}

impl Output {
    /// The rule's name or `id`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The rule's priority.
    pub fn priority(&self) -> Option<u32> {
        self.priority
    }

    /// The other keys of its entry in a rule list.
    pub fn metadata(&self) -> &Map<String, Value> {
        &self.metadata
    }
}

#[derive(Clone, Copy)]
pub(super) struct Scoring {
    pub(super) aggregate: Aggregate,
    pub(super) threshold: Option<f64>,
}

impl Scoring {
    pub(super) fn is_reached_by(self, score: f64) -> bool {
        self.threshold.is_some_and(|threshold| score >= threshold)
    }

    pub(super) fn of(self, numbers: impl ExactSizeIterator<Item = f64>) -> f64 {
        let count = numbers.len();
        self.aggregate.finish(
            numbers
                .fold(self.aggregate.start(count), |score, next| self.aggregate.join(score, next)),
            count,
        )
    }
}

/// Rules that are known to be right, with the settings that bear on running them.
pub(super) struct Checked {
    pub(super) graph: OwnedGraph,
    pub(super) symbols: Symbols,
    pub(super) outputs: Vec<Output>,
    /// The outputs in the order they are tried, which differs from file order only in first mode.
    pub(super) order: Vec<u32>,
    /// The node of each in that order.
    pub(super) roots: Vec<NodeId>,
    /// And its position among all the rules.
    pub(super) tried: Vec<usize>,
    pub(super) mode: Mode,
    pub(super) scoring: Scoring,
    pub(super) schema: SchemaRef,
    pub(super) is_tag_rules: bool,
    pub(super) tuning: Tuning,
    pub(super) nesting: usize,
    pub(super) warnings: Vec<Diagnostic>,
}

impl Checked {
    /// The unoptimised IR of the outputs, in the order they are tried.
    pub(super) fn source(&self) -> Graph<'_> {
        self.graph.borrow_dependent().with_roots(&self.roots)
    }

    pub(super) fn optimized<'a>(
        &'a self,
        arena: &'a Bump,
        observe: impl FnMut(&'static str, Graph<'a>),
    ) -> Graph<'a> {
        let wanted = if self.mode == Mode::Score { Wanted::Scores } else { Wanted::Matches };
        optimize(self.source(), &self.symbols, wanted, &self.tuning.disabled_passes, arena, observe)
    }
}

pub(super) enum Backend {
    Native(Box<Native>),
    Interpreter(Interpreter),
}

pub(super) struct Compiled {
    pub(super) id: u64,
    pub(super) checked: Checked,
    pub(super) backend: Backend,
    pub(super) shape: Arc<Shape>,
    pub(super) validator: Option<Validator>,
    /// Made when the first record is.
    pub(super) record_code: OnceLock<Result<RecordCode>>,
}

/// Rules compiled for one schema. It is immutable, cheap to clone, and may be used by many threads
/// at once. Its code is freed with the last clone.
#[derive(Clone)]
pub struct Program(pub(super) Arc<Compiled>);

impl Program {
    pub(super) fn new(
        mut checked: Checked,
        validator: Option<Validator>,
        engine: Engine,
    ) -> Result<Self> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let backend = match (engine != Engine::Interpreter).then(|| Native::compile(&checked)) {
            Some(Ok(native)) => Backend::Native(Box::new(native)),
            Some(Err(error)) if engine == Engine::Jit || error.kind() != ErrorKind::Unsupported => {
                return Err(error);
            }
            refusal => {
                let cause =
                    refusal.and_then(Result::err).map(|error| error.diagnostics()[0].clone());
                checked.warnings.extend(cause.map(|cause| {
                    cause
                        .with_help("the interpreter runs the rules instead, more slowly")
                        .into_warning()
                }));
                Backend::Interpreter(Interpreter::new(&checked.source()))
            }
        };
        let shape = Arc::new(Shape::new(
            &checked,
            if let Backend::Native(native) = &backend { Some(&native.plan) } else { None },
        ));
        Ok(Self(Arc::new(Compiled {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            checked,
            backend,
            shape,
            validator,
            record_code: OnceLock::new(),
        })))
    }

    /// The rules that results speak of, in file order. Results name them by position here.
    pub fn outputs(&self) -> &[Output] {
        &self.0.checked.outputs
    }

    /// How the outputs' answers become a row's result.
    pub fn mode(&self) -> Mode {
        self.0.checked.mode
    }

    /// The schema it was compiled for.
    pub fn schema(&self) -> SchemaRef {
        self.0.checked.schema.clone()
    }

    /// What runs it: [`Engine::Jit`] or [`Engine::Interpreter`].
    pub fn engine(&self) -> Engine {
        if let Backend::Native(_) = self.0.backend { Engine::Jit } else { Engine::Interpreter }
    }

    /// What compiling found that was not an error.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.0.checked.warnings
    }

    /// Warnings that take a look at the values: a text field that rules put in order, though its
    /// first rows in `batch` look like dates, times or versions. Ask once, of an input's first batch.
    pub fn warnings_for(&self, batch: &RecordBatch) -> Vec<Diagnostic> {
        let (symbols, arena, mut binding) =
            (&self.0.checked.symbols, Bump::new(), Binding::default());
        if symbols.ordered_texts.is_empty()
            || binding.fit(&symbols.fields, batch.schema_ref()).is_err()
        {
            return Vec::new();
        }
        check::warnings_for_values(symbols, binding.bind(batch, &arena), batch.num_rows())
    }

    /// Evaluates every row of `batch`.
    ///
    /// The batch must have each field that the rules read, with the type it was compiled for; other
    /// columns, and their order, do not matter. With a declared schema, the batch is first
    /// validated, and its columns are converted as needed.
    pub fn evaluate(&self, batch: &RecordBatch) -> Result<Matches> {
        let mut matches = Matches::new();
        self.evaluate_into(batch, &mut Scratch::new(), &mut matches)?;
        Ok(matches)
    }

    /// Like [`Program::evaluate`], but reuses memory, so that steady use allocates nothing. After
    /// an error `matches` has no rows.
    pub fn evaluate_into(
        &self,
        batch: &RecordBatch,
        scratch: &mut Scratch,
        matches: &mut Matches,
    ) -> Result<()> {
        let outcome = self.validated(batch, scratch).and_then(|(valid, violations)| {
            matches.violations = violations;
            scratch.evaluate(&self.0, valid.as_ref().unwrap_or(batch), matches)
        });
        outcome.inspect_err(|_| matches.clear())
    }

    /// The batch that the rules should see, unless that is `batch` itself, and the warnings.
    pub(super) fn validated(
        &self,
        batch: &RecordBatch,
        scratch: &mut Scratch,
    ) -> Result<(Option<RecordBatch>, Vec<Violation>)> {
        let Some(validator) = &self.0.validator else { return Ok((None, Vec::new())) };
        scratch.validation.take_if(|(program, _)| *program != self.0.id);
        let (_, workspace) = scratch.validation.get_or_insert_with(|| (self.0.id, Box::default()));
        validator.apply(batch, workspace)
    }
}

impl std::fmt::Debug for Program {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            out,
            "Program({} outputs, {:?}, {:?})",
            self.outputs().len(),
            self.mode(),
            self.engine()
        )
    }
}
