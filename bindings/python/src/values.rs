//! Python objects as the engine's values, and back.

use std::borrow::Cow;

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString};
use pyo3::{IntoPyObjectExt, intern};
use rulejit::{Error, ErrorKind, Value};

use crate::errors::{Failure, Outcome};

/// Bounds the recursion, even through an object that contains itself. The engine has its own limit.
const MOST_LEVELS: usize = 257;

/// The Python half of these conversions, for the rarer types.
pub(crate) fn helpers(py: Python<'_>) -> PyResult<&Bound<'_, PyModule>> {
    static MODULE: PyOnceLock<Py<PyModule>> = PyOnceLock::new();
    Ok(MODULE.get_or_try_init(py, || py.import("rulejit._values").map(Bound::unbind))?.bind(py))
}

/// The members of `record` whose names pass `is_wanted`. The others may be anything.
pub(crate) fn struct_of(
    record: &Bound<'_, PyDict>,
    is_wanted: impl Fn(&str) -> bool,
) -> Outcome<Value<'static>> {
    let mut members = Vec::new();
    // A copy, since converting a member can run code that changes the dict.
    for (name, member) in record.copy()? {
        let Some(name) = name.cast::<PyString>().ok().and_then(|name| name.to_str().ok()) else {
            continue;
        };
        if is_wanted(name) {
            let refusal = |failure| match failure {
                Failure::Python(cause)
                    if cause.is_instance_of::<pyo3::exceptions::PyException>(record.py()) =>
                {
                    let reason = cause.value(record.py());
                    Error::new(
                        ErrorKind::Input,
                        format!("cannot read the field `{name}`: {reason}"),
                    )
                    .into()
                }
                other => other,
            };
            members.push((
                Cow::Owned(name.to_owned()),
                value_within(&member, MOST_LEVELS).map_err(refusal)?,
            ));
        }
    }
    Ok(Value::Struct(members))
}

pub(crate) fn value_of(object: &Bound<'_, PyAny>) -> Outcome<Value<'static>> {
    value_within(object, MOST_LEVELS)
}

fn value_within(object: &Bound<'_, PyAny>, levels: usize) -> Outcome<Value<'static>> {
    let inner = |object: &Bound<'_, PyAny>| match levels.checked_sub(1) {
        Some(levels) => value_within(object, levels),
        None => {
            Err(Error::new(ErrorKind::Limit, "the record is deeper than the nesting limit").into())
        }
    };
    Ok(if object.is_none() {
        Value::Missing
    } else if let Ok(text) = object.cast::<PyString>() {
        text.to_str()?.to_owned().into()
    } else if let Ok(truth) = object.cast::<PyBool>() {
        truth.is_true().into()
    } else if object.is_instance_of::<PyInt>() {
        let number =
            object.extract().map(Value::Int).or_else(|_| object.extract().map(Value::UInt));
        number.map_err(|_| PyTypeError::new_err("the integer does not fit in 64 bits"))?
    } else if let Ok(number) = object.cast::<PyFloat>() {
        number.value().into()
    } else if let Ok(items) = object.cast::<PyList>() {
        Value::List(items.iter().map(|item| inner(&item)).collect::<Outcome<_>>()?)
    } else if let Ok(members) = object.cast::<PyDict>() {
        let member = |(name, member): (Bound<'_, PyAny>, _)| {
            let name = name
                .extract()
                .map_err(|_| PyTypeError::new_err(format!("the key {name:?} is not a str")))?;
            Ok((Cow::Owned(name), inner(&member)?))
        };
        Value::Struct(members.copy()?.into_iter().map(member).collect::<Outcome<_>>()?)
    } else {
        let simplified =
            helpers(object.py())?.call_method1(intern!(object.py(), "simplified"), (object,))?;
        match simplified.extract::<(Bound<'_, PyAny>, bool)>()? {
            (micros, true) => Value::Timestamp(micros.extract()?),
            (simpler, false) => return inner(&simpler),
        }
    })
}

pub(crate) fn object_of<'py>(py: Python<'py>, value: &Value<'_>) -> PyResult<Bound<'py, PyAny>> {
    match value {
        Value::Bool(truth) => truth.into_bound_py_any(py),
        Value::Int(number) => number.into_bound_py_any(py),
        Value::UInt(number) => number.into_bound_py_any(py),
        Value::Float(number) => number.into_bound_py_any(py),
        Value::Str(text) => text.into_bound_py_any(py),
        Value::Timestamp(micros) => {
            helpers(py)?.call_method1(intern!(py, "datetime_of"), (micros,))
        }
        Value::List(items) => items
            .iter()
            .map(|item| object_of(py, item))
            .collect::<PyResult<Vec<_>>>()?
            .into_bound_py_any(py),
        Value::Struct(members) => {
            let dict = PyDict::new(py);
            for (name, member) in members {
                dict.set_item(name, object_of(py, member)?)?;
            }
            Ok(dict.into_any())
        }
        Value::Missing => Ok(py.None().into_bound(py)),
        other => Err(PyTypeError::new_err(format!("{other:?} has no Python form"))),
    }
}
