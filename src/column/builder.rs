//! The one way to build an Arrow array from values.

use std::mem::{replace, take};
use std::sync::Arc;

use arrow_array::{
    Array, ArrayRef, BooleanArray, Date32Array, Decimal128Array, FixedSizeBinaryArray,
    Float32Array, Float64Array, Int64Array, ListArray, NullArray, StringArray, StructArray,
    UInt64Array, UnionArray, make_array,
};
use arrow_buffer::{BooleanBufferBuilder, NullBufferBuilder, OffsetBuffer};
use arrow_schema::{ArrowError, DataType, FieldRef, Fields, TimeUnit, UnionMode};

use super::fit::{holds, ticks};
use super::keys::Keys;
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::scalar::time::SECONDS_PER_DAY;
use crate::types::{Address, Datum, Ty};

/// An array under construction.
pub(crate) struct Builder {
    pub field: FieldRef,
    pub ty: Ty,
    pub buffers: Buffers,
    /// Has a bit for every row, whatever the type.
    nulls: NullBufferBuilder,
    /// The slots that each row takes, here and in its members.
    pub slots: usize,
}

pub(crate) enum Buffers {
    Null,
    Bool(BooleanBufferBuilder),
    Int(Vec<i64>),
    Unsigned(Vec<u64>),
    Decimal(Vec<i128>),
    Float32(Vec<f32>),
    Float(Vec<f64>),
    Date(Vec<i32>),
    /// Of a timestamp or a duration.
    Ticks(Vec<i64>, TimeUnit),
    Address(Vec<u8>),
    Text {
        offsets: Vec<i32>,
        text: String,
    },
    List {
        offsets: Vec<i32>,
        item: Box<Builder>,
    },
    Struct(Box<Members>),
    Union {
        type_ids: Vec<i8>,
        offsets: Vec<i32>,
        variants: Vec<(i8, Builder)>,
    },
}

/// The columns of a struct or of a whole row.
pub(crate) struct Members {
    pub columns: Vec<Builder>,
    pub keys: Keys,
    /// For the object being read: where each column's value is, or 0.
    pub found: Vec<usize>,
}

impl Members {
    pub fn new(fields: &Fields, folds_case: bool) -> Result<Self> {
        Ok(Self {
            columns: fields.iter().map(Builder::new).collect::<Result<_>>()?,
            keys: Keys::known(fields.iter().map(|field| field.name().as_str()), folds_case),
            found: vec![0; fields.len()],
        })
    }

    pub fn finish(&mut self) -> Result<Vec<ArrayRef>> {
        self.columns.iter_mut().map(Builder::finish).collect()
    }
}

impl Builder {
    /// Refuses a `field` that is not in the plain layout of its type.
    pub fn new(field: &FieldRef) -> Result<Self> {
        let ty = Ty::of(field.data_type());
        let buffers = match field.data_type() {
            DataType::Null => Buffers::Null,
            DataType::Boolean => Buffers::Bool(BooleanBufferBuilder::new(0)),
            DataType::Int64 => Buffers::Int(Vec::new()),
            DataType::UInt64 => Buffers::Unsigned(Vec::new()),
            DataType::Decimal128(..) => Buffers::Decimal(Vec::new()),
            DataType::Float32 => Buffers::Float32(Vec::new()),
            DataType::Float64 => Buffers::Float(Vec::new()),
            DataType::Date32 => Buffers::Date(Vec::new()),
            &(DataType::Timestamp(unit, _) | DataType::Duration(unit)) => {
                Buffers::Ticks(Vec::new(), unit)
            }
            DataType::FixedSizeBinary(_) if ty == Ty::Address => Buffers::Address(Vec::new()),
            DataType::Utf8 => Buffers::Text { offsets: vec![0], text: String::new() },
            DataType::List(item) => {
                Buffers::List { offsets: vec![0], item: Box::new(Self::new(item)?) }
            }
            DataType::Struct(fields) => Buffers::Struct(Box::new(Members::new(fields, false)?)),
            DataType::Union(variants, UnionMode::Dense) if !variants.is_empty() => {
                let variants = variants.iter().map(|(id, field)| Ok((id, Self::new(field)?)));
                let variants = variants.collect::<Result<_>>()?;
                Buffers::Union { type_ids: Vec::new(), offsets: Vec::new(), variants }
            }
            other => {
                let message = format!("`{}` cannot be declared as {other}", field.name());
                return Err(Error::new(ErrorKind::Usage, message));
            }
        };
        let mut slots = 1;
        if let Buffers::Struct(members) = &buffers {
            slots += members.columns.iter().map(|member| member.slots).sum::<usize>();
        } else if let Buffers::Union { variants, .. } = &buffers {
            slots = variants.iter().map(|(_, variant)| variant.slots).fold(1, usize::max);
        }
        Ok(Self { field: field.clone(), ty, buffers, nulls: NullBufferBuilder::new(0), slots })
    }

    /// An array of `values`, each as [`push`](Self::push) takes it.
    pub fn collect<'a>(
        field: &FieldRef,
        values: impl IntoIterator<Item = Datum<'a>>,
    ) -> Result<ArrayRef> {
        let mut builder = Self::new(field)?;
        values.into_iter().for_each(|value| builder.push(value));
        builder.finish()
    }

    pub fn len(&self) -> usize {
        self.nulls.len()
    }

    /// Adds a value as [`fit`](super::fit) gave it for this type. One of another kind is null.
    ///
    /// Where the caller names the value's kind, inlining leaves one test and the typed push.
    #[inline(always)]
    pub fn push(&mut self, value: Datum<'_>) {
        match (value, &mut self.buffers) {
            (Datum::Bool(truth), Buffers::Bool(bits)) => bits.append(truth),
            (Datum::Int(number), Buffers::Int(values)) => values.push(number as i64),
            (Datum::Float(number), Buffers::Float(values)) => values.push(number),
            (Datum::Str(value), Buffers::Text { offsets, text }) => {
                text.push_str(value);
                offsets.push(text.len() as i32);
            }
            (Datum::Time(nanos), Buffers::Date(values))
                if let Some(seconds) = ticks(nanos, TimeUnit::Second) =>
            {
                values.push((seconds / SECONDS_PER_DAY) as i32)
            }
            (Datum::Time(nanos) | Datum::Duration(nanos), Buffers::Ticks(values, unit))
                if let Some(ticks) = ticks(nanos, *unit) =>
            {
                values.push(ticks)
            }
            _ => return self.push_other(value),
        }
        self.nulls.append_non_null();
    }

    fn push_other(&mut self, value: Datum<'_>) {
        match (&mut self.buffers, value) {
            (_, Datum::Missing) => return self.push_null(),
            (Buffers::Unsigned(values), Datum::Int(number)) => values.push(number as u64),
            (Buffers::Decimal(values), Datum::Decimal(digits, _)) => values.push(digits),
            (Buffers::Float32(values), Datum::Float(number)) => values.push(number as f32),
            (Buffers::Address(bytes), Datum::Address(address)) => bytes.extend(address.0),
            (Buffers::List { item, .. }, Datum::List(items)) => {
                items.iter().for_each(|&each| item.push(each))
            }
            (Buffers::Struct(members), Datum::Struct(found))
                if found.len() == members.columns.len() =>
            {
                members.columns.iter_mut().zip(found).for_each(|(column, it)| column.push(it.1))
            }
            (Buffers::Union { variants, .. }, _)
                if let Some(at) = variants.iter().position(|it| holds(&it.1.ty, value)) =>
            {
                self.variant(at).push(value)
            }
            _ => return self.push_null(),
        }
        self.end_row();
    }

    /// The builder of a union's variant number `position`, which must get the next row's value.
    pub fn variant(&mut self, position: usize) -> &mut Self {
        let Buffers::Union { type_ids, offsets, variants } = &mut self.buffers else {
            unreachable!("only a union has variants")
        };
        let (id, variant) = &mut variants[position];
        type_ids.push(*id);
        offsets.push(variant.len() as i32);
        variant
    }

    /// Ends a list, struct or union whose elements, members or variant have been added.
    #[inline]
    pub fn end_row(&mut self) {
        if let Buffers::List { offsets, item } = &mut self.buffers {
            offsets.push(item.len() as i32);
        }
        self.nulls.append_non_null();
    }

    pub fn push_null(&mut self) {
        self.nulls.append_null();
        match &mut self.buffers {
            Buffers::Null => {}
            Buffers::Bool(bits) => bits.append(false),
            Buffers::Int(values) | Buffers::Ticks(values, _) => values.push(0),
            Buffers::Unsigned(values) => values.push(0),
            Buffers::Decimal(values) => values.push(0),
            Buffers::Float32(values) => values.push(0.0),
            Buffers::Float(values) => values.push(0.0),
            Buffers::Date(values) => values.push(0),
            Buffers::Address(bytes) => bytes.extend([0; Address::WIDTH]),
            Buffers::Text { offsets, text } => offsets.push(text.len() as i32),
            Buffers::List { offsets, item } => offsets.push(item.len() as i32),
            Buffers::Struct(members) => members.columns.iter_mut().for_each(Self::push_null),
            Buffers::Union { .. } => self.variant(0).push_null(),
        }
    }

    /// The rows so far. The builder starts again empty.
    pub fn finish(&mut self) -> Result<ArrayRef> {
        let (rows, nulls) = (self.len(), self.nulls.finish());
        let data_type = self.field.data_type();
        Ok(match &mut self.buffers {
            Buffers::Null => Arc::new(NullArray::new(rows)),
            Buffers::Bool(bits) => Arc::new(BooleanArray::new(bits.finish(), nulls)),
            Buffers::Int(values) => Arc::new(Int64Array::new(take(values).into(), nulls)),
            Buffers::Unsigned(values) => Arc::new(UInt64Array::new(take(values).into(), nulls)),
            Buffers::Decimal(values) => {
                retyped(&Decimal128Array::new(take(values).into(), nulls), data_type)?
            }
            Buffers::Float32(values) => Arc::new(Float32Array::new(take(values).into(), nulls)),
            Buffers::Float(values) => Arc::new(Float64Array::new(take(values).into(), nulls)),
            Buffers::Date(values) => Arc::new(Date32Array::new(take(values).into(), nulls)),
            Buffers::Ticks(values, _) => {
                retyped(&Int64Array::new(take(values).into(), nulls), data_type)?
            }
            Buffers::Address(bytes) => {
                let width = Address::WIDTH as i32;
                built(FixedSizeBinaryArray::try_new(width, take(bytes).into(), nulls))?
            }
            Buffers::Text { offsets, text } => {
                let offsets = restarted(offsets, text.len())?;
                built(StringArray::try_new(offsets, take(text).into_bytes().into(), nulls))?
            }
            Buffers::List { offsets, item } => {
                let offsets = restarted(offsets, item.len())?;
                built(ListArray::try_new(item.field.clone(), offsets, item.finish()?, nulls))?
            }
            Buffers::Struct(members) => {
                let fields = members.columns.iter().map(|member| member.field.clone()).collect();
                built(StructArray::try_new_with_length(fields, members.finish()?, nulls, rows))?
            }
            Buffers::Union { type_ids, offsets, variants } => {
                let fields = variants.iter().map(|(id, it)| (*id, it.field.clone())).collect();
                let children =
                    variants.iter_mut().map(|it| it.1.finish()).collect::<Result<_>>()?;
                let (type_ids, offsets) = (take(type_ids).into(), Some(take(offsets).into()));
                built(UnionArray::try_new(fields, type_ids, offsets, children))?
            }
        })
    }
}

/// The offsets so far, unless `total`, the last of them, is beyond their 32 bits.
fn restarted(offsets: &mut Vec<i32>, total: usize) -> Result<OffsetBuffer<i32>> {
    if i32::try_from(total).is_err() {
        let message = "a column is too large to convert; use smaller batches";
        return Err(Error::new(ErrorKind::Limit, message));
    }
    Ok(OffsetBuffer::new(replace(offsets, vec![0]).into()))
}

/// The same buffers under another type of the same width.
pub(super) fn retyped(array: &dyn Array, data_type: &DataType) -> Result<ArrayRef> {
    let data = array.to_data().into_builder().data_type(data_type.clone());
    data.build().map(make_array).map_err(internal)
}

/// The outcome of an Arrow constructor whose arguments are ours.
pub(crate) fn built(array: Result<impl Array + 'static, ArrowError>) -> Result<ArrayRef> {
    Ok(Arc::new(array.map_err(internal)?))
}

/// Arrow refused an array that this crate built.
pub(crate) fn internal(cause: ArrowError) -> Error {
    Error::new(ErrorKind::Internal, format!("cannot build a column: {cause}"))
}
