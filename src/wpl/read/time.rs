//! The spellings of times in logs, read as microseconds since 1970 in UTC.

use super::{Read, is_blank, number};
use crate::scalar::time::Offset::{Colon, Compact, Hours};
use crate::scalar::time::{SECONDS_PER_DAY, Scan, clock, date, days};

pub const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
/// From the weekday of 1 January 1970.
const WEEKDAYS: [&str; 7] = ["Thu", "Fri", "Sat", "Sun", "Mon", "Tue", "Wed"];
pub const SECOND: i64 = 1_000_000;
pub const DAY: i64 = SECONDS_PER_DAY * SECOND;

/// The time so many days and microseconds after 1970 at this offset, and what `scan` left of `text`.
fn finish<'a>(text: &'a str, scan: Scan, days: i64, time: i64, offset: i64) -> Read<'a, i64> {
    Some((days * DAY + time - offset * SECOND, &text[text.len() - scan.0.len()..]))
}

pub fn rfc3339(text: &str) -> Read<'_, i64> {
    let mut scan = Scan(text.as_bytes());
    let days = scan.number(4, 4).and_then(|year| scan.month_and_day(year, b'-', 2))?;
    scan.take(b"T ")?;
    let time = time_of_day(&mut scan, 2)? + scan.fraction().0 / 1000;
    let offset = scan.take(b"Z").map(|_| 0).or_else(|| scan.offset(&[Colon, Compact]))?;
    finish(text, scan, days, time, offset)
}

pub fn rfc2822(text: &str) -> Read<'_, i64> {
    let scan = &mut Scan(text.as_bytes());
    let weekday = word(scan, &WEEKDAYS);
    if weekday.is_some() {
        scan.take(b",")?;
        blanks(scan);
    }
    let day = scan.number(1, 2)?;
    let month = blanks(scan).and_then(|()| month(scan))?;
    let year = blanks(scan).and_then(|()| scan.number(4, 4))?;
    let days = days(year, month, day)
        .filter(|days| weekday.is_none_or(|weekday| days.rem_euclid(7) == weekday))?;
    blanks(scan)?;
    let (hour, minute) = (scan.field(2, 2, b':')?, scan.number(2, 2)?);
    let second = if scan.take(b":").is_some() { scan.number(2, 2)? } else { 0 };
    blanks(scan)?;
    let offset = scan.offset(&[Compact]).or_else(|| zone_name(scan))?;
    finish(text, *scan, days, clock(hour, minute, second)? * SECOND, offset)
}

pub fn clf(text: &str) -> Read<'_, i64> {
    let mut scan = Scan(text.as_bytes());
    let is_bracketed = scan.take(b"[").is_some();
    let days = day_first_date(&mut scan, 2)?;
    scan.take(b":")?;
    let time = time_of_day(&mut scan, 2)?;
    let offset = scan.attempt(|scan| scan.take(b" ").and_then(|_| scan.offset(&[Compact])));
    if is_bracketed {
        scan.take(b"]")?;
    }
    finish(text, scan, days, time, offset.unwrap_or(0))
}

pub fn epoch(text: &str) -> Read<'_, i64> {
    let (digits, rest) = number::digits(text);
    let unit = match digits.len() {
        10 => SECOND,
        13 => 1000,
        16 => 1,
        _ => return None,
    };
    Some((digits.parse::<i64>().ok()? * unit, rest))
}

/// Every form of the `time` type. It takes fewer ISO spellings than [`crate::scalar::time::read`],
/// since a line that it takes is lost to the rules and alternatives after it.
pub fn any(text: &str, reads_fraction: bool) -> Read<'_, i64> {
    unmistakable(text, reads_fraction).or_else(|| iso(text, reads_fraction))
}

/// The forms that `auto` takes for a time.
pub fn unmistakable(text: &str, reads_fraction: bool) -> Read<'_, i64> {
    rfc3339(text).or_else(|| rfc2822(text)).or_else(|| loose(text, reads_fraction))
}

/// `2031-03-09T14:05:59`, which unlike RFC 3339 needs no zone.
fn iso(text: &str, reads_fraction: bool) -> Read<'_, i64> {
    let mut scan = Scan(text.as_bytes());
    let days = scan.number(4, 4).and_then(|year| scan.month_and_day(year, b'-', 2))?;
    scan.take(b"T")?;
    let time =
        time_of_day(&mut scan, 2)? + if reads_fraction { scan.fraction().0 / 1000 } else { 0 };
    let offset = loose_offset(&mut scan);
    // What touches the time may be a zone that was not understood.
    let goes_on = |byte: &u8| byte.is_ascii_alphanumeric() || b"+-".contains(byte);
    finish(text, scan, days, time, offset).filter(|_| !scan.0.first().is_some_and(goes_on))
}

fn loose(text: &str, reads_fraction: bool) -> Read<'_, i64> {
    let mut scan = Scan(text.as_bytes());
    let day_first = |scan: &mut Scan| {
        day_first_date(scan, 1).filter(|_| scan.take(b":").is_some() | blanks(scan).is_some())
    };
    let days = (scan.attempt(|scan| year_first_date(scan).filter(|_| blanks(scan).is_some())))
        .or_else(|| scan.attempt(day_first))
        .or_else(|| month_first_date(&mut scan))?;
    let time =
        time_of_day(&mut scan, 1)? + if reads_fraction { scan.fraction().0 / 1000 } else { 0 };
    let offset = loose_offset(&mut scan);
    finish(text, scan, days, time, offset)
}

/// Hours alone must touch the time: after a blank they are more likely the next field.
fn loose_offset(scan: &mut Scan) -> i64 {
    let after_blanks = |scan: &mut Scan| {
        blanks(scan);
        scan.offset(&[Colon, Compact])
    };
    let offset = scan.take(b"Z").map(|_| 0).or_else(|| scan.attempt(after_blanks));
    offset.or_else(|| scan.offset(&[Hours])).unwrap_or(0)
}

fn blanks(scan: &mut Scan) -> Option<()> {
    (!scan.take_while(|&byte| is_blank(byte)).is_empty()).then_some(())
}

fn word(scan: &mut Scan, words: &[&str]) -> Option<i64> {
    let index = words.iter().position(|word| scan.0.starts_with(word.as_bytes()))?;
    scan.0 = &scan.0[words[index].len()..];
    Some(index as i64)
}

fn month(scan: &mut Scan) -> Option<i64> {
    word(scan, &MONTHS).map(|index| index + 1)
}

fn year_first_date(scan: &mut Scan) -> Option<i64> {
    let year = scan.number(4, 4)?;
    scan.month_and_day(year, if scan.0.starts_with(b"/") { b'/' } else { b'-' }, 1)
}

fn day_first_date(scan: &mut Scan, day_digits: usize) -> Option<i64> {
    let (day, month) = (scan.field(day_digits, 2, b'/')?, month(scan)?);
    scan.take(b"/")?;
    days(scan.number(4, 4)?, month, day)
}

/// With the blanks after it.
fn month_first_date(scan: &mut Scan) -> Option<i64> {
    let month = month(scan)?;
    let day = blanks(scan).and_then(|()| scan.number(1, 2))?;
    blanks(scan)?;
    let year = scan.attempt(|scan| scan.number(4, 4).filter(|_| blanks(scan).is_some()));
    let this_year = || date(jiff::Timestamp::now().as_second().div_euclid(SECONDS_PER_DAY)).0;
    days(year.unwrap_or_else(this_year), month, day)
}

/// `h:m:s`, with at least `min` digits each, in microseconds.
fn time_of_day(scan: &mut Scan, min: usize) -> Option<i64> {
    Some(
        clock(scan.field(min, 2, b':')?, scan.field(min, 2, b':')?, scan.number(min, 2)?)? * SECOND,
    )
}

fn zone_name(scan: &mut Scan) -> Option<i64> {
    let hours = match scan.take_while(u8::is_ascii_alphabetic) {
        b"UT" | b"UTC" | b"GMT" => 0,
        b"EDT" => -4,
        b"EST" | b"CDT" => -5,
        b"CST" | b"MDT" => -6,
        b"MST" | b"PDT" => -7,
        b"PST" => -8,
        // RFC 2822 gives the military letters no meaning beyond UTC.
        [letter] if !letter.eq_ignore_ascii_case(&b'J') => 0,
        _ => return None,
    };
    Some(hours * 3600)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::any;
    use crate::scalar::time;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 4000, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn iso_spellings_mean_what_they_do_to_the_shared_reader(
            text in "[0-9]{4}-[01][0-9]-[0-3][0-9][T ][0-2][0-9]:[0-6][0-9]:[0-6][0-9](\\.[0-9]{1,9})?(Z|[+-][0-2][0-9](:?[0-6][0-9])?)?"
        ) {
            let expected = time::read(&text).and_then(time::Moment::checked_micros);
            prop_assert_eq!(crate::wpl::read::whole(any(&text, true)), expected);
        }
    }

    #[test]
    fn an_iso_time_leaves_the_next_field() {
        let hour = time::read("2031-03-09T14:00").unwrap().micros();
        for (text, rest) in [
            ("2031-03-09T14:00:00 7", " 7"),
            ("2031-03-09T14:00:00: up", ": up"),
            ("2031-03-09T14:00:00 -05", " -05"),
            ("2031-03-09T15:00:00 +01:00 up", " up"),
            ("2031-03-09 14:00:00z,é", "z,é"),
            ("2031-03-09 14:00:00zip", "zip"),
        ] {
            assert_eq!(any(text, true), Some((hour, rest)), "{text}");
        }
        assert_eq!(any("2031-03-09T14:00:00.77", false), Some((hour, ".77")));
        for text in [
            "2031-03-09",
            "2031-03-09 14:00",
            "2031-03-09t14:00:00",
            "2031-03-09T14:00:00z",
            "+10000-01-01T00:00:00",
            "2031-03-09 7",
            "2031-03-09 02:00 PM",
            "2031-03-09,x",
            "2031-03-09T14:00:61",
            "2031-03-09T14:00:00+25",
        ] {
            assert_eq!(any(text, true), None, "{text}");
        }
    }
}
