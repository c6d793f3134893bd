//! `rulejit bench` of a pipeline.

use std::hint::black_box;

use arrow_buffer::Buffer;
use rulejit::io::{LineChunk, LineReader};
use rulejit::{Counts, Pipeline, Processed};

use super::{Bench, Timings, timed};
use crate::console::Console;
use crate::failure::Outcome;
use crate::read_ahead::for_each_batch;
use crate::stream::{Input, Reading};

/// What one thread takes at a time, where there are several.
const CHUNK_BYTES: usize = 2 << 20;

impl Bench {
    pub(super) fn has_stages(&self) -> bool {
        self.stages.are_given() || self.starts_with("wpl") || self.starts_with("oml")
    }

    /// Whether the first argument, in place of rules, is a file with this extension.
    fn starts_with(&self, wanted: &str) -> bool {
        self.rules.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
    }

    pub(super) fn time_stages(&mut self, console: &Console) -> Outcome<Timings> {
        let builder = if self.stages.start_with(&self.rules)? {
            self.stages.load(&self.common, console)?
        } else {
            let rules = self.compiling.load(&self.rules, &self.common)?;
            self.stages.load(&self.common, console)?.evaluate(rules.compiler, rules.set)
        };
        let builder = builder.threads(self.threads.count());
        let input = Input::open(
            &self.input,
            (&builder, &self.stages),
            Reading::whole(&self.reading, &self.common, &self.compiling),
            console,
        )?;
        let (pipeline, compile_ms) = timed(|| input.compile(&builder, console))?;
        self.time_pipeline(&pipeline, input, compile_ms, console)
    }

    pub(super) fn time_pipeline(
        &self,
        pipeline: &Pipeline,
        input: Input,
        compile_ms: f64,
        console: &Console,
    ) -> Outcome<Timings> {
        let pass = self.load(input, console)?;
        console.end_progress();
        let mut rows = 0;
        let run_ms = self.time_passes(|| {
            rows = pass(pipeline)?.read as usize;
            Ok(())
        })?;
        Ok(Timings { rows, compile_ms, run_ms })
    }

    /// Reads `input` into memory, and gives what makes one pass over it.
    fn load(&self, input: Input, console: &Console) -> Outcome<Pass> {
        let sink = |processed: Processed| {
            black_box(processed);
            Ok(())
        };
        Ok(match input {
            Input::Lines(lines) => {
                let (log, chunk_bytes) = (
                    whole(lines)?,
                    if self.threads.count() > 1 { CHUNK_BYTES } else { usize::MAX },
                );
                Box::new(move |pipeline| {
                    pipeline.run_lines(chunks(log.clone(), chunk_bytes).map(Ok), sink)
                })
            }
            Input::Batches(reader) => {
                let mut batches = Vec::new();
                for_each_batch(reader, console, |batch| {
                    batches.push(batch);
                    Ok(())
                })?;
                Box::new(move |pipeline| {
                    pipeline.run_batches(batches.clone().into_iter().map(Ok), sink)
                })
            }
        })
    }
}

type Pass = Box<dyn Fn(&Pipeline) -> Outcome<Counts>>;

fn whole(lines: LineReader) -> Outcome<Buffer> {
    let mut log = Vec::new();
    for chunk in lines {
        log.extend_from_slice(chunk?.bytes());
    }
    Ok(Buffer::from_vec(log))
}

/// Cuts `rest` at line ends as it is asked, so that this work is part of the pass.
fn chunks(mut rest: Buffer, least_bytes: usize) -> impl Iterator<Item = LineChunk> {
    let mut next_line = 1;
    std::iter::from_fn(move || {
        let line_end = rest.get(least_bytes..).and_then(|after| memchr::memchr(b'\n', after));
        let bytes =
            rest.slice_with_length(0, line_end.map_or(rest.len(), |at| least_bytes + at + 1));
        rest = rest.slice(bytes.len());
        let first_line = next_line;
        if !rest.is_empty() {
            next_line += memchr::memchr_iter(b'\n', &bytes).count() as u64;
        }
        (!bytes.is_empty()).then_some(LineChunk::lines(first_line, bytes))
    })
}
