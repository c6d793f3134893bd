//! The fused loop over numeric columns: 16 rows a turn, in 128-bit vectors.
//!
//! A value for 16 rows is as many vectors as it has bytes. Test results are ANDed at their own
//! width, narrowed to one vector of bytes, and stored as 16 bits.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{InstBuilder, Type, Value, types};
use cranelift_frontend::FunctionBuilder;
use hashbrown::HashMap;

use super::emit::{counted_loop, parameters, reinterpret, remainder, unaligned};
use crate::column::{FieldId, Meaning, Primitive};
use crate::ir::{Graph, NodeId, Op, Range, Symbols, complement, domain, float_of_key};
use crate::ops::emit::{compare_floats, int_condition};
use crate::ops::functions::{ABS, NEGATE};
use crate::ops::{Arithmetic, Comparison};
use crate::plan::{LaneLoop, LaneRoot, stored_ranges};
use crate::types::{Datum, Kind};

pub(super) const ROWS_A_TURN: usize = 16;

/// Emits `fn(registers, numbers, inputs, rows)`. `inputs` points to a pointer a column, and `rows`
/// is a multiple of 16.
pub(super) fn emit(
    builder: &mut FunctionBuilder<'_>,
    lanes: &LaneLoop,
    graph: Graph<'_>,
    symbols: &Symbols,
    block_rows: usize,
) {
    let [registers, numbers, inputs, rows] = parameters(builder);
    let starts: Vec<_> = (0..lanes.inputs.len() as i32)
        .map(|input| builder.ins().load(types::I64, unaligned(), inputs, 8 * input))
        .collect();
    counted_loop(builder, rows, ROWS_A_TURN as i64, |builder, row| {
        let columns = lanes
            .inputs
            .iter()
            .zip(starts)
            .map(|(&(field, stored), start)| (field, (start, stored)))
            .collect();
        let mut turn = Turn { builder, graph, symbols, row, columns, computed: HashMap::new() };
        for root in &lanes.roots {
            let (bytes, out) = match root {
                LaneRoot::All { tests, out } => (turn.all(tests), out),
                LaneRoot::Number { value, numbers: register, out } => {
                    let Computed { lanes, has_result } = turn.compute(*value);
                    let first = turn.address(numbers, 8, register * block_rows * 8);
                    for (position, &vector) in lanes.vectors.iter().enumerate() {
                        turn.builder.ins().store(unaligned(), vector, first, 16 * position as i32);
                    }
                    (has_result.unwrap_or_else(|| turn.splat(types::I8X16, -1)), out)
                }
            };
            let bits = turn.builder.ins().vhigh_bits(types::I16, bytes);
            let byte = turn.builder.ins().ushr_imm_u(row, 3);
            let base = turn.builder.ins().iadd(registers, byte);
            let address =
                turn.builder.ins().iadd_imm_u(base, i64::from(out.0) * block_rows as i64 / 8);
            turn.builder.ins().store(unaligned(), bits, address, 0);
        }
    });
}

/// 16 numbers.
#[derive(Clone)]
struct Lanes {
    vectors: Vec<Value>,
    stored: Primitive,
}

#[derive(Clone)]
struct Computed {
    lanes: Lanes,
    /// A byte a row: all ones unless something overflowed or divided by zero.
    has_result: Option<Value>,
}

fn int_vector(bytes: usize) -> Type {
    [types::I8X16, types::I16X8, types::I32X4, types::I64X2][bytes.ilog2() as usize]
}

fn vector_type(stored: Primitive) -> Type {
    match stored {
        Primitive::Float(4) => types::F32X4,
        Primitive::Float(_) => types::F64X2,
        _ => int_vector(stored.bytes()),
    }
}

struct Turn<'t, 'f, 'a> {
    builder: &'t mut FunctionBuilder<'f>,
    graph: Graph<'a>,
    symbols: &'t Symbols,
    row: Value,
    columns: HashMap<FieldId, (Value, Primitive)>,
    computed: HashMap<NodeId, Computed>,
}

impl Turn<'_, '_, '_> {
    fn address(&mut self, start: Value, bytes_a_row: usize, offset: usize) -> Value {
        let distance = self.builder.ins().ishl_imm_u(self.row, i64::from(bytes_a_row.ilog2()));
        let address = self.builder.ins().iadd(start, distance);
        self.builder.ins().iadd_imm_u(address, offset as i64)
    }

    /// The low bytes of `bits` in every lane.
    fn splat(&mut self, ty: Type, bits: i128) -> Value {
        let bytes =
            bits.to_le_bytes()[..ty.lane_type().bytes() as usize].repeat(ty.lane_count() as usize);
        let constant = self.builder.func.dfg.constants.insert(bytes.into());
        self.builder.ins().vconst(ty, constant)
    }

    fn each(
        &mut self,
        vectors: &[Value],
        mut apply: impl FnMut(&mut FunctionBuilder<'_>, Value) -> Value,
    ) -> Vec<Value> {
        vectors.iter().map(|&vector| apply(self.builder, vector)).collect()
    }

    fn pairs(
        &mut self,
        a: &[Value],
        b: &[Value],
        mut apply: impl FnMut(&mut FunctionBuilder<'_>, Value, Value) -> Value,
    ) -> Vec<Value> {
        a.iter().zip(b).map(|(&a, &b)| apply(self.builder, a, b)).collect()
    }

    /// Halves the width of test results. Both halves of a 64-bit result are equal, so it narrows as two 32-bit ones.
    fn narrow(&mut self, results: &[Value]) -> Vec<Value> {
        let ty = if results.len() == 2 { types::I16X8 } else { types::I32X4 };
        let narrow_pair = |pair: &[Value]| {
            let [low, high] = [pair[0], pair[1]].map(|half| reinterpret(self.builder, ty, half));
            let narrowed = self.builder.ins().snarrow(low, high);
            reinterpret(self.builder, int_vector(results.len() / 2), narrowed)
        };
        results.chunks(2).map(narrow_pair).collect()
    }

    /// The AND of test results of any widths, as a byte a row.
    fn conjunction(&mut self, mut parts: Vec<Vec<Value>>) -> Option<Value> {
        parts.sort_by_key(Vec::len);
        let mut all = parts.pop()?;
        while all.len() > 1 || !parts.is_empty() {
            all = match parts.pop_if(|part| part.len() == all.len()) {
                Some(part) => self.pairs(&all, &part, |builder, a, b| builder.ins().band(a, b)),
                None => self.narrow(&all),
            };
        }
        Some(all[0])
    }

    fn all(&mut self, tests: &[NodeId]) -> Value {
        let mut parts = Vec::new();
        for &test in tests {
            let node = self.graph[test];
            let ids =
                if let Op::Is(_) = node.op { self.graph[node.args[0]].args } else { node.args };
            let operands = self.operands(ids);
            parts.extend(operands.iter().filter_map(|operand| Some(vec![operand.has_result?])));
            parts.push(match (node.op, self.graph[node.args[0]].op) {
                (Op::Is(truth), Op::Compare(comparison)) => self.compare(
                    if truth { comparison } else { comparison.opposite() },
                    &operands[0].lanes,
                    &operands[1].lanes,
                ),
                (Op::InRanges { ranges, on_missing: false }, _) => {
                    self.in_ranges(ids[0], &operands[0].lanes, ranges)
                }
                (Op::InRanges { ranges, .. }, _) => self.in_ranges(
                    ids[0],
                    &operands[0].lanes,
                    &complement(ranges, domain(self.graph[ids[0]].kind)),
                ),
                _ => unreachable!("the planner sends only comparisons and ranges"),
            });
        }
        self.conjunction(parts).unwrap_or_else(|| self.splat(types::I8X16, -1))
    }

    /// Columns as they are stored if that is alike; otherwise 64-bit values.
    fn operands(&mut self, ids: &[NodeId]) -> Vec<Computed> {
        let field_of = |&id: &NodeId| {
            if let Op::Field(field) = self.graph[id].op { Some(field) } else { None }
        };
        match ids.iter().map(field_of).collect::<Option<Vec<_>>>() {
            Some(fields)
                if fields
                    .iter()
                    .all(|field| self.columns[field].1 == self.columns[&fields[0]].1) =>
            {
                fields
                    .into_iter()
                    .map(|field| Computed { lanes: self.load(field), has_result: None })
                    .collect()
            }
            _ => ids.iter().map(|&id| self.compute(id)).collect(),
        }
    }

    fn load(&mut self, field: FieldId) -> Lanes {
        let (start, stored) = self.columns[&field];
        let first = self.address(start, stored.bytes(), 0);
        // Columns never change, so each load can wait until its use instead of being spilled.
        let flags = unaligned().with_readonly().with_can_move();
        let load = |position: usize| {
            self.builder.ins().load(vector_type(stored), flags, first, 16 * position as i32)
        };
        Lanes { vectors: (0..stored.bytes()).map(load).collect(), stored }
    }

    fn compare(&mut self, comparison: Comparison, a: &Lanes, b: &Lanes) -> Vec<Value> {
        self.pairs(&a.vectors, &b.vectors, |builder, left, right| match a.stored {
            Primitive::Float(_) => compare_floats(builder, comparison, left, right),
            stored => builder.ins().icmp(
                int_condition(comparison, matches!(stored, Primitive::Signed(_))),
                left,
                right,
            ),
        })
    }

    fn in_ranges(&mut self, id: NodeId, value: &Lanes, ranges: &[Range]) -> Vec<Value> {
        let meaning = match self.graph[id].op {
            Op::Field(field) => Meaning::of(&self.symbols.fields[field.0 as usize].data_type),
            _ => Meaning::Plain,
        };
        let mut any: Option<Vec<Value>> = None;
        for range in stored_ranges(ranges, meaning, value.stored) {
            let inside = if let Primitive::Float(_) = value.stored {
                self.in_float_range(value, range)
            } else {
                self.in_int_range(value, range)
            };
            any = Some(match any {
                Some(earlier) => {
                    self.pairs(&earlier, &inside, |builder, a, b| builder.ins().bor(a, b))
                }
                None => inside,
            });
        }
        any.unwrap_or_else(|| vec![self.splat(types::I8X16, 0)])
    }

    fn in_int_range(&mut self, value: &Lanes, range: Range) -> Vec<Value> {
        let (ty, whole, signed) = (
            vector_type(value.stored),
            value.stored.domain(),
            Primitive::Signed(value.stored.bytes() as u8).domain(),
        );
        // Hardware has only "equal" and signed "greater", so a range is shifted to start at the least number.
        let (shift, condition, bound) = match range {
            _ if range == whole => return vec![self.splat(types::I8X16, -1)],
            Range { low, high } if low == high => (0, IntCC::Equal, low),
            Range { low, high } if high == signed.high && whole == signed => {
                (0, IntCC::SignedGreaterThan, low - 1)
            }
            Range { low, high } => {
                (signed.low - low, IntCC::SignedLessThan, signed.low + (high - low) + 1)
            }
        };
        let (offset, bound) = (self.splat(ty, shift), self.splat(ty, bound));
        self.each(&value.vectors, |builder, vector| {
            let shifted = if shift == 0 { vector } else { builder.ins().iadd(vector, offset) };
            builder.ins().icmp(condition, shifted, bound)
        })
    }

    fn in_float_range(&mut self, value: &Lanes, range: Range) -> Vec<Value> {
        let (low, high) = (float_of_key(range.low), float_of_key(range.high));
        let bits = if value.stored.bytes() == 8 {
            [low, high].map(|bound| i128::from(bound.to_bits()))
        } else {
            let (near_low, near_high) = (low as f32, high as f32);
            let inward_low = if f64::from(near_low) < low { near_low.next_up() } else { near_low };
            let inward_high =
                if f64::from(near_high) > high { near_high.next_down() } else { near_high };
            [inward_low, inward_high].map(|bound| i128::from(bound.to_bits()))
        };
        let [from, to] = bits.map(|bits| self.splat(vector_type(value.stored), bits));
        self.each(&value.vectors, |builder, vector| {
            let (above, below) = (
                builder.ins().fcmp(FloatCC::LessThanOrEqual, from, vector),
                builder.ins().fcmp(FloatCC::LessThanOrEqual, vector, to),
            );
            match (low == f64::NEG_INFINITY, high == f64::INFINITY) {
                (true, _) => below,
                (_, true) => above,
                _ => builder.ins().band(above, below),
            }
        })
    }

    /// An Int or Float expression in 64-bit lanes.
    fn compute(&mut self, id: NodeId) -> Computed {
        if let Some(known) = self.computed.get(&id) {
            return known.clone();
        }
        let node = self.graph[id];
        let stored =
            if node.kind == Kind::Float { Primitive::Float(8) } else { Primitive::Signed(8) };
        let operands: Vec<_> = node.args.iter().map(|&arg| self.compute(arg)).collect();
        let vectors_of = |position: usize| &operands[position].lanes.vectors[..];
        let (vectors, has_own_result) = match (node.op, node.kind) {
            (Op::Field(field), _) => (self.widened(field), None),
            (Op::Constant(&Datum::Int(number)), _) => {
                (vec![self.splat(types::I64X2, number); 8], None)
            }
            (Op::Constant(&Datum::Float(number)), _) => {
                (vec![self.splat(types::F64X2, number.to_bits().into()); 8], None)
            }
            (Op::Convert, _) => (
                self.each(vectors_of(0), |builder, vector| {
                    builder.ins().fcvt_from_sint(types::F64X2, vector)
                }),
                None,
            ),
            (Op::Function(function), Kind::Float) if *function == NEGATE => {
                (self.each(vectors_of(0), |builder, vector| builder.ins().fneg(vector)), None)
            }
            (Op::Function(function), Kind::Float) if *function == ABS => {
                (self.each(vectors_of(0), |builder, vector| builder.ins().fabs(vector)), None)
            }
            (Op::Function(function), Kind::Int) if [&NEGATE, &ABS].contains(&function) => {
                let least = self.splat(types::I64X2, i64::MIN.into());
                let fits = self.each(vectors_of(0), |builder, vector| {
                    builder.ins().icmp(IntCC::SignedGreaterThan, vector, least)
                });
                let apply = |builder: &mut FunctionBuilder<'_>, vector| {
                    if *function == NEGATE {
                        builder.ins().ineg(vector)
                    } else {
                        builder.ins().iabs(vector)
                    }
                };
                (self.each(vectors_of(0), apply), Some(fits))
            }
            (Op::Arithmetic(operation), Kind::Float) => {
                self.float_arithmetic(operation, vectors_of(0), vectors_of(1))
            }
            (Op::Arithmetic(operation), _) => {
                self.int_arithmetic(operation, vectors_of(0), vectors_of(1))
            }
            _ => unreachable!("the planner sends only arithmetic"),
        };
        let conditions = operands
            .iter()
            .filter_map(|operand| Some(vec![operand.has_result?]))
            .chain(has_own_result)
            .collect();
        let computed =
            Computed { lanes: Lanes { vectors, stored }, has_result: self.conjunction(conditions) };
        self.computed.insert(id, computed.clone());
        computed
    }

    fn widened(&mut self, field: FieldId) -> Vec<Value> {
        let Lanes { mut vectors, stored } = self.load(field);
        while vectors.len() < 8 {
            let halves = |&vector: &Value| match stored {
                Primitive::Signed(_) => {
                    [self.builder.ins().swiden_low(vector), self.builder.ins().swiden_high(vector)]
                }
                Primitive::Unsigned(_) => {
                    [self.builder.ins().uwiden_low(vector), self.builder.ins().uwiden_high(vector)]
                }
                Primitive::Float(_) => {
                    let words = reinterpret(self.builder, types::I64X2, vector);
                    let upper = self.builder.ins().extractlane(words, 1);
                    let moved = self.builder.ins().scalar_to_vector(types::I64X2, upper);
                    [vector, reinterpret(self.builder, types::F32X4, moved)]
                        .map(|half| self.builder.ins().fvpromote_low(half))
                }
            };
            vectors = vectors.iter().flat_map(halves).collect();
        }
        vectors
    }

    fn float_arithmetic(
        &mut self,
        operation: Arithmetic,
        a: &[Value],
        b: &[Value],
    ) -> (Vec<Value>, Option<Vec<Value>>) {
        let results = self.pairs(a, b, |builder, a, b| match operation {
            Arithmetic::Add => builder.ins().fadd(a, b),
            Arithmetic::Subtract => builder.ins().fsub(a, b),
            Arithmetic::Multiply => builder.ins().fmul(a, b),
            Arithmetic::Divide | Arithmetic::Remainder => builder.ins().fdiv(a, b),
        });
        let zero = self.splat(types::F64X2, 0);
        (
            results,
            (operation == Arithmetic::Divide).then(|| {
                self.each(b, |builder, divisor| {
                    builder.ins().fcmp(FloatCC::NotEqual, divisor, zero)
                })
            }),
        )
    }

    fn int_arithmetic(
        &mut self,
        operation: Arithmetic,
        a: &[Value],
        b: &[Value],
    ) -> (Vec<Value>, Option<Vec<Value>>) {
        let all_ones = self.splat(types::I64X2, -1);
        let one_vector = |(&a, &b): (&Value, &Value)| {
            let builder = &mut *self.builder;
            // A sum overflows when its sign differs from both addends'; a difference is a sum rearranged.
            let (result, sum, addends) = match operation {
                Arithmetic::Add => {
                    let sum = builder.ins().iadd(a, b);
                    (sum, sum, [a, b])
                }
                Arithmetic::Subtract => {
                    let difference = builder.ins().isub(a, b);
                    (difference, a, [difference, b])
                }
                _ => return lane_by_lane(builder, operation, a, b, all_ones),
            };
            let [first, second] = addends.map(|addend| builder.ins().bxor(sum, addend));
            let signs = builder.ins().band(first, second);
            (result, builder.ins().icmp(IntCC::SignedGreaterThan, signs, all_ones))
        };
        let (results, fits) = a.iter().zip(b).map(one_vector).unzip();
        (results, Some(fits))
    }
}

/// No vector instruction gives a checked product or a remainder.
fn lane_by_lane(
    builder: &mut FunctionBuilder<'_>,
    operation: Arithmetic,
    a: Value,
    b: Value,
    all_ones: Value,
) -> (Value, Value) {
    (0..2).fold((all_ones, all_ones), |(results, fits), lane| {
        let (a, b) = (builder.ins().extractlane(a, lane), builder.ins().extractlane(b, lane));
        let (result, fails) = if operation == Arithmetic::Multiply {
            builder.ins().smul_overflow(a, b)
        } else {
            remainder(builder, a, b)
        };
        let fails = builder.ins().uextend(types::I64, fails);
        let mask = builder.ins().iadd_imm_s(fails, -1);
        (
            builder.ins().insertlane(results, result, lane),
            builder.ins().insertlane(fits, mask, lane),
        )
    })
}
