//! Arguments from C, and strings for it.

use std::ffi::{CStr, CString, c_char};

use rulejit::{Error, ErrorKind, Result};

pub(crate) fn required<T>(argument: Option<T>, name: &str) -> Result<T> {
    argument.ok_or_else(|| Error::new(ErrorKind::Usage, format!("the argument `{name}` is NULL")))
}

pub(crate) fn utf8<'a>(bytes: &'a [u8], name: &str) -> Result<&'a str> {
    str::from_utf8(bytes).map_err(|fault| {
        let line = 1 + bytes[..fault.valid_up_to()].iter().filter(|&&byte| byte == b'\n').count();
        let byte = fault.valid_up_to() + 1;
        Error::new(ErrorKind::Input, format!("{name} is not UTF-8 at line {line}, byte {byte}"))
    })
}

/// # Safety
///
/// `pointer` is null or a C string that is valid for `'a`.
pub(crate) unsafe fn string<'a>(pointer: *const c_char, name: &str) -> Result<&'a str> {
    // SAFETY: the caller's promise.
    let text = (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) });
    utf8(required(text, name)?.to_bytes(), &format!("the argument `{name}`"))
}

/// # Safety
///
/// `pointer` is null or has `length` bytes that are valid for `'a`.
pub(crate) unsafe fn bytes<'a>(
    pointer: *const c_char,
    length: usize,
    name: &str,
) -> Result<&'a [u8]> {
    if length == 0 {
        return Ok(&[]);
    }
    if length > isize::MAX as usize {
        return Err(Error::new(
            ErrorKind::Usage,
            format!("no `{name}` can have the length {length}"),
        ));
    }
    let pointer = required(Some(pointer).filter(|pointer| !pointer.is_null()), name)?;
    // SAFETY: the caller's promise.
    Ok(unsafe { std::slice::from_raw_parts(pointer.cast(), length) })
}

/// A NUL inside `text` is spelt out, rather than cutting it short.
pub(crate) fn for_c(text: &str) -> CString {
    CString::new(text.replace('\0', "\\0")).unwrap_or_default()
}
