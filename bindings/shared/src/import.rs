//! Record batches that point into a producer's buffers.
//!
//! Only the columns that matter are imported, so the others cost nothing and may have any type.
#![allow(unsafe_code)]

use std::any::Any;
use std::ptr::null;
use std::sync::Arc;

use arrow_array::ffi::{FFI_ArrowArray, from_ffi_and_data_type};
use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions, make_array};
use rulejit::arrow_schema::{DataType, Field, Schema, SchemaRef};
use rulejit::{Error, ErrorKind, Result};

use crate::contents::{Checker, count_nulls};
use crate::{ArrowArray, ArrowSchema, Checks, catching, fields};

/// What keeps a producer's buffers alive.
type Owner = Arc<dyn Any + Send + Sync>;

/// The buffers of an array without rows: no validity bitmap, then an offset of zero.
static NO_VALUES: [Option<&i64>; 3] = [None, Some(&0), Some(&0)];

/// Imports the batches of one schema.
#[derive(Debug)]
pub struct Importer {
    /// Of the imported columns.
    schema: SchemaRef,
    positions: Vec<usize>,
    names: Schema,
    checker: Checker,
}

fn malformed(what: &str, reason: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Input, format!("cannot read {what}: {reason}"))
}

fn column(name: &str) -> String {
    format!("the column `{name}`")
}

fn field_of(schema: &ArrowSchema, name: &str) -> Result<Field> {
    schema.check(0).map_err(|reason| malformed(&column(name), reason))?;
    catching(ErrorKind::Input, format_args!("cannot read the column `{name}`"), || {
        fields::imported(schema.as_ffi(), name).map_err(|cause| malformed(&column(name), cause))
    })
}

impl Importer {
    /// For the columns of `schema` whose names pass `is_wanted`.
    pub fn new(
        schema: &ArrowSchema,
        is_wanted: impl Fn(&str) -> bool,
        checks: Checks,
    ) -> Result<Self> {
        let refusal = |reason| malformed("the batch", reason);
        match schema.format().map_err(refusal)? {
            "+s" => {}
            format => {
                return Err(refusal(format!(
                    "it must be a table or a struct of columns, but has the format `{format}`"
                )));
            }
        }
        let (mut positions, mut fields) = (Vec::new(), Vec::new());
        for (position, child) in schema.children().map_err(refusal)?.into_iter().enumerate() {
            let name = child.name().map_err(refusal)?;
            let mut field = Field::new(name, DataType::Null, true);
            if is_wanted(name) {
                field = field_of(child, name)?;
                positions.push(position);
            }
            fields.push(Arc::new(field));
        }
        let imported: Vec<_> = positions.iter().map(|&position| fields[position].clone()).collect();
        Ok(Self {
            schema: Arc::new(Schema::new(imported)),
            positions,
            names: Schema::new(fields),
            checker: Checker::new(checks),
        })
    }

    /// The columns of the batches that it gives.
    pub fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    /// Those, and the others without a type, for warnings to suggest in place of a misspelt name.
    pub fn names(&self) -> &Schema {
        &self.names
    }

    /// A batch that keeps `array` alive. Errors count `earlier_rows` before it.
    ///
    /// # Safety
    ///
    /// `array` follows the C data interface and has this importer's schema, as far as its [`Checks`]
    /// do not show that.
    pub unsafe fn take(&self, array: FFI_ArrowArray, earlier_rows: u64) -> Result<RecordBatch> {
        let array = Arc::new(array);
        // SAFETY: the caller's promise, and `array` owns the buffers.
        unsafe { self.import(ArrowArray::of(&array), &(array.clone() as Owner), earlier_rows) }
    }

    /// A batch that points into `array`.
    ///
    /// # Safety
    ///
    /// As for [`Self::take`]. Also, nothing reads the batch once `array` has been released.
    pub unsafe fn borrow(&self, array: &ArrowArray) -> Result<RecordBatch> {
        // SAFETY: the caller's promise.
        unsafe { self.import(array, &(Arc::new(()) as Owner), 0) }
    }

    /// # Safety
    ///
    /// As for [`Self::take`], with buffers that last as long as they are read.
    unsafe fn import(
        &self,
        array: &ArrowArray,
        owner: &Owner,
        earlier_rows: u64,
    ) -> Result<RecordBatch> {
        let refusal = |reason| malformed("the batch", reason);
        let whole = DataType::Struct(self.names.fields().clone());
        array.check(&whole, self.names.fields().len()).map_err(refusal)?;
        if array.null_count != 0 {
            let validity = ArrowArray { n_children: 0, ..*array };
            // SAFETY: the caller's promise covers the struct's own bitmap.
            let rows =
                unsafe { import_column(&validity, &DataType::Struct(Default::default()), owner) };
            if rows.map_err(refusal)?.null_count() > 0 {
                return Err(refusal("some of its rows are null as a whole".into()));
            }
        }
        let (offset, rows) = (array.offset as usize, array.length as usize);
        let children = array.children().map_err(refusal)?;
        let import = |(field, &position): (&Arc<Field>, &usize)| {
            let refusal = |reason| malformed(&column(field.name()), reason);
            catching(
                ErrorKind::Input,
                format_args!("cannot read the column `{}`", field.name()),
                || {
                    // SAFETY: the caller's promise covers the children.
                    let data =
                        unsafe { import_column(children[position], field.data_type(), owner) };
                    let data = data.map_err(refusal)?;
                    if data.len() < offset + rows {
                        return Err(refusal(format!(
                            "it has {} rows, but the batch needs {}",
                            data.len(),
                            offset + rows
                        )));
                    }
                    data.validate().map_err(|cause| refusal(cause.to_string()))?;
                    if !self.checker.covers(&data) {
                        return Ok(make_array(data).slice(offset, rows));
                    }
                    count_nulls(&data).map_err(refusal)?;
                    self.checker.column(make_array(data).slice(offset, rows)).map_err(|fault| {
                        let place = fault.row.map_or("a value in it".into(), |row| {
                            format!("row {}", earlier_rows + row as u64)
                        });
                        refusal(format!("{place} {}", fault.reason))
                    })
                },
            )
        };
        let columns = self.schema.fields().iter().zip(&self.positions).map(import);
        let columns = columns.collect::<Result<Vec<ArrayRef>>>()?;
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        RecordBatch::try_new_with_options(self.schema.clone(), columns, &options)
            .map_err(|cause| refusal(cause.to_string()))
    }
}

/// # Safety
///
/// `array` has `data_type`, and buffers that last as long as they are read.
unsafe fn import_column(
    array: &ArrowArray,
    data_type: &DataType,
    owner: &Owner,
) -> Result<arrow_data::ArrayData, String> {
    let mut parts =
        Box::new(Parts { _owner: owner.clone(), arrays: Vec::new(), lists: Vec::new() });
    let copy = parts.copy(array, data_type)?;
    let copy = ArrowArray {
        release: Some(release_parts),
        private_data: Box::into_raw(parts).cast(),
        ..copy
    };
    // SAFETY: the layouts are the same, and `copy` is well formed and points to the caller's buffers.
    let data = unsafe {
        from_ffi_and_data_type(
            std::mem::transmute::<ArrowArray, FFI_ArrowArray>(copy),
            data_type.clone(),
        )
    };
    data.map_err(|cause| cause.to_string())
}

/// A checked copy of the structures of one column, which shares the producer's buffers.
struct Parts {
    _owner: Owner,
    /// The inner vectors never move their contents, which the copies point to.
    arrays: Vec<Vec<ArrowArray>>,
    lists: Vec<Vec<*const ArrowArray>>,
}

unsafe extern "C" fn release_parts(array: *mut ArrowArray) {
    // SAFETY: arrow-rs calls this once, on the structure that `import_column` made around a box.
    unsafe {
        drop(Box::from_raw((*array).private_data.cast::<Parts>()));
        (*array).release = None;
    }
}

impl Parts {
    fn copy(&mut self, array: &ArrowArray, data_type: &DataType) -> Result<ArrowArray, String> {
        let child_types = child_types(data_type);
        array.check(data_type, child_types.len())?;
        let mut copies = Vec::new();
        for (child, child_type) in array.children()?.into_iter().zip(&child_types) {
            copies.push(self.copy(child, child_type)?);
        }
        match (data_type, array.dictionary()) {
            (DataType::Dictionary(_, entries), Some(dictionary)) => {
                copies.push(self.copy(dictionary, entries)?)
            }
            (DataType::Dictionary(..), None) => return Err("it lacks its dictionary".into()),
            (_, Some(_)) => {
                return Err(format!("it has a dictionary, but its type is {data_type}"));
            }
            (_, None) => {}
        }
        let list: Vec<_> = copies.iter().map(std::ptr::from_ref).collect();
        let copy = ArrowArray {
            n_buffers: if data_type.is_null() { 0 } else { array.n_buffers },
            buffers: if array.is_bare_and_empty(data_type) {
                NO_VALUES.as_ptr().cast()
            } else {
                array.buffers
            },
            children: list.as_ptr(),
            dictionary: list.get(child_types.len()).copied().unwrap_or(null()),
            ..*array
        };
        self.arrays.push(copies);
        self.lists.push(list);
        Ok(copy)
    }
}

fn child_types(data_type: &DataType) -> Vec<&DataType> {
    use DataType::*;
    match data_type {
        List(item)
        | LargeList(item)
        | ListView(item)
        | LargeListView(item)
        | FixedSizeList(item, _)
        | Map(item, _) => vec![item.data_type()],
        Struct(members) => members.iter().map(|member| member.data_type()).collect(),
        Union(variants, _) => variants.iter().map(|(_, variant)| variant.data_type()).collect(),
        RunEndEncoded(ends, values) => vec![ends.data_type(), values.data_type()],
        _ => Vec::new(),
    }
}
