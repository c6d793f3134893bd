//! The paths as a tree, which tells where each key of a record leads.
//!
//! There is a node for each prefix of a path. A node's table maps a key to the node that it leads to: for
//! `a.b`, the root knows both `a` and `a.b`, and `a` knows `b`.
//!
//! While no node is reached twice, each path has at most one value, and there is nothing to decide. A walk
//! gives up on a record that repeats a key which is read, or has both `a.b` and `a`'s member `b`.

use hashbrown::{HashMap, HashSet};

use super::lookup::Path;
use crate::host::Object;
use crate::kernels::TextTable;

/// A path has a key for each run of its steps, so longer ones get no tree.
const MAX_STEPS: usize = 32;
/// The code of a key that leads to two nodes. Node `n` has the code `n + FIRST_NODE`.
const AMBIGUOUS: u32 = TextTable::OTHER + 1;
const FIRST_NODE: u32 = AMBIGUOUS + 1;

pub(super) const ROOT: u32 = 0;

pub(super) struct Node {
    /// `None` where no path goes further.
    pub(super) keys: Option<TextTable>,
    /// The path that ends here.
    pub(super) path: Option<u32>,
}

pub(super) struct Tree {
    pub(super) nodes: Vec<Node>,
}

pub(super) enum Step {
    Unread,
    To(u32),
    Ambiguous,
}

/// The nodes that one record has reached.
#[derive(Default)]
pub(super) struct Reached {
    /// For each node, the last record that reached it.
    records: Vec<u64>,
    record: u64,
}

impl Reached {
    #[inline]
    pub(super) fn start_record(&mut self, tree: &Tree) {
        if self.record == 0 {
            self.records.resize(tree.nodes.len(), 0);
        }
        self.record += 1;
    }

    /// Whether it is new.
    #[inline(always)]
    pub(super) fn insert(&mut self, node: u32) -> bool {
        std::mem::replace(&mut self.records[node as usize], self.record) != self.record
    }
}

impl Tree {
    /// `None` if a path is too long or comes twice. With `spans_steps`, a key with dots may take several steps.
    pub(super) fn new(paths: &[Path], spans_steps: bool) -> Option<Self> {
        let mut distinct = HashSet::new();
        if !paths.iter().all(|path| path.steps.len() <= MAX_STEPS && distinct.insert(&path.steps)) {
            return None;
        }
        let mut ids: HashMap<&[String], usize> = HashMap::from([(&[][..], 0)]);
        let mut drafts: Vec<(HashMap<&str, u32>, Option<u32>)> = vec![Default::default()];
        for (number, path) in paths.iter().enumerate() {
            let id_of = |length| {
                *ids.entry(&path.steps[..length]).or_insert_with(|| {
                    drafts.push(Default::default());
                    drafts.len() - 1
                })
            };
            let prefixes: Vec<_> = (0..=path.steps.len()).map(id_of).collect();
            drafts[prefixes[path.steps.len()]].1 = Some(number as u32);
            for first in 0..path.steps.len() {
                for (key, taken) in path.keys(first).filter(|key| spans_steps || key.1 == first + 1)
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
        Some(Self { nodes: drafts.into_iter().enumerate().map(node).collect() })
    }

    /// Where `key` leads from `node`.
    #[inline(always)]
    pub(super) fn step(&self, node: u32, key: &str) -> Step {
        match self.nodes[node as usize].keys.as_ref().map(|keys| keys.code(key.as_bytes())) {
            None | Some(TextTable::OTHER) => Step::Unread,
            Some(AMBIGUOUS) => Step::Ambiguous,
            Some(code) => Step::To(code - FIRST_NODE),
        }
    }

    /// Visits each path that ends in the members of `object`, which is at `node`. `None` if it or `visit` gives up.
    pub(super) fn walk<'o, O: Object>(
        &self,
        node: u32,
        object: &'o O,
        reached: &mut Reached,
        visit: &mut impl FnMut(usize, &'o O) -> Option<()>,
    ) -> Option<()> {
        let Some(members) = object.members() else { return Some(()) };
        for (key, member) in members {
            let next = match self.step(node, key) {
                Step::Unread => continue,
                Step::To(next) if reached.insert(next) => next,
                Step::To(_) | Step::Ambiguous => return None,
            };
            let Node { keys, path } = &self.nodes[next as usize];
            if let Some(path) = path {
                visit(*path as usize, member)?;
            }
            if keys.is_some() {
                self.walk(next, member, reached, visit)?;
            }
        }
        Some(())
    }
}
