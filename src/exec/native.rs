//! Match modes on generated code: runs a plan block by block and gathers each mode's results.

use bumpalo::Bump;

use super::checked::{Checked, Scoring};
use super::part::Part;
use super::steps::{BlockMemory, IndexMemory, Rows, Workspace, read_mask};
use crate::diagnostic::Result;
use crate::jit::{BatchCode, Outcome, Registers, RowRunner};
use crate::kernels::score::{self, Contribution};
use crate::kernels::{Block, NO_RULE, RowLists, bits, prefetch_after};
use crate::plan::{self, Index, IndexKind, Output, Plan, Weight};
use crate::settings::Mode;

pub(super) struct Native {
    pub(super) plan: Plan,
    code: BatchCode,
    /// Whether the roots are in another order than the outputs.
    is_reordered: bool,
}

impl Native {
    pub(super) fn compile(checked: &Checked) -> Result<Self> {
        let arena = Bump::new();
        let (mut plan, graph) = plan::plan(
            checked.optimized(&arena, |_, _| {}),
            &checked.symbols,
            checked.mode,
            &checked.tuning,
            &arena,
        );
        let code = BatchCode::compile(&plan, graph, &checked.symbols, None)?;
        plan.forget_clauses();
        Ok(Self { plan, code, is_reordered: !checked.order.is_sorted() })
    }

    /// Writes `part`. `whole` describes the batch; its rows are not yet set.
    pub(super) fn run(
        &self,
        checked: &Checked,
        whole: Block<'_>,
        arena: &Bump,
        workspace: &mut Workspace,
        part: &mut Part<'_>,
    ) -> Result<()> {
        let (plan, memory) = (&self.plan, &mut workspace.block);
        let mut runner = self.code.rows(
            &checked.symbols,
            whole.fields,
            whole.pass_rows,
            arena,
            &mut workspace.rows,
        );
        for offset in (0..part.rows.len()).step_by(plan.block_rows) {
            let block = Block {
                start: part.rows.start + offset,
                rows: plan.block_rows.min(part.rows.len() - offset),
                ..whole
            };
            runner.begin_block();
            memory.run_steps(plan, &self.code, &block, &mut runner)?;
            let mut gather = Gather { plan, block: &block, offset, memory, runner: &mut runner };
            match checked.mode {
                Mode::All | Mode::Inverse => gather.all(part),
                Mode::Score => gather.scores(checked.scoring, part),
                Mode::First => {
                    let first = &mut part.first[offset..][..block.rows];
                    gather.first(first);
                    if self.is_reordered {
                        first.iter_mut().for_each(|winner| {
                            *winner =
                                checked.order.get(*winner as usize).copied().unwrap_or(NO_RULE)
                        });
                    }
                }
            }
        }
        Ok(())
    }
}

struct Gather<'g, 'r> {
    plan: &'g Plan,
    block: &'g Block<'g>,
    /// Of the block in its part.
    offset: usize,
    memory: &'g mut BlockMemory,
    runner: &'g mut RowRunner<'r>,
}

impl Gather<'_, '_> {
    fn all(&mut self, part: &mut Part<'_>) {
        for (position, output) in self.plan.outputs.iter().enumerate() {
            // Each bitmap gets only a few lines a block, too few for the hardware to foresee.
            if let Some(later) = Some(position + 2).filter(|&later| later < self.plan.outputs.len())
            {
                prefetch_after(
                    &part.bitmaps.get(later)[self.offset / 64..][..self.block.words()],
                    0,
                );
            }
            read_mask(
                &self.memory.registers,
                output.mask,
                self.block,
                &mut part.bitmaps.get(position)[self.offset / 64..],
            );
        }
        if let Some(index) = &self.plan.index {
            self.list(
                index,
                &mut RowLists {
                    ends: &mut part.ends[self.offset..][..self.block.rows],
                    rules: part.listed,
                },
            );
        }
    }

    fn encode(&mut self, index: &Index) {
        let IndexMemory { coders, coded, .. } = &mut self.memory.index;
        for ((coder, scratch), coded) in index.coders.iter().zip(coders).zip(coded) {
            coder.encode_with_nulls(self.block, scratch, &mut self.memory.texts, coded);
        }
    }

    fn list(&mut self, index: &Index, lists: &mut RowLists<'_>) {
        self.encode(index);
        let IndexMemory { coded, inverted, .. } = &mut self.memory.index;
        let mut passes = |test, row| self.runner.run(test, self.block.start + row) == Outcome::True;
        match &index.kind {
            IndexKind::BitVector(index) => index.all(self.block, coded, lists),
            IndexKind::Inverted(index) => {
                index.all(self.block, coded, inverted, lists, &mut passes)
            }
        }
    }

    /// Calls `visit` with each row of the block and the rules that the index finds for it.
    fn for_each_list(&mut self, index: &Index, mut visit: impl FnMut(usize, &[u32])) {
        let (mut ends, mut rules) = (
            std::mem::take(&mut self.memory.index.ends),
            std::mem::take(&mut self.memory.index.rules),
        );
        ends.resize(self.block.rows, 0);
        rules.clear();
        self.list(index, &mut RowLists { ends: &mut ends, rules: &mut rules });
        let mut start = 0;
        for (row, &end) in ends.iter().enumerate() {
            visit(row, &rules[std::mem::replace(&mut start, end as usize)..end as usize]);
        }
        (self.memory.index.ends, self.memory.index.rules) = (ends, rules);
    }

    fn first(&mut self, first: &mut [u32]) {
        match &self.plan.index {
            Some(index @ Index { kind: IndexKind::BitVector(vectors), .. }) => {
                self.encode(index);
                vectors.first(self.block, &self.memory.index.coded, first);
            }
            Some(index) => self.for_each_list(index, |row, rules| {
                first[row] = rules.first().copied().unwrap_or(NO_RULE)
            }),
            None => first.fill(NO_RULE),
        }
        let mut rows: Rows = [u64::MAX; _];
        let open = &mut rows[..self.block.words()];
        bits::trim(open, self.block.rows);
        for output in &self.plan.outputs {
            let matching = self.memory.registers.bitmap(output.mask.register, open.len());
            for (position, (open, word)) in open.iter_mut().zip(matching).enumerate() {
                let won = *open & (word ^ output.mask.flip());
                *open &= !won;
                bits::ones(won)
                    .map(|bit| position * 64 + bit)
                    .for_each(|row| first[row] = first[row].min(output.rule));
            }
        }
    }

    fn scores(&mut self, scoring: Scoring, part: &mut Part<'_>) {
        if let Some(index) = &self.plan.index {
            return self.indexed_scores(index, scoring, part);
        }
        let (outputs, registers, block) = (&self.plan.outputs, &self.memory.registers, self.block);
        let scores = &mut part.scores[self.offset..][..block.rows];
        score::aggregate(
            block.simd,
            scoring.aggregate,
            outputs.len(),
            scores,
            #[inline(always)]
            |output, word| contribution(&outputs[output], registers, word),
        );
        if part.bitmaps.count() == 0 {
            return;
        }
        for (word, scores) in scores.chunks(64).enumerate() {
            let reached = bits::pack(scores, |score| scoring.is_reached_by(score));
            for (position, output) in outputs.iter().enumerate() {
                part.bitmaps.get(position)[self.offset / 64 + word] =
                    reached & contribution(output, registers, word).matches();
            }
        }
    }

    /// The index answers every output, and those that do not match give 0.
    fn indexed_scores(&mut self, index: &Index, scoring: Scoring, part: &mut Part<'_>) {
        let (aggregate, count, offset) = (scoring.aggregate, index.weights.len(), self.offset);
        self.for_each_list(index, |row, rules| {
            let numbers = rules
                .iter()
                .map(|&rule| index.weights[rule as usize])
                .chain((rules.len() < count).then_some(0.0));
            let score = aggregate.finish(
                numbers.fold(aggregate.start(count), |score, next| aggregate.join(score, next)),
                count,
            );
            part.scores[offset + row] = score;
            if let Some(end) = part.ends.get_mut(offset + row) {
                part.listed.extend(if scoring.is_reached_by(score) { rules } else { &[] });
                *end = part.listed.len() as i64;
            }
        });
    }
}

#[inline(always)]
fn contribution<'r>(output: &Output, registers: &'r Registers, word: usize) -> Contribution<'r> {
    let rows = registers.bitmap(output.mask.register, word + 1)[word] ^ output.mask.flip();
    match output.weight {
        Weight::Choice { then, otherwise } => Contribution::Choice { rows, then, otherwise },
        Weight::Numbers(register) => Contribution::Numbers {
            rows,
            numbers: &registers.numbers(register).as_chunks().0[word],
        },
    }
}
