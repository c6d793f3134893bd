//! Dates and times as ISO 8601 text.

use arrow_array::Array;
use arrow_buffer::ScalarBuffer;
use arrow_schema::TimeUnit;

use super::NANOS_PER_SECOND;
use super::calendar::{SECONDS_PER_DAY, date};
use crate::scalar::number::{eight_digits, shortest_decimal};
use crate::scalar::sink::Sink;

/// `2031-03-09`. A year beyond 0000 to 9999 has a sign.
#[inline]
pub(crate) fn write_date(days: i64, out: &mut impl Sink) {
    let (year, month, day) = date(days);
    if !(0..10_000).contains(&year) {
        return out.put(&format!("{year:+05}-{month:02}-{day:02}"));
    }
    let d = eight_digits(year as u32 * 10_000 + month * 100 + day).to_le_bytes();
    out.put_ascii(&[d[0], d[1], d[2], d[3], b'-', d[4], d[5], b'-', d[6], d[7]]);
}

/// The date, `separator` and `14:05:59`, at so many `ticks` after 1970. The fraction has 0, 3, 6 or
/// 9 digits: as few as lose nothing.
#[inline(always)]
pub(crate) fn write(ticks: i64, per_second: i64, separator: u8, out: &mut impl Sink) {
    let nanos = ticks.rem_euclid(per_second) * (NANOS_PER_SECOND / per_second);
    write_seconds(ticks.div_euclid(per_second), nanos as u32, separator, out);
}

fn write_seconds(seconds: i64, nanos: u32, separator: u8, out: &mut impl Sink) {
    write_date(seconds.div_euclid(SECONDS_PER_DAY), out);
    out.put_ascii(&[separator]);
    write_clock(seconds.rem_euclid(SECONDS_PER_DAY) as u32, nanos, out);
}

/// `14:05:59` and a fraction, up to `24:00:00`. What is no time of day is written as a duration.
pub(crate) fn write_time_of_day(ticks: i64, unit: TimeUnit, out: &mut impl Sink) {
    let per_second = ticks_per_second(unit);
    if !(0..=SECONDS_PER_DAY * per_second).contains(&ticks) {
        return write_duration(ticks, unit, out);
    }
    let nanos = ticks % per_second * (NANOS_PER_SECOND / per_second);
    write_clock((ticks / per_second) as u32, nanos as u32, out);
}

#[inline]
fn write_clock(second: u32, nanos: u32, out: &mut impl Sink) {
    let c = eight_digits(second / 3600 * 10_000 + second / 60 % 60 * 100 + second % 60);
    let c = c.to_le_bytes();
    out.put_ascii(&[c[2], c[3], b':', c[4], c[5], b':', c[6], c[7]]);
    let places = match nanos {
        0 => return,
        _ if nanos.is_multiple_of(1_000_000) => 3,
        _ if nanos.is_multiple_of(1000) => 6,
        _ => 9,
    };
    let mut fraction = [b'.'; 10];
    fraction[1..9].copy_from_slice(&eight_digits(nanos / 10).to_le_bytes());
    fraction[9] = b'0' + (nanos % 10) as u8;
    out.put_ascii(&fraction[..=places]);
}

/// Seconds only, as in `PT90.5S` and `-PT1S`; `P0D` for none.
pub(crate) fn write_duration(ticks: i64, unit: TimeUnit, out: &mut impl Sink) {
    let seconds = shortest_decimal(ticks.unsigned_abs(), ticks_per_second(unit).ilog10() as i8);
    match ticks {
        0 => out.put("P0D"),
        _ => out.put(&format!("{}PT{seconds}S", if ticks < 0 { "-" } else { "" })),
    }
}

pub(crate) fn ticks_per_second(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => NANOS_PER_SECOND,
    }
}

/// The numbers that an array of dates, times or durations holds, whatever their width.
pub(crate) fn ticks(array: &dyn Array) -> ScalarBuffer<i64> {
    let values = array.to_data().buffers()[0].clone();
    match array.data_type().primitive_width() {
        Some(4) => values.typed_data::<i32>().iter().map(|&ticks| i64::from(ticks)).collect(),
        _ => values.into(),
    }
}
