//! Recognises the tests that a record's codes can settle.

use hashbrown::HashMap;

use super::dimensions::{Haystack, Needle};
use crate::column::{FieldId, Primitive};
use crate::ir::{Graph, NodeId, Op, Range, Symbols, domain};
use crate::kernels::{Affixes, TextSource};
use crate::plan::prefilter::{like_of, necessary_parts};
use crate::plan::shape::{
    Members, SetTest, Subject, affix_test, deciding_ranges, field_of, set_test, text_source,
};
use crate::plan::stored::{KEYS, number_keys};
use crate::plan::{Strategy, Tuning};
use crate::scalar::text::Affix;
use crate::types::Kind;

/// With fewer substrings than this, a text is not worth walking for every record.
const MIN_SUBSTRINGS: usize = 4;

/// True where one of the needles is found or, if `is_negated`, where none is.
pub(super) struct HitTest<'a> {
    pub(super) haystack: Haystack,
    pub(super) needles: Vec<Needle<'a>>,
    pub(super) is_negated: bool,
}

pub(super) struct Shapes<'s, 'a> {
    pub(super) graph: Graph<'a>,
    symbols: &'s Symbols,
    /// How many tests look inside each text. `None` where automata are switched off.
    substring_counts: Option<HashMap<TextSource, usize>>,
    min_substrings: usize,
    /// For each field, a number that it shares with the other readings of its path.
    paths: Vec<usize>,
}

impl<'s, 'a> Shapes<'s, 'a> {
    pub(super) fn new(graph: Graph<'a>, symbols: &'s Symbols, tuning: &Tuning) -> Self {
        let mut counts = HashMap::new();
        for (_, node) in graph.iter() {
            if matches!(node.op, Op::Affix(Affix::Substring) | Op::Like(_))
                && let Some(source) = text_source(&graph, node.args[0])
            {
                *counts.entry(source).or_default() += 1;
            }
        }
        let mut firsts = HashMap::new();
        let fields = symbols.fields.iter().enumerate();
        Self {
            graph,
            symbols,
            substring_counts: tuning.allows(Strategy::Automaton).then_some(counts),
            min_substrings: if tuning.forces(Strategy::Automaton) { 1 } else { MIN_SUBSTRINGS },
            paths: fields.map(|(id, field)| *firsts.entry(&field.steps).or_insert(id)).collect(),
        }
    }

    pub(super) fn path_of(&self, haystack: &Haystack) -> usize {
        let field = match haystack {
            Haystack::Text(source) => source.field,
            Haystack::List { fields, .. } => fields[0],
        };
        self.paths[field.0 as usize]
    }

    fn is_searched(&self, source: TextSource, affix: Affix, part: &str) -> bool {
        part.len() <= Affixes::MAX_PATTERN_BYTES
            && self.substring_counts.as_ref().is_some_and(|counts| {
                affix != Affix::Substring || counts[&source] >= self.min_substrings
            })
    }

    /// A test without the NOT above it, and whether there was one.
    pub(super) fn without_not(&self, id: NodeId) -> (NodeId, bool) {
        if self.graph[id].op == Op::Not { (self.graph[id].args[0], true) } else { (id, false) }
    }

    pub(super) fn hit_test(&self, id: NodeId) -> Option<HitTest<'a>> {
        let (id, is_negated) = self.without_not(id);
        if let Some((source, affix, part, truth)) = affix_test(&self.graph, id) {
            // The test is false just where the text is there and the part is not.
            let needles =
                [Needle::Affix(affix, part)].into_iter().chain((!truth).then_some(Needle::NoText));
            return self.is_searched(source, affix, part).then(|| HitTest {
                haystack: Haystack::Text(source),
                needles: needles.collect(),
                is_negated: is_negated == truth,
            });
        }
        let Op::Meets(set) = self.graph[id].op else { return None };
        let Subject::Tags { fields, is_tag } = set_test(&self.graph, self.symbols, id)?.subject
        else {
            return None;
        };
        let needles = match (set.is_inverted, set.members) {
            (false, members) => members.iter().map(|&text| Needle::Item(text)).collect(),
            (true, []) => vec![Needle::AnyItem],
            (true, _) => return None,
        };
        (!fields.is_empty()).then_some(HitTest {
            haystack: Haystack::List { fields, is_tag },
            needles,
            is_negated,
        })
    }

    /// Hits that a LIKE cannot be true without.
    pub(super) fn necessary_hits(&self, id: NodeId) -> Vec<(Haystack, Needle<'a>)> {
        let Some((true, pattern, text)) = like_of(&self.graph, id) else { return Vec::new() };
        let Some(source) = text_source(&self.graph, text) else { return Vec::new() };
        necessary_parts(pattern)
            .filter(|&(affix, part)| self.is_searched(source, affix, part))
            .map(|(affix, part)| (Haystack::Text(source), Needle::Affix(affix, part)))
            .collect()
    }

    /// A test of a value that has one code. Numbers are keyed as cells hold them, not as columns do.
    pub(super) fn value_test(&self, id: NodeId) -> Option<SetTest<'a>> {
        let (graph, (id, is_negated)) = (&self.graph, self.without_not(id));
        let &operand = graph[id].args.first()?;
        let (op, field, kind) = (graph[id].op, field_of(graph, operand), graph[operand].kind);
        let keyed = |field: FieldId, keys, is_negated| SetTest {
            subject: Subject::Numbers(field),
            members: Members::Keys(keys),
            is_outside: false,
            is_negated,
        };
        let test = if let Some((ranges, on_missing)) = deciding_ranges(graph, id) {
            keyed(field?, cell_keys(ranges, kind)?, on_missing)
        } else if let (Op::Is(truth), Some(field)) = (op, field) {
            keyed(field, vec![Range { low: truth.into(), high: truth.into() }], false)
        } else if op == Op::IsNull && matches!(kind, Kind::Bool | Kind::List | Kind::Struct) {
            keyed(field?, vec![KEYS], true)
        } else if matches!(op, Op::InTexts { .. })
            || matches!((op, graph[operand].op), (Op::Is(_), Op::InNetworks(_)))
        {
            set_test(graph, self.symbols, id)?
        } else {
            return None;
        };
        Some(SetTest { is_negated: test.is_negated != is_negated, ..test })
    }
}

/// Ranges of a `kind` as ranges of a coder's keys. `None` if a bound is too wide for those.
fn cell_keys(ranges: Vec<Range>, kind: Kind) -> Option<Vec<Range>> {
    if !matches!(kind, Kind::Int | Kind::Float) {
        return number_keys(ranges, Primitive::Signed(16));
    }
    // An infinity as a bound would stretch the rank table's directory over keys that never come.
    let whole = domain(kind);
    let opened = |Range { low, high }| Range {
        low: if low == whole.low { KEYS.low } else { low },
        high: if high == whole.high { KEYS.high } else { high },
    };
    Some(ranges.into_iter().map(opened).collect())
}
