//! Python objects as the engine's values, and back.

use pyo3::exceptions::{PyException, PyTypeError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyBytes, PyDict, PyFloat, PyInt, PyList, PyString};
use pyo3::{IntoPyObjectExt, intern};
use rulejit::{Error, ErrorKind, Value};

use crate::errors::{Failure, Outcome};

/// Bounds the recursion, even through an object that contains itself. The engine has its own limit.
pub(crate) const MOST_LEVELS: usize = 260;

/// The least integer with more than 38 digits.
const TOO_LARGE: u128 = 10_u128.pow(38);

/// The Python half of these conversions, for the rarer types.
pub(crate) fn helpers(py: Python<'_>) -> PyResult<&Bound<'_, PyModule>> {
    static MODULE: PyOnceLock<Py<PyModule>> = PyOnceLock::new();
    Ok(MODULE.get_or_try_init(py, || py.import("rulejit._values").map(Bound::unbind))?.bind(py))
}

/// An object whose contents are yet to be read.
pub(crate) enum Shallow<'py> {
    Plain(Value<'static>),
    Text(Bound<'py, PyString>),
    List(Bound<'py, PyList>),
    Dict(Bound<'py, PyDict>),
}

pub(crate) fn shallow(mut object: Bound<'_, PyAny>) -> Outcome<Shallow<'_>> {
    let mut levels = MOST_LEVELS;
    loop {
        return Ok(Shallow::Plain(if object.is_none() {
            Value::Missing
        } else if let Ok(text) = object.cast::<PyString>() {
            return Ok(Shallow::Text(text.clone()));
        } else if let Ok(truth) = object.cast::<PyBool>() {
            truth.is_true().into()
        } else if let Ok(members) = object.cast::<PyDict>() {
            return Ok(Shallow::Dict(members.clone()));
        } else if let Ok(items) = object.cast::<PyList>() {
            return Ok(Shallow::List(items.clone()));
        } else if object.is_instance_of::<PyInt>() {
            integer_of(&object)?
        } else if let Ok(number) = object.cast::<PyFloat>() {
            number.value().into()
        } else if let Ok(bytes) = object.cast::<PyBytes>() {
            str::from_utf8(bytes.as_bytes()).ok().map(str::to_owned).into()
        } else {
            let py = object.py();
            let simplified = helpers(py)?.call_method1(intern!(py, "simplified"), (object,))?;
            let (kind, simpler): (PyBackedStr, Bound<'_, PyAny>) = simplified.extract()?;
            match &*kind {
                "time" => Value::Timestamp(simpler.extract()?),
                "duration" => Value::Duration(simpler.extract()?),
                "float32" => Value::Float32(simpler.extract()?),
                "decimal" => {
                    simpler.extract().map(|(digits, scale)| Value::Decimal(digits, scale))?
                }
                _ => {
                    (object, levels) = (simpler, one_level_down(levels)?);
                    continue;
                }
            }
        }));
    }
}

pub(crate) fn one_level_down(levels: usize) -> Result<usize, Error> {
    let too_deep = || Error::new(ErrorKind::Limit, "the record is deeper than the nesting limit");
    levels.checked_sub(1).ok_or_else(too_deep)
}

/// A function's result, all of which must be readable. Its NaN is a Float, as from arithmetic.
pub(crate) fn value_of(object: &Bound<'_, PyAny>) -> Outcome<Value<'static>> {
    whole(object.clone(), &mut Vec::new(), MOST_LEVELS)
}

/// `path` has the keys that lead to `object`.
fn whole(
    object: Bound<'_, PyAny>,
    path: &mut Vec<String>,
    levels: usize,
) -> Outcome<Value<'static>> {
    let (py, levels) = (object.py(), one_level_down(levels)?);
    Ok(match shallow(object)? {
        Shallow::Plain(value) => value,
        Shallow::Text(text) => text.to_str()?.to_owned().into(),
        Shallow::List(items) => {
            Value::List(items.iter().map(|item| whole(item, path, levels)).collect::<Outcome<_>>()?)
        }
        Shallow::Dict(dict) => {
            let mut members = Vec::new();
            // A copy, since converting a member can run code that changes the dict.
            for (name, member) in dict.copy()? {
                let Ok(name) = name.extract() else { continue };
                path.push(name);
                let value = whole(member, path, levels)
                    .map_err(|failure| unreadable(py, &path.join("."), failure))?;
                members.push((path.pop().unwrap_or_default().into(), value));
            }
            Value::Struct(members)
        }
    })
}

/// Names the `field` in an exception that came of reading it.
#[cold]
pub(crate) fn unreadable(py: Python<'_>, field: &str, failure: Failure) -> Failure {
    match failure {
        Failure::Python(cause) if cause.is_instance_of::<PyException>(py) => {
            let message = format!("cannot read the field `{field}`: {}", cause.value(py));
            Error::new(ErrorKind::Input, message).into()
        }
        other => other,
    }
}

fn integer_of(object: &Bound<'_, PyAny>) -> PyResult<Value<'static>> {
    object.extract().map(Value::Int).or_else(|_| object.extract().map(Value::UInt)).or_else(|_| {
        let digits =
            object.extract::<i128>().ok().filter(|digits| digits.unsigned_abs() < TOO_LARGE);
        let refusal = "the integer has more than 38 digits; give it as a float or a str";
        digits.map(Value::BigInt).ok_or_else(|| PyTypeError::new_err(refusal))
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
        Value::Duration(nanos) => helpers(py)?.call_method1(intern!(py, "timedelta_of"), (nanos,)),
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
