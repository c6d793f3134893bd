//! The result for one record.

use super::matches::Matches;
use super::program::Program;
use super::rule_bits::RuleBits;
use crate::diagnostic::Violation;
use crate::settings::Mode;

/// One record's result: a list of outputs as in [`Matches`](crate::Matches), and perhaps a score.
#[derive(Clone)]
pub struct Verdict {
    pub(super) program: Program,
    pub(super) listed: RuleBits,
    pub(super) score: f64,
    pub(super) violations: Vec<Violation>,
}

impl Verdict {
    /// One that lists nothing.
    pub(super) fn new(program: &Program) -> Self {
        Self {
            program: program.clone(),
            listed: RuleBits::new(program.outputs().len()),
            score: 0.0,
            violations: Vec::new(),
        }
    }

    /// The listed outputs, as positions in [`Program::outputs`].
    #[inline]
    pub fn outputs(&self) -> impl Iterator<Item = usize> {
        self.listed.iter()
    }

    /// Adds it to `matches` as their next row.
    pub(super) fn add_to(&self, matches: &mut Matches) {
        let row = Some(matches.len());
        matches
            .violations
            .extend(self.violations.iter().map(|violation| Violation { row, ..violation.clone() }));
        if self.program.mode() == Mode::Inverse {
            let outputs = 0..self.program.outputs().len();
            matches.push(
                outputs.filter(|&output| !self.contains(output)).map(|output| output as u32),
                self.score,
            );
        } else {
            matches.push(self.outputs().map(|output| output as u32), self.score);
        }
    }

    /// The names of the listed outputs.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.outputs().map(|output| self.program.outputs()[output].name())
    }

    /// Whether `output` is listed.
    #[inline]
    pub fn contains(&self, output: usize) -> bool {
        self.listed.contains(output)
    }

    /// The first listed output, which in [`Mode::First`] is the winner.
    #[inline]
    pub fn first(&self) -> Option<usize> {
        self.outputs().next()
    }

    /// The values that broke the declared schema and were taken as missing. See
    /// [`Compiler::loose_input`](crate::Compiler::loose_input).
    pub fn violations(&self) -> &[Violation] {
        &self.violations
    }

    /// In [`Mode::Score`], the score.
    pub fn score(&self) -> Option<f64> {
        (self.program.mode() == Mode::Score).then_some(self.score)
    }
}

impl std::fmt::Debug for Verdict {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Verdict")
            .field("listed", &self.names().collect::<Vec<_>>())
            .field("score", &self.score())
            .finish()
    }
}
