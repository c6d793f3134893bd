//! Reads a field of the current row.

use std::mem::offset_of;

use arrow_schema::DataType;
use cranelift_codegen::ir::types::{F32, F64, I8, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Type, Value};

use super::Inputs;
use super::function::Emitter;
use crate::column::{Cell, FieldId, Layout, Meaning, Primitive};
use crate::jit::abi::helper;
use crate::jit::helpers::{Access, Context};
use crate::ops::emit::{Emit, Scalar};
use crate::types::Kind;

impl Emitter<'_, '_, '_, '_> {
    pub(super) fn field(&mut self, id: FieldId) -> Scalar {
        let (position, field) = (id.0 as usize, &self.shared.symbols.fields[id.0 as usize]);
        let inputs = self.load(I64, self.context, offset_of!(Context<'_>, inputs));
        if self.shared.inputs == Inputs::Cells {
            return self.load_cell(inputs, position * size_of::<Cell>(), field.ty.kind());
        }
        let layout = Layout::of(&field.data_type);
        let is_plain = matches!(layout, Layout::Bool | Layout::Numbers(_))
            || field.data_type == DataType::Utf8;
        if !is_plain || (field.steps.len() > 1 && field.projected.is_none()) {
            let arguments =
                [self.context, self.number(position as i64), self.row, self.operand_cells(&[])];
            self.call(helper!(read_field(_, _, _, _)), &arguments);
            return self.load_cell(arguments[3], 0, field.ty.kind());
        }

        let offsets = [
            offset_of!(Access, validity),
            offset_of!(Access, first_valid_bit),
            offset_of!(Access, valid_bit_mask),
            offset_of!(Access, values),
            offset_of!(Access, extra),
        ];
        let [validity, first_bit, bit_mask, values, extra] =
            offsets.map(|offset| self.load(I64, inputs, position * size_of::<Access>() + offset));
        let bit = self.builder.ins().iadd(self.row, first_bit);
        let bit = self.builder.ins().band(bit, bit_mask);
        let is_valid = self.bit(validity, bit);
        let is_present = Some(is_valid);
        match layout {
            Layout::Bool => {
                let bit = self.builder.ins().iadd(self.row, extra);
                Scalar::word(is_present, self.bit(values, bit))
            }
            Layout::Numbers(stored) => Scalar {
                is_present,
                ..self.stored_number(values, stored, Meaning::of(&field.data_type), field.ty.kind())
            },
            Layout::DictionaryOfNumbers(_) | Layout::Other => {
                let offsets = self.element(values, 4);
                let [start, end] = [0, 4].map(|offset| {
                    let offset = self.load(I32, offsets, offset);
                    self.builder.ins().uextend(I64, offset)
                });
                // The bytes under a null need not be UTF-8, so they are never handed on.
                let (length, none) = (self.builder.ins().isub(end, start), self.number(0));
                let second = self.builder.ins().select(is_valid, length, none);
                Scalar { is_present, first: self.builder.ins().iadd(extra, start), second }
            }
        }
    }

    fn element(&mut self, values: Value, bytes: usize) -> Value {
        let distance = self.builder.ins().ishl_imm_u(self.row, i64::from(bytes.ilog2()));
        self.builder.ins().iadd(values, distance)
    }

    fn bit(&mut self, bytes: Value, position: Value) -> Value {
        let distance = self.builder.ins().ushr_imm_u(position, 3);
        let address = self.builder.ins().iadd(bytes, distance);
        let byte = self.load(I8, address, 0);
        // A shift counts modulo its type's width.
        let shifted = self.builder.ins().ushr(byte, position);
        self.builder.ins().band_imm_u(shifted, 1)
    }

    fn stored_number(
        &mut self,
        values: Value,
        stored: Primitive,
        meaning: Meaning,
        kind: Kind,
    ) -> Scalar {
        let address = self.element(values, stored.bytes());
        let word = match stored {
            Primitive::Float(8) => return Scalar::word(None, self.load(F64, address, 0)),
            Primitive::Float(_) => {
                let narrow = self.load(F32, address, 0);
                return Scalar::word(None, self.builder.ins().fpromote(F64, narrow));
            }
            Primitive::Signed(16) => {
                return Scalar {
                    is_present: None,
                    first: self.load(I64, address, 0),
                    second: self.load(I64, address, 8),
                };
            }
            Primitive::Signed(8) | Primitive::Unsigned(8) => self.load(I64, address, 0),
            Primitive::Signed(bytes) | Primitive::Unsigned(bytes) => {
                let narrow =
                    self.load(Type::int_with_byte_size(bytes.into()).unwrap_or(I8), address, 0);
                if stored == Primitive::Signed(bytes) {
                    self.builder.ins().sextend(I64, narrow)
                } else {
                    self.builder.ins().uextend(I64, narrow)
                }
            }
        };
        let (first, second) = match (meaning, kind) {
            (Meaning::Time { .. } | Meaning::Duration { .. }, _) => {
                let unit = self.number(meaning.unit());
                (self.builder.ins().imul(word, unit), self.builder.ins().smulhi(word, unit))
            }
            (Meaning::Plain, Kind::Int) => (word, word),
            (Meaning::Plain, _) => (word, self.number(0)),
            (Meaning::Decimal { .. }, _) => (word, self.builder.ins().sshr_imm_u(word, 63)),
        };
        Scalar { is_present: None, first, second }
    }
}
