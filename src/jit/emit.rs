//! Small pieces of Cranelift IR that several generators use.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Endianness, InstBuilder, MemFlagsData, Type, Value, types};
use cranelift_frontend::FunctionBuilder;

/// Slices of columns start anywhere, so no access claims alignment.
pub(super) fn unaligned() -> MemFlagsData {
    MemFlagsData::new().with_notrap()
}

pub(super) fn reinterpret(builder: &mut FunctionBuilder<'_>, ty: Type, value: Value) -> Value {
    if builder.func.dfg.value_type(value) == ty {
        return value;
    }
    builder.ins().bitcast(ty, MemFlagsData::new().with_endianness(Endianness::Little), value)
}

/// The remainder, and whether there is none. `srem` traps on 0 and may on -1, so 1 stands in for both.
pub(super) fn remainder(builder: &mut FunctionBuilder<'_>, a: Value, b: Value) -> (Value, Value) {
    let shifted = builder.ins().iadd_imm_s(b, 1);
    let is_unsafe = builder.ins().icmp_imm_u(IntCC::UnsignedLessThanOrEqual, shifted, 1);
    let one = builder.ins().iconst(types::I64, 1);
    let divisor = builder.ins().select(is_unsafe, one, b);
    (builder.ins().srem(a, divisor), builder.ins().icmp_imm_u(IntCC::Equal, b, 0))
}

/// Emits `for position in (0..end).step_by(step) { body }` and a return. `end` is above 0.
pub(super) fn counted_loop(
    builder: &mut FunctionBuilder<'_>,
    end: Value,
    step: i64,
    body: impl FnOnce(&mut FunctionBuilder<'_>, Value),
) {
    let (head, exit) = (builder.create_block(), builder.create_block());
    let position = builder.append_block_param(head, types::I64);
    let zero = builder.ins().iconst(types::I64, 0);
    builder.ins().jump(head, &[zero.into()]);
    builder.switch_to_block(head);
    body(builder, position);
    let next = builder.ins().iadd_imm_s(position, step);
    let goes_on = builder.ins().icmp(IntCC::UnsignedLessThan, next, end);
    builder.ins().brif(goes_on, head, &[next.into()], exit, &[]);
    builder.switch_to_block(exit);
    builder.ins().return_(&[]);
}

pub(super) fn parameters<const COUNT: usize>(builder: &FunctionBuilder<'_>) -> [Value; COUNT] {
    let entry = builder.current_block().expect("a definition starts in its entry block");
    std::array::from_fn(|position| builder.block_params(entry)[position])
}
