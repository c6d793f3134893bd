//! How each type is read once its place in the line is known.

use std::net::IpAddr;

use super::simd::Splat;
use super::text::{Found, Text};
use super::{times, words};
use crate::scalar::number::needs_decimal;
use crate::wpl::model::Field;
use crate::wpl::read::{self, address, http, is_blank, number, time};
use crate::wpl::types::Type;
use crate::wpl::value::Kind;

/// A value and the position after it, which may be past the end if the reader looked there.
type Reading = Option<(Found, usize)>;

pub trait Quick {
    /// Whether it is given a token, which it must use up.
    const TAKES_TOKEN: bool = false;

    /// The usual spellings, which never start with a blank.
    fn usual(text: Text, field: &Field, at: usize, end: usize) -> Reading;

    /// Other spellings.
    fn unusual(_: Text, _: &Field, _at: usize, _end: usize) -> Reading {
        None
    }

    #[inline(always)]
    fn any(text: Text, field: &Field, at: usize, end: usize) -> Reading {
        Self::usual(text, field, at, end).or_else(|| Self::unusual(text, field, at, end))
    }
}

/// Declares types from the bodies of their `usual` and `unusual`.
macro_rules! quick {
    (|$text:ident, $field:ident, $at:ident, $end:ident|
     $($name:ident $((token: $token:literal))?: $usual:expr $(, else $unusual:expr)?;)*) => {$(
        pub struct $name;

        #[allow(unused_variables)]
        impl Quick for $name {
            $(const TAKES_TOKEN: bool = $token;)?

            #[inline(always)]
            fn usual($text: Text, $field: &Field, $at: usize, $end: usize) -> Reading {
                $usual
            }

            $(#[inline(always)]
            fn unusual($text: Text, $field: &Field, $at: usize, $end: usize) -> Reading {
                $unusual
            })?
        }
    )*};
}

quick! {
    |text, field, at, end|
    Chars (token: true): Some((Found::Text(at, end), end));
    Skip (token: true): Some((Found::Nothing, end));
    Serial (token: true): read::is_serial(text.slice(at, end)).then_some((Found::Text(at, end), end));
    Bool (token: true): words::boolean(text.word(at)).filter(|&(_, length)| at + length == end).map(|(truth, _)| (boolean(truth), end)),
        else read::boolean(text.slice(at, end)).map(|truth| (boolean(truth), end));
    Digit: integer(after(at, words::integer(text.window(at)))),
        else integer(text.general(at, end, number::integer));
    Status: integer(after(at, words::status(text.window(at))));
    Float: float(after(at, words::float(text.window(at)))),
        else float(text.general(at, end, number::float).filter(|&(_, stop)| !(text.keeps_digits && needs_decimal(text.slice(at, stop)))));
    Hex: text.general(at, end, number::hex).map(|(bits, stop)| (Found::Word(Kind::Unsigned, bits), stop));
    Ip: after(at, words::ipv4(text.window(at))).map(|(octets, stop)| (Found::Address(IpAddr::from(octets).into()), stop)),
        else text.general(at, end, address::address).map(|(address, stop)| (Found::Address(address), stop));
    Method: words::method(text.word(at)).map(|length| (Found::Text(at, at + length), at + length));
    Request: request(text, at, end).map(|stop| (Found::Text(at, stop), stop));
    Agent: http::is_agent(text.slice(at, end)).then_some((Found::Text(at, end), end));
    Rfc3339: instant(after(at, times::rfc3339(text.window(at), text.hours))),
        else instant(text.general(at, end, time::rfc3339));
    Rfc2822: instant(text.general(at, end, time::rfc2822));
    Clf: instant(clf(text, at)),
        else instant(text.general(at, end, time::clf));
    Epoch: instant(after(at, times::epoch(text.window(at)))),
        else instant(text.general(at, end, time::epoch));
    Time: instant(after(at, times::any(text.window(at), text.hours).filter(|_| !field.separator.is_dot()))),
        else instant(text.general(at, end, |text| time::any(text, !field.separator.is_dot())));
    Symbol: symbol(text, field, at, end);
}

/// Turns the length of what was read from `at` into the position after it.
#[inline(always)]
fn after<T>(at: usize, read: Option<(T, usize)>) -> Option<(T, usize)> {
    read.map(|(value, length)| (value, at + length))
}

#[inline(always)]
pub fn boolean(truth: bool) -> Found {
    Found::Word(Kind::Boolean, truth.into())
}

#[inline(always)]
fn integer(read: Option<(i64, usize)>) -> Reading {
    read.map(|(number, stop)| (Found::Word(Kind::Integer, number as u64), stop))
}

#[inline(always)]
fn float(read: Option<(f64, usize)>) -> Reading {
    read.map(|(number, stop)| (Found::Word(Kind::Float, number.to_bits()), stop))
}

#[inline(always)]
fn instant(read: Option<(i64, usize)>) -> Reading {
    read.map(|(micros, stop)| (Found::Word(Kind::Time, micros as u64), stop))
}

#[inline(always)]
fn clf(text: Text, at: usize) -> Option<(i64, usize)> {
    let bracket = usize::from(text.byte(at) == b'[');
    let (micros, stop) = after(at + bracket, times::clf(text.window(at + bracket), text.hours))?;
    (bracket == 0 || text.byte(stop) == b']').then_some((micros, stop + bracket))
}

/// The end of a request that is already single-spaced.
#[inline(always)]
fn request(text: Text, at: usize, end: usize) -> Option<usize> {
    let gap = at + words::method(text.word(at))?;
    let next_gap = text.find(gap + 1, end, |block| block.equal_to(&const { Splat::new(b' ') }));
    let stop = next_gap + " HTTP/1.1".len();
    let has_target = text.byte(gap) == b' ' && next_gap > gap + 1 && next_gap < end;
    (has_target && words::is_protocol(text.word(next_gap + 1)) && !text.byte(stop).is_ascii_digit())
        .then_some(stop)
}

#[inline(always)]
fn symbol(text: Text, field: &Field, at: usize, end: usize) -> Reading {
    let Type::Symbol { text: symbol, is_peek } = &field.ty else { return None };
    let stop = at + symbol.len();
    // The interpreter would have skipped a leading blank.
    let is_here = text.bytes[at..end].starts_with(symbol.as_bytes()) && !is_blank(text.byte(at));
    is_here.then_some((Found::Label(at, stop), if *is_peek { at } else { stop }))
}
