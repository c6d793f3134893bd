//! Logic and choices: the operations that may leave operands unevaluated.

use std::ops::Range;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};

use super::Part;
use super::function::Emitter;
use crate::ir::{NodeId, Op};
use crate::ops::emit::{Emit, Scalar, first_word_type, has_two_words};
use crate::types::Kind;

/// A longer AND or OR is shared out among functions.
const MOST_TERMS: usize = 64;

impl Emitter<'_, '_, '_, '_> {
    /// Goes to `exit` with `values` if `condition` is `leaves_on`.
    fn leave(&mut self, condition: Value, leaves_on: bool, exit: Block, values: &[Value]) {
        let (stay, arguments) = (
            self.builder.create_block(),
            values.iter().map(|&value| value.into()).collect::<Vec<_>>(),
        );
        if leaves_on {
            self.builder.ins().brif(condition, exit, &arguments, stay, &[])
        } else {
            self.builder.ins().brif(condition, stay, &[], exit, &arguments)
        };
        self.builder.switch_to_block(stay);
    }

    fn arrive(&mut self, exit: Block, values: &[Value]) {
        self.builder
            .ins()
            .jump(exit, &values.iter().map(|&value| value.into()).collect::<Vec<_>>());
        self.builder.switch_to_block(exit);
    }

    pub(super) fn junction(&mut self, id: NodeId, range: Range<usize>) -> Value {
        let (graph, units) = (self.shared.graph, &self.shared.units);
        let is_or = graph[id].op == Op::Or;
        let mut terms = graph[id].args[range.clone()].to_vec();
        if terms.len() > MOST_TERMS {
            let size = terms.len().div_ceil(MOST_TERMS).max(MOST_TERMS);
            let parts: Vec<_> = range
                .clone()
                .step_by(size)
                .map(|start| Part::Terms(id, start..range.end.min(start + size)))
                .collect();
            let none_yet = self.flag(!is_or);
            return self.short_circuit(
                none_yet,
                is_or,
                parts.len(),
                |_, _| true,
                |this, position| this.call_part(parts[position].clone(), id),
            );
        }
        if !graph.calls_host(id) {
            terms.sort_by_key(|&term| units.is_dear(term));
        }
        // The first term always runs, and so do the cheap ones after it.
        let always = 1 + terms[1..].iter().take_while(|&&term| !units.is_dear(term)).count();
        let mut so_far = self.truth(terms[0]);
        for &term in &terms[1..always] {
            let truth = self.truth(term);
            so_far = if is_or {
                self.builder.ins().bor(so_far, truth)
            } else {
                self.builder.ins().band(so_far, truth)
            };
        }
        let rest = &terms[always..];
        self.short_circuit(
            so_far,
            is_or,
            rest.len(),
            |this, position| this.shared.units.is_dear(rest[position]),
            |this, position| this.truth(rest[position]),
        )
    }

    /// Joins `count` more terms to `so_far`, leaving before each dear one if the answer is known.
    fn short_circuit(
        &mut self,
        mut so_far: Value,
        is_or: bool,
        count: usize,
        is_dear: impl Fn(&Self, usize) -> bool,
        term: impl Fn(&mut Self, usize) -> Value,
    ) -> Value {
        if count == 0 {
            return so_far;
        }
        let exit = self.builder.create_block();
        self.conditionally(|this| {
            for position in 0..count {
                if is_dear(this, position) {
                    let decided = this.flag(is_or);
                    this.leave(so_far, is_or, exit, &[decided]);
                    so_far = term(this, position);
                } else {
                    let truth = term(this, position);
                    so_far = if is_or {
                        this.builder.ins().bor(so_far, truth)
                    } else {
                        this.builder.ins().band(so_far, truth)
                    };
                }
            }
        });
        self.arrive(exit, &[so_far]);
        self.builder.append_block_param(exit, I8)
    }

    pub(super) fn at_least(&mut self, needed: i64, terms: &[NodeId]) -> Value {
        let exit = self.builder.create_block();
        let mut count = self.number(0);
        self.conditionally(|this| {
            for (position, &term) in terms.iter().enumerate() {
                if this.shared.units.is_dear(term) {
                    // The answer is open while between 1 and all the remaining terms are lacking.
                    let remaining = (terms.len() - position) as i64;
                    let spare = this.builder.ins().iadd_imm_s(count, remaining - needed);
                    let is_open =
                        this.builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, spare, remaining);
                    this.leave(is_open, false, exit, &[count]);
                }
                let truth = this.truth(term);
                let truth = this.builder.ins().uextend(I64, truth);
                count = this.builder.ins().iadd(count, truth);
            }
        });
        self.arrive(exit, &[count]);
        let count = self.builder.append_block_param(exit, I64);
        self.builder.ins().icmp_imm_s(IntCC::SignedGreaterThanOrEqual, count, needed)
    }

    fn words(&mut self, value: Scalar, kind: Kind) -> Vec<Value> {
        [self.presence(value), value.first, value.second][..2 + usize::from(has_two_words(kind))]
            .to_vec()
    }

    /// The value that each way into `exit` brought as its [`Emitter::words`].
    fn merged(&mut self, exit: Block, kind: Kind) -> Scalar {
        let (is_present, first) = (
            self.builder.append_block_param(exit, I8),
            self.builder.append_block_param(exit, first_word_type(kind)),
        );
        Scalar {
            is_present: Some(is_present),
            first,
            second: if has_two_words(kind) {
                self.builder.append_block_param(exit, I64)
            } else {
                first
            },
        }
    }

    pub(super) fn choice(&mut self, kind: Kind, args: &[NodeId]) -> Scalar {
        let condition = self.truth(args[0]);
        if !args[1..].iter().any(|&branch| self.shared.units.is_dear(branch)) {
            let (then, otherwise) = (self.value(args[1]), self.value(args[2]));
            return self.select(condition, then, otherwise);
        }
        self.branch(condition, kind, |this| this.value(args[1]), |this| this.value(args[2]))
    }

    /// Runs only one of two ways to a value.
    pub(super) fn branch(
        &mut self,
        condition: Value,
        kind: Kind,
        then: impl Fn(&mut Self) -> Scalar,
        otherwise: impl Fn(&mut Self) -> Scalar,
    ) -> Scalar {
        let [if_true, if_false, exit] = [(); 3].map(|()| self.builder.create_block());
        self.builder.ins().brif(condition, if_true, &[], if_false, &[]);
        for block in [if_true, if_false] {
            self.builder.switch_to_block(block);
            let value = self
                .conditionally(|this| if block == if_true { then(this) } else { otherwise(this) });
            let words: Vec<_> = self.words(value, kind).into_iter().map(Into::into).collect();
            self.builder.ins().jump(exit, &words);
        }
        self.builder.switch_to_block(exit);
        self.merged(exit, kind)
    }

    pub(super) fn coalesce(&mut self, kind: Kind, choices: &[NodeId]) -> Scalar {
        let exit = self.builder.create_block();
        let mut so_far = self.value(choices[0]);
        let words = self.conditionally(|this| {
            for &choice in &choices[1..] {
                let is_settled = this.presence(so_far);
                so_far = if this.shared.units.is_dear(choice) {
                    let words = this.words(so_far, kind);
                    this.leave(is_settled, true, exit, &words);
                    this.value(choice)
                } else {
                    let next = this.value(choice);
                    this.select(is_settled, so_far, next)
                };
            }
            this.words(so_far, kind)
        });
        self.arrive(exit, &words);
        self.merged(exit, kind)
    }
}
