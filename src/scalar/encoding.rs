//! Bytes as text, and text with some of its bytes escaped.

#[cfg(feature = "wpl")]
pub(crate) use base64::engine::general_purpose::STANDARD as BASE64;

use super::sink::Sink;

pub(super) const HEX_DIGITS: &[u8; 16] = b"0123456789abcdef";

/// The value of a hexadecimal digit in either case.
#[inline]
pub(crate) fn hex_digit(byte: u8) -> Option<u8> {
    static VALUES: [u8; 256] = {
        let mut values = [u8::MAX; 256];
        let mut value = 0;
        while value < 16 {
            values[HEX_DIGITS[value] as usize] = value as u8;
            values[HEX_DIGITS[value].to_ascii_uppercase() as usize] = value as u8;
            value += 1;
        }
        values
    };
    Some(VALUES[usize::from(byte)]).filter(|&value| value < 16)
}

pub(crate) fn write_hex(bytes: &[u8], out: &mut impl Sink) {
    for byte in bytes {
        out.put_ascii(&[byte >> 4, byte & 15].map(|half| HEX_DIGITS[usize::from(half)]));
    }
}

/// Bytes as themselves if they are UTF-8, else in hexadecimal.
pub(crate) fn write_bytes(bytes: &[u8], out: &mut impl Sink) {
    match str::from_utf8(bytes) {
        Ok(text) => out.put(text),
        Err(_) => write_hex(bytes, out),
    }
}

/// 16 bytes as 8-4-4-4-12 hexadecimal digits.
pub(crate) fn write_uuid(bytes: &[u8], out: &mut impl Sink) {
    let uuid = uuid::Uuid::from_slice(bytes).unwrap_or_default();
    out.put(uuid.hyphenated().encode_lower(&mut [0; 36]));
}

/// Copies `text`, with `replace` called in place of each ASCII byte that is `special`.
#[inline(always)]
pub(crate) fn escape<S: Sink>(
    mut text: &str,
    out: &mut S,
    special: impl Fn(u8) -> bool,
    replace: impl Fn(u8, &mut S),
) {
    while let Some(at) = text.bytes().position(&special) {
        out.put(&text[..at]);
        replace(text.as_bytes()[at], out);
        text = &text[at + 1..];
    }
    out.put(text);
}
