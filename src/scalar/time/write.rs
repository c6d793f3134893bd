//! Dates and times as ISO 8601 text.

use arrow_array::Array;
use arrow_buffer::ScalarBuffer;

use super::NANOS_PER_SECOND;
use super::calendar::date;
use crate::scalar::number::{eight_digits, shortest_decimal};
use crate::scalar::sink::Sink;
use crate::types::NANOS_PER_DAY;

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

/// The date, `separator` and the time of day, at so many `nanos` after 1970.
#[inline]
pub(crate) fn write(nanos: i128, separator: u8, out: &mut impl Sink) {
    let (days, rest) = match i64::try_from(nanos) {
        Ok(nanos) => (nanos.div_euclid(NANOS_PER_DAY), nanos.rem_euclid(NANOS_PER_DAY).into()),
        Err(_) => {
            (nanos.div_euclid(NANOS_PER_DAY.into()) as i64, nanos.rem_euclid(NANOS_PER_DAY.into()))
        }
    };
    write_date(days, out);
    out.put_ascii(&[separator]);
    write_time_of_day(rest, out);
}

/// `14:05:59`, up to `24:00:00`; what is no time of day is written as a duration. The fraction has
/// 0, 3, 6 or 9 digits: as few as lose nothing.
#[inline]
pub(crate) fn write_time_of_day(nanos: i128, out: &mut impl Sink) {
    let Ok(nanos @ 0..=NANOS_PER_DAY) = i64::try_from(nanos) else {
        return write_duration(nanos, out);
    };
    let (second, nanos) = ((nanos / NANOS_PER_SECOND) as u32, (nanos % NANOS_PER_SECOND) as u32);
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
pub(crate) fn write_duration(nanos: i128, out: &mut impl Sink) {
    let (sign, seconds) =
        (if nanos < 0 { "-" } else { "" }, shortest_decimal(nanos.unsigned_abs(), 9));
    out.put(&if nanos == 0 { "P0D".to_owned() } else { format!("{sign}PT{seconds}S") });
}

/// The numbers that an array of dates, times or durations holds, whatever their width.
pub(crate) fn ticks(array: &dyn Array) -> ScalarBuffer<i64> {
    let values = array.to_data().buffers()[0].clone();
    match array.data_type().primitive_width() {
        Some(4) => values.typed_data::<i32>().iter().map(|&ticks| i64::from(ticks)).collect(),
        _ => values.into(),
    }
}
