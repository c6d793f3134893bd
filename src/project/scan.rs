//! Finds some paths' values in a JSON object's text, in one pass and without building anything.
//!
//! The value of any other key is only checked and passed over. The scanner gives up on whatever is malformed, and
//! where the [tree](super::tree) does. The general reader takes those, so the scanner only ever has to say yes.

use super::labels::{LabelId, Labels, Link, Meaning, NO_LABEL, Place};
use super::lookup::Path;
use super::spans::Group;
use super::tokens::closing_quote;
use super::tree::{Node, ROOT, Reached, Step, Tree};
use super::usual::{self, Stop};
use super::values::{shallow, unescaped, whole};
use crate::scalar::json::{Kind, Tape, number_end};
use crate::scalar::text::Case;

/// Deeper values that are not read are checked on a tape, which needs no stack.
const MAX_DEPTH: usize = 16;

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

    /// Reads the object that the first `length` bytes of the group's text are. It is quicker if
    /// [`LOOKAHEAD`](usual::LOOKAHEAD) more follow them. If it gives up, the row has no values.
    #[inline]
    pub(crate) fn scan(
        &self,
        group: &mut Group<'_, '_, 1>,
        length: usize,
        state: &mut ScanState,
    ) -> bool {
        let end = self.scan_from(group, 0, false, state);
        let rest = end.and_then(|end| group.text.as_bytes().get(end..length));
        let is_whole = rest.is_some_and(|rest| rest.iter().all(|byte| b" \t\r\n".contains(byte)));
        if !is_whole {
            group.undo();
        }
        is_whole
    }

    /// Reads an object that fills the line at `start`, and gives the position of the line feed or the end of the text.
    /// If it gives up, as on a line of over `max_bytes`, the row has no values.
    #[inline]
    pub(crate) fn scan_line<const ROWS: usize>(
        &self,
        group: &mut Group<'_, '_, ROWS>,
        start: usize,
        max_bytes: usize,
        state: &mut ScanState,
    ) -> Option<usize> {
        let bytes = group.text.as_bytes();
        let line_end = |mut end: usize| loop {
            match bytes.get(end) {
                None | Some(b'\n') => return Some(end),
                Some(b' ' | b'\t' | b'\r') => end += 1,
                Some(_) => return None,
            }
        };
        let end = self
            .scan_from(group, start, true, state)
            .and_then(line_end)
            .filter(|end| end - start <= max_bytes);
        if end.is_none() {
            group.undo();
        }
        end
    }

    #[inline(always)]
    fn scan_from<const ROWS: usize>(
        &self,
        group: &mut Group<'_, '_, ROWS>,
        start: usize,
        is_line: bool,
        state: &mut ScanState,
    ) -> Option<usize> {
        let tree = self.tree.as_ref()?;
        state.reached.start_record(tree);
        state.labels.start_record();
        let mut cursor = Cursor { scanner: self, tree, state, text: group.text, is_line, group };
        let (at, b'{') = cursor.next(start)? else { return None };
        cursor.object(Place { parent: NO_LABEL, node: ROOT }, at, 0)
    }
}

struct Cursor<'s, 'm, 'r, const ROWS: usize> {
    scanner: &'s Scanner,
    tree: &'s Tree,
    state: &'s mut ScanState,
    text: &'r str,
    /// Then a line feed is no white space.
    is_line: bool,
    group: &'s mut Group<'m, 'r, ROWS>,
}

impl<const ROWS: usize> Cursor<'_, '_, '_, ROWS> {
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
        let (mut at, byte) = self.next(at + 1).filter(|_| depth < self.scanner.nesting)?;
        if byte == b'}' {
            return Some(at + 1);
        }
        let mut from = (
            place.parent,
            if place.node == Place::UNREAD { Link::InsideUnread } else { Link::Inside },
        );
        loop {
            let (labels, row) = (&self.state.labels, (&mut *self.group.paths, self.group.row));
            match usual::run(labels, labels.follow(from), (self.text.as_bytes(), at), row) {
                Stop::Closed(end) => return Some(end),
                Stop::Before(NO_LABEL, _) => {}
                Stop::Before(last, next) => (from, at) = ((last, Link::Next), next),
            }
            let (id, start) = self.label(from, place, at)?;
            let end = match self.state.labels.get(id).meaning.node {
                ROOT => self.pass(id, start, depth + 1)?.1,
                node if self.state.reached.insert(node) => self.read(id, node, start, depth + 1)?,
                _ => return None,
            };
            (from, at) = match self.next(end)? {
                (closer, b'}') => return Some(closer + 1),
                (comma, b',') => ((id, Link::Next), comma + 1),
                _ => return None,
            };
        }
    }

    /// The label at `at`, which comes by the link `from`, and its end.
    #[inline(never)]
    fn label(
        &mut self,
        from: (LabelId, Link),
        place: Place,
        at: usize,
    ) -> Option<(LabelId, usize)> {
        let (labels, bytes) = (&self.state.labels, self.text.as_bytes());
        if let Some(id) = labels.foreseen(from, bytes, at) {
            return Some((id, at + usize::from(labels.get(id).length)));
        }
        let (opener, b'"') = self.next(at)? else { return None };
        let (closer, kind) = closing_quote(bytes, opener + 1)?;
        let (colon, b':') = self.next(closer + 1)? else { return None };
        let end = self.next(colon + 1)?.0;
        let (scanner, tree, arena) = (self.scanner, self.tree, self.group.arena);
        let meaning = || {
            let key = &self.text[opener + 1..closer];
            let key = if kind == Kind::Text { key } else { unescaped(key, arena) };
            let step = match place.node {
                Place::UNREAD => Step::Unread,
                node => tree
                    .step(node, if scanner.folds_case { Case::Lower.of(key, arena) } else { key }),
            };
            match step {
                Step::Unread => Some((Meaning::UNREAD, true)),
                Step::Ambiguous => None,
                Step::To(node) => {
                    let Node { keys, path } = &tree.nodes[node as usize];
                    Some((
                        Meaning { node, path: path.unwrap_or(Meaning::UNREAD.path) },
                        keys.is_none(),
                    ))
                }
            }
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
            Some(_) if first == b'{' => {
                (Kind::Object, self.object(Place { parent: label, node }, start, depth)?)
            }
            Some(_) if !self.scanner.is_lenient && first != b'n' => return None,
            _ if is_whole => (Kind::List, start),
            _ => self.pass(label, start, depth)?,
        };
        let Some((number, path)) = path else { return Some(end) };
        let (value, end) = if is_whole {
            let end = self.on_tape(start, depth)?.1;
            (
                whole(self.state.tape.root(&self.text[start..end]), path.numbers, self.group.arena),
                end,
            )
        } else {
            let quotes = usize::from(first == b'"');
            (
                shallow(
                    kind,
                    &self.text[start + quotes..end - quotes],
                    path.numbers,
                    self.group.arena,
                ),
                end,
            )
        };
        self.group.insert(number, value).then_some(end)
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
                self.object(Place { parent: label, node: Place::UNREAD }, start, depth)?,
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
