//! Working memory, and the threads that share a batch.

use std::sync::Mutex;

use arrow_array::RecordBatch;
use bumpalo::Bump;

use super::executable::{Backend, Executable};
use super::interpreted;
use super::matches::Matches;
use super::part::Part;
use super::steps::Workspace;
use crate::column::{Binding, BoundField};
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::project::Columns;
use crate::schema::validate;

/// Fewer rows are not worth waking a thread for.
const LEAST_ROWS_A_PART: usize = 4096;

/// Threads take parts as they finish others, so that one slow core holds up little.
const PARTS_A_THREAD: usize = 8;

/// Working memory for [`Program::evaluate_into`](crate::Program::evaluate_into). Its size depends
/// on the rules, not on the number of rows.
///
/// It works with any program, but is set up again whenever the program changes.
#[derive(Default)]
pub struct Scratch {
    program: Option<u64>,
    binding: Binding,
    /// The caller's own, then one for each thread of the pool.
    workers: Vec<Worker>,
    part_lists: Vec<Vec<u32>>,
    pool: Option<rayon::ThreadPool>,
    pass: u64,
    /// Holds the columns that are projected out of a batch.
    pub(super) projected: Bump,
    /// With the program that it is for.
    pub(super) validation: Option<(u64, Box<validate::Workspace>)>,
}

#[derive(Clone, Copy)]
struct Input<'i> {
    batch: Option<(&'i RecordBatch, &'i Binding)>,
    projected: Columns<'i>,
    row_count: usize,
    pass: u64,
}

#[derive(Default)]
struct Worker {
    /// Holds the views of one batch's columns.
    arena: Bump,
    workspace: Workspace,
}

/// The threads that make `threads` with the caller's, unless that needs none.
pub(super) fn pool_beside_caller(threads: usize) -> Result<Option<rayon::ThreadPool>> {
    let build = || {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads - 1)
            .thread_name(|number| format!("rulejit-{number}"))
            .build()
    };
    (threads > 1)
        .then(build)
        .transpose()
        .map_err(|error| Error::new(ErrorKind::Io, format!("cannot start threads: {error}")))
}

impl Scratch {
    /// Evaluates on the caller's thread alone.
    pub fn new() -> Self {
        Self::default()
    }

    /// Shares each large batch among `threads`, the caller's included. The others start now and end
    /// when this is dropped.
    pub fn with_threads(threads: usize) -> Result<Self> {
        Ok(Self { pool: pool_beside_caller(threads)?, ..Self::default() })
    }

    pub(crate) fn evaluate(
        &mut self,
        program: &Executable,
        batch: &RecordBatch,
        projected: Columns<'_>,
        matches: &mut Matches,
    ) -> Result<()> {
        self.evaluate_rows(program, Some(batch), projected, batch.num_rows(), matches)
    }

    /// Without a `batch`, all that the rules read is `projected`.
    pub(super) fn evaluate_rows(
        &mut self,
        program: &Executable,
        batch: Option<&RecordBatch>,
        projected: Columns<'_>,
        row_count: usize,
        matches: &mut Matches,
    ) -> Result<()> {
        if self.program.replace(program.id) != Some(program.id) {
            let threads = 1 + self.pool.as_ref().map_or(0, rayon::ThreadPool::current_num_threads);
            self.binding = Binding::default();
            self.workers = (0..threads).map(|_| Worker::new(program)).collect();
        }
        if let Some(batch) = batch {
            self.binding.fit(&program.checked.symbols.fields, batch.schema_ref())?;
        }
        self.pass += 1;
        let input = Input {
            batch: batch.map(|batch| (batch, &self.binding)),
            projected,
            row_count,
            pass: self.pass,
        };
        let mut whole = matches.prepare(&program.shape, row_count);
        let Some(pool) = self.pool.as_ref().filter(|_| row_count >= 2 * LEAST_ROWS_A_PART) else {
            return self.workers[0].run(program, input, &mut whole);
        };

        let part_count = self.workers.len() * PARTS_A_THREAD;
        let rows = row_count.div_ceil(part_count).next_multiple_of(LEAST_ROWS_A_PART);
        self.part_lists.resize(part_count, Vec::new());
        let queue = Mutex::new(whole.split(rows, self.part_lists.iter_mut()).into_iter());
        let earliest_failure = Mutex::new(None::<(usize, Error)>);
        let work = |worker: &mut Worker| {
            while let Some(mut part) = queue.lock().ok().and_then(|mut queue| queue.next()) {
                if let (Err(error), Ok(mut earliest)) =
                    (worker.run(program, input, &mut part), earliest_failure.lock())
                {
                    earliest.take_if(|earlier| earlier.0 > part.rows.start);
                    earliest.get_or_insert((part.rows.start, error));
                    return;
                }
            }
        };
        let (own, others) = self.workers.split_at_mut(1);
        pool.in_place_scope(|scope| {
            others.iter_mut().for_each(|worker| scope.spawn(|_| work(worker)));
            work(&mut own[0]);
        });
        drop(queue);
        whole.join(rows, self.part_lists.iter());
        earliest_failure.into_inner().ok().flatten().map_or(Ok(()), |(_, error)| Err(error))
    }
}

impl Worker {
    fn new(program: &Executable) -> Self {
        match &program.backend {
            Backend::Native(native) => {
                Self { arena: Bump::new(), workspace: Workspace::new(&native.plan) }
            }
            Backend::Interpreter(_) => Self::default(),
        }
    }

    fn run(
        &mut self,
        program: &Executable,
        Input { batch, projected, row_count, pass }: Input<'_>,
        part: &mut Part<'_>,
    ) -> Result<()> {
        self.arena.reset();
        let all = &program.checked.symbols.fields;
        let fields = match batch {
            Some((batch, binding)) => binding.bind(batch, &self.arena),
            None => self.arena.alloc_slice_fill_copy(all.len(), BoundField::ABSENT),
        };
        projected.bind(all, fields);
        match &program.backend {
            Backend::Native(native) => {
                let whole = crate::kernels::Block {
                    fields,
                    start: 0,
                    rows: 0,
                    pass_rows: row_count,
                    pass,
                    simd: native.plan.simd,
                };
                native.run(&program.checked, whole, &self.arena, &mut self.workspace, part)
            }
            Backend::Interpreter(interpreter) => {
                interpreted::run(interpreter, &program.checked, fields, part)
            }
        }
    }
}

impl std::fmt::Debug for Scratch {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Scratch").finish_non_exhaustive()
    }
}
