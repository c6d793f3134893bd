//! A buffer of JSON Lines.

use pyo3::prelude::*;

use super::Rules;
use crate::errors::{Outcome, warn};
use crate::interrupts::Interrupts;
use crate::matches::{Rejected, Results};

/// For each thread. The columns of this many bytes stay in cache, and Ctrl-C is heard between chunks.
const CHUNK_BYTES: usize = 512 << 10;

/// `buffer` in runs of whole lines, each just over `size` bytes.
fn chunks(mut buffer: &[u8], size: usize) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let line_end = buffer.iter().skip(size).position(|&byte| byte == b'\n');
        let chunk;
        (chunk, buffer) = buffer.split_at(line_end.map_or(buffer.len(), |end| size + end + 1));
        Some(chunk).filter(|chunk| !chunk.is_empty())
    })
}

impl Rules {
    pub(super) fn judge_lines(&self, py: Python<'_>, buffer: &[u8]) -> Outcome<Results> {
        let mut results = Results::new(self.outline.clone(), Vec::new());
        let (program, warnings) = py.detach(|| -> Outcome<_> {
            let program = self.programs.schemaless()?;
            let threads = self.options.threads.min(buffer.len().div_ceil(CHUNK_BYTES)).max(1);
            let (mut lines, mut interrupts, mut earlier_rows) =
                (program.json_lines().threads(threads)?, Interrupts::new(), 0);
            for chunk in chunks(buffer, CHUNK_BYTES * threads) {
                interrupts.check()?;
                let matches =
                    lines.evaluate(chunk).map_err(|error| error.after_rows(earlier_rows))?;
                earlier_rows += matches.len() as u64;
                results.parts.push(matches.clone());
                results.rejects.extend(lines.rejects().iter().map(|bad| -> Rejected {
                    let after = chunk[bad.bytes.end..].iter().position(|&byte| byte == b'\n');
                    let end = after.map_or(chunk.len(), |after| bad.bytes.end + after + 1);
                    (bad.line, chunk[bad.bytes.start..end].to_vec(), bad.cause.message().to_owned())
                }));
            }
            // No field is lacking where there are no records.
            Ok((program, if earlier_rows == 0 { Vec::new() } else { lines.finish()? }))
        })?;
        self.warn(py, program.warnings().iter().chain(&warnings))?;
        if let Some((_, _, reason)) = results.rejects.first() {
            let count = results.rejects.len();
            warn(
                py,
                [format!(
                    "lines that are no JSON objects were left out ({count} in all); {reason}"
                )],
            )?;
        }
        Ok(results)
    }
}
