//! Checked rules with what runs them: generated code, or the interpreter where there can be none.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use super::checked::Checked;
use super::matches::Shape;
use super::native::Native;
use super::record_evaluator::NativeRecords;
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::interpret::Interpreter;
use crate::project::Projector;
use crate::schema::validate::Validator;
use crate::settings::Engine;

pub(super) enum Backend<Code> {
    Native(Code),
    Interpreter(Interpreter),
}

impl<Code> Backend<Code> {
    /// Also gives the reason, where `engine` has let the interpreter stand in.
    fn new(
        checked: &Checked,
        engine: Engine,
        compile: impl FnOnce() -> Result<Code>,
    ) -> Result<(Self, Option<Error>)> {
        match (engine != Engine::Interpreter).then(compile).transpose() {
            Ok(Some(code)) => Ok((Self::Native(code), None)),
            Err(error) if engine == Engine::Jit || error.kind() != ErrorKind::Unsupported => {
                Err(error)
            }
            refusal => Ok((Self::Interpreter(Interpreter::new(&checked.source())), refusal.err())),
        }
    }
}

pub(crate) struct Executable {
    pub(crate) id: u64,
    pub(crate) checked: Checked,
    pub(super) backend: Backend<Box<Native>>,
    pub(super) shape: Arc<Shape>,
    pub(super) validator: Option<Validator>,
    engine: Engine,
    /// Made when the first record is.
    for_records: OnceLock<Result<Backend<NativeRecords>>>,
    projector: OnceLock<Projector>,
}

impl Executable {
    pub(super) fn new(
        mut checked: Checked,
        validator: Option<Validator>,
        engine: Engine,
    ) -> Result<Self> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        let (backend, refusal) =
            Backend::new(&checked, engine, || Native::compile(&checked).map(Box::new))?;
        let cause = refusal.map(|error| error.diagnostics()[0].clone());
        checked.warnings.extend(cause.map(|cause| {
            cause.with_help("the interpreter runs the rules instead, more slowly").into_warning()
        }));
        let plan = if let Backend::Native(native) = &backend { Some(&native.plan) } else { None };
        Ok(Self {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            shape: Arc::new(Shape::new(&checked, plan)),
            engine: if plan.is_some() { engine } else { Engine::Interpreter },
            checked,
            backend,
            validator,
            for_records: OnceLock::new(),
            projector: OnceLock::new(),
        })
    }

    #[inline]
    pub(super) fn projector(&self) -> &Projector {
        let checked = &self.checked;
        self.projector.get_or_init(|| {
            Projector::new(
                &checked.source(),
                &checked.symbols,
                checked.is_tag_rules,
                checked.nesting,
            )
        })
    }

    pub(crate) fn has_run_records(&self) -> bool {
        self.for_records.get().is_some()
    }

    #[inline]
    pub(super) fn record_backend(&self) -> Result<&Backend<NativeRecords>> {
        self.for_records
            .get()
            .unwrap_or_else(|| self.compile_for_records())
            .as_ref()
            .map_err(Clone::clone)
    }

    #[cold]
    fn compile_for_records(&self) -> &Result<Backend<NativeRecords>> {
        let checked = &self.checked;
        let compile = || NativeRecords::compile(checked);
        // Not under the cell's lock: folding calls the host, which may wait for a thread that waits here.
        let backend = Backend::new(checked, self.engine, compile).map(|(backend, _)| backend);
        self.for_records.get_or_init(|| backend)
    }
}
