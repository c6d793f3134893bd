//! Finds some paths' values in a JSON object's text, in one pass and without building anything.
//!
//! The value of any other key is only checked and passed over. The scanner gives up on whatever is malformed, and
//! where the [tree](super::tree) does. The general reader takes those, so the scanner only ever has to say yes.

use bumpalo::Bump;

use super::labels::{LabelId, Labels, Link, Meaning, NO_LABEL, Place};
use super::lookup::Path;
use super::tokens::{closing_quote, short_integer, short_integer_end};
use super::tree::{ROOT, Reached, Step, Tree};
use super::values::{Numbers, shallow, unescaped, whole};
use crate::scalar::json::{Kind, Tape, number_end};
use crate::scalar::text::Case;
use crate::types::Datum;

/// Deeper values that are not read are checked on a tape, which needs no stack.
const MAX_DEPTH: usize = 16;

/// Takes the values of a record's paths.
pub(crate) trait PathValues<'r> {
    fn set(&mut self, path: usize, value: Datum<'r>);

    /// Forgets this record's values so far.
    fn undo(&mut self);
}

pub(crate) struct Scanner {
    pub(crate) paths: Vec<Path>,
    /// `None` if no record can be scanned.
    pub(super) tree: Option<Tree>,
    /// Whether a key may span steps, and a step into something other than an object finds nothing.
    is_lenient: bool,
    folds_case: bool,
    nesting: usize,
}

/// One thread's memory for one scanner.
#[derive(Default)]
pub(crate) struct ScanState {
    pub(super) reached: Reached,
    labels: Labels,
    tape: Tape,
}

impl Scanner {
    /// For fields that no schema describes. With `folds_case`, `paths` are in lower case.
    pub(crate) fn lenient(paths: Vec<Path>, folds_case: bool, nesting: usize) -> Self {
        Self { tree: Tree::new(&paths, true), paths, is_lenient: true, folds_case, nesting }
    }

    /// For fields of a schema, each of whose steps is one key.
    pub(crate) fn strict(paths: Vec<Path>, nesting: usize) -> Self {
        Self {
            tree: Tree::new(&paths, false),
            paths,
            is_lenient: false,
            folds_case: false,
            nesting,
        }
    }

    /// Reads the object that the first `length` bytes of `text` are. It is quicker if 16 more follow them.
    /// If it gives up, `values` has none.
    #[inline]
    pub(crate) fn scan<'r>(
        &self,
        (text, length): (&'r str, usize),
        state: &mut ScanState,
        arena: &'r Bump,
        values: &mut impl PathValues<'r>,
    ) -> bool {
        let end = self.scan_from(text, 0, false, state, arena, values);
        let is_whole =
            end.is_some_and(|end| end <= length && is_blank(&text.as_bytes()[end..length]));
        if !is_whole {
            values.undo();
        }
        is_whole
    }

    /// Reads an object that fills the line at `start` with at most `max_bytes`, and gives the position of the line
    /// feed or the end of `text`. If it gives up, `values` has none.
    #[inline]
    pub(crate) fn scan_line<'r>(
        &self,
        (text, start): (&'r str, usize),
        max_bytes: usize,
        state: &mut ScanState,
        arena: &'r Bump,
        values: &mut impl PathValues<'r>,
    ) -> Option<usize> {
        let line_end = |end: usize| match text.as_bytes()[end..] {
            [] | [b'\n', ..] => Some(end),
            [b'\r', b'\n', ..] => Some(end + 1),
            _ => None,
        };
        let end = self.scan_from(text, start, true, state, arena, values);
        let end = end.filter(|end| end - start <= max_bytes).and_then(line_end);
        if end.is_none() {
            values.undo();
        }
        end
    }

    #[inline(always)]
    fn scan_from<'r>(
        &self,
        text: &'r str,
        start: usize,
        is_line: bool,
        state: &mut ScanState,
        arena: &'r Bump,
        values: &mut impl PathValues<'r>,
    ) -> Option<usize> {
        let tree = self.tree.as_ref()?;
        state.reached.start_record(tree);
        state.labels.start_record();
        let mut cursor = Cursor { scanner: self, tree, state, text, is_line, arena, values };
        let (at, b'{') = cursor.next(start)? else { return None };
        cursor.object(Place { parent: NO_LABEL, node: Some(ROOT) }, at, 0)
    }

    /// What `key` means at `node`. `None` if it could mean two things.
    fn meaning(&self, tree: &Tree, node: u32, key: &str, arena: &Bump) -> Option<Meaning> {
        match tree.step(node, if self.folds_case { Case::Lower.of(key, arena) } else { key }) {
            Step::Unread => Some(Meaning::default()),
            Step::Ambiguous => None,
            Step::To(node) => {
                let own = &tree.nodes[node as usize];
                let is_plain = |&path: &u32| {
                    own.keys.is_none() && self.paths[path as usize].numbers != Numbers::Text
                };
                Some(Meaning { node, plain_path: own.path.filter(is_plain) })
            }
        }
    }
}

fn is_blank(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| matches!(byte, b' ' | b'\t' | b'\r' | b'\n'))
}

struct Cursor<'s, 'r, V> {
    scanner: &'s Scanner,
    tree: &'s Tree,
    state: &'s mut ScanState,
    text: &'r str,
    /// Then a line feed is no white space.
    is_line: bool,
    arena: &'r Bump,
    values: &'s mut V,
}

impl<'r, V: PathValues<'r>> Cursor<'_, 'r, V> {
    /// The first byte from `at` on that is not white space, and its position.
    #[inline(always)]
    fn next(&self, mut at: usize) -> Option<(usize, u8)> {
        loop {
            match *self.text.as_bytes().get(at)? {
                byte if byte > b' ' => return Some((at, byte)),
                b' ' | b'\t' | b'\r' => at += 1,
                b'\n' if !self.is_line => at += 1,
                _ => return None,
            }
        }
    }

    /// Reads the object that opens at `at`, within `depth` others, and gives its end.
    fn object(&mut self, place: Place, at: usize, depth: usize) -> Option<usize> {
        let (text, bytes) = (self.text, self.text.as_bytes());
        let (mut at, byte) = self.next(at + 1).filter(|_| depth < self.scanner.nesting)?;
        if byte == b'}' {
            return Some(at + 1);
        }
        let mut from =
            (place.parent, if place.node.is_some() { Link::Inside } else { Link::InsideUnread });
        let mut id = self.state.labels.get(from.0).links[from.1 as usize];
        loop {
            let mut label = self.state.labels.get(id);
            let mut start = at + usize::from(label.length);
            if !self.state.labels.is_at(label, bytes, at) {
                (id, start) = self.unexpected_label(id, from, place, at)?;
                label = self.state.labels.get(id);
            }
            let (meaning, next) = (label.meaning, label.links[Link::Next as usize]);
            if meaning.node != ROOT && !self.state.reached.insert(meaning.node) {
                return None;
            }
            let is_usual = meaning.node == ROOT || meaning.plain_path.is_some();
            let end = match *bytes.get(start)? {
                first @ (b'0'..=b'9' | b'-')
                    if is_usual && let Some(end) = short_integer_end(bytes, start, first) =>
                {
                    if let Some(path) = meaning.plain_path {
                        self.values.set(
                            path as usize,
                            Datum::Int(short_integer(bytes, start, end, first).into()),
                        );
                    }
                    end
                }
                b'"' if is_usual => {
                    let (quote, kind) = closing_quote(bytes, start + 1)?;
                    if let Some(path) = meaning.plain_path {
                        let inside = text.get(start + 1..quote)?;
                        let inside =
                            if kind == Kind::Text { inside } else { unescaped(inside, self.arena) };
                        self.values.set(path as usize, Datum::Str(inside));
                    }
                    quote + 1
                }
                _ if meaning.node == ROOT => self.pass(id, start, depth + 1)?.1,
                _ => self.read(id, meaning.node, start, depth + 1)?,
            };
            at = match bytes.get(end) {
                Some(b',') => end + 1,
                _ => match self.next(end)? {
                    (closer, b'}') => return Some(closer + 1),
                    (comma, b',') => comma + 1,
                    _ => return None,
                },
            };
            (from, id) = ((id, Link::Next), next);
        }
    }

    /// The label at `at`, where the link `from` promised `expected`, and its end.
    #[inline(never)]
    fn unexpected_label(
        &mut self,
        expected: LabelId,
        from: (LabelId, Link),
        place: Place,
        at: usize,
    ) -> Option<(LabelId, usize)> {
        let (labels, bytes) = (&self.state.labels, self.text.as_bytes());
        if let Some(id) = labels.soon_after(expected, bytes, at) {
            return Some((id, at + usize::from(labels.get(id).length)));
        }
        let (opener, b'"') = self.next(at)? else { return None };
        let (closer, kind) = closing_quote(bytes, opener + 1)?;
        let (colon, b':') = self.next(closer + 1)? else { return None };
        let end = self.next(colon + 1)?.0;
        let meaning = || {
            let Some(node) = place.node else { return Some(Meaning::default()) };
            let key = &self.text[opener + 1..closer];
            let key = if kind == Kind::Text { key } else { unescaped(key, self.arena) };
            self.scanner.meaning(self.tree, node, key, self.arena)
        };
        Some((self.state.labels.learn(from, place, bytes, at..end, meaning)?, end))
    }

    /// Reads any value of `label`, which leads to `node`, and gives its end.
    #[inline(never)]
    fn read(&mut self, label: LabelId, node: u32, at: usize, depth: usize) -> Option<usize> {
        let ((start, first), own) = (self.next(at)?, &self.tree.nodes[node as usize]);
        let path = own.path.map(|number| (number as usize, &self.scanner.paths[number as usize]));
        let is_whole = matches!(first, b'[' | b'{') && path.is_some_and(|(_, path)| path.is_whole);
        let (kind, end) = match &own.keys {
            Some(_) if first == b'{' => (
                Kind::Object,
                self.object(Place { parent: label, node: Some(node) }, start, depth)?,
            ),
            Some(_) if !self.scanner.is_lenient && first != b'n' => return None,
            _ if is_whole => (Kind::List, start),
            _ => self.pass(label, start, depth)?,
        };
        let Some((number, path)) = path.filter(|_| kind != Kind::Null) else { return Some(end) };
        let (value, end) = if is_whole {
            let end = self.on_tape(start, depth)?.1;
            (whole(self.state.tape.root(&self.text[start..end]), path.numbers, self.arena), end)
        } else {
            let quotes = usize::from(first == b'"');
            (shallow(kind, &self.text[start + quotes..end - quotes], path.numbers, self.arena), end)
        };
        self.values.set(number, value);
        Some(end)
    }

    /// Checks a value that is within that of `label`, and gives its kind and its end.
    fn pass(&mut self, label: LabelId, at: usize, depth: usize) -> Option<(Kind, usize)> {
        let (bytes, (start, first)) = (self.text.as_bytes(), self.next(at)?);
        match first {
            b'"' => closing_quote(bytes, start + 1).map(|(quote, kind)| (kind, quote + 1)),
            b'0'..=b'9' | b'-' if let Ok((end, kind)) = number_end::<false>(bytes, start) => {
                Some((kind, end))
            }
            b'n' if bytes[start..].starts_with(b"null") => Some((Kind::Null, start + 4)),
            b't' if bytes[start..].starts_with(b"true") => Some((Kind::Bool, start + 4)),
            b'f' if bytes[start..].starts_with(b"false") => Some((Kind::Bool, start + 5)),
            b'{' if depth < MAX_DEPTH => Some((
                Kind::Object,
                self.object(Place { parent: label, node: None }, start, depth)?,
            )),
            b'[' if depth < MAX_DEPTH.min(self.scanner.nesting) => {
                let (mut at, mut byte) = self.next(start + 1)?;
                while byte != b']' {
                    let end = self.pass(label, at, depth + 1)?.1;
                    (at, byte) = match self.next(end)? {
                        (comma, b',') => (comma + 1, b','),
                        (closer, b']') => (closer, b']'),
                        _ => return None,
                    };
                }
                Some((Kind::List, at + 1))
            }
            _ => self.on_tape(start, depth),
        }
    }

    fn on_tape(&mut self, start: usize, depth: usize) -> Option<(Kind, usize)> {
        let (rest, tape) = (&self.text[start..], &mut self.state.tape);
        let length = tape.parse(rest, self.scanner.nesting - depth).ok()?;
        (!(self.is_line && tape.spans_lines)).then(|| (tape.root(rest).kind(), start + length))
    }
}
