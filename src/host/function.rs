//! Host functions, and the one place that calls them.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use arrow_array::ArrayRef;
use bumpalo::Bump;

use super::{Type, Value, block};
use crate::diagnostic::{Cause, Error, FailedCall, Result, Rows};
use crate::types::{Datum, Ty};

/// Any error that a host function returns.
pub type CallbackError = Box<dyn std::error::Error + Send + Sync>;

type ByValue = dyn Fn(&[Value<'_>]) -> Result<Value<'static>, CallbackError> + Send + Sync;
type ByBlock = dyn Fn(&[ArrayRef]) -> Result<ArrayRef, CallbackError> + Send + Sync;

#[derive(Clone)]
enum Body {
    ByValue(Arc<ByValue>),
    ByBlock(Arc<ByBlock>),
}

/// A typed function that the host supplies.
///
/// It is called only for rows whose result depends on it, reading each rule from left to right.
/// Its error or panic ends the evaluation with an [`ErrorKind::Host`].
#[derive(Clone)]
#[must_use]
pub struct Function {
    parameters: Vec<Type>,
    result: Type,
    is_pure: bool,
    body: Body,
}

impl Function {
    /// A function of one row's values. Any result may be [`Value::Missing`].
    pub fn new(
        parameters: impl IntoIterator<Item = Type>,
        result: Type,
        body: impl Fn(&[Value<'_>]) -> Result<Value<'static>, CallbackError> + Send + Sync + 'static,
    ) -> Self {
        Self {
            parameters: parameters.into_iter().collect(),
            result,
            is_pure: false,
            body: Body::ByValue(Arc::new(body)),
        }
    }

    /// A function of many rows at once: an array an argument in, one array as long out.
    ///
    /// Arguments are `Boolean`, `Int64`, `Float64`, `Utf8` or `Timestamp(Microsecond)` arrays.
    pub fn block(
        parameters: impl IntoIterator<Item = Type>,
        result: Type,
        body: impl Fn(&[ArrayRef]) -> Result<ArrayRef, CallbackError> + Send + Sync + 'static,
    ) -> Self {
        Self {
            parameters: parameters.into_iter().collect(),
            result,
            is_pure: false,
            body: Body::ByBlock(Arc::new(body)),
        }
    }

    /// Promises that the result depends on the arguments alone, so that calls with constant
    /// arguments may run at compile time and equal calls may run once.
    pub fn pure(mut self) -> Self {
        self.is_pure = true;
        self
    }

    pub(crate) fn parameters(&self) -> &[Type] {
        &self.parameters
    }

    pub(crate) fn result(&self) -> &Type {
        &self.result
    }

    pub(crate) fn is_pure(&self) -> bool {
        self.is_pure
    }

    pub(crate) fn takes_blocks(&self) -> bool {
        matches!(self.body, Body::ByBlock(_))
    }

    /// Whether `arguments` lack a value that the function requires.
    pub(crate) fn is_skipped_for(&self, arguments: &[Datum<'_>]) -> bool {
        let is_lacking = |(declared, argument): (&Type, &Datum<'_>)| {
            let is_beyond_micros =
                matches!(argument, Datum::Time(_)) && Value::of(*argument) == Value::Missing;
            (argument.is_missing() || is_beyond_micros) && !matches!(declared, Type::Optional(_))
        };
        self.parameters.iter().zip(arguments).any(is_lacking)
    }

    /// Calls the function for one row.
    pub(crate) fn call<'r>(
        &self,
        types: &[Ty],
        result: &Ty,
        arguments: &[Datum<'_>],
        arena: &'r Bump,
    ) -> Result<Datum<'r>, Failure> {
        const INLINE_ARGUMENTS: usize = 4;
        if self.is_skipped_for(arguments) {
            return Ok(Datum::Missing);
        }
        let Body::ByValue(body) = &self.body else {
            return Ok(self.call_block(types, result, &[arguments], arena)?[0]);
        };
        let given = |at: usize| match (Value::of(arguments[at]), types[at].item()) {
            (Value::List(items), Some(Ty::Float)) => {
                items.iter().map(Value::as_float).collect::<Vec<_>>().into()
            }
            (value, _) => value,
        };
        let value = if arguments.len() <= INLINE_ARGUMENTS {
            let values: [Value<'_>; INLINE_ARGUMENTS] =
                std::array::from_fn(
                    |at| if at < arguments.len() { given(at) } else { Value::Missing },
                );
            guarded(|| body(&values[..arguments.len()]))
        } else {
            guarded(|| body(&(0..arguments.len()).map(given).collect::<Vec<_>>()))
        }?;
        self.checked(&value, result, arena)
    }

    /// Calls a block function once for all of `rows`, none of which it skips.
    pub(crate) fn call_block<'r>(
        &self,
        types: &[Ty],
        result: &Ty,
        rows: &[&[Datum<'_>]],
        arena: &'r Bump,
    ) -> Result<Vec<Datum<'r>>, Failure> {
        let Body::ByBlock(body) = &self.body else {
            return rows
                .iter()
                .map(|arguments| self.call(types, result, arguments, arena))
                .collect();
        };
        let arrays: Vec<_> = types
            .iter()
            .enumerate()
            .map(|(at, ty)| block::array_of(ty, rows.iter().map(|row| row[at])))
            .collect::<Result<_, _>>()?;
        let answer = guarded(|| body(&arrays))?;
        if answer.len() != rows.len() {
            return Err(
                format!("it returned {} values for {} rows", answer.len(), rows.len()).into()
            );
        }
        let scratch = Bump::new();
        block::values_of(&answer, &scratch)
            .map(|value| self.checked(&value, result, arena))
            .collect()
    }

    fn checked<'r>(
        &self,
        value: &Value<'_>,
        result: &Ty,
        arena: &'r Bump,
    ) -> Result<Datum<'r>, Failure> {
        // Only a list or a struct takes any work to type, and those are not looked into.
        let fits = |value: &Value<'_>, wanted: &Ty| match value {
            Value::Missing => true,
            Value::List(_) => matches!(wanted, Ty::List(_)),
            Value::Struct(_) => matches!(wanted, Ty::Struct(_)),
            _ if *wanted == Ty::Int => value.ty().is_integer(),
            _ => value.ty().families() == wanted.families(),
        };
        let items = value.as_list().zip(result.item());
        if !fits(value, result)
            || items.is_some_and(|(items, wanted)| !items.iter().all(|item| fits(item, wanted)))
        {
            return Err(format!("it returned {} but declares {}", value.ty(), self.result).into());
        }
        let scalars = value.as_list().unwrap_or(std::slice::from_ref(value));
        let too_large = |scalar: &Value<'_>| match *scalar {
            Value::UInt(number) if i64::try_from(number).is_err() => Some(number.into()),
            Value::BigInt(number) if i64::try_from(number).is_err() => Some(number),
            _ => None,
        };
        if *result.item().unwrap_or(result) == Ty::Int
            && let Some(number) = scalars.iter().find_map(too_large)
        {
            return Err(
                format!("it returned {number}, but an Int is a signed 64-bit integer").into()
            );
        }
        Ok(value.to_datum(arena).convert(result.kind()))
    }
}

/// Why a call gave no value.
pub(crate) struct Failure {
    pub(crate) reason: String,
    cause: Option<Cause>,
}

impl Failure {
    pub(crate) fn on_row(self, name: &str, row: usize) -> Error {
        self.into_error(name, Rows::One(row as u64))
    }

    pub(crate) fn on_block(self, name: &str, first_row: usize, last_row: usize) -> Error {
        self.into_error(name, Rows::Block(first_row as u64, last_row as u64))
    }

    pub(crate) fn of_validator(self, type_name: &str) -> Error {
        self.into_error(type_name, Rows::None)
    }

    fn into_error(self, name: &str, rows: Rows) -> Error {
        FailedCall { name: name.to_owned(), rows, reason: self.reason, cause: self.cause }.into()
    }
}

impl From<String> for Failure {
    fn from(reason: String) -> Self {
        Self { reason, cause: None }
    }
}

impl std::fmt::Debug for Function {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "Function({:?} -> {})", self.parameters, self.result)
    }
}

/// Turns a panic into an error, since it must not unwind through generated frames.
fn guarded<T>(call: impl FnOnce() -> Result<T, CallbackError>) -> Result<T, Failure> {
    let failure =
        |error: CallbackError| Failure { reason: error.to_string(), cause: Some(error.into()) };
    catch_unwind(AssertUnwindSafe(|| call().map_err(failure))).unwrap_or_else(|panic| {
        let message = panic
            .downcast_ref::<&str>()
            .copied()
            .or(panic.downcast_ref::<String>().map(String::as_str));
        Err(format!("it panicked: {}", message.unwrap_or("no message")).into())
    })
}
