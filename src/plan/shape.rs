//! Recognises the tests that read one column against constants.

use super::stored::{number_keys, stored_ranges};
use crate::column::{FieldId, Layout, Meaning};
use crate::ir::{Graph, NodeId, Op, Range, Symbols, complement, domain};
use crate::kernels::{TextSource, Window};
use crate::ops::functions::{FOLD_CASE, LOWER};
use crate::scalar::network::Networks;
use crate::scalar::text::{Affix, Case};
use crate::types::{Datum, Kind};

/// What a coder reads.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Subject {
    Numbers(FieldId),
    Texts(TextSource, Window),
    Addresses(FieldId),
    Tags { fields: Vec<FieldId>, is_tag: bool },
}

pub(super) enum Members<'a> {
    /// Ranges of the coder's keys.
    Keys(Vec<Range>),
    Texts(Vec<&'a str>),
    Addresses(Networks),
}

/// A test that is true where the value is present and is a member (or, if `is_outside`, is not);
/// the whole is then negated if `is_negated`. For tags, "the value" is any one of them.
pub(super) struct SetTest<'a> {
    pub(super) subject: Subject,
    pub(super) members: Members<'a>,
    pub(super) is_outside: bool,
    pub(super) is_negated: bool,
}

pub(super) fn field_of(graph: &Graph<'_>, id: NodeId) -> Option<FieldId> {
    if let Op::Field(field) = graph[id].op { Some(field) } else { None }
}

pub(super) fn text_source(graph: &Graph<'_>, id: NodeId) -> Option<TextSource> {
    let case = [(&LOWER, Case::Lower), (&FOLD_CASE, Case::Folded)]
        .into_iter()
        .find_map(|(function, case)| (graph[id].op == Op::Function(function)).then_some(case));
    let mut text = if case.is_some() { graph[id].args[0] } else { id };
    // Kernels write an address as text themselves.
    if graph[text].op == Op::Convert && graph[graph[text].args[0]].kind == Kind::Address {
        text = graph[text].args[0];
    }
    Some(TextSource { field: field_of(graph, text)?, case })
}

/// For "is this affix test true (or false)" with a constant: the text, the affix, the constant and the truth.
pub(super) fn affix_test<'a>(
    graph: &Graph<'a>,
    id: NodeId,
) -> Option<(TextSource, Affix, &'a str, bool)> {
    let Op::Is(truth) = graph[id].op else { return None };
    let test = graph[graph[id].args[0]];
    let Op::Affix(affix) = test.op else { return None };
    let part =
        graph[test.args[1]].constant().and_then(Datum::as_str).filter(|part| !part.is_empty())?;
    Some((text_source(graph, test.args[0])?, affix, part, truth))
}

/// The ranges that a present value must be in for an `InRanges` node to differ from its answer for
/// a missing one.
pub(super) fn deciding_ranges(graph: &Graph<'_>, id: NodeId) -> Option<(Vec<Range>, bool)> {
    let Op::InRanges { ranges, on_missing } = graph[id].op else { return None };
    Some((
        if on_missing {
            complement(ranges, domain(graph[graph[id].args[0]].kind))
        } else {
            ranges.to_vec()
        },
        on_missing,
    ))
}

pub(super) fn set_test<'a>(
    graph: &Graph<'a>,
    symbols: &Symbols,
    id: NodeId,
) -> Option<SetTest<'a>> {
    let node = graph[id];
    let &operand = node.args.first()?;
    match node.op {
        Op::InRanges { .. } => {
            let field = field_of(graph, operand)?;
            let data_type = &symbols.fields[field.0 as usize].data_type;
            let (Layout::Numbers(primitive) | Layout::DictionaryOfNumbers(primitive)) =
                Layout::of(data_type)
            else {
                return None;
            };
            let (ranges, is_negated) = deciding_ranges(graph, id)?;
            let keys =
                number_keys(stored_ranges(&ranges, Meaning::of(data_type), primitive), primitive)?;
            Some(SetTest {
                subject: Subject::Numbers(field),
                members: Members::Keys(keys),
                is_outside: false,
                is_negated,
            })
        }
        Op::InTexts { set, on_missing } => Some(SetTest {
            subject: Subject::Texts(text_source(graph, operand)?, Window::Whole),
            members: Members::Texts(set.members.to_vec()),
            is_outside: set.is_inverted != on_missing,
            is_negated: on_missing,
        }),
        Op::Is(truth) if let Op::InNetworks(set) = graph[operand].op => {
            // What is no address is in neither set, so the other addresses are listed rather than left outside.
            let networks = &symbols.networks[set as usize];
            Some(SetTest {
                subject: Subject::Addresses(field_of(graph, graph[operand].args[0])?),
                members: Members::Addresses(if truth {
                    networks.clone()
                } else {
                    networks.complement()
                }),
                is_outside: false,
                is_negated: false,
            })
        }
        Op::Is(_) => {
            let (source, affix, part, truth) = affix_test(graph, id)?;
            let window = match affix {
                Affix::Prefix => Window::Prefix(part.len()),
                Affix::Suffix => Window::Suffix(part.len()),
                Affix::Substring => return None,
            };
            Some(SetTest {
                subject: Subject::Texts(source, window),
                members: Members::Texts(vec![part]),
                is_outside: !truth,
                is_negated: false,
            })
        }
        Op::Meets(set) => {
            let is_tag = graph[operand].op == Op::TagValues;
            let lists = if is_tag { graph[operand].args } else { node.args };
            let fields = lists.iter().map(|&list| field_of(graph, list)).collect::<Option<_>>()?;
            Some(SetTest {
                subject: Subject::Tags { fields, is_tag },
                members: Members::Texts(set.members.to_vec()),
                is_outside: set.is_inverted,
                is_negated: false,
            })
        }
        Op::Not if graph[operand].op != Op::Not => set_test(graph, symbols, operand)
            .map(|test| SetTest { is_negated: !test.is_negated, ..test }),
        _ => None,
    }
}
