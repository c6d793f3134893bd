//! The signatures of the routines that generated code calls, taken from their Rust types.

use cranelift_codegen::ir::{Type, types};

/// A Rust type that the C calling convention passes in one integer register.
pub(super) trait Word {
    const TYPE: Type = types::I64;
}

impl Word for u32 {
    const TYPE: Type = types::I32;
}

impl Word for i64 {}
impl Word for u64 {}
impl Word for usize {}
impl<T> Word for &T {}
impl<T> Word for &mut T {}
impl<T> Word for *const T {}
impl<T> Word for *mut T {}

/// A routine, with the Cranelift types of its parameters and its result. Make one with [`helper`].
#[derive(Clone, Copy)]
pub(super) struct Helper {
    pub(super) address: *const (),
    pub(super) parameters: &'static [Type],
    pub(super) result: Type,
}

macro_rules! from_functions {
    ($(($($parameter:ident),*)),*) => {$(
        impl<$($parameter: Word,)* R: Word> From<unsafe extern "C" fn($($parameter),*) -> R> for Helper {
            fn from(function: unsafe extern "C" fn($($parameter),*) -> R) -> Self {
                Self { address: function as *const (), parameters: &[$($parameter::TYPE),*], result: R::TYPE }
            }
        }
    )*};
}

from_functions!((A, B, C), (A, B, C, D));

/// The [`Helper`] for a routine of `helpers`, written with a `_` for each parameter.
macro_rules! helper {
    ($name:ident($($parameter:ty),*)) => {
        $crate::jit::abi::Helper::from($crate::jit::helpers::$name as unsafe extern "C" fn($($parameter),*) -> _)
    };
}
pub(super) use helper;
