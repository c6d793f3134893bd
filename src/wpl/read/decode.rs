//! Decoders, which put their text in an arena.

use base64::Engine;
use bumpalo::Bump;
use bumpalo::collections::String as ArenaString;

use crate::scalar::encoding::{BASE64, hex_digit};

pub fn base64<'a>(text: &str, arena: &'a Bump) -> Option<&'a str> {
    let bytes = arena.alloc_slice_fill_copy(base64::decoded_len_estimate(text.len()), 0);
    let length = BASE64.decode_slice(text, bytes).ok()?;
    str::from_utf8(&bytes[..length]).ok()
}

pub fn hex<'a>(text: &str, arena: &'a Bump) -> Option<&'a str> {
    let (pairs, []) = text.as_bytes().as_chunks() else { return None };
    let bytes = arena.alloc_slice_fill_copy(pairs.len(), 0);
    for (byte, &[high, low]) in bytes.iter_mut().zip(pairs) {
        *byte = hex_digit(high)? << 4 | hex_digit(low)?;
    }
    str::from_utf8(bytes).ok()
}

/// Deletes every bare `"`, and the backslash before any character.
pub fn unquote<'a>(text: &str, arena: &'a Bump) -> &'a str {
    let mut out = ArenaString::with_capacity_in(text.len(), arena);
    let mut characters = text.chars();
    while let Some(next) = characters.next() {
        match next {
            '"' => {}
            '\\' => out.push(characters.next().unwrap_or('\\')),
            _ => out.push(next),
        }
    }
    out.into_bump_str()
}

/// Replaces every `from`; `length` is at least that of the result.
pub fn replace<'a>(text: &str, from: &str, to: &str, length: usize, arena: &'a Bump) -> &'a str {
    let mut out = ArenaString::with_capacity_in(length, arena);
    for (index, piece) in text.split(from).enumerate() {
        out.push_str(if index == 0 { "" } else { to });
        out.push_str(piece);
    }
    out.into_bump_str()
}
