//! The text of single values.

use std::fmt::Write;
use std::net::{Ipv4Addr, Ipv6Addr};

use jiff::Timestamp;
use jiff::tz::Offset;

const SECONDS_PER_DAY: i64 = 86_400;
/// The calendar repeats every 400 years.
const DAYS_PER_ERA: i64 = 146_097;

fn needs_escape(byte: u8) -> bool {
    (byte < b' ') | (byte == b'"') | (byte == b'\\')
}

pub(super) fn write_json_string(text: &str, out: &mut String) {
    if text.bytes().fold(false, |found, byte| found | needs_escape(byte)) {
        _ = write!(out, "{}", serde_json::Value::from(text));
    } else {
        out.push('"');
        out.push_str(text);
        out.push('"');
    }
}

/// Makes a JSON string of what `out` holds from `start`.
pub(super) fn quote_json_from(start: usize, out: &mut String) {
    if out[start..].bytes().any(needs_escape) {
        write_json_string(&out.split_off(start), out);
    } else {
        out.insert(start, '"');
        out.push('"');
    }
}

/// An address column's value: 4 or 6, then the address. Other bytes are written in hex.
pub(super) fn write_address(bytes: &[u8], out: &mut String) {
    _ = match *bytes {
        [4, a, b, c, d, ref rest @ ..] if rest.iter().all(|&byte| byte == 0) => {
            write!(out, "{}", Ipv4Addr::new(a, b, c, d))
        }
        [6, ref rest @ ..] if let Ok(octets) = <[u8; 16]>::try_from(rest) => {
            write!(out, "{}", Ipv6Addr::from(octets))
        }
        _ => bytes.iter().try_for_each(|byte| write!(out, "{byte:02x}")),
    };
}

fn write_pair(separator: char, value: i64, out: &mut String) {
    out.extend([
        separator,
        char::from(b'0' + (value / 10) as u8),
        char::from(b'0' + (value % 10) as u8),
    ]);
}

pub(super) fn write_date(days: i64, out: &mut String) {
    let within_era =
        Timestamp::from_second(days.rem_euclid(DAYS_PER_ERA) * SECONDS_PER_DAY).unwrap_or_default();
    let date = Offset::UTC.to_datetime(within_era).date();
    match i64::from(date.year()) + days.div_euclid(DAYS_PER_ERA) * 400 {
        year @ 1000..=9999 => out.push_str(itoa::Buffer::new().format(year)),
        year @ 0..1000 => _ = write!(out, "{year:04}"),
        year => _ = write!(out, "{year:+05}"),
    }
    write_pair('-', date.month().into(), out);
    write_pair('-', date.day().into(), out);
}

/// Writes 0, 3, 6 or 9 digits of fraction: as few as lose nothing.
pub(super) fn write_timestamp(ticks: i64, per_second: i64, out: &mut String) {
    let seconds = ticks.div_euclid(per_second);
    write_date(seconds.div_euclid(SECONDS_PER_DAY), out);
    let second = seconds.rem_euclid(SECONDS_PER_DAY);
    write_pair('T', second / 3600, out);
    write_pair(':', second / 60 % 60, out);
    write_pair(':', second % 60, out);
    _ = match ticks.rem_euclid(per_second) * (1_000_000_000 / per_second) {
        0 => Ok(()),
        nanos if nanos % 1_000_000 == 0 => write!(out, ".{:03}", nanos / 1_000_000),
        nanos if nanos % 1_000 == 0 => write!(out, ".{:06}", nanos / 1_000),
        nanos => write!(out, ".{nanos:09}"),
    };
}
