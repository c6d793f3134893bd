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
use rulejit::arrow_schema::{FieldRef, Fields, Schema, SchemaRef};
use rulejit::{Error, ErrorKind, Result};
use rulejit_bindings::{ArrowSchema, Checks, Importer, unmarked};

use crate::errors::{Failure, Outcome};
use crate::pyarrow;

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
    /// A PyArrow reader, each of whose batches is asked about its buffers.
    Reader(Py<PyAny>),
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
        let is_checked = checks >= Checks::Bounds;
        let (importer, producer) = if is_checked && pyarrow::is_reader(data)? {
            let schema = data.getattr("schema")?.call_method0("__arrow_c_schema__")?;
            let importer = importer(&schema.cast_into().map_err(PyErr::from)?, is_wanted, checks)?;
            (importer, Producer::Reader(data.clone().unbind()))
        } else if let Some(export) = data.getattr_opt(intern!(py, "__arrow_c_stream__"))? {
            let capsule = export.call0()?.cast_into::<PyCapsule>().map_err(PyErr::from)?;
            let stream = capsule.pointer_checked(Some(STREAM))?.cast().as_ptr();
            // SAFETY: a capsule of that name holds a stream, which its consumer may move out.
            let mut stream = unsafe { FFI_ArrowArrayStream::from_raw(stream) };
            let schema = py.detach(|| schema_of(&mut stream))?;
            (Importer::new(ArrowSchema::of(&schema), is_wanted, checks)?, Producer::Stream(stream))
        } else {
            let (schema, array) = array_of(data)?;
            (importer(&schema, is_wanted, checks)?, Producer::Array(array))
        };
        if is_checked {
            pyarrow::check_buffer_sizes(data, importer.schema())?;
        }
        Ok(Self { importer, producer, rows: 0 })
    }

    fn next_array(&mut self) -> Result<Option<FFI_ArrowArray>> {
        let (array, rest) = match std::mem::replace(&mut self.producer, Producer::Finished) {
            Producer::Finished => return Ok(None),
            Producer::Array(array) => return Ok(Some(array)),
            Producer::Stream(mut stream) => {
                let array = Some(next_of(&mut stream)?).filter(|array| !array.is_released());
                (array, Producer::Stream(stream))
            }
            Producer::Reader(reader) => {
                (read_next(&reader, self.importer.schema())?, Producer::Reader(reader))
            }
        };
        if array.is_some() {
            self.producer = rest;
        }
        Ok(array)
    }
}

impl Iterator for Input {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        let array = self.next_array().transpose()?;
        // SAFETY: the producer gave the array and the schema together.
        let batch = array.and_then(|array| unsafe { self.importer.take(array, self.rows) });
        self.rows += batch.as_ref().map_or(0, |batch| batch.num_rows() as u64);
        Some(batch)
    }
}

/// The capsule of `data`'s schema, and its array.
fn array_of<'py>(data: &Bound<'py, PyAny>) -> PyResult<(Bound<'py, PyCapsule>, FFI_ArrowArray)> {
    let Some(export) = data.getattr_opt(intern!(data.py(), "__arrow_c_array__"))? else {
        return Err(PyTypeError::new_err(format!(
            "expected Arrow data, such as a PyArrow table or a Polars or pandas DataFrame, not {}",
            data.get_type().name()?
        )));
    };
    let (schema, array): (_, Bound<'_, PyCapsule>) = export.call0()?.extract()?;
    let array = array.pointer_checked(Some(ARRAY))?.cast().as_ptr();
    // SAFETY: a capsule of that name holds an array, which its consumer may move out.
    Ok((schema, unsafe { FFI_ArrowArray::from_raw(array) }))
}

fn read_next(reader: &Py<PyAny>, imported: &Schema) -> Result<Option<FFI_ArrowArray>> {
    let next = |py: Python<'_>| -> Outcome<_> {
        let Some(batch) = pyarrow::next_batch(reader.bind(py))? else { return Ok(None) };
        pyarrow::check_buffer_sizes(&batch, imported)?;
        Ok(Some(array_of(&batch)?.1))
    };
    Python::attach(next).map_err(|failure| match failure {
        Failure::Engine(error) => error,
        Failure::Python(cause) => unreadable_stream(cause),
    })
}

fn unreadable_stream(reason: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Input, format!("cannot read the Arrow stream: {reason}"))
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
    Err(unreadable_stream(reason))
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
        let spelt = |field: &FieldRef| unmarked(field).with_name(field.name().replace('\0', "\\0"));
        let schema =
            Arc::new(Schema::new(self.schema.fields().iter().map(spelt).collect::<Fields>()));
        let batches = RecordBatchIterator::new(self.batches.clone().into_iter().map(Ok), schema);
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(batches)), STREAM)
    }
}
