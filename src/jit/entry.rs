//! The safe boundary around generated code: everything it relies on is checked here first.
#![allow(unsafe_code)]

use bumpalo::Bump;
use cranelift_codegen::ir::types::I64;
use cranelift_module::FuncId;

use super::helpers::{Access, Context, STOPPED, Slot};
use super::host_calls::HostCalls;
use super::lanes::ROWS_A_TURN;
use super::scalar::RecordOutput;
use super::scalar::{self, Constants, Functions, Inputs, Part};
use super::{Code, CodeBuilder, Listing, combine, lanes};
use crate::column::{BoundField, Cell, FieldId, Primitive, RecordCells, Values};
use crate::diagnostic::Result;
use crate::ir::{Graph, Symbols};
use crate::kernels::{BYTES_AHEAD, Block, prefetch};
use crate::plan::{Plan, Register, Step};
use crate::types::Kind;

type LanesFunction =
    unsafe extern "C" fn(registers: *mut u64, numbers: *mut f64, inputs: *const usize, rows: usize);
type CombineFunction = unsafe extern "C" fn(registers: *mut u64, bytes: usize);
type ScalarFunction = unsafe extern "C" fn(context: &mut Context<'_>, row: usize) -> u32;

/// Cranelift has no prefetch instruction, so the fused loop returns this often for its caller to issue some.
const ROWS_A_CALL: usize = 128;

/// Address space to reserve at first; untouched pages cost nothing.
const CODE_BYTES_A_NODE: usize = 512;

/// The bitmaps and numbers of one block.
#[derive(Default)]
pub(crate) struct Registers {
    bitmaps: Vec<u64>,
    numbers: Vec<f64>,
    block_rows: usize,
    inputs: Vec<usize>,
    /// The last few values of each input, with room to read a whole turn.
    tails: Vec<[u8; 8 * ROWS_A_TURN]>,
}

impl Registers {
    pub(crate) fn new(plan: &Plan) -> Self {
        Self {
            bitmaps: vec![0; plan.register_count * plan.block_rows / 64],
            numbers: vec![0.0; plan.number_register_count * plan.block_rows],
            block_rows: plan.block_rows,
            ..Self::default()
        }
    }

    #[inline]
    pub(crate) fn bitmap(&self, register: Register, words: usize) -> &[u64] {
        &self.bitmaps[register.0 as usize * (self.block_rows / 64)..][..words]
    }

    #[inline]
    pub(crate) fn bitmap_mut(&mut self, register: Register, words: usize) -> &mut [u64] {
        &mut self.bitmaps[register.0 as usize * (self.block_rows / 64)..][..words]
    }

    #[inline]
    pub(crate) fn numbers(&self, register: usize) -> &[f64] {
        &self.numbers[register * self.block_rows..][..self.block_rows]
    }

    pub(crate) fn numbers_mut(&mut self, register: usize) -> &mut [f64] {
        &mut self.numbers[register * self.block_rows..][..self.block_rows]
    }

    fn shape(&self) -> [usize; 3] {
        [self.bitmaps.len(), self.numbers.len(), self.block_rows]
    }
}

enum Loop {
    Lanes(LanesFunction, Vec<(FieldId, Primitive)>),
    Combine(CombineFunction),
}

/// Generated scalar functions, with everything that their instructions point to.
struct ScalarCode {
    /// Each with whether the anchors must run before it.
    entries: Vec<(ScalarFunction, bool)>,
    anchors: Vec<ScalarFunction>,
    slot_count: usize,
    _constants: Constants,
}

impl ScalarCode {
    fn link(functions: Functions, code: &mut Code) -> Self {
        // SAFETY: `scalar` defined each of these with this signature.
        let mut link = |function| unsafe {
            std::mem::transmute::<*const u8, ScalarFunction>(code.address(function))
        };
        Self {
            entries: functions
                .entries
                .into_iter()
                .map(|(function, needs_anchors)| (link(function), needs_anchors))
                .collect(),
            anchors: functions.anchors.into_iter().map(link).collect(),
            slot_count: functions.slot_count,
            _constants: functions.constants,
        }
    }
}

/// The generated code of one plan.
pub(crate) struct BatchCode {
    /// For each step of the plan that has one.
    loops: Vec<Option<Loop>>,
    scalar: ScalarCode,
    shape: [usize; 3],
    _code: Code,
}

impl BatchCode {
    pub(crate) fn compile(
        plan: &Plan,
        graph: Graph<'_>,
        symbols: &Symbols,
        mut listing: Option<&mut Listing>,
    ) -> Result<Self> {
        CodeBuilder::with_enough_space(graph.len() * CODE_BYTES_A_NODE, |builder| {
            Self::generate(builder, plan, graph, symbols, listing.as_deref_mut())
        })
    }

    fn generate(
        mut builder: CodeBuilder,
        plan: &Plan,
        graph: Graph<'_>,
        symbols: &Symbols,
        listing: Option<&mut Listing>,
    ) -> Result<Self> {
        builder.listing = listing.is_some().then(Listing::default);
        let mut functions: Vec<Option<FuncId>> = Vec::with_capacity(plan.steps.len());
        for (position, step) in plan.steps.iter().enumerate() {
            let (name, parameter_count) = match step {
                Step::Lanes(_) => ("fused", 4),
                Step::Combine(_) => ("combine", 2),
                _ => {
                    functions.push(None);
                    continue;
                }
            };
            let signature = builder.signature(&[I64; 4][..parameter_count], &[]);
            let function = builder.declare(&format!("rulejit_{name}_{position}"), &signature)?;
            builder.define(function, |body, _| match step {
                Step::Lanes(work) => lanes::emit(body, work, graph, symbols, plan.block_rows),
                Step::Combine(gates) => combine::emit(body, gates, plan.block_rows / 8),
                _ => {}
            })?;
            functions.push(Some(function));
        }
        let parts = plan.row_roots.iter().map(|&root| Part::Root(root)).collect();
        let scalar = scalar::generate(
            &mut builder,
            graph.with_roots(&plan.row_roots),
            symbols,
            Inputs::Columns,
            parts,
        )?;
        if let (Some(wanted), Some(written)) = (listing, builder.listing.take()) {
            *wanted = written;
        }

        let mut code = builder.finish()?;
        let link = |(step, function): (&Step, Option<FuncId>)| {
            let address = code.address(function?);
            // SAFETY: each was defined above with the signature of its kind.
            Some(unsafe {
                match step {
                    Step::Lanes(work) => Loop::Lanes(
                        std::mem::transmute::<*const u8, LanesFunction>(address),
                        work.inputs.clone(),
                    ),
                    _ => Loop::Combine(std::mem::transmute::<*const u8, CombineFunction>(address)),
                }
            })
        };
        let loops = plan.steps.iter().zip(functions).map(link).collect();
        let shape = [
            plan.register_count * plan.block_rows / 64,
            plan.number_register_count * plan.block_rows,
            plan.block_rows,
        ];
        Ok(Self { loops, scalar: ScalarCode::link(scalar, &mut code), shape, _code: code })
    }

    /// Runs the loop of step number `step`.
    #[inline]
    pub(crate) fn run_loop(&self, step: usize, block: &Block<'_>, registers: &mut Registers) {
        assert!(
            registers.shape() == self.shape && (1..=registers.block_rows).contains(&block.rows)
        );
        match &self.loops[step] {
            // SAFETY: the registers have the plan's shape, and a block is a multiple of 128 rows.
            Some(Loop::Combine(function)) => unsafe {
                function(registers.bitmaps.as_mut_ptr(), block.rows.div_ceil(8))
            },
            Some(Loop::Lanes(function, inputs)) => run_lanes(*function, inputs, block, registers),
            None => {}
        }
    }

    /// Prepares to run row roots on `fields`, which [`Binding`](crate::column::Binding) has fitted
    /// to `symbols` for a batch of `rows`.
    pub(crate) fn rows<'a>(
        &'a self,
        symbols: &'a Symbols,
        fields: &'a [BoundField<'a>],
        rows: usize,
        arena: &'a Bump,
        scratch: &'a mut RowScratch,
    ) -> RowRunner<'a> {
        assert_eq!(fields.len(), symbols.fields.len());
        let fields_read = if self.scalar.entries.is_empty() { &[] } else { fields };
        let accesses = arena.alloc_slice_fill_iter(fields_read.iter().map(Access::of));
        scratch.outputs.resize(1, 0);
        scratch.host.waits_for_blocks = true;
        RowRunner::new(&self.scalar, symbols, fields, accesses.as_ptr().cast(), rows, scratch)
    }
}

/// Whole turns run on the columns themselves and the rest on copies, so no read passes a buffer.
fn run_lanes(
    function: LanesFunction,
    inputs: &[(FieldId, Primitive)],
    block: &Block<'_>,
    registers: &mut Registers,
) {
    let bytes_of = |&(field, stored): &(FieldId, Primitive)| match block.field(field).column.values
    {
        Values::Numbers(numbers) => {
            &numbers.bytes()[block.start * stored.bytes()..][..block.rows * stored.bytes()]
        }
        _ => unreachable!("the batch was checked against the schema"),
    };
    let whole = block.rows - block.rows % ROWS_A_TURN;
    let (bitmaps, numbers) = (registers.bitmaps.as_mut_ptr(), registers.numbers.as_mut_ptr());
    registers.inputs.clear();
    registers
        .inputs
        .extend(inputs.iter().map(|input| bytes_of(input).as_ptr().expose_provenance()));
    for done in (0..whole).step_by(ROWS_A_CALL) {
        // SAFETY: each input has these rows at its width, and the registers have the plan's shape.
        unsafe {
            function(
                bitmaps.wrapping_byte_add(done / 8),
                numbers.wrapping_add(done),
                registers.inputs.as_ptr(),
                ROWS_A_CALL.min(whole - done),
            )
        };
        for (address, (_, stored)) in registers.inputs.iter_mut().zip(inputs) {
            *address += ROWS_A_CALL * stored.bytes();
            let next = std::ptr::without_provenance::<u8>(*address);
            let ask_for =
                |lines: usize| (0..lines).for_each(|line| prefetch(next, BYTES_AHEAD + 64 * line));
            // With the common counts as constants, these loops unroll.
            match stored.bytes() {
                8 => ask_for(8 * ROWS_A_CALL / 64),
                4 => ask_for(4 * ROWS_A_CALL / 64),
                bytes => ask_for(bytes * ROWS_A_CALL / 64),
            }
        }
    }
    if whole < block.rows {
        registers.tails.resize(inputs.len().max(registers.tails.len()), [0; 8 * ROWS_A_TURN]);
        registers.inputs.clear();
        for (input, tail) in inputs.iter().zip(&mut registers.tails) {
            let rest = &bytes_of(input)[whole * input.1.bytes()..];
            tail[..rest.len()].copy_from_slice(rest);
            registers.inputs.push(tail.as_ptr().expose_provenance());
        }
        // SAFETY: each copy holds a whole turn, and one more turn fits a block, which is a multiple of them.
        unsafe {
            function(
                bitmaps.wrapping_byte_add(whole / 8),
                numbers.wrapping_add(whole),
                registers.inputs.as_ptr(),
                ROWS_A_TURN,
            )
        };
    }
}

/// What scalar code keeps between calls.
#[derive(Default)]
pub(crate) struct RowScratch {
    stamp: u64,
    slots: Vec<Slot>,
    outputs: Vec<u64>,
    arena: Bump,
    host: HostCalls,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Outcome {
    False,
    /// True or, for a number, present.
    True,
    /// Call [`RowRunner::resume`], then run it again.
    Stopped,
}

pub(crate) struct RowRunner<'a> {
    code: &'a ScalarCode,
    context: Context<'a>,
    saved_stamp: &'a mut u64,
    output_count: usize,
    rows: usize,
    row: Option<usize>,
    has_anchors: bool,
}

impl<'a> RowRunner<'a> {
    #[inline]
    fn new(
        code: &'a ScalarCode,
        symbols: &'a Symbols,
        fields: &'a [BoundField<'a>],
        inputs: *const u8,
        rows: usize,
        scratch: &'a mut RowScratch,
    ) -> Self {
        let RowScratch { stamp, slots, outputs, arena, host } = scratch;
        slots.resize(code.slot_count, Slot { stamp: 0, cell: Cell::MISSING });
        let output_count = outputs.len();
        let context = Context {
            stamp: *stamp,
            slots: slots.as_mut_ptr(),
            inputs,
            outputs: outputs.as_mut_ptr(),
            fields,
            symbols,
            arena,
            host,
        };
        Self {
            code,
            context,
            saved_stamp: stamp,
            output_count,
            rows,
            row: None,
            has_anchors: false,
        }
    }

    /// Forgets the answers of host calls.
    #[inline]
    pub(crate) fn begin_block(&mut self) {
        self.row = None;
        if !self.context.symbols.callees.is_empty() {
            self.context.host.forget();
        }
    }

    /// Whether entry number `entry` holds for `row`. Shared values last until the row changes.
    #[inline]
    pub(crate) fn run(&mut self, entry: usize, row: usize) -> Outcome {
        if self.row.replace(row) != Some(row) {
            assert!(row < self.rows);
            self.context.stamp += 1;
            *self.saved_stamp = self.context.stamp;
            self.context.arena.reset();
            self.has_anchors = false;
        }
        let (function, needs_anchors) = self.code.entries[entry];
        let anchors = if needs_anchors && !std::mem::replace(&mut self.has_anchors, true) {
            &self.code.anchors[..]
        } else {
            &[]
        };
        // SAFETY: the inputs are those the code was generated for, `row` is in them, the slots and
        // outputs have their sizes, and slots from other rows or programs have older stamps.
        let status = unsafe {
            anchors.iter().for_each(|anchor| _ = anchor(&mut self.context, row));
            function(&mut self.context, row)
        };
        match status {
            0 => Outcome::False,
            STOPPED => Outcome::Stopped,
            _ => Outcome::True,
        }
    }

    /// The value of the numeric root that last ran.
    pub(crate) fn number(&self) -> f64 {
        f64::from_bits(self.output(0))
    }

    #[inline]
    pub(crate) fn output(&self, position: usize) -> u64 {
        assert!(position < self.output_count);
        // SAFETY: the scratch, which this borrows, has that many output words.
        unsafe { self.context.outputs.add(position).read() }
    }

    /// Reports a failed host call, or answers the rows that wait for a block function.
    pub(crate) fn resume(&mut self) -> Result<()> {
        self.context.host.resume(self.context.symbols)
    }
}

/// Generated code for rules on one record.
pub(crate) struct RecordCode {
    scalar: ScalarCode,
    output: RecordOutput,
    output_words: usize,
    part_count: usize,
    types: Vec<Kind>,
    _code: Code,
}

impl RecordCode {
    /// The first `straight` roots are evaluated in parts, which write `output`. Each later root has
    /// an entry of its own after those.
    pub(crate) fn compile(
        graph: Graph<'_>,
        straight: usize,
        symbols: &Symbols,
        output: RecordOutput,
    ) -> Result<Self> {
        CodeBuilder::with_enough_space(graph.len() * CODE_BYTES_A_NODE, |builder| {
            Self::generate(builder, graph, straight, symbols, output)
        })
    }

    fn generate(
        mut builder: CodeBuilder,
        graph: Graph<'_>,
        straight: usize,
        symbols: &Symbols,
        output: RecordOutput,
    ) -> Result<Self> {
        let part = |first: usize| Part::Roots {
            positions: first..straight.min(first + scalar::ROOTS_A_PART),
            output,
        };
        let parts = ((0..straight).step_by(scalar::ROOTS_A_PART).map(part))
            .chain(graph.roots[straight..].iter().map(|&root| Part::Root(root)))
            .collect();
        let functions = scalar::generate(&mut builder, graph, symbols, Inputs::Cells, parts)?;
        let mut code = builder.finish()?;
        let part_count = straight.div_ceil(scalar::ROOTS_A_PART);
        let output_words = match output {
            RecordOutput::Bits => part_count,
            RecordOutput::First => 1,
            RecordOutput::Numbers => straight,
        };
        Ok(Self {
            scalar: ScalarCode::link(functions, &mut code),
            output,
            output_words,
            part_count,
            types: symbols.fields.iter().map(|field| field.ty.kind()).collect(),
            _code: code,
        })
    }

    pub(crate) fn part_count(&self) -> usize {
        self.part_count
    }

    /// Prepares to run entries on `record`, as row 0.
    #[inline(always)]
    pub(crate) fn runner<'a>(
        &'a self,
        symbols: &'a Symbols,
        record: &'a RecordCells,
        scratch: &'a mut RowScratch,
    ) -> RowRunner<'a> {
        debug_assert_eq!(record.types, self.types);
        assert_eq!(record.cells.len(), self.types.len());
        scratch.outputs.resize(self.output_words.max(1), 0);
        scratch.outputs[0] = u64::MAX;
        let mut runner =
            RowRunner::new(&self.scalar, symbols, &[], record.cells.as_ptr().cast(), 1, scratch);
        runner.begin_block();
        runner
    }

    /// Runs code in which every root is straight, and gives what its parts wrote.
    #[inline]
    pub(crate) fn run<'s>(
        &self,
        symbols: &Symbols,
        record: &RecordCells,
        scratch: &'s mut RowScratch,
    ) -> Result<&'s [u64]> {
        let mut runner = self.runner(symbols, record, scratch);
        for part in 0..self.scalar.entries.len() {
            match runner.run(part, 0) {
                Outcome::Stopped => runner.resume()?,
                Outcome::True if self.output == RecordOutput::First => break,
                _ => {}
            }
        }
        Ok(&scratch.outputs[..self.output_words])
    }
}
