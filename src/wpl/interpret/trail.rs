//! The furthest mismatch of a rule, kept only when a line is being explained.

use super::Interpreter;
use crate::diagnostic::Span;

pub struct Miss {
    /// Bytes of the line that had been accepted.
    pub reach: usize,
    /// Where the offending text starts.
    pub at: usize,
    pub span: Span,
    pub expected: String,
}

pub struct Trail<'a> {
    /// The line after preprocessing.
    pub text: &'a str,
    pub furthest: Option<Miss>,
    /// The last piece of the line that a value came from. It stands in for positions in decoded text.
    origin: Span,
    /// Bytes accepted before the pipes now running began.
    floor: usize,
}

impl<'a> Trail<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, furthest: None, origin: 0..0, floor: 0 }
    }

    fn offset(&self, part: &str) -> Option<usize> {
        part.as_ptr()
            .addr()
            .checked_sub(self.text.as_ptr().addr())
            .filter(|&offset| offset <= self.text.len())
    }

    /// Of two mismatches equally far the later stands, since the earlier was not final.
    #[cold]
    pub fn note(&mut self, rest: &str, span: &Span, expected: impl FnOnce() -> String) {
        let at = self.offset(rest).unwrap_or(self.origin.start);
        let reach = at.max(self.floor);
        if self.furthest.as_ref().is_none_or(|furthest| reach >= furthest.reach) {
            self.furthest = Some(Miss { reach, at, span: span.clone(), expected: expected() });
        }
    }
}

impl Interpreter<'_> {
    /// Runs `work` on what was read from `piece` of the line.
    #[inline]
    pub(super) fn within<T>(
        &mut self,
        piece: &str,
        is_accepted: bool,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let outer = self.trail.as_deref_mut().map(|trail| {
            let outer = (trail.origin.clone(), trail.floor);
            if let Some(start) = trail.offset(piece) {
                trail.origin = start..start + piece.len();
                trail.floor = trail.floor.max(if is_accepted { trail.origin.end } else { 0 });
            }
            outer
        });
        let result = work(self);
        if let Some((trail, outer)) = self.trail.as_deref_mut().zip(outer) {
            (trail.origin, trail.floor) = outer;
        }
        result
    }
}
