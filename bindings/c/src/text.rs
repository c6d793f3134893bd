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

/// A NUL inside `text` is spelt out, rather than cutting it short.
pub(crate) fn for_c(text: &str) -> CString {
    CString::new(text.replace('\0', "\\0")).unwrap_or_default()
}
