//! Batches in and out through the Arrow PyCapsule interface.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_int};
use std::sync::Arc;

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema};
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{RecordBatch, RecordBatchIterator};
use pyo3::exceptions::PyTypeError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use rulejit::arrow_schema::{Field, FieldRef, Fields, Schema, SchemaRef};
use rulejit::{Error, ErrorKind, Result};
use rulejit_bindings::{ArrowSchema, Checks, Importer};

use crate::errors::Outcome;

const SCHEMA: &CStr = c"arrow_schema";
const ARRAY: &CStr = c"arrow_array";
const STREAM: &CStr = c"arrow_array_stream";

/// The batches of a Python object. Taking them needs no GIL.
pub(crate) struct Input {
    pub(crate) importer: Importer,
    producer: Producer,
    rows: u64,
}

enum Producer {
    Stream(FFI_ArrowArrayStream),
    Array(FFI_ArrowArray),
    Finished,
}

/// For the columns that pass `is_wanted` of a schema in a capsule.
pub(crate) fn importer(
    capsule: &Bound<'_, PyCapsule>,
    is_wanted: impl Fn(&str) -> bool,
    checks: Checks,
) -> Outcome<Importer> {
    let schema = capsule.pointer_checked(Some(SCHEMA))?.cast::<ArrowSchema>();
    // SAFETY: a capsule of that name holds a schema, and it outlives this call.
    Ok(Importer::new(unsafe { schema.as_ref() }, is_wanted, checks)?)
}

impl Input {
    /// Imports only the columns whose names pass `is_wanted`.
    pub(crate) fn open(
        data: &Bound<'_, PyAny>,
        is_wanted: impl Fn(&str) -> bool,
        checks: Checks,
    ) -> Outcome<Self> {
        let py = data.py();
        if let Some(export) = data.getattr_opt(intern!(py, "__arrow_c_stream__"))? {
            let capsule = export.call0()?.cast_into::<PyCapsule>().map_err(PyErr::from)?;
            let stream = capsule.pointer_checked(Some(STREAM))?.cast().as_ptr();
            // SAFETY: a capsule of that name holds a stream, which its consumer may move out.
            let mut stream = unsafe { FFI_ArrowArrayStream::from_raw(stream) };
            let schema = py.detach(|| schema_of(&mut stream))?;
            let importer = Importer::new(ArrowSchema::of(&schema), is_wanted, checks)?;
            return Ok(Self { importer, producer: Producer::Stream(stream), rows: 0 });
        }
        let Some(export) = data.getattr_opt(intern!(py, "__arrow_c_array__"))? else {
            return Err(PyTypeError::new_err(format!(
                "expected Arrow data, such as a PyArrow table or a Polars or pandas DataFrame, not {}",
                data.get_type().name()?
            ))
            .into());
        };
        let (schema, array): (Bound<'_, PyCapsule>, Bound<'_, PyCapsule>) =
            export.call0()?.extract()?;
        let array = array.pointer_checked(Some(ARRAY)).map(|pointer| {
            // SAFETY: as for the stream.
            unsafe { FFI_ArrowArray::from_raw(pointer.cast().as_ptr()) }
        })?;
        Ok(Self {
            importer: importer(&schema, is_wanted, checks)?,
            producer: Producer::Array(array),
            rows: 0,
        })
    }
}

impl Iterator for Input {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        let array = match std::mem::replace(&mut self.producer, Producer::Finished) {
            Producer::Finished => return None,
            Producer::Array(array) => array,
            Producer::Stream(mut stream) => match next_of(&mut stream) {
                Err(error) => return Some(Err(error)),
                Ok(array) if array.is_released() => return None,
                Ok(array) => {
                    self.producer = Producer::Stream(stream);
                    array
                }
            },
        };
        // SAFETY: the producer gave the array and the schema together.
        let batch = unsafe { self.importer.take(array, self.rows) };
        self.rows += batch.as_ref().map_or(0, |batch| batch.num_rows() as u64);
        Some(batch)
    }
}

fn schema_of(stream: &mut FFI_ArrowArrayStream) -> Result<FFI_ArrowSchema> {
    let mut schema = FFI_ArrowSchema::empty();
    let callback = stream.get_schema().filter(|_| stream.release().is_some());
    // SAFETY: the stream has not been released, and this is its own callback.
    let status = callback.map(|get_schema| unsafe { get_schema(stream, &raw mut schema) });
    check(stream, status).map(|()| schema)
}

fn next_of(stream: &mut FFI_ArrowArrayStream) -> Result<FFI_ArrowArray> {
    let mut array = FFI_ArrowArray::empty();
    // SAFETY: `schema_of` found that the stream has not been released.
    let status = stream.get_next().map(|get_next| unsafe { get_next(stream, &raw mut array) });
    check(stream, status).map(|()| array)
}

/// `status` is `None` if there was nothing to call.
fn check(stream: &mut FFI_ArrowArrayStream, status: Option<c_int>) -> Result<()> {
    let reason = match status {
        Some(0) => return Ok(()),
        None => "it has been read already".to_owned(),
        Some(code) => {
            // SAFETY: the last call failed, so the stream may be asked why.
            let text = stream.get_last_error().map(|last_error| unsafe { last_error(stream) });
            // SAFETY: its answer is a C string that lasts until the next call.
            let text =
                text.filter(|text| !text.is_null()).map(|text| unsafe { CStr::from_ptr(text) });
            text.map_or(format!("error {code}"), |text| text.to_string_lossy().into_owned())
        }
    };
    Err(Error::new(ErrorKind::Input, format!("cannot read the Arrow stream: {reason}")))
}

/// Batches for PyArrow to import.
#[pyclass(frozen, module = "rulejit._native")]
pub(crate) struct Exported {
    pub(crate) schema: SchemaRef,
    pub(crate) batches: Vec<RecordBatch>,
}

#[pymethods]
impl Exported {
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        // The interface lets a producer keep to its own schema.
        drop(requested_schema);
        // A name in the C interface ends at its first NUL, so that is spelt out.
        let spelt =
            |field: &FieldRef| Field::clone(field).with_name(field.name().replace('\0', "\\0"));
        let schema =
            Arc::new(Schema::new(self.schema.fields().iter().map(spelt).collect::<Fields>()));
        let batches = RecordBatchIterator::new(self.batches.clone().into_iter().map(Ok), schema);
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(batches)), STREAM)
    }
}
