//! What PyArrow knows and the C data interface does not pass on: how long each buffer is.
//!
//! The interface takes an array's last offset for the length of its text. In a slice that can be any
//! offset of the whole array, which PyArrow has not checked.
//!
//! Reading a sound stream runs no Python code, so Ctrl-C does not show as a fault of the stream.

use pyo3::exceptions::{PyStopIteration, PyValueError};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use rulejit::arrow_schema::Schema;
use rulejit::{Error, ErrorKind};

use crate::errors::Outcome;

fn is_one_of(data: &Bound<'_, PyAny>, classes: &[&str]) -> PyResult<bool> {
    static MODULE: PyOnceLock<Py<PyModule>> = PyOnceLock::new();
    let py = data.py();
    let module = MODULE.get_or_try_init(py, || py.import("pyarrow").map(Bound::unbind))?.bind(py);
    classes
        .iter()
        .try_fold(false, |is, class| Ok(is || data.is_instance(&module.getattr(*class)?)?))
}

pub(crate) fn is_reader(data: &Bound<'_, PyAny>) -> PyResult<bool> {
    is_one_of(data, &["RecordBatchReader"])
}

pub(crate) fn next_batch<'py>(reader: &Bound<'py, PyAny>) -> PyResult<Option<Bound<'py, PyAny>>> {
    let py = reader.py();
    let batch = match reader.call_method0(intern!(py, "read_next_batch")) {
        Err(end) if end.is_instance_of::<PyStopIteration>(py) => return Ok(None),
        batch => batch?,
    };
    // Importing trusts the reader's schema.
    let types = |data: &Bound<'py, PyAny>| data.getattr("schema")?.getattr("types");
    let (found, promised) = (types(&batch)?, types(reader)?);
    if found.ne(&promised)? {
        let message = format!("a batch has the types {found}, but the stream has {promised}");
        return Err(PyValueError::new_err(message));
    }
    Ok(Some(batch))
}

/// Refuses `data` if it is PyArrow's, and one of the `imported` columns does not fit its buffers.
pub(crate) fn check_buffer_sizes(data: &Bound<'_, PyAny>, imported: &Schema) -> Outcome {
    if !is_one_of(data, &["Table", "RecordBatch", "StructArray", "ChunkedArray"])?
        || data.call_method0(intern!(data.py(), "validate")).is_ok()
    {
        return Ok(());
    }
    let faults = data.py().import("rulejit._buffers")?.call_method1("faults", (data,))?;
    let faults: Vec<(String, String)> = faults.extract()?;
    match faults.iter().find(|(name, _)| imported.index_of(name).is_ok()) {
        None => Ok(()),
        Some((name, reason)) => {
            let message =
                format!("cannot read the column `{name}`: PyArrow finds it invalid: {reason}");
            Err(Error::new(ErrorKind::Input, message).into())
        }
    }
}
