//! Where the writers put their text.

/// A growing UTF-8 text.
pub(crate) trait Sink {
    fn put(&mut self, text: &str);

    /// For what a writer has assembled byte by byte.
    #[inline]
    fn put_ascii(&mut self, bytes: &[u8]) {
        self.put(str::from_utf8(bytes).expect("the writers assemble only ASCII"));
    }
}

impl Sink for String {
    #[inline]
    fn put(&mut self, text: &str) {
        self.push_str(text);
    }
}

impl Sink for bumpalo::collections::String<'_> {
    #[inline]
    fn put(&mut self, text: &str) {
        self.push_str(text);
    }
}

/// The bytes of a whole column, which are checked once at its end.
impl Sink for Vec<u8> {
    #[inline]
    fn put(&mut self, text: &str) {
        self.put_ascii(text.as_bytes());
    }

    #[inline]
    fn put_ascii(&mut self, bytes: &[u8]) {
        self.extend_from_slice(bytes);
    }
}

/// Room for the text of any integer or address, and for the `put` functions to overshoot it. They
/// store whole words, and give the length of the text.
pub(crate) type Window = [u8; WINDOW];
pub(crate) const WINDOW: usize = 48;

/// Appends what `put` writes.
#[inline(always)]
pub(super) fn append(out: &mut impl Sink, put: impl FnOnce(&mut Window) -> usize) {
    let mut window = [0; WINDOW];
    let length = put(&mut window);
    out.put_ascii(&window[..length]);
}
