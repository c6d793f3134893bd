//! JSON strings: where one ends, and its escapes. The *inside* is what stands between its quotes.

use super::{Kind, Stop};
use crate::scalar::encoding::{self, hex_digit};
use crate::scalar::scan::find_any;
use crate::scalar::sink::Sink;

#[inline]
pub(crate) fn needs_escape(byte: u8) -> bool {
    (byte < b' ') | (byte == b'"') | (byte == b'\\')
}

/// The closing quote of the string whose inside starts at `at`.
#[inline(always)]
pub(crate) fn closing_quote<const STRICT: bool>(
    bytes: &[u8],
    mut at: usize,
) -> Result<(usize, Kind), Stop> {
    let mut kind = Kind::Text;
    loop {
        let stop = match STRICT {
            true => bytes[at..].iter().position(|&byte| needs_escape(byte)).map(|run| at + run),
            false => find_any(bytes, at, [b'"', b'\\', b'\n']),
        };
        at = stop.ok_or(Stop::Incomplete)?;
        match bytes[at] {
            b'"' => return Ok((at, kind)),
            b'\\' => (at, kind) = (skip_escape::<STRICT>(bytes, at)?, Kind::EscapedText),
            _ => return Err(Stop::Malformed { at, expected: "a closing quote" }),
        }
    }
}

/// The position after the escape at `at`.
pub(crate) fn skip_escape<const STRICT: bool>(bytes: &[u8], at: usize) -> Result<usize, Stop> {
    match (read_escape(&bytes[at..]), &bytes[at + 1..]) {
        (Some((meant, length)), _) if meant.is_some() || !STRICT => Ok(at + length),
        (None, []) => Err(Stop::Incomplete),
        (None, [b'u', digits @ ..]) if digits.iter().all(u8::is_ascii_hexdigit) => {
            Err(Stop::Incomplete)
        }
        _ => Err(Stop::Malformed { at, expected: "a JSON escape (a backslash itself is `\\\\`)" }),
    }
}

/// The character that the escape at the start of `bytes` stands for, unless it is half a surrogate
/// pair, and the length of the escape.
#[inline]
fn read_escape(bytes: &[u8]) -> Option<(Option<char>, usize)> {
    let meant = match *bytes.get(1)? {
        mark @ (b'"' | b'\\' | b'/') => char::from(mark),
        b'b' => '\u{8}',
        b'f' => '\u{c}',
        b'n' => '\n',
        b'r' => '\r',
        b't' => '\t',
        _ => {
            let first = code_unit(bytes)?;
            let second = std::iter::once_with(|| code_unit(&bytes[6..])).flatten();
            let meant = char::decode_utf16(std::iter::once(first).chain(second)).next()?.ok();
            return Some((meant, 6 * meant.map_or(1, char::len_utf16)));
        }
    };
    Some((Some(meant), 2))
}

fn code_unit(bytes: &[u8]) -> Option<u16> {
    let digits = bytes.strip_prefix(b"\\u")?.get(..4)?;
    digits.iter().try_fold(0, |unit, &digit| Some(unit << 4 | u16::from(hex_digit(digit)?)))
}

/// Copies an inside, with `put` called for what each escape means. Half a surrogate pair means
/// `half`. `None` at the first escape that means nothing.
#[inline]
pub(super) fn rewrite<S: Sink>(
    mut inside: &str,
    half: Option<char>,
    out: &mut S,
    put: impl Fn(&str, &mut S),
) -> Option<()> {
    while let Some(at) = memchr::memchr(b'\\', inside.as_bytes()) {
        out.put(&inside[..at]);
        let (meant, length) = read_escape(&inside.as_bytes()[at..])?;
        put(meant.or(half)?.encode_utf8(&mut [0; 4]), out);
        inside = &inside[at + length..];
    }
    out.put(inside);
    Some(())
}

/// Decodes all escapes. `None` if one is invalid, with the text before it written.
pub(crate) fn unescape(inside: &str, out: &mut impl Sink) -> Option<()> {
    rewrite(inside, None, out, |meant, out| out.put(meant))
}

/// Like [`unescape`], but the escapes that JSON requires stay, in their shortest spelling.
pub(crate) fn normalise(inside: &str, out: &mut impl Sink) -> Option<()> {
    rewrite(inside, None, out, escape)
}

/// Writes `text` as the inside of a string.
#[inline]
pub(crate) fn escape(text: &str, out: &mut impl Sink) {
    // Without an early exit this loop is vectorised, and most texts need no more.
    if !text.bytes().fold(false, |found, byte| found | needs_escape(byte)) {
        return out.put(text);
    }
    encoding::escape(text, out, needs_escape, |byte, out| match byte {
        b'"' => out.put("\\\""),
        b'\\' => out.put("\\\\"),
        0x08 => out.put("\\b"),
        0x0c => out.put("\\f"),
        b'\n' => out.put("\\n"),
        b'\r' => out.put("\\r"),
        b'\t' => out.put("\\t"),
        _ => {
            out.put("\\u00");
            encoding::write_hex(&[byte], out);
        }
    });
}

/// Writes `text` as a string, with its quotes.
#[inline]
pub(crate) fn write_string(text: &str, out: &mut impl Sink) {
    out.put("\"");
    escape(text, out);
    out.put("\"");
}
