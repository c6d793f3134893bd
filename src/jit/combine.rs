//! The loop that combines bitmaps, 128 rows an operation.

use cranelift_codegen::ir::{InstBuilder, Value, types};
use cranelift_frontend::FunctionBuilder;

use super::emit::{counted_loop, parameters, unaligned};
use crate::plan::{Gate, GateInput, GateKind, Register};

/// Emits `fn(registers, bytes)`, which works on the first `bytes` of each register, 16 at a time.
pub(super) fn emit(builder: &mut FunctionBuilder<'_>, gates: &[Gate], register_bytes: usize) {
    let [registers, bytes] = parameters(builder);
    counted_loop(builder, bytes, 16, |builder, position| {
        let base = builder.ins().iadd(registers, position);
        let address = |builder: &mut FunctionBuilder<'_>, register: Register| {
            builder.ins().iadd_imm_u(base, i64::from(register.0) * register_bytes as i64)
        };
        let mut values: Vec<Value> = Vec::with_capacity(gates.len());
        for gate in gates {
            let [a, b] = gate.inputs.map(|input| match input {
                GateInput::Earlier(position) => values[position],
                GateInput::Register(register) => {
                    let address = address(builder, register);
                    builder.ins().load(types::I64X2, unaligned(), address, 0)
                }
            });
            let value = match gate.kind {
                GateKind::And => builder.ins().band(a, b),
                GateKind::AndNot => builder.ins().band_not(a, b),
                GateKind::Or => builder.ins().bor(a, b),
                GateKind::Xor => builder.ins().bxor(a, b),
            };
            if let Some(out) = gate.out {
                let address = address(builder, out);
                builder.ins().store(unaligned(), value, address, 0);
            }
            values.push(value);
        }
    });
}
