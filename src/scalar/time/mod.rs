//! Dates and times in text.

mod calendar;
mod parts;
mod write;

use crate::types::NANOS_PER_DAY;
pub(crate) use calendar::{SECONDS_PER_DAY, clock, date, days};
pub(crate) use parts::{Offset, Scan};
pub(crate) use write::{ticks, write, write_date, write_duration, write_time_of_day};

/// Which comes first in a date such as `01/02/2024`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// 1 February.
    DayFirst,
    /// 2 January.
    MonthFirst,
}

const NANOS_PER_SECOND: i64 = 1_000_000_000;
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Moment {
    /// Since 1970, in UTC.
    pub nanos: i128,
    pub has_time: bool,
    pub has_offset: bool,
}

impl Moment {
    /// Days since 1970, if it is a date alone and they fit.
    pub fn days(self) -> Option<i32> {
        Some(self).filter(|_| !self.has_time)?.ticks(NANOS_PER_DAY)?.try_into().ok()
    }

    /// Since 1970 in UTC, with finer digits cut off. `None` beyond the years ±292,000.
    #[inline]
    pub fn checked_micros(self) -> Option<i64> {
        self.ticks(1000)
    }

    /// The same, but a time too far off is the nearest that fits.
    pub fn micros(self) -> i64 {
        self.checked_micros().unwrap_or(if self.nanos < 0 { i64::MIN } else { i64::MAX })
    }

    /// Whole units of so many nanoseconds since 1970, if they fit.
    #[inline]
    fn ticks(self, unit: i64) -> Option<i64> {
        match i64::try_from(self.nanos) {
            // The years 1678 to 2261 need no 128-bit division.
            Ok(nanos) => Some(nanos.div_euclid(unit)),
            Err(_) => self.nanos.div_euclid(unit.into()).try_into().ok(),
        }
    }
}

/// Reads `2024-01-31`, with an optional time and offset, and so all that [`write()`] gives.
pub(crate) fn read(text: &str) -> Option<Moment> {
    let mut scan = Scan(text.as_bytes());
    finish(year_first(&mut scan, b'-', 2)?, scan)
}

/// Also reads `2024/01/31`, `31.01.2024`, `31 Jan 2024`, `Jan 31, 2024` and, by `order`, `01/02/2024`.
pub(crate) fn spelled(text: &str, order: DateOrder) -> Option<Moment> {
    let mut scan = Scan(text.as_bytes());
    let day = match text.as_bytes() {
        [b'0'..=b'9', b'0'..=b'9', b'0'..=b'9', _, b'-', ..] | [b'+' | b'-', ..] => {
            year_first(&mut scan, b'-', 2)
        }
        [b'0'..=b'9', b'0'..=b'9', b'0'..=b'9', _, b'/', ..] => year_first(&mut scan, b'/', 1),
        [b'0'..=b'9', ..] => year_last(&mut scan, order),
        _ => month_name_first(&mut scan),
    };
    finish(day?, scan)
}

/// Whether `text` is a date, but not in the one spelling that sorts as text.
pub(crate) fn is_odd_date(text: &str) -> bool {
    read(text).is_none()
        && [DateOrder::DayFirst, DateOrder::MonthFirst]
            .iter()
            .any(|&order| spelled(text, order).is_some())
}

fn month_name(scan: &mut Scan) -> Option<i64> {
    let word = scan.take_while(u8::is_ascii_alphabetic);
    let is_named = |name: &&str| {
        word.eq_ignore_ascii_case(&name.as_bytes()[..3])
            || word.eq_ignore_ascii_case(name.as_bytes())
    };
    Some(MONTHS.iter().position(is_named)? as i64 + 1)
}

#[inline]
fn year_first(scan: &mut Scan, separator: u8, min_digits: usize) -> Option<i64> {
    let year = scan.year()?;
    scan.month_and_day(year, separator, min_digits)
}

fn year_last(scan: &mut Scan, order: DateOrder) -> Option<i64> {
    let first = scan.number(1, 2)?;
    let separator = scan.take(b"/-. ")?;
    let (month, day) = match scan.attempt(month_name) {
        Some(month) => (month, first),
        None if separator == b' ' => return None,
        None if separator == b'.' || order == DateOrder::DayFirst => (scan.number(1, 2)?, first),
        None => (first, scan.number(1, 2)?),
    };
    scan.take(&[separator])?;
    days(scan.number(4, 4)?, month, day)
}

fn month_name_first(scan: &mut Scan) -> Option<i64> {
    let month = month_name(scan)?;
    scan.take(b" ")?;
    let day = scan.number(1, 2)?;
    scan.take(b",");
    scan.take(b" ")?;
    days(scan.number(4, 4)?, month, day)
}

/// Reads all that follows a date, which is so many `days` after 1970.
fn finish(days: i64, mut scan: Scan) -> Option<Moment> {
    let midnight = i128::from(days) * i128::from(NANOS_PER_DAY);
    if scan.0.is_empty() {
        return Some(Moment { nanos: midnight, has_time: false, has_offset: false });
    }
    scan.take(b"Tt ")?;
    let time = time_of_day(&mut scan)?;
    let nanos = midnight + i128::from(time - offset_seconds(scan)? * NANOS_PER_SECOND);
    Some(Moment { nanos, has_time: true, has_offset: !scan.0.is_empty() })
}

fn time_of_day(scan: &mut Scan) -> Option<i64> {
    let (mut hour, minute) = (scan.field(1, 2, b':')?, scan.number(2, 2)?);
    let (second, (nanos, is_cut)) = match scan.take(b":") {
        Some(_) => (scan.number(2, 2)?, scan.fraction()),
        None => (0, (0, false)),
    };
    if let [b' ', half @ (b'A' | b'P'), b'M'] = scan.0
        && (1..=12).contains(&hour)
    {
        hour = hour % 12 + if *half == b'P' { 12 } else { 0 };
        scan.0 = &[];
    }
    (!is_cut).then_some(clock(hour, minute, second)? * NANOS_PER_SECOND + nanos)
}

fn offset_seconds(mut scan: Scan) -> Option<i64> {
    if matches!(scan.0, b"" | b"Z" | b"z" | b" UTC") {
        return Some(0);
    }
    scan.take(b" ");
    scan.offset(&[Offset::Colon, Offset::Compact, Offset::Hours]).filter(|_| scan.0.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_instant_agree() {
        for text in [
            "2024-01-31T13:30:00.000000000Z",
            "2024-01-31 15:30:00+02",
            "2024-01-31T08:00:00-05:30",
            "2024/1/31 13:30",
            "31.01.2024 13:30:00",
            "31-Jan-2024 13:30",
            "January 31, 2024 1:30 PM",
            "1/31/2024 13:30",
        ] {
            assert_eq!(
                spelled(text, DateOrder::MonthFirst).unwrap().micros(),
                1_706_707_800_000_000,
                "{text}"
            );
        }
        assert_eq!(read("1969-12-31").unwrap().days(), Some(-1));
        assert_eq!(read("1970-01-01T00:00:00.25").unwrap().micros(), 250_000);
    }

    #[test]
    fn every_written_time_reads_back() {
        let mut random = fastrand::Rng::with_seed(12);
        let any: Vec<_> = (0..4000).map(|_| random.i64(..) >> random.u32(..64)).collect();
        for ticks in any.into_iter().chain([i64::MIN, -1, 0, i64::MAX]) {
            for per_second in [1, 1000, 1_000_000, NANOS_PER_SECOND] {
                let mut text = String::new();
                let nanos = i128::from(ticks) * i128::from(NANOS_PER_SECOND / per_second);
                write(nanos, random.choice(*b"T ").unwrap(), &mut text);
                text.push_str(if random.bool() { "Z" } else { "" });
                assert_eq!(read(&text).map(|moment| moment.nanos), Some(nanos), "{text}");
                assert_eq!(spelled(&text, DateOrder::DayFirst), read(&text), "{text}");
                if let Ok(instant) = jiff::Timestamp::from_nanosecond(nanos) {
                    assert_eq!(read(&instant.to_string()).unwrap().nanos, nanos, "{instant}");
                }
            }
            let mut text = String::new();
            write_date((ticks as i32).into(), &mut text);
            assert_eq!(read(&text).and_then(Moment::days), Some(ticks as i32), "{text}");
        }
    }

    #[test]
    fn a_fraction_has_as_few_digits_as_lose_nothing() {
        for (nanos, expected) in [
            (0, "1970-01-01 00:00:00"),
            (1_500_000_000, "1970-01-01 00:00:01.500"),
            (-1000, "1969-12-31 23:59:59.999999"),
            (1, "1970-01-01 00:00:00.000000001"),
        ] {
            let mut text = String::new();
            write(nanos, b' ', &mut text);
            assert_eq!(text, expected);
        }
    }

    #[test]
    fn microseconds_are_floored_and_never_wrap() {
        assert_eq!(read("1969-12-31T23:59:59.9999999").unwrap().checked_micros(), Some(-1));
        assert_eq!(read("+10000-01-01").unwrap().checked_micros(), Some(253_402_300_800_000_000));
        for (text, nearest) in [("+999999999999-12-31", i64::MAX), ("-6000000-01-01", i64::MIN)] {
            let far = read(text).unwrap();
            assert_eq!((far.checked_micros(), far.micros(), far.days()), (None, nearest, None));
        }
    }

    #[test]
    fn near_misses_are_no_dates() {
        for text in [
            "2023-02-29",
            "2024-01-31T24:00:00",
            "2024-01-31T01:00:00.0000000001",
            "31/01/2024",
            "10000-01-01",
            "-001-01-01",
            "+1000000000000-01-01",
            "2024-01-31T01:00:00+1",
            "1.2.3",
            "May",
        ] {
            assert_eq!(spelled(text, DateOrder::MonthFirst), None, "{text}");
        }
    }
}
