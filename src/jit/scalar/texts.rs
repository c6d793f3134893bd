//! Tests of texts. All the set tests of one text share a single lookup.

use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use hashbrown::HashMap;
use memchr::memmem::Finder;

use super::Constants;
use super::function::{Emitter, Known};
use crate::ir::{Graph, NodeId, Op, Range, TextSet};
use crate::jit::abi::{Helper, helper};
use crate::kernels::CodeSet;
use crate::ops::Comparison;
use crate::ops::emit::{Emit, Scalar, int_condition};
use crate::plan::{Units, code_texts};
use crate::scalar::text::Affix;
use crate::types::{Datum, Kind};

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
    pub(super) fn text_set_test(
        &mut self,
        id: NodeId,
        set: TextSet<'_>,
        on_missing: bool,
    ) -> Value {
        let operand = self.shared.graph[id].args[0];
        let (text, is_listed) = (self.value(operand), self.is_listed(id, operand));
        let answer = if set.is_inverted { self.flipped(is_listed) } else { is_listed };
        self.or_on_missing(answer, text.is_present, on_missing)
    }

    pub(super) fn meets(&mut self, list: NodeId, set: TextSet<'_>) -> Value {
        let table = self.shared.constants.object(code_texts(std::iter::once(set.members)).0);
        let leading = [self.number(table), self.number(set.is_inverted.into())];
        let answer = self.test_with(helper!(meets(_, _, _, _)), &leading, &[list]);
        self.is_true(answer)
    }

    pub(super) fn compare_texts(&mut self, comparison: Comparison, sides: &[NodeId]) -> Scalar {
        let order = self.test_with(helper!(text_order(_, _, _, _)), &[], sides);
        let answer =
            self.builder.ins().icmp_imm_u(int_condition(comparison, false), order.first, 1);
        Scalar::word(order.is_present, answer)
    }

    pub(super) fn affix_test(&mut self, affix: Affix, args: &[NodeId]) -> Scalar {
        let helper = match affix {
            Affix::Prefix => helper!(starts_with(_, _, _, _)),
            Affix::Suffix => helper!(ends_with(_, _, _, _)),
            Affix::Substring
                if let Some(Datum::Str(part)) = self.shared.graph[args[1]].constant() =>
            {
                return self.test_by(
                    helper!(finds(_, _, _)),
                    Finder::new(part).into_owned(),
                    args[0],
                );
            }
            Affix::Substring => helper!(contains(_, _, _, _)),
        };
        self.test_with(helper, &[], args)
    }

    /// Calls `helper` with `leading`, then both words of each operand.
    pub(super) fn test_with(
        &mut self,
        helper: Helper,
        leading: &[Value],
        operands: &[NodeId],
    ) -> Scalar {
        let (mut arguments, mut is_present) = (leading.to_vec(), None);
        for &operand in operands {
            let value = self.value(operand);
            arguments.extend([value.first, value.second]);
            is_present = self.all_of([is_present, value.is_present]);
        }
        Scalar::word(is_present, self.ask(helper, &arguments))
    }

    pub(super) fn test_by(
        &mut self,
        helper: Helper,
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
            let code = this.call(helper!(text_code(_, _, _)), &[table, text.first, text.second]);
            Scalar::word(None, this.builder.ins().uextend(I64, code))
        });
        if listed.0.len() == 1 || highest >= 63 {
            let ranges: Vec<_> = listed
                .0
                .iter()
                .map(|&(low, high)| Range { low: low.into(), high: high.into() })
                .collect();
            return self.in_ranges(code, Kind::Int, &ranges);
        }
        let (bits, last) =
            (self.number(listed.codes().map(|code| 1 << code).sum()), self.number(63));
        let position = self.builder.ins().umin(code.first, last);
        let shifted = self.builder.ins().ushr(bits, position);
        let shifted = self.builder.ins().ireduce(I8, shifted);
        self.builder.ins().band_imm_u(shifted, 1)
    }
}
