//! The date and timestamp literal.

use jiff::civil::{Date, Time};

const MICROS_A_SECOND: i64 = 1_000_000;

/// Reads `YYYY-MM-DD[Thh:mm:ss[.f][Z or ±hh:mm]]` as microseconds since 1970 in UTC.
///
/// A space may replace `T`, and the fraction has one to six digits.
pub(crate) fn parse_instant(text: &str) -> Option<i64> {
    let (date, rest) = text.as_bytes().split_at_checked(10)?;
    let [year @ .., b'-', m0, m1, b'-', d0, d1] = date else { return None };
    let date = Date::new(number(year)? as i16, pair(*m0, *m1)?, pair(*d0, *d1)?).ok()?;
    let midnight = date.duration_since(Date::constant(1970, 1, 1)).as_secs();
    let rest = match rest {
        [] => return Some(midnight * MICROS_A_SECOND),
        [b'T' | b' ', rest @ ..] => rest,
        _ => return None,
    };
    let [h0, h1, b':', m0, m1, b':', s0, s1, rest @ ..] = rest else { return None };
    let time = Time::new(pair(*h0, *h1)?, pair(*m0, *m1)?, pair(*s0, *s1)?, 0).ok()?;
    let (micros, zone) = fraction(rest)?;
    let seconds =
        midnight + time.duration_since(Time::midnight()).as_secs() - offset_seconds(zone)?;
    Some(seconds * MICROS_A_SECOND + micros)
}

fn number(digits: &[u8]) -> Option<i64> {
    digits.iter().try_fold(0, |sum, digit| {
        digit.is_ascii_digit().then(|| sum * 10 + i64::from(digit - b'0'))
    })
}

fn pair(tens: u8, units: u8) -> Option<i8> {
    number(&[tens, units]).map(|value| value as i8)
}

fn fraction(text: &[u8]) -> Option<(i64, &[u8])> {
    let [b'.', text @ ..] = text else { return Some((0, text)) };
    let length = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    if !(1..=6).contains(&length) {
        return None;
    }
    Some((number(&text[..length])? * 10_i64.pow(6 - length as u32), &text[length..]))
}

fn offset_seconds(zone: &[u8]) -> Option<i64> {
    match zone {
        [] | [b'Z'] => Some(0),
        [sign @ (b'+' | b'-'), h0, h1, b':', m0, m1] => {
            let offset = Time::new(pair(*h0, *h1)?, pair(*m0, *m1)?, 0, 0).ok()?;
            let seconds = offset.duration_since(Time::midnight()).as_secs();
            Some(if *sign == b'-' { -seconds } else { seconds })
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::parse_instant;

    #[test]
    fn reads_dates_fractions_and_offsets() {
        assert_eq!(parse_instant("1969-12-31"), Some(-86_400_000_000));
        assert_eq!(parse_instant("1970-01-01 00:00:01.25"), Some(1_250_000));
        assert_eq!(parse_instant("1970-01-01T02:30:00+02:30"), Some(0));
        assert_eq!(parse_instant("9999-12-31T23:59:59-23:59"), Some(253_402_387_139_000_000));
    }

    #[test]
    fn refuses_what_the_calendar_or_the_form_lacks() {
        for text in [
            "2023-02-29",
            "2024-1-05",
            "2024-01-05T24:00:00",
            "2024-01-05T01:00:00.1234567",
            "2024-01-05Z",
            "é",
        ] {
            assert_eq!(parse_instant(text), None, "{text}");
        }
    }
}
