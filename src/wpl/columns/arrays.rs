//! From the columns as written to Arrow arrays, without copying values.
#![allow(unsafe_code)]

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;

use arrow_array::builder::make_view;
use arrow_array::{
    ArrayRef, BooleanArray, Decimal128Array, FixedSizeBinaryArray, Float64Array, Int64Array,
    ListArray, NullArray, RecordBatch, StringViewArray, TimestampMicrosecondArray, UInt64Array,
    UnionArray,
};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer, ScalarBuffer};
use arrow_schema::{DataType, Field, Schema, SchemaRef, UnionFields};

use super::column::{Column, Decimal, Lane};
use super::{Columns, Layout};
use crate::types::{Address, MAX_DIGITS};
use crate::wpl::model::Rule;
use crate::wpl::shape::Shape;
use crate::wpl::value::Kind;

/// Each rule's name, as a view into one buffer.
pub(super) struct RuleNames {
    views: Vec<u128>,
    buffers: Arc<[Buffer]>,
}

impl RuleNames {
    pub fn new(rules: &[Rule]) -> Self {
        const BLOCK_BYTES: usize = 1 << 30;
        let mut blocks = vec![Vec::new()];
        let mut add = |rule: &Rule| {
            if blocks[blocks.len() - 1].len() > BLOCK_BYTES {
                blocks.push(Vec::new());
            }
            let index = blocks.len() - 1;
            let view = make_view(rule.name.as_bytes(), index as u32, blocks[index].len() as u32);
            blocks[index].extend_from_slice(rule.name.as_bytes());
            view
        };
        let views = rules.iter().map(&mut add).collect();
        Self { views, buffers: blocks.into_iter().map(Buffer::from_vec).collect() }
    }
}

/// The line and the rule of each row.
#[derive(Default)]
pub struct Rows {
    lines: Lane<u64>,
    rules: Lane<u128>,
}

impl Rows {
    pub fn start(&mut self) {
        self.lines.reclaim();
        self.rules.reclaim();
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.lines.values.len()
    }

    #[inline]
    pub fn push(&mut self, layout: &Layout, line: u64, rule: usize) {
        self.lines.values.push(line);
        self.rules.values.push(layout.rule_names.views[rule]);
    }
}

impl Layout {
    /// The schema of a batch in which nothing was discovered.
    pub fn schema(self: &Arc<Self>) -> SchemaRef {
        Columns::new(self.clone()).finish(&mut Rows::default(), Buffer::default()).schema()
    }
}

impl Columns {
    /// `input` is the part of the input that the batch's lines came from.
    pub fn finish(&mut self, rows: &mut Rows, input: Buffer) -> RecordBatch {
        let length = rows.len();
        let buffers: Arc<[Buffer]> = std::mem::take(&mut self.texts).into_buffers(input).into();
        let lines = Int64Array::new(rows.lines.lend(length).into(), None);
        let rules = text(rows.rules.lend(length), &self.layout.rule_names.buffers, None);
        let mut named: Vec<(&str, ArrayRef)> = vec![("_line", Arc::new(lines)), ("_rule", rules)];

        let mut unused: Vec<(&Shape, ArrayRef)> = Vec::new();
        let (declared, discovered) = self.all.split_at_mut(self.layout.declared.len());
        for (column, (name, shape)) in declared.iter_mut().zip(&self.layout.declared) {
            // Most columns of a large package are empty in any one batch, and can share their nulls.
            let is_unused = column.seen() == 0;
            let shared = unused
                .iter()
                .find(|(known, _)| is_unused && *known == shape)
                .map(|(_, array)| array.clone());
            let array = shared.unwrap_or_else(|| {
                let array = column.finish(shape, length, &buffers);
                unused.extend(is_unused.then(|| (shape, array.clone())));
                array
            });
            named.push((name, array));
        }
        let fixed = named.len();
        for (column, name) in discovered.iter_mut().zip(&self.names[declared.len()..]) {
            if column.seen() != 0 {
                named.push((name, column.finish(&Shape::default(), length, &buffers)));
            }
        }
        // Unlike the order of discovery, this does not depend on which lines share a batch.
        named[fixed..].sort_unstable_by_key(|(name, _)| *name);

        let field = |(index, (name, array)): (usize, &(&str, ArrayRef))| {
            Field::new(*name, array.data_type().clone(), index >= 2)
        };
        let schema = Schema::new(named.iter().enumerate().map(field).collect::<Vec<_>>());
        RecordBatch::try_new(Arc::new(schema), named.into_iter().map(|(_, array)| array).collect())
            .expect("every column has the batch's length and its field's type")
    }
}

impl Column {
    fn seen(&self) -> u8 {
        self.kinds.values.iter().fold(0, |seen, kind| seen | kind)
    }

    fn finish(&mut self, declared: &Shape, length: usize, buffers: &Arc<[Buffer]>) -> ArrayRef {
        self.kinds.values.resize(length, 0);
        self.decimals.iter().for_each(|decimal| self.kinds.values[decimal.row] = 0);
        let kinds = self.seen() | declared.kinds;
        let not_words = Kind::Text.bit() | Kind::Address.bit() | Kind::List.bit();
        let words =
            if kinds & !not_words == 0 { Buffer::default() } else { self.words.lend(length) };
        let present = || Kind::ALL.into_iter().filter(|kind| kinds & kind.bit() != 0);
        let variant = |kind: Kind| {
            let id = kind.bit().trailing_zeros() as i8;
            (id, variant_name(kind).into(), self.variant(kind, declared, &words, buffers))
        };
        let mut variants: Vec<(i8, Cow<str>, _)> = present().map(variant).collect();
        variants.extend(decimal_variants(&self.decimals, length));
        if variants.len() < 2 {
            return variants.pop().map_or_else(|| Arc::new(NullArray::new(length)) as _, |it| it.2);
        }
        // Every variant is as long as the column. A null row is a null of the first.
        let first = variants[0].0;
        let type_id = |&bit: &u8| if bit == 0 { first } else { bit.trailing_zeros() as i8 };
        let mut type_ids: Vec<_> = self.kinds.values.iter().map(type_id).collect();
        self.decimals.iter().for_each(|it| type_ids[it.row] = decimal_id(it.scale));
        let field = |(id, name, array): &(i8, Cow<str>, ArrayRef)| {
            (*id, Arc::new(Field::new(&**name, array.data_type().clone(), true)))
        };
        let fields: UnionFields = variants.iter().map(field).collect();
        let variants = variants.into_iter().map(|(.., array)| array).collect();
        let union = UnionArray::try_new(
            fields,
            type_ids.into(),
            Some((0..length as i32).collect()),
            variants,
        );
        Arc::new(union.expect("every type id has a variant as long as the column"))
    }

    fn variant(
        &mut self,
        kind: Kind,
        declared: &Shape,
        words: &Buffer,
        buffers: &Arc<[Buffer]>,
    ) -> ArrayRef {
        let (length, nulls) = (self.kinds.values.len(), nulls(&self.kinds.values, kind));
        match kind {
            Kind::Text => text(self.views.lend(length), buffers, nulls),
            Kind::Integer => Arc::new(Int64Array::new(words.clone().into(), nulls)),
            Kind::Unsigned => Arc::new(UInt64Array::new(words.clone().into(), nulls)),
            Kind::Float => Arc::new(Float64Array::new(words.clone().into(), nulls)),
            Kind::Time => Arc::new(TimestampMicrosecondArray::new(words.clone().into(), nulls)),
            Kind::Boolean => {
                let words = words.typed_data::<u64>();
                Arc::new(BooleanArray::new(
                    BooleanBuffer::collect_bool(length, |row| words[row] != 0),
                    nulls,
                ))
            }
            Kind::Address => {
                let bytes = self.addresses.lend(length * Address::WIDTH);
                Arc::new(FixedSizeBinaryArray::new(Address::WIDTH as i32, bytes, nulls))
            }
            Kind::List => self.list(declared, nulls, buffers),
        }
    }

    fn list(
        &mut self,
        declared: &Shape,
        nulls: Option<NullBuffer>,
        buffers: &Arc<[Buffer]>,
    ) -> ArrayRef {
        let (kinds, lists) = (&self.kinds.values, self.lists.get_or_insert_default());
        let mut offsets = vec![lists.count as i32; kinds.len() + 1];
        for (row, &kind) in kinds.iter().enumerate().rev() {
            offsets[row] = if kind == Kind::List.bit() {
                lists.starts.values[row] as i32
            } else {
                offsets[row + 1]
            };
        }
        let elements = lists.elements.finish(
            declared.element.as_deref().unwrap_or(&Shape::default()),
            lists.count,
            buffers,
        );
        let field = Arc::new(Field::new_list_field(elements.data_type().clone(), true));
        Arc::new(ListArray::new(field, OffsetBuffer::new(offsets.into()), elements, nulls))
    }
}

fn decimal_id(scale: i8) -> i8 {
    Kind::ALL.len() as i8 + scale
}

/// One for each scale, so that a value's type does not depend on the other lines of its batch.
fn decimal_variants(
    decimals: &[Decimal],
    length: usize,
) -> impl Iterator<Item = (i8, Cow<'static, str>, ArrayRef)> {
    let scales: BTreeSet<_> = decimals.iter().map(|decimal| decimal.scale).collect();
    scales.into_iter().map(move |scale| {
        let mut values = vec![None; length];
        for decimal in decimals.iter().filter(|decimal| decimal.scale == scale) {
            values[decimal.row] = Some(decimal.digits);
        }
        let layout = DataType::Decimal128(MAX_DIGITS, scale);
        let array = Arc::new(Decimal128Array::from(values).with_data_type(layout));
        (decimal_id(scale), format!("decimal{scale}").into(), array as _)
    })
}

fn text(views: Buffer, buffers: &Arc<[Buffer]>, nulls: Option<NullBuffer>) -> ArrayRef {
    let views = ScalarBuffer::<u128>::from(views);
    if cfg!(debug_assertions) {
        return Arc::new(StringViewArray::new(views, buffers.clone(), nulls));
    }
    // SAFETY: a view is either zero or was made from a piece of a checked line, cut next to ASCII
    // bytes, or from a `str`. Its origin is in `buffers`, which hold every line of the batch and
    // every copy. Debug builds, and so the tests, check all of this above.
    Arc::new(unsafe { StringViewArray::new_unchecked(views, buffers.clone(), nulls) })
}

/// Marks as null the rows that hold no `kind`.
fn nulls(kinds: &[u8], kind: Kind) -> Option<NullBuffer> {
    if kinds.iter().fold(kind.bit(), |all, other| all & other) != 0 {
        return None;
    }
    let shift = kind.bit().trailing_zeros();
    // The multiplication gathers the lowest bit of each of eight bytes in the top one.
    let pack = |eight: [u8; 8]| {
        ((u64::from_le_bytes(eight) >> shift & 0x0101_0101_0101_0101)
            .wrapping_mul(0x0102_0408_1020_4080)
            >> 56) as u8
    };
    let (whole, tail) = kinds.as_chunks();
    let last = std::array::from_fn(|index| tail.get(index).copied().unwrap_or(0));
    let bits: Vec<u8> = whole.iter().copied().chain([last]).map(pack).collect();
    Some(NullBuffer::new(BooleanBuffer::new(Buffer::from_vec(bits), 0, kinds.len())))
}

fn variant_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Text => "text",
        Kind::Integer => "integer",
        Kind::Unsigned => "unsigned",
        Kind::Float => "float",
        Kind::Boolean => "boolean",
        Kind::Time => "time",
        Kind::Address => "address",
        Kind::List => "list",
    }
}
