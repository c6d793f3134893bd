//! Finds some paths' values in a JSON object's text, in one pass and without building anything.
//!
//! The paths form a tree with a node for each of their prefixes. A node's table maps a key to the node
//! that it leads to: for `a.b`, the root knows both `a` and `a.b`, and `a` knows `b`. The value of any
//! other key is only checked and passed over.
//!
//! While no node is reached twice, each path has at most one value, and there is nothing to decide. The
//! scanner gives up on a record that repeats a key which is read, or has both `a.b` and `a`'s member `b`,
//! and on anything malformed. The general reader takes those, so the scanner only ever has to say yes.

use bumpalo::Bump;
use hashbrown::HashMap;

use super::lookup::Path;
use super::values::{shallow, unescaped, whole};
use crate::kernels::TextTable;
use crate::scalar::json::{Kind, Tape, closing_quote, number_end};
use crate::scalar::text::Case;
use crate::types::Datum;

/// A path has a key for each run of its steps, so longer ones are left to the general reader.
const MAX_STEPS: usize = 32;
/// The code of a key that leads to two nodes. Node `n` has the code `n + FIRST_NODE`.
const AMBIGUOUS: u32 = TextTable::OTHER + 1;
const FIRST_NODE: u32 = AMBIGUOUS + 1;

struct Node {
    /// `None` where no path goes further.
    keys: Option<TextTable>,
    path: Option<u32>,
}

pub(crate) struct Scanner {
    pub(crate) paths: Vec<Path>,
    /// The root is first. There are none if no record can be scanned.
    nodes: Vec<Node>,
    /// Whether a key may span steps, and a step into something other than an object finds nothing.
    is_lenient: bool,
    folds_case: bool,
    nesting: usize,
}

/// One thread's memory for one scanner.
#[derive(Default)]
pub(crate) struct ScanState {
    /// For each node, the last record in which it was reached.
    reached: Vec<u64>,
    record: u64,
    found: Vec<Found>,
    tape: Tape,
}

#[derive(Clone, Copy)]
struct Found {
    path: u32,
    kind: Kind,
    start: usize,
    end: usize,
}

impl Scanner {
    /// For fields that no schema describes. With `folds_case`, `paths` are in lower case.
    pub(crate) fn lenient(paths: Vec<Path>, folds_case: bool, nesting: usize) -> Self {
        Self { folds_case, ..Self::new(paths, true, nesting) }
    }

    /// For fields of a schema, each of whose steps is one key.
    pub(crate) fn strict(paths: Vec<Path>, nesting: usize) -> Self {
        Self::new(paths, false, nesting)
    }

    fn new(paths: Vec<Path>, is_lenient: bool, nesting: usize) -> Self {
        let mut ids: HashMap<&[String], usize> = HashMap::from([(&[][..], 0)]);
        let mut drafts: Vec<(HashMap<&str, u32>, Option<u32>)> = vec![Default::default()];
        let mut distinct = hashbrown::HashSet::new();
        let is_scannable =
            paths.iter().all(|path| path.steps.len() <= MAX_STEPS && distinct.insert(&path.steps));
        for (number, path) in paths.iter().enumerate().filter(|_| is_scannable) {
            let id_of = |length| {
                *ids.entry(&path.steps[..length]).or_insert_with(|| {
                    drafts.push(Default::default());
                    drafts.len() - 1
                })
            };
            let prefixes: Vec<_> = (0..=path.steps.len()).map(id_of).collect();
            drafts[prefixes[path.steps.len()]].1 = Some(number as u32);
            for first in 0..path.steps.len() {
                for (key, taken) in path.keys(first).filter(|key| is_lenient || key.1 == first + 1)
                {
                    let code = prefixes[taken] as u32 + FIRST_NODE;
                    let known = drafts[prefixes[first]].0.entry(key).or_insert(code);
                    *known = if *known == code { code } else { AMBIGUOUS };
                }
            }
        }
        let node = |(position, (keys, path)): (usize, (HashMap<&str, u32>, _))| {
            let mut entries = Vec::from_iter(keys);
            entries.sort_unstable();
            Node {
                keys: (position == 0 || !entries.is_empty()).then(|| TextTable::new(&entries)),
                path,
            }
        };
        let nodes = drafts.into_iter().enumerate().filter(|_| is_scannable).map(node).collect();
        drop((distinct, ids));
        Self { paths, nodes, is_lenient, folds_case: false, nesting }
    }

    /// Whether `text` is one object and nothing else, whose values [`Self::for_each_value`] can now give.
    #[inline]
    pub(crate) fn scan(&self, text: &str, state: &mut ScanState, arena: &Bump) -> bool {
        state.found.clear();
        state.reached.resize(self.nodes.len(), 0);
        state.record += 1;
        let mut cursor = Cursor { scanner: self, state, text, arena };
        let start = cursor.next(0).filter(|&(_, byte)| byte == b'{').zip(self.nodes.first());
        let end =
            start.and_then(|((at, _), root)| cursor.object(root.keys.as_ref()?, at, self.nesting));
        end.is_some_and(|end| cursor.next(end).is_none())
    }

    /// Visits the number and the value of each path that has one in the `text` last scanned.
    #[inline(always)]
    pub(crate) fn for_each_value<'r>(
        &self,
        text: &'r str,
        state: &mut ScanState,
        arena: &'r Bump,
        mut visit: impl FnMut(usize, Datum<'r>),
    ) {
        for &Found { path: number, kind, start, end } in &state.found {
            let (path, source) = (&self.paths[number as usize], &text[start..end]);
            let is_nested = matches!(kind, Kind::List | Kind::Object) && path.is_whole;
            let value = match is_nested && state.tape.parse(source, self.nesting).is_ok() {
                true => whole(state.tape.root(source), path.numbers, arena),
                false => shallow(kind, source, path.numbers, arena),
            };
            visit(number as usize, value);
        }
    }
}

struct Cursor<'s> {
    scanner: &'s Scanner,
    state: &'s mut ScanState,
    text: &'s str,
    arena: &'s Bump,
}

impl<'s> Cursor<'s> {
    /// The first byte from `at` on that is not white space, and its position.
    #[inline(always)]
    fn next(&self, mut at: usize) -> Option<(usize, u8)> {
        loop {
            match *self.text.as_bytes().get(at)? {
                byte if byte > b' ' || !matches!(byte, b' ' | b'\t' | b'\r' | b'\n') => {
                    return Some((at, byte));
                }
                _ => at += 1,
            }
        }
    }

    /// Reads the object that opens at `at`, in which `levels` more may nest, counting itself. Gives its end.
    fn object(&mut self, keys: &TextTable, at: usize, levels: usize) -> Option<usize> {
        let (bytes, levels) = (self.text.as_bytes(), levels.checked_sub(1)?);
        let (mut at, mut byte) = self.next(at + 1)?;
        if byte == b'}' {
            return Some(at + 1);
        }
        while byte == b'"' {
            let (quote, kind) = closing_quote::<false>(bytes, at + 1).ok()?;
            let code = match kind == Kind::Text && !self.scanner.folds_case {
                true => keys.code_within(bytes, at + 1, quote - at - 1),
                false => keys.code(self.respelled(&self.text[at + 1..quote], kind).as_bytes()),
            };
            let (colon, b':') = self.next(quote + 1)? else { return None };
            let (start, first) = self.next(colon + 1)?;
            let end = match code {
                TextTable::OTHER => self.value(start, first, levels)?.1,
                AMBIGUOUS => return None,
                code => self.wanted_value((code - FIRST_NODE) as usize, start, first, levels)?,
            };
            (at, byte) = match self.next(end)? {
                (comma, b',') => self.next(comma + 1)?,
                (closer, b'}') => return Some(closer + 1),
                _ => return None,
            };
        }
        None
    }

    fn respelled(&self, key: &'s str, kind: Kind) -> &'s str {
        let key = if kind == Kind::EscapedText { unescaped(key, self.arena) } else { key };
        if self.scanner.folds_case { Case::Lower.of(key, self.arena) } else { key }
    }

    #[inline(always)]
    fn wanted_value(&mut self, id: usize, start: usize, first: u8, levels: usize) -> Option<usize> {
        if std::mem::replace(&mut self.state.reached[id], self.state.record) == self.state.record {
            return None;
        }
        let node = &self.scanner.nodes[id];
        let (kind, end) = match &node.keys {
            Some(keys) if first == b'{' => (Kind::Object, self.object(keys, start, levels)?),
            Some(_) if !self.scanner.is_lenient && first != b'n' => return None,
            _ => self.value(start, first, levels)?,
        };
        if let Some(path) = node.path
            && kind != Kind::Null
        {
            let quotes = usize::from(first == b'"');
            self.state.found.push(Found { path, kind, start: start + quotes, end: end - quotes });
        }
        Some(end)
    }

    /// Checks the value whose `first` byte is at `start`, and gives its kind and its end.
    #[inline(always)]
    fn value(&mut self, start: usize, first: u8, levels: usize) -> Option<(Kind, usize)> {
        let bytes = self.text.as_bytes();
        match first {
            b'"' => {
                closing_quote::<false>(bytes, start + 1).ok().map(|(quote, kind)| (kind, quote + 1))
            }
            b'0'..=b'9' | b'-' if let Ok((end, kind)) = number_end::<false>(bytes, start) => {
                Some((kind, end))
            }
            b'n' if bytes[start..].starts_with(b"null") => Some((Kind::Null, start + 4)),
            b't' if bytes[start..].starts_with(b"true") => Some((Kind::Bool, start + 4)),
            b'f' if bytes[start..].starts_with(b"false") => Some((Kind::Bool, start + 5)),
            _ => {
                let (rest, tape) = (&self.text[start..], &mut self.state.tape);
                let length = tape.parse(rest, levels).ok()?;
                Some((tape.root(rest).kind(), start + length))
            }
        }
    }
}
