//! A batch cut into groups of rows that agree in their types, so that no row's type affects another.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{
    Array, ArrayRef, Int32Array, ListArray, NullArray, RecordBatch, StructArray, UInt32Array,
    UnionArray, new_null_array,
};
use arrow_buffer::NullBuffer;
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Schema};
use arrow_select::take::take;
use hashbrown::HashMap;

/// A column that the rules read.
pub(super) struct Read<'a> {
    pub field: &'a Field,
    pub values: &'a ArrayRef,
    /// The type that it has in a batch where no row has it, if that can matter to a rule.
    pub missing_type: Option<&'a DataType>,
}

pub(super) struct Groups {
    pub batches: Vec<RecordBatch>,
    pub group_of_row: Vec<u32>,
}

/// In a row's key. Type ids are not negative.
const MISSING: i8 = -1;
const END_OF_LIST: i8 = -2;

impl Read<'_> {
    /// The rows that lack the column, if they must not be given its type.
    fn gaps(&self) -> Option<NullBuffer> {
        self.missing_type.filter(|missing| *missing != self.values.data_type())?;
        self.values.logical_nulls().filter(|nulls| nulls.null_count() > 0)
    }
}

/// `None` if the columns can be used as they are.
pub(super) fn split(columns: &[Read], rows: usize) -> Result<Option<Groups>, ArrowError> {
    let splitting: Vec<_> = columns
        .iter()
        .map(|column| (column, column.gaps(), has_union(column.values.data_type())))
        .collect();
    if rows == 0 || splitting.iter().all(|(_, gaps, varies)| gaps.is_none() && !varies) {
        return Ok(None);
    }
    let is_gap = |gaps: &Option<NullBuffer>, row| gaps.as_ref().is_some_and(|it| it.is_null(row));
    let (mut numbers, mut key) = (HashMap::<Vec<i8>, u32>::new(), Vec::new());
    let (mut members, mut group_of_row) = (Vec::<Vec<u32>>::new(), Vec::with_capacity(rows));
    for row in 0..rows {
        key.clear();
        for (column, gaps, varies) in &splitting {
            key.push(if is_gap(gaps, row) { MISSING } else { 0 });
            if *varies && !is_gap(gaps, row) {
                write_types(column.values, row, &mut key);
            }
        }
        let group = *numbers.entry_ref(&key[..]).or_insert_with(|| {
            members.push(Vec::new());
            members.len() as u32 - 1
        });
        members[group as usize].push(row as u32);
        group_of_row.push(group);
    }
    let batch = |rows: Vec<u32>| {
        let rows = UInt32Array::from(rows);
        let arrays = splitting.iter().map(|(column, gaps, _)| {
            let values = match column.missing_type.filter(|_| is_gap(gaps, rows.value(0) as usize))
            {
                Some(missing) => new_null_array(missing, rows.len()),
                None => narrowed(&take(column.values, &rows, None)?)?,
            };
            Ok((retyped(column.field, &values), values))
        });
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
