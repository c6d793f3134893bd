//! Bools in text.

/// `true` or `false` in any letter case.
#[inline]
pub(crate) fn read(text: &str) -> Option<bool> {
    [true, false].into_iter().find(|&truth| text.eq_ignore_ascii_case(word(truth)))
}

#[inline]
pub(crate) fn word(truth: bool) -> &'static str {
    if truth { "true" } else { "false" }
}
