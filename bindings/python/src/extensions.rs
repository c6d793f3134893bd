//! Python callables as host functions, operators and types.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow_array::{ArrayRef, RecordBatch};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use rulejit::{CallbackError, Extensions, Function, Operator, Result, Type, Value};
use rulejit_bindings::Checks;

use crate::arrow::{Exported, Input};
use crate::errors::{Failure, Outcome, usage};
use crate::sources::Settings;
use crate::values::{helpers, object_of, value_of};

/// A callable, its parameters' and result's types, whether it is pure and whether it takes blocks.
type Body = (Py<PyAny>, Vec<String>, String, bool, bool);

/// Extensions so far.
#[pyclass(frozen, module = "rulejit._native")]
pub(crate) struct Registry(Mutex<Extensions>);

impl Registry {
    pub(crate) fn extensions(&self) -> MutexGuard<'_, Extensions> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Registry {
    #[new]
    fn new(settings: &Settings) -> Self {
        Self(settings.0.extensions().into())
    }

    fn add_function(&self, name: &str, body: Body) -> Outcome {
        let function = function_of(body)?;
        Ok(self.extensions().function(name, function).map(drop)?)
    }

    fn add_operator(
        &self,
        spelling: &str,
        fixity: &str,
        binding_power: u32,
        body: Body,
    ) -> Outcome {
        let operator = match fixity {
            "infix" => Operator::infix,
            "infix_right" => Operator::infix_right,
            "prefix" => Operator::prefix,
            "postfix" => Operator::postfix,
            _ => {
                return Err(usage(format!(
                    "the fixity must be infix, infix_right, prefix or postfix, not `{fixity}`"
                ))
                .into());
            }
        };
        let function = function_of(body)?;
        Ok(self.extensions().operator(operator(spelling, binding_power), function).map(drop)?)
    }

    fn add_type(&self, name: &str, base: &str, validator: Py<PyAny>) -> Outcome {
        let is_valid = move |value: &Value<'_>| {
            called(|py| Ok(validator.bind(py).call1((object_of(py, value)?,))?.is_truthy()?))
        };
        Ok(self.extensions().fallible_custom_type(name, type_named(base)?, is_valid).map(drop)?)
    }
}

/// A type as schemas write it.
fn type_named(text: &str) -> Result<Type> {
    const LONGEST: usize = 256;
    let text = text.trim();
    let item = text.strip_prefix("List[").and_then(|rest| rest.strip_suffix(']'));
    Ok(match (text, text.strip_suffix('?'), item) {
        _ if text.len() > LONGEST => {
            return Err(usage(format!("a type has at most {LONGEST} bytes")));
        }
        (_, Some(required), _) => type_named(required)?.optional(),
        (_, _, Some(item)) => Type::list(type_named(item)?),
        ("Bool", ..) => Type::Bool,
        ("Int", ..) => Type::Int,
        ("Float", ..) => Type::Float,
        ("Str", ..) => Type::Str,
        ("Date" | "Timestamp", ..) => Type::Timestamp,
        ("Struct", ..) => Type::Struct,
        _ => Type::custom(text),
    })
}

fn function_of((callable, parameters, result, is_pure, takes_blocks): Body) -> Result<Function> {
    let parameters =
        parameters.iter().map(|parameter| type_named(parameter)).collect::<Result<Vec<_>>>()?;
    // Any result may be missing.
    let result = type_named(result.trim_end().trim_end_matches('?'))?;
    let function = if !takes_blocks {
        Function::new(parameters, result, move |arguments| {
            called(|py| {
                let arguments = arguments.iter().map(|argument| object_of(py, argument));
                let arguments = PyTuple::new(py, arguments.collect::<PyResult<Vec<_>>>()?)?;
                value_of(&callable.bind(py).call1(arguments)?)
            })
        })
    } else if parameters.is_empty() {
        return Err(usage("a function that takes blocks needs a parameter, to tell their length"));
    } else {
        Function::block(parameters, result, move |arguments| {
            called(|py| call_on_block(callable.bind(py), arguments))
        })
    };
    Ok(if is_pure { function.pure() } else { function })
}

fn called<T>(call: impl FnOnce(Python<'_>) -> Outcome<T>) -> Result<T, CallbackError> {
    Python::attach(|py| call(py).map_err(|failure: Failure| PyErr::from(failure).into()))
}

fn call_on_block(callable: &Bound<'_, PyAny>, arguments: &[ArrayRef]) -> Outcome<ArrayRef> {
    let columns = arguments.iter().map(|argument| ("", Arc::clone(argument)));
    let batch = RecordBatch::try_from_iter(columns).map_err(|cause| usage(cause.to_string()))?;
    let exported = Exported { schema: batch.schema(), batches: vec![batch] };
    let answer = helpers(callable.py())?.call_method1("call_on_block", (callable, exported))?;
    let answer = Input::open(&answer, |_| true, Checks::Full)?.next().transpose()?;
    Ok(answer.ok_or_else(|| usage("it returned no array"))?.column(0).clone())
}
