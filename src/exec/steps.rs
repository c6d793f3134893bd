//! Runs a plan's steps on one block.

use crate::diagnostic::Result;
use crate::jit::{BatchCode, Outcome, Registers, RowRunner, RowScratch};
use crate::kernels::{
    Block, CodeTest, CodedBlock, CoderScratch, Codes, InvertedScratch, MOST_BLOCK_ROWS,
    SubstringScratch, TextBuffer, bits,
};
use crate::plan::{ChainTest, Mask, Plan, RowTask, Step};

/// A bit for each row of a block.
pub(super) type Rows = [u64; MOST_BLOCK_ROWS / 64];

/// One thread's memory for one plan.
#[derive(Default)]
pub(super) struct Workspace {
    pub(super) block: BlockMemory,
    pub(super) rows: RowScratch,
}

#[derive(Default)]
pub(super) struct BlockMemory {
    pub(super) registers: Registers,
    steps: Vec<StepMemory>,
    codes: Codes,
    pub(super) texts: TextBuffer,
    pub(super) index: IndexMemory,
}

#[derive(Default)]
pub(super) struct IndexMemory {
    pub(super) coders: Vec<CoderScratch>,
    pub(super) coded: Vec<CodedBlock>,
    pub(super) inverted: InvertedScratch,
    /// A block's lists, where they are not the result itself.
    pub(super) ends: Vec<i64>,
    pub(super) rules: Vec<u32>,
}

enum StepMemory {
    None,
    Coder(CoderScratch),
    Substrings(SubstringScratch),
    /// The tests of a chain, in the order they now run.
    Chain(Vec<Observed>),
}

struct Observed {
    root: usize,
    cost: f64,
    tried: f64,
    decided: f64,
}

impl Workspace {
    pub(super) fn new(plan: &Plan) -> Self {
        let observed = |&ChainTest { root, cost }: &ChainTest| Observed {
            root,
            cost,
            tried: 2.0,
            decided: 1.0,
        };
        let memory_of = |step: &Step| match step {
            Step::Codes { .. } => StepMemory::Coder(CoderScratch::default()),
            Step::Substrings { .. } => StepMemory::Substrings(SubstringScratch::default()),
            Step::Chain { tests, .. } => StepMemory::Chain(tests.iter().map(observed).collect()),
            _ => StepMemory::None,
        };
        let mut block = BlockMemory {
            registers: Registers::new(plan),
            steps: plan.steps.iter().map(memory_of).collect(),
            ..BlockMemory::default()
        };
        if plan.steps.iter().any(|step| matches!(step, Step::Codes { .. })) {
            block.codes.resize(plan.block_rows / 64);
        }
        let dimensions = plan.index.as_ref().map_or(0, |index| index.coders.len());
        block.index.coders.resize_with(dimensions, CoderScratch::default);
        block.index.coded.resize_with(dimensions, CodedBlock::default);
        Self { block, rows: RowScratch::default() }
    }
}

/// Copies the block's rows of `mask` to the start of `out`.
#[inline]
pub(super) fn read_mask<'o>(
    registers: &Registers,
    mask: Mask,
    block: &Block<'_>,
    out: &'o mut [u64],
) -> &'o mut [u64] {
    let out = &mut out[..block.words()];
    out.iter_mut()
        .zip(registers.bitmap(mask.register, block.words()))
        .for_each(|(copy, word)| *copy = word ^ mask.flip());
    bits::trim(out, block.rows);
    out
}

/// `None` if no row needs the step, and `Some(None)` if so many do that it is quicker to take them all.
fn sparse_need<'o>(
    registers: &Registers,
    need: Mask,
    block: &Block<'_>,
    out: &'o mut Option<Rows>,
) -> Option<Option<&'o [u64]>> {
    if need == Mask::ALL {
        return Some(None);
    }
    let rows = read_mask(registers, need, block, out.insert([0; _]));
    let count = bits::count(rows);
    (count > 0).then_some((3 * count < block.rows).then_some(rows))
}

impl BlockMemory {
    pub(super) fn run_steps(
        &mut self,
        plan: &Plan,
        code: &BatchCode,
        block: &Block<'_>,
        runner: &mut RowRunner<'_>,
    ) -> Result<()> {
        let Self { registers, codes, texts, .. } = self;
        let words = block.words();
        for (position, (step, memory)) in plan.steps.iter().zip(&mut self.steps).enumerate() {
            match (step, memory) {
                (Step::Validity { field, out }, _) => {
                    _ = bits::load_validity(block, *field, registers.bitmap_mut(*out, words))
                }
                (Step::Truths { field, out }, _) => {
                    bits::load_truths(block, *field, registers.bitmap_mut(*out, words))
                }
                (Step::Lanes(_) | Step::Combine(_), _) => code.run_loop(position, block, registers),
                (Step::Codes { coder, need, tests }, StepMemory::Coder(scratch)) => {
                    let mut rows = None;
                    let Some(need) = sparse_need(registers, *need, block, &mut rows) else {
                        continue;
                    };
                    coder.encode(block, need, scratch, texts, codes.as_mut());
                    if matches!(tests[0].0, CodeTest::Bytes(_)) {
                        codes.narrow(block);
                    }
                    tests.iter().for_each(|(test, out)| {
                        test.answer(block, codes, registers.bitmap_mut(*out, words))
                    });
                }
                (Step::Substrings { patterns, need, outs }, StepMemory::Substrings(scratch)) => {
                    let mut rows = None;
                    let Some(need) = sparse_need(registers, *need, block, &mut rows) else {
                        continue;
                    };
                    outs.iter().for_each(|&out| registers.bitmap_mut(out, words).fill(0));
                    patterns.search(block, need, scratch, texts, &mut |row, pattern| {
                        bits::set(registers.bitmap_mut(outs[pattern], words), row)
                    });
                }
                (Step::Rows(tasks), _) => run_rows(tasks, block, registers, runner)?,
                (&Step::Chain { is_or, need, out, .. }, StepMemory::Chain(tests)) => {
                    let mut rows: Rows = [0; _];
                    let open = read_mask(registers, need, block, &mut rows);
                    run_chain(tests, is_or, open, block, runner);
                    let flip = if is_or { u64::MAX } else { 0 };
                    registers
                        .bitmap_mut(out, words)
                        .iter_mut()
                        .zip(open)
                        .for_each(|(out, open)| *out = *open ^ flip);
                }
                _ => unreachable!("each step has its kind of memory"),
            }
        }
        Ok(())
    }
}

fn run_rows(
    tasks: &[RowTask],
    block: &Block<'_>,
    registers: &mut Registers,
    runner: &mut RowRunner<'_>,
) -> Result<()> {
    let words = block.words();
    let (mut pending, mut needed): (Rows, Rows) = ([0; _], [0; _]);
    for task in tasks {
        pending
            .iter_mut()
            .zip(read_mask(registers, task.need, block, &mut needed))
            .for_each(|(pending, needed)| *pending |= *needed);
        registers.bitmap_mut(task.out, words).fill(0);
    }
    loop {
        let mut stopped: Rows = [0; _];
        bits::for_each(&pending[..words], |row| {
            for task in tasks {
                if tasks.len() > 1
                    && bits::get(registers.bitmap(task.need.register, words), row)
                        == task.need.is_inverted
                {
                    continue;
                }
                let outcome = runner.run(task.root, block.start + row);
                registers.bitmap_mut(task.out, words)[row / 64] |=
                    u64::from(outcome == Outcome::True) << (row % 64);
                if let Some(numbers) = task.numbers {
                    registers.numbers_mut(numbers)[row] = runner.number();
                }
                if outcome == Outcome::Stopped {
                    bits::set(&mut stopped, row);
                }
            }
        });
        if stopped[..words].iter().all(|&word| word == 0) {
            return Ok(());
        }
        runner.resume()?;
        pending = stopped;
    }
}

/// Leaves in `open` the rows that no test decides, then puts first the tests that decide most for their cost.
fn run_chain(
    tests: &mut [Observed],
    is_or: bool,
    open: &mut [u64],
    block: &Block<'_>,
    runner: &mut RowRunner<'_>,
) {
    // Old blocks count for less, so the order follows the data.
    const MEMORY: f64 = 0.9;
    let mut open_count = bits::count(open);
    for test in tests.iter_mut() {
        if open_count == 0 {
            break;
        }
        for (position, word) in open.iter_mut().enumerate() {
            for bit in bits::ones(*word) {
                let holds =
                    runner.run(test.root, block.start + position * 64 + bit) == Outcome::True;
                *word &= !(u64::from(holds == is_or) << bit);
            }
        }
        let tried = std::mem::replace(&mut open_count, bits::count(open));
        test.tried = test.tried * MEMORY + tried as f64;
        test.decided = test.decided * MEMORY + (tried - open_count) as f64;
    }
    let price = |test: &Observed| test.cost * test.tried / (test.decided + 0.5);
    tests.sort_unstable_by(|a, b| price(a).total_cmp(&price(b)));
}
