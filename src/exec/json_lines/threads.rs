//! One buffer of JSON Lines on several threads.
//!
//! The buffer is cut at line ends, and each part goes to a [`JsonLines`] of its own, which is told the
//! number of its first line. What the parts found is then joined in order, so that the caller sees just
//! what one thread would have given.

use std::ops::Range;
use std::sync::Mutex;

use super::{BadLine, JsonLines};
use crate::diagnostic::Result;
use crate::exec::scratch::pool_beside_caller;

/// Less text is not worth waking a thread for.
const MIN_PART_BYTES: usize = 16 << 10;
/// Threads take parts as they finish others, so that one slow core holds up little.
const PARTS_PER_THREAD: usize = 4;

pub(super) struct Threads {
    pool: rayon::ThreadPool,
    /// As many as the largest buffer has needed.
    parts: Vec<Part>,
}

impl Threads {
    /// For another program.
    pub(super) fn without_parts(self) -> Self {
        Self { parts: Vec::new(), ..self }
    }
}

struct Part {
    lines: JsonLines,
    /// Where it is in the buffer.
    bytes: Range<usize>,
    outcome: Result<()>,
}

fn moved(range: &Range<usize>, offset: usize) -> Range<usize> {
    range.start + offset..range.end + offset
}

impl JsonLines {
    /// Shares each large buffer among `threads`, the caller's included, if the program has no schema.
    /// Results, errors and warnings are those of one thread. Half a megabyte a thread is a good size.
    pub fn threads(self, threads: usize) -> Result<Self> {
        let threads = pool_beside_caller(threads)?.map(|pool| Threads { pool, parts: Vec::new() });
        Ok(Self { threads, ..self })
    }

    pub(crate) fn thread_count(&self) -> usize {
        1 + self.threads.as_ref().map_or(0, |threads| threads.pool.current_num_threads())
    }

    /// [`Self::project`], on all the threads.
    pub(super) fn spread(
        &mut self,
        buffer: &[u8],
        all: Option<&str>,
        is_loose: bool,
    ) -> Result<()> {
        let part_bytes =
            buffer.len().div_ceil(self.thread_count() * PARTS_PER_THREAD).max(MIN_PART_BYTES);
        let Some(mut threads) = self.threads.take_if(|_| buffer.len() >= 2 * part_bytes) else {
            return self.project(buffer, all, is_loose);
        };
        let count = self.cut(buffer, part_bytes, &mut threads.parts);
        let queue = Mutex::new(threads.parts[..count].iter_mut());
        let work = || {
            while let Some(part) = queue.lock().ok().and_then(|mut queue| queue.next()) {
                let text = all.map(|all| &all[part.bytes.clone()]);
                part.outcome = part.lines.project(&buffer[part.bytes.clone()], text, is_loose);
            }
        };
        threads.pool.in_place_scope(|scope| {
            for _ in 0..threads.pool.current_num_threads().min(count - 1) {
                scope.spawn(|_| work());
            }
            work();
        });
        let outcome = self.join(buffer, &mut threads.parts[..count]);
        self.threads = Some(threads);
        outcome
    }

    /// Readies the first of `parts` for `buffer`, and tells how many.
    fn cut(&self, buffer: &[u8], part_bytes: usize, parts: &mut Vec<Part>) -> usize {
        let (mut count, mut start, mut earlier_lines) = (0, 0, self.lines.count);
        while start < buffer.len() {
            let from = buffer.len().min(start + part_bytes);
            let end =
                memchr::memchr(b'\n', &buffer[from..]).map_or(buffer.len(), |at| from + at + 1);
            if count == parts.len() {
                parts.push(Part { lines: self.program.json_lines(), bytes: 0..0, outcome: Ok(()) });
            }
            let part = &mut parts[count];
            (part.bytes, part.lines.lines.count) = (start..end, earlier_lines);
            part.lines.survey.clear();
            earlier_lines += memchr::memchr_iter(b'\n', &buffer[start..end]).count() as u64;
            (count, start) = (count + 1, end);
        }
        count
    }

    /// Takes over what `parts` found, up to the first error.
    fn join(&mut self, buffer: &[u8], parts: &mut [Part]) -> Result<()> {
        self.lines.rows.clear();
        self.lines.bad.clear();
        for Part { lines: part, bytes, outcome } in &mut *parts {
            let earlier_rows = self.lines.rows.len() as u64;
            self.survey.merge(&part.survey);
            self.lines.count = part.lines.count;
            self.lines.rows.extend(part.lines.rows.iter().map(|row| moved(row, bytes.start)));
            let placed = |bad: BadLine| BadLine { bytes: moved(&bad.bytes, bytes.start), ..bad };
            self.lines.bad.extend(part.lines.bad.drain(..).map(placed));
            std::mem::replace(outcome, Ok(())).map_err(|error| error.after_rows(earlier_rows))?;
        }
        self.sample.extend(self.lines.rows.iter().map(|row| &buffer[row.clone()]));
        self.matches.concatenate(parts.iter().map(|part| &part.lines.matches));
        Ok(())
    }
}
