//! Python objects as the engine's values, and back.

use std::borrow::Cow;

use pyo3::exceptions::{PyException, PyTypeError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyBytes, PyDict, PyFloat, PyInt, PyList, PyString};
use pyo3::{IntoPyObjectExt, intern};
use rulejit::{Error, ErrorKind, Value};

use crate::errors::{Failure, Outcome};

/// Bounds the recursion, even through an object that contains itself. The engine has its own limit.
const MOST_LEVELS: usize = 260;

/// The least integer with more than 38 digits.
const TOO_LARGE: u128 = 10_u128.pow(38);

/// The Python half of these conversions, for the rarer types.
pub(crate) fn helpers(py: Python<'_>) -> PyResult<&Bound<'_, PyModule>> {
    static MODULE: PyOnceLock<Py<PyModule>> = PyOnceLock::new();
    Ok(MODULE.get_or_try_init(py, || py.import("rulejit._values").map(Bound::unbind))?.bind(py))
}

/// Whether the member that these keys lead to must be readable. The others may hold anything.
type Matters<'m> = &'m dyn Fn(&[String]) -> bool;

pub(crate) fn struct_of(
    record: &Bound<'_, PyDict>,
    matters: Matters<'_>,
) -> Outcome<Value<'static>> {
    Reader { path: Vec::new(), matters: Some(matters) }.members(record, MOST_LEVELS)
}

pub(crate) fn value_of(object: &Bound<'_, PyAny>) -> Outcome<Value<'static>> {
    Reader { path: Vec::new(), matters: None }.value(object, MOST_LEVELS)
}

struct Reader<'m> {
    /// The keys that lead to the value being read.
    path: Vec<String>,
    /// `None` for a function's result, all of which matters.
    matters: Option<Matters<'m>>,
}

impl Reader<'_> {
    fn members(&mut self, dict: &Bound<'_, PyDict>, levels: usize) -> Outcome<Value<'static>> {
        let (py, mut members) = (dict.py(), Vec::new());
        // A copy, since converting a member can run code that changes the dict.
        for (name, member) in dict.copy()? {
            // No rule can name any other key.
            let Ok(name) = name.extract() else { continue };
            self.path.push(name);
            let matters = |path: &[String]| self.matters.is_none_or(|matters| matters(path));
            // A member that no rule names may still reach a function, inside its struct.
            let is_wanted = self.path.len() > 1 || matters(&self.path);
            let value = match is_wanted.then(|| self.value(&member, levels)) {
                Some(Err(Failure::Python(cause))) if cause.is_instance_of::<PyException>(py) => {
                    let message = format!(
                        "cannot read the field `{}`: {}",
                        self.path.join("."),
                        cause.value(py)
                    );
                    self.matters
                        .is_none_or(|matters| matters(&self.path))
                        .then(|| Err(Error::new(ErrorKind::Input, message).into()))
                }
                value => value,
            };
            let name = self.path.pop().unwrap_or_default();
            members.extend(value.transpose()?.map(|value| (Cow::Owned(name), value)));
        }
        Ok(Value::Struct(members))
    }

    fn value(&mut self, object: &Bound<'_, PyAny>, levels: usize) -> Outcome<Value<'static>> {
        let too_deep =
            || Error::new(ErrorKind::Limit, "the record is deeper than the nesting limit");
        let levels = levels.checked_sub(1).ok_or_else(too_deep)?;
        Ok(if object.is_none() {
            Value::Missing
        } else if let Ok(text) = object.cast::<PyString>() {
            text.to_str()?.to_owned().into()
        } else if let Ok(truth) = object.cast::<PyBool>() {
            truth.is_true().into()
        } else if object.is_instance_of::<PyInt>() {
            integer_of(object)?
        } else if let Ok(number) = object.cast::<PyFloat>() {
            // In a record NaN is a gap, as in a pandas frame. From a function it is a Float, as from arithmetic.
            let is_gap = number.value().is_nan() && self.matters.is_some();
            if is_gap { Value::Missing } else { number.value().into() }
        } else if let Ok(bytes) = object.cast::<PyBytes>() {
            str::from_utf8(bytes.as_bytes()).ok().map(str::to_owned).into()
        } else if let Ok(items) = object.cast::<PyList>() {
            Value::List(items.iter().map(|item| self.value(&item, levels)).collect::<Outcome<_>>()?)
        } else if let Ok(members) = object.cast::<PyDict>() {
            self.members(members, levels)?
        } else {
            let simplified = helpers(object.py())?
                .call_method1(intern!(object.py(), "simplified"), (object,))?;
            let (kind, simpler): (PyBackedStr, Bound<'_, PyAny>) = simplified.extract()?;
            match &*kind {
                "time" => Value::Timestamp(simpler.extract()?),
                "duration" => Value::Duration(simpler.extract()?),
                "float32" => Value::Float32(simpler.extract()?),
                "decimal" => {
                    simpler.extract().map(|(digits, scale)| Value::Decimal(digits, scale))?
                }
                _ => self.value(&simpler, levels)?,
            }
        })
    }
}

fn integer_of(object: &Bound<'_, PyAny>) -> PyResult<Value<'static>> {
    object.extract().map(Value::Int).or_else(|_| object.extract().map(Value::UInt)).or_else(|_| {
        let digits =
            object.extract::<i128>().ok().filter(|digits| digits.unsigned_abs() < TOO_LARGE);
        let refusal = "the integer has more than 38 digits; give it as a float or a str";
        digits.map(|digits| Value::Decimal(digits, 0)).ok_or_else(|| PyTypeError::new_err(refusal))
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
