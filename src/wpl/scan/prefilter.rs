//! Rules out most rules of a large package without trying them: by a line's first byte, and by one
//! search for all the rules' needles.

use aho_corasick::{AhoCorasick, AhoCorasickKind};
use hashbrown::HashMap;

use crate::wpl::model::{Field, GroupKind, Preprocess, Rule};
use crate::wpl::read::separator::Separator;
use crate::wpl::read::{is_blank, skip_blanks};
use crate::wpl::types::{KeyedType, ScalarType, Type};

/// With fewer candidates than this, trying them is cheaper than searching the line.
const FEWEST_SEARCHED: u32 = 6;
/// More needle bytes than this get a compact automaton rather than a full table.
const MAX_TABLE_STATES: usize = 8192;

/// Sets of rules are bits in words, the first rule lowest.
pub struct Prefilter {
    words: usize,
    /// For each first byte after blanks, the rules that can start with it. A blank line counts as
    /// starting with a space.
    by_first_byte: Vec<u64>,
    /// For each first byte, whether enough of its rules have needles for a search to pay.
    is_searched: [bool; 256],
    needles: Option<AhoCorasick>,
    /// The rules that have each needle.
    owners: Vec<Vec<u32>>,
    /// The rules that a search cannot rule out: in a line without a backslash, and in one with.
    unconditional: [Vec<u64>; 2],
}

impl Prefilter {
    pub fn new(rules: &[Rule]) -> Self {
        let words = rules.len().div_ceil(64);
        let mut by_first_byte = vec![0u64; 256 * words];
        let mut unconditional = [vec![0u64; words], vec![0; words]];
        let (mut ids, mut texts, mut owners) =
            (HashMap::new(), Vec::<&String>::new(), Vec::<Vec<u32>>::new());
        for (index, rule) in rules.iter().enumerate() {
            let (word, bit) = (index / 64, 1 << (index % 64));
            for byte in (0..=u8::MAX).filter(|&byte| can_start(rule, byte)) {
                by_first_byte[usize::from(byte) * words + word] |= bit;
            }
            unconditional[0][word] |= if rule.needle.is_none() { bit } else { 0 };
            unconditional[1][word] |=
                if rule.needle.as_ref().is_none_or(|needle| needle.may_be_escaped) {
                    bit
                } else {
                    0
                };
            if let Some(needle) = &rule.needle {
                let id = *ids.entry(&needle.text).or_insert_with(|| {
                    texts.push(&needle.text);
                    owners.push(Vec::new());
                    owners.len() - 1
                });
                owners[id].push(index as u32);
            }
        }
        let is_searched: [bool; 256] = std::array::from_fn(|byte| {
            let candidates = by_first_byte[byte * words..][..words].iter().zip(&unconditional[0]);
            candidates.map(|(rules, without)| (rules & !without).count_ones()).sum::<u32>()
                >= FEWEST_SEARCHED
        });
        let is_small = texts.iter().map(|text| text.len()).sum::<usize>() <= MAX_TABLE_STATES;
        let kind = if is_small { AhoCorasickKind::DFA } else { AhoCorasickKind::ContiguousNFA };
        let needles = is_searched
            .contains(&true)
            .then(|| AhoCorasick::builder().kind(Some(kind)).build(texts).ok());
        Self {
            words,
            by_first_byte,
            is_searched,
            needles: needles.flatten(),
            owners,
            unconditional,
        }
    }

    /// The first rule to try on a line that starts with `byte`, where the byte alone tells.
    pub fn first_candidate(&self, byte: u8) -> Option<usize> {
        let rules = &self.by_first_byte[usize::from(byte) * self.words..][..self.words];
        members(rules).next().filter(|_| !is_blank(byte) && !self.is_searched[usize::from(byte)])
    }

    /// The rules that may match `line`.
    #[inline]
    pub fn candidates<'a>(&'a self, line: &str, search: &'a mut Search) -> &'a [u64] {
        let first = usize::from(skip_blanks(line).bytes().next().unwrap_or(b' '));
        let rules = &self.by_first_byte[first * self.words..][..self.words];
        match &self.needles {
            Some(needles) if self.is_searched[first] => self.search(needles, line, rules, search),
            _ => rules,
        }
    }

    fn search<'a>(
        &self,
        needles: &AhoCorasick,
        line: &str,
        rules: &[u64],
        search: &'a mut Search,
    ) -> &'a [u64] {
        search.rules.clone_from(&self.unconditional[usize::from(line.contains('\\'))]);
        search.last_seen.resize(self.owners.len(), 0);
        search.clock += 1;
        for found in needles.find_overlapping_iter(line) {
            let id = found.pattern().as_usize();
            if std::mem::replace(&mut search.last_seen[id], search.clock) != search.clock {
                self.owners[id]
                    .iter()
                    .for_each(|&rule| search.rules[rule as usize / 64] |= 1 << (rule % 64));
            }
        }
        search.rules.iter_mut().zip(rules).for_each(|(found, rules)| *found &= rules);
        &search.rules
    }
}

/// Scratch for [`Prefilter::candidates`].
#[derive(Default)]
pub struct Search {
    rules: Vec<u64>,
    /// For each needle, the search that last found it.
    last_seen: Vec<u64>,
    clock: u64,
}

/// The rules in a set, in order.
#[inline]
pub fn members(set: &[u64]) -> impl Iterator<Item = usize> {
    let (mut words, mut word, mut base) = (set.iter(), 0u64, 0usize.wrapping_sub(64));
    std::iter::from_fn(move || {
        while word == 0 {
            (word, base) = (*words.next()?, base.wrapping_add(64));
        }
        let rule = base + word.trailing_zeros() as usize;
        word &= word - 1;
        Some(rule)
    })
}

fn can_start(rule: &Rule, byte: u8) -> bool {
    match rule.steps.first().map(|step| &step.action) {
        Some(Preprocess::JsonLike) => return matches!(byte, b'{' | b'['),
        Some(_) => return true,
        None => {}
    }
    match rule.groups.first().map(|group| (group.kind, &group.fields[..])) {
        Some((GroupKind::Seq, [first, ..])) => field_can_start(first, byte),
        Some((GroupKind::Alt, fields)) => {
            is_blank(byte) || fields.iter().any(|field| field_can_start(field, byte))
        }
        _ => true,
    }
}

fn field_can_start(field: &Field, byte: u8) -> bool {
    use ScalarType::*;
    let starts = |text: &str| text.as_bytes().first() == Some(&byte);
    match (&field.format, &field.ty) {
        // The tab that the prefilter skipped may be the field's first byte.
        _ if matches!(field.separator, Separator::Tab) => true,
        (Some(format), _) => starts(&format.opener),
        (_, Type::Symbol { text, .. }) => starts(text),
        (_, Type::Array(_)) => byte == b'[',
        (_, Type::Keyed(KeyedType::Json | KeyedType::ExactJson) | Type::Scalar(BadJson)) => {
            matches!(byte, b'{' | b'[')
        }
        (_, Type::Scalar(Digit | Float)) => matches!(byte, b'0'..=b'9' | b'+' | b'-' | b'.'),
        (_, Type::Scalar(Hex | Ip | IpNet)) => {
            byte.is_ascii_hexdigit() || matches!(byte, b':' | b'l')
        }
        (_, Type::Scalar(Status | Rfc3339 | Epoch)) => byte.is_ascii_digit(),
        (_, Type::Scalar(Clf)) => byte.is_ascii_digit() || byte == b'[',
        (_, Type::Scalar(Time | Rfc2822)) => byte.is_ascii_digit() || byte.is_ascii_uppercase(),
        (_, Type::Scalar(Method | Request | Agent)) => byte.is_ascii_uppercase(),
        (_, Type::Token(_) | Type::Keyed(_)) => true,
    }
}
