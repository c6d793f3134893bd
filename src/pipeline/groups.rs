//! A batch cut into groups of rows that one program can take, so that no row's type affects another.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{
    Array, ArrayRef, Int32Array, ListArray, NullArray, RecordBatch, StructArray, UInt32Array,
    UnionArray,
};
use arrow_buffer::NullBuffer;
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Schema};
use arrow_select::take::take;
use hashbrown::HashMap;

use crate::types::{TYPE_NAME_KEY, Ty};

/// A column that the rules read.
pub(super) struct Read<'a> {
    pub field: &'a Field,
    pub values: &'a ArrayRef,
    /// The type that it was known to have before any input, if it had just one.
    pub known: Option<&'a Field>,
    /// Whether its type can matter in a row that lacks it.
    pub is_typed_when_missing: bool,
}

pub(super) struct Groups {
    pub batches: Vec<RecordBatch>,
    pub group_of_row: Vec<u32>,
}

/// In a row's key. Type ids are not negative.
const MISSING: i8 = -1;
const END_OF_LIST: i8 = -2;
const JSON: i8 = -3;

/// Whether its values lose nothing by being read as JSON's are.
pub(super) fn is_json(field: &Field) -> bool {
    use DataType::*;
    !field.metadata().contains_key(TYPE_NAME_KEY)
        && match field.data_type() {
            Null | Boolean | Float64 | Utf8 | LargeUtf8 | Utf8View => true,
            List(item) | LargeList(item) => is_json(item),
            Struct(members) => members.iter().all(|member| is_json(member)),
            Union(variants, _) => variants.iter().all(|(_, variant)| is_json(variant)),
            other => other.is_integer(),
        }
}

pub(super) fn have_one_type(a: &Field, b: &Field) -> bool {
    a.data_type() == b.data_type() || Ty::of(a.data_type()) == Ty::of(b.data_type())
}

/// How a column tells rows apart.
struct Splitter<'a> {
    column: &'a Read<'a>,
    /// The rows that lack it, if they must not be given its type.
    gaps: Option<NullBuffer>,
    varies: bool,
    /// The variants that one program takes alike.
    json_variants: Vec<i8>,
}

impl<'a> Splitter<'a> {
    fn new(column: &'a Read<'a>) -> Self {
        let is_known = |field| column.known.is_some_and(|known| have_one_type(known, field));
        let is_usual =
            if column.known.is_some() { is_known(column.field) } else { is_json(column.field) };
        // A value of another type than the known one changes how the rest of its row is read.
        let has_gaps = !is_usual && (column.known.is_some() || column.is_typed_when_missing);
        let gaps = has_gaps.then(|| column.values.logical_nulls()).flatten();
        let mut json_variants = Vec::new();
        if let DataType::Union(variants, _) = column.field.data_type() {
            // Within a variant that has a union of its own, some values may yet be of the known type.
            let may_be_known = |variant: &'a Field| {
                is_known(variant) || column.known.is_some() && has_union(variant.data_type())
            };
            let alike = variants.iter().filter(|(_, it)| is_json(it) && !may_be_known(it));
            json_variants.extend(alike.map(|(id, _)| id));
        }
        Self {
            column,
            gaps: gaps.filter(|gaps| gaps.null_count() > 0),
            varies: !is_usual && has_union(column.field.data_type()),
            json_variants,
        }
    }

    fn is_gap(&self, row: usize) -> bool {
        self.gaps.as_ref().is_some_and(|gaps| gaps.is_null(row))
    }

    fn write_key(&self, row: usize, key: &mut Vec<i8>) {
        let values = self.column.values;
        match values.as_union_opt() {
            _ if self.is_gap(row) => key.push(MISSING),
            Some(union) if self.json_variants.contains(&union.type_id(row)) => key.push(JSON),
            _ => {
                key.push(0);
                write_types(values, row, key);
            }
        }
    }

    fn take(&self, rows: &UInt32Array) -> Result<(FieldRef, ArrayRef), ArrowError> {
        let values = match self.is_gap(rows.value(0) as usize) {
            true => Arc::new(NullArray::new(rows.len())),
            false if self.varies => narrowed(&take(self.column.values, rows, None)?)?,
            false => take(self.column.values, rows, None)?,
        };
        Ok((retyped(self.column.field, &values), values))
    }
}

/// `None` if the columns can be used as they are.
pub(super) fn split(columns: &[Read], rows: usize) -> Result<Option<Groups>, ArrowError> {
    let splitters: Vec<_> = columns.iter().map(Splitter::new).collect();
    let telling: Vec<_> = splitters.iter().filter(|it| it.gaps.is_some() || it.varies).collect();
    if rows == 0 || telling.is_empty() {
        return Ok(None);
    }
    let (mut numbers, mut key) = (HashMap::<Vec<i8>, u32>::new(), Vec::new());
    let (mut members, mut group_of_row) = (Vec::<Vec<u32>>::new(), Vec::with_capacity(rows));
    for row in 0..rows {
        key.clear();
        telling.iter().for_each(|splitter| splitter.write_key(row, &mut key));
        let group = *numbers.entry_ref(&key[..]).or_insert_with(|| {
            members.push(Vec::new());
            members.len() as u32 - 1
        });
        members[group as usize].push(row as u32);
        group_of_row.push(group);
    }
    let batch = |rows: Vec<u32>| {
        let rows = UInt32Array::from(rows);
        let arrays = splitters.iter().map(|splitter| splitter.take(&rows));
        let (fields, arrays): (Vec<_>, Vec<_>) = arrays.collect::<Result<_, ArrowError>>()?;
        RecordBatch::try_new(Arc::new(Schema::new(fields)), arrays)
    };
    Ok(Some(Groups {
        batches: members.into_iter().map(batch).collect::<Result<_, _>>()?,
        group_of_row,
    }))
}

pub(super) fn has_union(data_type: &DataType) -> bool {
    match data_type {
        DataType::Union(..) => true,
        DataType::List(item) => has_union(item.data_type()),
        DataType::Struct(members) => members.iter().any(|member| has_union(member.data_type())),
        _ => false,
    }
}

/// Appends the variant of each union within one value; of a list, the set that its elements have.
fn write_types(array: &ArrayRef, row: usize, key: &mut Vec<i8>) {
    match array.data_type() {
        DataType::Union(..) => {
            let union = array.as_union();
            key.push(union.type_id(row));
            write_types(union.child(union.type_id(row)), union.value_offset(row), key);
        }
        DataType::Struct(_) => {
            array.as_struct().columns().iter().for_each(|member| write_types(member, row, key))
        }
        DataType::List(item) if has_union(item.data_type()) => {
            let list = array.as_list::<i32>();
            let (start, end) = (list.offsets()[row], list.offsets()[row + 1]);
            let elements = (start..end).filter(|_| list.is_valid(row)).map(|element| {
                let mut types = Vec::new();
                write_types(list.values(), element as usize, &mut types);
                types
            });
            key.extend(elements.collect::<BTreeSet<_>>().into_iter().flatten());
            key.push(END_OF_LIST);
        }
        _ => {}
    }
}

/// `field`, with its metadata, for other `values`.
fn retyped(field: &Field, values: &ArrayRef) -> FieldRef {
    Arc::new(field.clone().with_data_type(values.data_type().clone()).with_nullable(true))
}

/// `array` without the variants that it does not use. A union left with one is just that.
fn narrowed(array: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    Ok(match array.data_type() {
        plain if !has_union(plain) => array.clone(),
        DataType::List(item) => {
            let list = array.as_list::<i32>();
            let (values, nulls) = (narrowed(list.values())?, list.nulls().cloned());
            let item = retyped(item, &values);
            Arc::new(ListArray::try_new(item, list.offsets().clone(), values, nulls)?)
        }
        DataType::Struct(fields) => {
            let members = array.as_struct().columns().iter().map(narrowed);
            let members = members.collect::<Result<Vec<_>, _>>()?;
            let fields = fields.iter().zip(&members).map(|(field, member)| retyped(field, member));
            Arc::new(StructArray::try_new(fields.collect(), members, array.nulls().cloned())?)
        }
        DataType::Union(fields, _) => {
            let union = array.as_union();
            let mut sources = vec![Vec::new(); i8::MAX as usize + 1];
            let mut offsets = Vec::with_capacity(union.len());
            for row in 0..union.len() {
                let source = &mut sources[union.type_id(row) as usize];
                offsets.push(source.len() as i32);
                source.push(union.value_offset(row) as i32);
            }
            let (mut used, mut variants) = (Vec::new(), Vec::new());
            for (id, field) in fields.iter() {
                let rows = Int32Array::from(std::mem::take(&mut sources[id as usize]));
                if !rows.is_empty() {
                    let variant = narrowed(&take(union.child(id), &rows, None)?)?;
                    used.push((id, retyped(field, &variant)));
                    variants.push(variant);
                }
            }
            if variants.len() < 2 {
                return Ok(variants.pop().unwrap_or_else(|| Arc::new(NullArray::new(0))));
            }
            let (used, ids) = (used.into_iter().collect(), union.type_ids().clone());
            Arc::new(UnionArray::try_new(used, ids, Some(offsets.into()), variants)?)
        }
        _ => array.clone(),
    })
}
