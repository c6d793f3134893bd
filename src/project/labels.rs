//! Which key comes next, learnt from the records before.
//!
//! Whatever writes JSON writes its keys in much the same order each time. A *label* is the text from a
//! comma or an opening brace to the next value, such as ` "id": `. Each label links to the one that last
//! followed it, and to the one that last opened its value. So one comparison usually checks a label's syntax,
//! finds its end and tells where it leads.
//!
//! Links only ever join labels of one node of the tree, and a label counts only where the text equals it.
//! So what has been learnt changes how long a record takes, and nothing else.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

use super::tokens::window;
use super::tree::ROOT;
use crate::kernels::Sixteen;

/// When there is no more room, the next record starts afresh.
const MAX_LABELS: usize = 2048;
const MAX_TAIL_BYTES: usize = 1 << 15;
const MAX_LABEL_BYTES: usize = 256;
pub(super) const HEAD_BYTES: usize = 32;

/// How many keys in a row a record may lack and still find its place along the links.
pub(super) const MAX_LACKING: usize = 4;

pub(super) type LabelId = u16;

/// Where a link leads before it is learnt, and the parent of a record's own keys.
pub(super) const NO_LABEL: LabelId = 0;
/// Stands for a label that is not kept.
const PASSING: LabelId = 1;

#[derive(Clone, Copy)]
pub(super) enum Link {
    Next,
    /// To the first key of an object in which paths go on.
    Inside,
    /// To the first key of any other object within the value.
    InsideUnread,
}

/// What the paths make of a label's value.
#[derive(Clone, Copy)]
pub(super) struct Meaning {
    /// The node that it leads to, or the root if it is not read.
    pub(super) node: u32,
    /// The path that ends there, if any does.
    pub(super) path: u32,
}

impl Meaning {
    pub(super) const UNREAD: Self = Self { node: ROOT, path: u32::MAX };
}

/// Which objects a label is a key of.
#[derive(Clone, Copy, PartialEq, Hash)]
pub(super) struct Place {
    pub(super) parent: LabelId,
    /// [`Place::UNREAD`] where nothing in them is read.
    pub(super) node: u32,
}

impl Place {
    pub(super) const UNREAD: u32 = u32::MAX;
}

#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Label {
    head: [Sixteen; 2],
    /// A bit for each byte of `head` that counts.
    mask: u32,
    pub(super) length: u16,
    /// The same, or more than any head has if it is not usual.
    pub(super) usual_length: u8,
    /// Where its bytes after the head start.
    tail: u16,
    pub(super) links: [LabelId; 3],
    pub(super) meaning: Meaning,
    place: Place,
}

impl Label {
    /// UTF-8 never has its one byte.
    const NOWHERE: Self = Self {
        head: [Sixteen([u8::MAX; 16]); 2],
        mask: 1,
        length: 0,
        usual_length: u8::MAX,
        tail: 0,
        links: [NO_LABEL; 3],
        meaning: Meaning::UNREAD,
        place: Place { parent: NO_LABEL, node: Place::UNREAD },
    };

    /// Whether `text` starts with its head.
    #[inline(always)]
    pub(super) fn starts<const LENGTH: usize>(&self, text: &[u8; LENGTH]) -> bool {
        self.has_head([window(text, 0), window(text, 16)])
    }

    #[inline(always)]
    fn has_head(&self, [first, second]: [Sixteen; 2]) -> bool {
        self.mask & !(first.equal_to(self.head[0]) | second.equal_to(self.head[1]) << 16) == 0
    }
}

#[derive(Default)]
pub(super) struct Labels {
    labels: Vec<Label>,
    tails: Vec<u8>,
    by_text: HashTable<LabelId>,
    hasher: DefaultHashBuilder,
}

impl Labels {
    #[inline]
    pub(super) fn start_record(&mut self) {
        if self.labels.is_empty() || self.is_full() {
            self.forget();
        }
    }

    fn is_full(&self) -> bool {
        self.labels.len() == MAX_LABELS || self.tails.len() + MAX_LABEL_BYTES > MAX_TAIL_BYTES
    }

    /// Takes all the room that it will ever need.
    #[cold]
    fn forget(&mut self) {
        self.labels.clear();
        self.labels.reserve_exact(MAX_LABELS);
        self.labels.extend([Label::NOWHERE; 2]);
        self.tails.clear();
        self.tails.reserve_exact(MAX_TAIL_BYTES);
        self.by_text.clear();
        self.by_text.reserve(MAX_LABELS, |_| unreachable!("it is empty"));
    }

    #[inline(always)]
    pub(super) fn get(&self, id: LabelId) -> &Label {
        &self.labels[usize::from(id)]
    }

    /// Whether `label` stands at `at`.
    #[inline(always)]
    fn is_at(&self, label: &Label, bytes: &[u8], at: usize) -> bool {
        label.has_head([window(bytes, at), window(bytes, at + 16)])
            && (usize::from(label.length) <= HEAD_BYTES || self.has_tail_at(label, bytes, at))
    }

    fn has_tail_at(&self, label: &Label, bytes: &[u8], at: usize) -> bool {
        let tail = &self.tails[label.tail.into()..][..usize::from(label.length) - HEAD_BYTES];
        bytes.get(at + HEAD_BYTES..).is_some_and(|rest| rest.starts_with(tail))
    }

    /// Where a link leads.
    #[inline(always)]
    pub(super) fn follow(&self, (from, link): (LabelId, Link)) -> LabelId {
        self.get(from).links[link as usize]
    }

    /// The label at `at`, if the link `from` leads to it or to one shortly before it.
    pub(super) fn foreseen(
        &self,
        from: (LabelId, Link),
        bytes: &[u8],
        at: usize,
    ) -> Option<LabelId> {
        let next =
            |&id: &LabelId| Some(self.follow((id, Link::Next))).filter(|&next| next != NO_LABEL);
        let mut ahead = std::iter::successors(Some(self.follow(from)), next).take(MAX_LACKING + 1);
        ahead.find(|&id| self.is_at(self.get(id), bytes, at))
    }

    /// The label that is `text`, which `link` of `from` now leads to. `meaning` also tells whether a scalar there
    /// needs only its place noted. `None` if the label is new and has no meaning.
    #[inline]
    pub(super) fn learn(
        &mut self,
        (from, link): (LabelId, Link),
        place: Place,
        bytes: &[u8],
        text: std::ops::Range<usize>,
        meaning: impl FnOnce() -> Option<(Meaning, bool)>,
    ) -> Option<LabelId> {
        let hash = self.hasher.hash_one((place, &bytes[text.clone()]));
        let is_known = |&id: &LabelId| {
            let label = self.get(id);
            label.place == place
                && usize::from(label.length) == text.len()
                && self.is_at(label, bytes, text.start)
        };
        let id = match self.by_text.find(hash, is_known) {
            Some(&id) => id,
            None => self.add(hash, place, &bytes[text], meaning()?),
        };
        if from != PASSING {
            self.labels[usize::from(from)].links[link as usize] = id;
        }
        Some(id)
    }

    fn add(
        &mut self,
        hash: u64,
        place: Place,
        text: &[u8],
        (meaning, is_usual): (Meaning, bool),
    ) -> LabelId {
        if self.is_full() || text.len() > MAX_LABEL_BYTES {
            self.labels[usize::from(PASSING)].meaning = meaning;
            return PASSING;
        }
        let (head, tail) = text.split_at(text.len().min(HEAD_BYTES));
        let id = self.labels.len() as LabelId;
        self.labels.push(Label {
            head: [window(head, 0), window(head, 16)],
            mask: u32::MAX >> (HEAD_BYTES - head.len()),
            length: text.len() as u16,
            usual_length: if tail.is_empty() && is_usual { text.len() as u8 } else { u8::MAX },
            tail: self.tails.len() as u16,
            links: [NO_LABEL; 3],
            meaning,
            place,
        });
        self.tails.extend_from_slice(tail);
        self.by_text.insert_unique(hash, id, |_| unreachable!("it has room for every label"));
        id
    }
}
