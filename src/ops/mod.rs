//! What each operation means for one value. Both engines and the optimiser take it from here.

mod arithmetic;
mod builtin;
mod comparison;
pub(crate) mod emit;
pub(crate) mod functions;

pub(crate) use arithmetic::Arithmetic;
pub(crate) use builtin::{Builtin, Form, Signature};
pub(crate) use comparison::{Comparison, equal};
