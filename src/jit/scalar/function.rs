//! The frame of one generated function: its parts, its values, and its calls.

use std::mem::offset_of;
use std::ops::Range;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{
    AbiParam, InstBuilder, SigRef, StackSlotData, StackSlotKind, Type, Value,
};
use cranelift_frontend::FunctionBuilder;
use cranelift_jit::JITModule;
use cranelift_module::Module;
use hashbrown::HashMap;

use super::RecordOutput;
use super::{Part, ROOTS_A_PART, Shared};
use crate::column::Cell;
use crate::ir::{Node, NodeId, Op};
use crate::jit::abi::{Helper, helper};
use crate::jit::emit::{parameters, reinterpret, unaligned};
use crate::jit::helpers::{Context, Operation, STOPPED, Slot};
use crate::jit::host_calls::Site;
use crate::ops::emit::{Emit, Scalar, first_word_type, has_two_words};
use crate::scalar::wildcard::LikePattern;
use crate::types::{Datum, Kind};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Known {
    Value(NodeId),
    TextCode(NodeId),
}

pub(super) struct Emitter<'e, 'f, 's, 'a> {
    pub(super) builder: &'e mut FunctionBuilder<'f>,
    module: &'e mut JITModule,
    pub(super) shared: &'e mut Shared<'s, 'a>,
    pub(super) context: Value,
    pub(super) row: Value,
    /// What has been computed on every path to here, and in what order.
    known: HashMap<Known, Scalar>,
    learned: Vec<Known>,
    signatures: HashMap<(&'static [Type], Type), SigRef>,
}

impl<'e, 'f, 's, 'a> Emitter<'e, 'f, 's, 'a> {
    pub(super) fn new(
        builder: &'e mut FunctionBuilder<'f>,
        module: &'e mut JITModule,
        shared: &'e mut Shared<'s, 'a>,
    ) -> Self {
        let [context, row] = parameters(builder);
        Self {
            builder,
            module,
            shared,
            context,
            row,
            known: HashMap::new(),
            learned: Vec::new(),
            signatures: HashMap::new(),
        }
    }

    pub(super) fn part(mut self, part: &Part) {
        let answer = match *part {
            Part::Root(root) if self.shared.graph[root].kind == Kind::Bool => self.truth(root),
            Part::Root(root) => {
                let number = self.value(root);
                self.write_output(0, number.first);
                self.presence(number)
            }
            Part::Roots { ref positions, output } => self.roots(positions.clone(), output),
            Part::Terms(junction, ref terms) => self.junction(junction, terms.clone()),
            Part::Unit(id) => {
                let value = self.compute(id);
                let (slot, stamp) = self.slot(id);
                self.builder.ins().store(unaligned(), stamp, slot, offset_of!(Slot, stamp) as i32);
                self.store_cell(slot, offset_of!(Slot, cell), value);
                self.flag(false)
            }
        };
        let status = self.builder.ins().uextend(I32, answer);
        self.builder.ins().return_(&[status]);
    }

    fn roots(&mut self, positions: Range<usize>, output: RecordOutput) -> Value {
        let (first, roots) = (positions.start, self.shared.graph.roots);
        let mut word = self.builder.ins().iconst(I64, 0);
        for (position, &root) in positions.clone().zip(&roots[positions]) {
            match output {
                RecordOutput::Bits => {
                    let truth = self.truth(root);
                    let bit = self.builder.ins().uextend(I64, truth);
                    let bit = self.builder.ins().ishl_imm_u(bit, (position - first) as i64);
                    word = self.builder.ins().bor(word, bit);
                }
                RecordOutput::First => {
                    let truth = self.truth(root);
                    self.return_if(truth, 1, |this| {
                        let position = this.builder.ins().iconst(I64, position as i64);
                        this.write_output(0, position);
                    });
                }
                RecordOutput::Numbers => {
                    let value = self.value(root);
                    let (one, zero) =
                        (self.builder.ins().f64const(1.0), self.builder.ins().f64const(0.0));
                    let (counts, number) = if self.shared.graph[root].kind == Kind::Bool {
                        (self.is_true(value), one)
                    } else {
                        (self.presence(value), value.first)
                    };
                    let number = self.builder.ins().select(counts, number, zero);
                    self.write_output(position, number);
                }
            }
        }
        if output == RecordOutput::Bits {
            self.write_output(first / ROOTS_A_PART, word);
        }
        self.flag(false)
    }

    fn write_output(&mut self, position: usize, word: Value) {
        let outputs = self.load(I64, self.context, offset_of!(Context<'_>, outputs));
        self.builder.ins().store(unaligned(), word, outputs, 8 * position as i32);
    }

    pub(super) fn value(&mut self, id: NodeId) -> Scalar {
        self.remembered(Known::Value(id), |this| {
            if this.shared.units.is_unit(id) { this.unit(id) } else { this.compute(id) }
        })
    }

    pub(super) fn remembered(
        &mut self,
        what: Known,
        compute: impl FnOnce(&mut Self) -> Scalar,
    ) -> Scalar {
        if let Some(&known) = self.known.get(&what) {
            return known;
        }
        let value = compute(self);
        self.known.insert(what, value);
        self.learned.push(what);
        value
    }

    /// Emits code that may be skipped, so that nothing after it uses its values.
    pub(super) fn conditionally<T>(&mut self, emit: impl FnOnce(&mut Self) -> T) -> T {
        let mark = self.learned.len();
        let result = emit(self);
        self.learned.drain(mark..).for_each(|what| _ = self.known.remove(&what));
        result
    }

    fn compute(&mut self, id: NodeId) -> Scalar {
        let Node { op, kind, args } = self.shared.graph[id];
        let plain = |truth| Scalar::word(None, truth);
        match op {
            Op::Constant(value) => self.constant(*value, kind),
            Op::Field(field) => self.field(field),
            Op::Call { callee, .. } => self.host_call(id, callee as usize),
            Op::If => self.choice(kind, args),
            Op::Coalesce => self.coalesce(kind, args),
            Op::And | Op::Or => plain(self.junction(id, 0..args.len())),
            Op::AtLeast(count) => plain(self.at_least(count.into(), args)),
            Op::Not => {
                let truth = self.truth(args[0]);
                plain(self.flipped(truth))
            }
            Op::Is(truth) => {
                let value = self.value(args[0]);
                let is_same = if truth { value.first } else { self.flipped(value.first) };
                plain(self.is_true(Scalar::word(value.is_present, is_same)))
            }
            Op::IsNull => {
                let value = self.value(args[0]);
                let is_present = self.presence(value);
                plain(self.flipped(is_present))
            }
            Op::Convert => self.convert(id),
            Op::Compare(comparison) => self.comparison(id, comparison),
            Op::Arithmetic(operation) => self.arithmetic(id, operation),
            Op::InRanges { ranges, on_missing } => {
                plain(self.range_test(args[0], ranges, on_missing))
            }
            Op::InTexts { set, on_missing } => plain(self.text_set_test(id, set, on_missing)),
            Op::Meets(set) => plain(self.meets(args[0], set)),
            Op::Affix(affix) => self.affix_test(affix, args),
            Op::Like(pattern) => {
                self.test_by(helper!(is_like(_, _, _)), LikePattern::new(pattern), args[0])
            }
            Op::Regex(regex) => {
                let leading = [self.context, self.number(regex.into())];
                self.test_with(helper!(is_match(_, _, _, _)), &leading, args)
            }
            Op::Function(function) => {
                let operands: Vec<_> = args.iter().map(|&arg| self.value(arg)).collect();
                let inline = function.emitter.and_then(|emit| {
                    emit(self.builder, self.shared.graph[args[0]].kind, &operands)
                });
                inline.unwrap_or_else(|| self.operate(id, Op::Function(function)))
            }
            Op::InNetworks(set) => self.operate(id, Op::InNetworks(set)),
            Op::ListHas => self.operate(id, Op::ListHas),
            Op::List => self.operate(id, Op::List),
            Op::TagValues => self.operate(id, Op::TagValues),
            Op::InSet(_) | Op::Either => unreachable!("the two-valued pass always replaces these"),
        }
    }

    pub(super) fn constant(&mut self, value: Datum<'_>, kind: Kind) -> Scalar {
        let cell = self.shared.constants.cell(value, kind);
        let first = match kind {
            Kind::Float => self.builder.ins().f64const(f64::from_bits(cell.first)),
            Kind::Bool => self.flag(cell.first == 1),
            _ => self.number(cell.first as i64),
        };
        let second = if has_two_words(kind) { self.number(cell.second as i64) } else { first };
        Scalar { is_present: (cell.is_present == 0).then(|| self.flag(false)), first, second }
    }

    /// The address of a unit's slot, and the current stamp.
    fn slot(&mut self, id: NodeId) -> (Value, Value) {
        let next = self.shared.slots.len();
        let position = *self.shared.slots.entry(id).or_insert(next);
        let slots = self.load(I64, self.context, offset_of!(Context<'_>, slots));
        (
            self.builder.ins().iadd_imm_u(slots, (position * size_of::<Slot>()) as i64),
            self.load(I64, self.context, offset_of!(Context<'_>, stamp)),
        )
    }

    fn unit(&mut self, id: NodeId) -> Scalar {
        let (slot, stamp) = self.slot(id);
        let written = self.load(I64, slot, offset_of!(Slot, stamp));
        let is_known = self.builder.ins().icmp(IntCC::Equal, written, stamp);
        let (call, done) = (self.builder.create_block(), self.builder.create_block());
        self.builder.ins().brif(is_known, done, &[], call, &[]);
        self.builder.switch_to_block(call);
        self.call_part(Part::Unit(id), id);
        self.builder.ins().jump(done, &[]);
        self.builder.switch_to_block(done);
        self.load_cell(slot, offset_of!(Slot, cell), self.shared.graph[id].kind)
    }

    /// Calls the function of `part`, which evaluates some or all of `id`.
    pub(super) fn call_part(&mut self, part: Part, id: NodeId) -> Value {
        let function = self.shared.function(self.module, part);
        let function = self.module.declare_func_in_func(function, self.builder.func);
        let call = self.builder.ins().call(function, &[self.context, self.row]);
        let status = self.builder.inst_results(call)[0];
        if self.shared.graph.calls_host(id) {
            self.pass_on_stop(status);
        }
        self.builder.ins().ireduce(I8, status)
    }

    fn pass_on_stop(&mut self, status: Value) {
        let is_stopped = self.builder.ins().icmp_imm_u(IntCC::Equal, status, i64::from(STOPPED));
        self.return_if(is_stopped, STOPPED, |_| {});
    }

    fn return_if(&mut self, condition: Value, status: u32, before: impl FnOnce(&mut Self)) {
        let (leave, stay) = (self.builder.create_block(), self.builder.create_block());
        self.builder.ins().brif(condition, leave, &[], stay, &[]);
        self.builder.switch_to_block(leave);
        before(self);
        let status = self.builder.ins().iconst(I32, i64::from(status));
        self.builder.ins().return_(&[status]);
        self.builder.switch_to_block(stay);
    }

    pub(super) fn call(&mut self, helper: Helper, arguments: &[Value]) -> Value {
        let given = arguments.iter().map(|&argument| self.builder.func.dfg.value_type(argument));
        assert!(
            given.eq(helper.parameters.iter().copied()),
            "the arguments fit the helper's Rust type"
        );
        let signature =
            *self.signatures.entry((helper.parameters, helper.result)).or_insert_with(|| {
                let mut signature = self.shared.signature.clone();
                signature.params = helper.parameters.iter().copied().map(AbiParam::new).collect();
                signature.returns = vec![AbiParam::new(helper.result)];
                self.builder.import_signature(signature)
            });
        let address = self.number(helper.address.expose_provenance() as i64);
        let call = self.builder.ins().call_indirect(signature, address, arguments);
        self.builder.inst_results(call)[0]
    }

    /// Calls a helper that answers 0 or 1.
    pub(super) fn ask(&mut self, helper: Helper, arguments: &[Value]) -> Value {
        let answer = self.call(helper, arguments);
        self.builder.ins().ireduce(I8, answer)
    }

    /// The address of the operands' cells on the stack. The first also takes the result.
    pub(super) fn operand_cells(&mut self, operands: &[NodeId]) -> Value {
        let values: Vec<_> = operands.iter().map(|&operand| self.value(operand)).collect();
        let bytes = operands.len().max(1) * size_of::<Cell>();
        let slot = self.builder.create_sized_stack_slot(StackSlotData::new(
            StackSlotKind::ExplicitSlot,
            bytes as u32,
            3,
        ));
        let cells = self.builder.ins().stack_addr(I64, slot, 0);
        values.into_iter().enumerate().for_each(|(position, value)| {
            self.store_cell(cells, position * size_of::<Cell>(), value)
        });
        cells
    }

    /// Leaves node `id`, whose operation is `op`, to the routine that the interpreter uses.
    pub(super) fn operate(&mut self, id: NodeId, op: Op<'static>) -> Scalar {
        let node = self.shared.graph[id];
        let operands: Vec<_> = node.args.iter().map(|&arg| self.shared.graph[arg].kind).collect();
        let constants = &mut self.shared.constants;
        let (helper, operation) = match (op, &operands[..]) {
            (Op::Function(function), &[argument]) => (
                helper!(call_builtin(_, _, _)),
                constants.object((function, [argument, node.kind])),
            ),
            _ => (
                helper!(operate(_, _, _)),
                constants.object(Operation { op, kind: node.kind, operands }),
            ),
        };
        let arguments = [self.context, self.number(operation), self.operand_cells(node.args)];
        self.call(helper, &arguments);
        self.load_cell(arguments[2], 0, node.kind)
    }

    fn host_call(&mut self, id: NodeId, callee: usize) -> Scalar {
        let node = self.shared.graph[id];
        let is_remembered = self.shared.has_block_calls || self.shared.units.is_repeated(id);
        let parameters = node.args.iter().map(|&arg| self.shared.graph[arg].kind).collect();
        let site =
            self.shared.constants.object(Site { node: id, callee, parameters, is_remembered });
        let arguments = [self.context, self.number(site), self.operand_cells(node.args), self.row];
        let status = self.call(helper!(call_host(_, _, _, _)), &arguments);
        self.pass_on_stop(status);
        self.load_cell(arguments[2], 0, node.kind)
    }

    pub(super) fn load(&mut self, ty: Type, address: Value, offset: usize) -> Value {
        self.builder.ins().load(ty, unaligned(), address, offset as i32)
    }

    pub(super) fn load_cell(&mut self, address: Value, offset: usize, kind: Kind) -> Scalar {
        let first = self.load(first_word_type(kind), address, offset + offset_of!(Cell, first));
        Scalar {
            is_present: Some(self.load(I8, address, offset + offset_of!(Cell, is_present))),
            first,
            second: if has_two_words(kind) {
                self.load(I64, address, offset + offset_of!(Cell, second))
            } else {
                first
            },
        }
    }

    fn store_cell(&mut self, address: Value, offset: usize, value: Scalar) {
        for (position, word) in
            [self.presence(value), value.first, value.second].into_iter().enumerate()
        {
            let word = if self.builder.func.dfg.value_type(word) == I8 {
                self.builder.ins().uextend(I64, word)
            } else {
                reinterpret(self.builder, I64, word)
            };
            self.builder.ins().store(unaligned(), word, address, (offset + 8 * position) as i32);
        }
    }

    pub(super) fn truth(&mut self, condition: NodeId) -> Value {
        let condition = self.value(condition);
        self.is_true(condition)
    }
}

impl<'f> Emit<'f> for Emitter<'_, 'f, '_, '_> {
    fn builder(&mut self) -> &mut FunctionBuilder<'f> {
        self.builder
    }
}
