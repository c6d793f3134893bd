//! Tests of texts. All the set tests of one text share a single lookup.

use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::Value;
use cranelift_codegen::ir::types::{I8, I64};
use hashbrown::HashMap;
use memchr::memmem::Finder;

use super::Constants;
use super::function::{Emitter, Known, Scalar};
use crate::ir::{Graph, NodeId, Op, Range};
use crate::jit::emit::int_condition;
use crate::jit::helpers;
use crate::kernels::CodeSet;
use crate::plan::{Units, code_texts};
use crate::scalar::text::Affix;
use crate::scalar::wildcard::LikePattern;
use crate::types::{Datum, Ty};

pub(super) struct TextTests {
    /// For each text that has set tests, the address of its table.
    tables: HashMap<NodeId, i64>,
    /// For each test, the codes of the texts that it lists.
    listed: HashMap<NodeId, CodeSet>,
}

impl TextTests {
    pub(super) fn new(graph: &Graph<'_>, units: &Units, constants: &mut Constants) -> Self {
        let mut tests_of: HashMap<NodeId, Vec<_>> = HashMap::new();
        for (id, node) in graph.iter().filter(|(id, _)| units.use_counts[id.index()] > 0) {
            if let Op::InTexts { set, .. } = node.op {
                tests_of.entry(node.args[0]).or_default().push((id, set.members));
            }
        }
        let mut this = Self { tables: HashMap::new(), listed: HashMap::new() };
        for (text, tests) in tests_of {
            let (table, _, sets) = code_texts(tests.iter().map(|test| test.1));
            this.tables.insert(text, constants.object(table));
            this.listed.extend(tests.iter().map(|test| test.0).zip(sets));
        }
        this
    }
}

impl Emitter<'_, '_, '_, '_> {
    /// `None`, with nothing emitted, for any other operation.
    pub(super) fn text_operation(&mut self, id: NodeId) -> Option<Scalar> {
        let (graph, node) = (self.shared.graph, self.shared.graph[id]);
        Some(match node.op {
            Op::InTexts { set, on_missing } => {
                let (text, is_listed) =
                    (self.value(node.args[0]), self.is_listed(id, node.args[0]));
                let answer = if set.is_inverted { self.flipped(is_listed) } else { is_listed };
                Scalar::word(None, self.or_on_missing(answer, text.is_present, on_missing))
            }
            Op::Meets(set) => {
                let table =
                    self.shared.constants.object(code_texts(std::iter::once(set.members)).0);
                let leading = [self.number(table), self.number(set.is_inverted.into())];
                let answer = self.test_with(helpers::meets as *const (), &leading, node.args);
                Scalar::word(None, self.is_true(answer))
            }
            Op::Compare(comparison) if graph[node.args[0]].ty == Ty::Str => {
                let order = self.test_with(helpers::text_order as *const (), &[], node.args);
                Scalar::word(
                    order.is_present,
                    self.builder.ins().icmp_imm_u(int_condition(comparison, false), order.first, 1),
                )
            }
            Op::Affix(Affix::Prefix) => {
                self.test_with(helpers::starts_with as *const (), &[], node.args)
            }
            Op::Affix(Affix::Suffix) => {
                self.test_with(helpers::ends_with as *const (), &[], node.args)
            }
            Op::Affix(Affix::Substring) => {
                match graph[node.args[1]].constant().and_then(Datum::as_str) {
                    Some(part) => self.test_by(
                        helpers::finds as *const (),
                        Finder::new(part).into_owned(),
                        node.args[0],
                    ),
                    None => self.test_with(helpers::contains as *const (), &[], node.args),
                }
            }
            Op::Like(pattern) => {
                self.test_by(helpers::is_like as *const (), LikePattern::new(pattern), node.args[0])
            }
            Op::Regex(regex) => {
                let leading = [self.context, self.number(regex.into())];
                self.test_with(helpers::is_match as *const (), &leading, node.args)
            }
            _ => return None,
        })
    }

    /// Calls `helper` with `leading`, then both words of each operand.
    fn test_with(&mut self, helper: *const (), leading: &[Value], operands: &[NodeId]) -> Scalar {
        let (mut arguments, mut is_present) = (leading.to_vec(), None);
        for &operand in operands {
            let value = self.value(operand);
            arguments.extend([value.first, value.second]);
            is_present = self.all_of([is_present, value.is_present]);
        }
        Scalar::word(is_present, self.ask(helper, &arguments))
    }

    fn test_by(
        &mut self,
        helper: *const (),
        matcher: impl Send + Sync + 'static,
        text: NodeId,
    ) -> Scalar {
        let address = self.shared.constants.object(matcher);
        let leading = [self.number(address)];
        self.test_with(helper, &leading, &[text])
    }

    fn is_listed(&mut self, test: NodeId, text: NodeId) -> Value {
        let listed = self.shared.text_tests.listed[&test].clone();
        let Some(&(_, highest)) = listed.0.last() else { return self.flag(false) };
        let code = self.remembered(Known::TextCode(text), |this| {
            let (table, text) =
                (this.number(this.shared.text_tests.tables[&text]), this.value(text));
            let code =
                this.call(helpers::text_code as *const (), &[table, text.first, text.second]);
            Scalar::word(None, this.builder.ins().uextend(I64, code))
        });
        if listed.0.len() == 1 || highest >= 63 {
            let ranges: Vec<_> = listed
                .0
                .iter()
                .map(|&(low, high)| Range { low: low.into(), high: high.into() })
                .collect();
            return self.in_ranges(code, Ty::Int, &ranges);
        }
        let (bits, last) =
            (self.number(listed.codes().map(|code| 1 << code).sum()), self.number(63));
        let position = self.builder.ins().umin(code.first, last);
        let shifted = self.builder.ins().ushr(bits, position);
        let shifted = self.builder.ins().ireduce(I8, shifted);
        self.builder.ins().band_imm_u(shifted, 1)
    }
}
