//! Dates and times in data, which come in more spellings than a rule's literals do.

use jiff::civil::{Date, date};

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
    /// Days since 1970, if it is a date alone.
    pub fn days(self) -> Option<i32> {
        (!self.has_time).then_some((self.micros() / 86_400_000_000) as i32)
    }

    /// Since 1970 in UTC, with finer digits cut off.
    pub fn micros(self) -> i64 {
        self.nanos.div_euclid(1000) as i64
    }
}

/// Reads `2024-01-31`, with an optional time and offset.
pub(crate) fn read(text: &str) -> Option<Moment> {
    let mut scan = Scan(text.as_bytes());
    let day = scan.year_first(b'-', 2)?;
    scan.finish(day)
}

/// Also reads `2024/01/31`, `31.01.2024`, `31 Jan 2024`, `Jan 31, 2024` and, by `order`, `01/02/2024`.
pub(crate) fn spelled(text: &str, order: DateOrder) -> Option<Moment> {
    let mut scan = Scan(text.as_bytes());
    let day = match text.as_bytes() {
        [b'0'..=b'9', b'0'..=b'9', b'0'..=b'9', _, b'-', ..] => scan.year_first(b'-', 2),
        [b'0'..=b'9', b'0'..=b'9', b'0'..=b'9', _, b'/', ..] => scan.year_first(b'/', 1),
        [b'0'..=b'9', ..] => scan.year_last(order),
        _ => scan.month_name_first(),
    };
    scan.finish(day?)
}

/// Whether `text` is a date, but not in the one spelling that sorts as text.
pub(crate) fn is_odd_date(text: &str) -> bool {
    read(text).is_none()
        && [DateOrder::DayFirst, DateOrder::MonthFirst]
            .iter()
            .any(|&order| spelled(text, order).is_some())
}

struct Scan<'a>(&'a [u8]);

impl Scan<'_> {
    #[inline(always)]
    fn take(&mut self, wanted: &[u8]) -> Option<u8> {
        let (&first, rest) =
            self.0.split_first().filter(|(first, _)| wanted.iter().any(|byte| byte == *first))?;
        self.0 = rest;
        Some(first)
    }

    #[inline(always)]
    fn number(&mut self, fewest_digits: usize, most_digits: usize) -> Option<i64> {
        let length =
            self.0.iter().take(most_digits).take_while(|byte| byte.is_ascii_digit()).count();
        let (digits, rest) = self.0.split_at(length);
        self.0 = rest;
        (length >= fewest_digits)
            .then(|| digits.iter().fold(0, |value, digit| value * 10 + i64::from(digit - b'0')))
    }

    fn month_name(&mut self) -> Option<i64> {
        let (word, rest) =
            self.0.split_at(self.0.iter().take_while(|byte| byte.is_ascii_alphabetic()).count());
        let is_named = |name: &&str| {
            word.eq_ignore_ascii_case(&name.as_bytes()[..3])
                || word.eq_ignore_ascii_case(name.as_bytes())
        };
        let month = MONTHS.iter().position(is_named)?;
        self.0 = rest;
        Some(month as i64 + 1)
    }

    fn year_first(&mut self, separator: u8, fewest_digits: usize) -> Option<[i64; 3]> {
        let year = self.number(4, 4)?;
        self.take(&[separator])?;
        let month = self.number(fewest_digits, 2)?;
        self.take(&[separator])?;
        Some([year, month, self.number(fewest_digits, 2)?])
    }

    fn year_last(&mut self, order: DateOrder) -> Option<[i64; 3]> {
        let first = self.number(1, 2)?;
        let separator = self.take(b"/-. ")?;
        let (month, day) = match self.month_name() {
            Some(month) => (month, first),
            None if separator == b' ' => return None,
            None if separator == b'.' || order == DateOrder::DayFirst => {
                (self.number(1, 2)?, first)
            }
            None => (first, self.number(1, 2)?),
        };
        self.take(&[separator])?;
        Some([self.number(4, 4)?, month, day])
    }

    fn month_name_first(&mut self) -> Option<[i64; 3]> {
        let month = self.month_name()?;
        self.take(b" ")?;
        let day = self.number(1, 2)?;
        self.take(b",");
        self.take(b" ")?;
        Some([self.number(4, 4)?, month, day])
    }

    fn finish(mut self, [year, month, day]: [i64; 3]) -> Option<Moment> {
        let day = Date::new(year as i16, month as i8, day as i8).ok()?;
        let midnight = day.duration_since(date(1970, 1, 1)).as_nanos();
        if self.0.is_empty() {
            return Some(Moment { nanos: midnight, has_time: false, has_offset: false });
        }
        self.take(b"Tt ")?;
        let time = self.time_of_day()?;
        let has_offset = !self.0.is_empty();
        let nanos = midnight + i128::from(time - self.offset_seconds()? * NANOS_PER_SECOND);
        Some(Moment { nanos, has_time: true, has_offset })
    }

    fn time_of_day(&mut self) -> Option<i64> {
        let mut hour = self.number(1, 2)?;
        self.take(b":")?;
        let minute = self.number(2, 2)?;
        let (mut second, mut nanos) = (0, 0);
        if self.take(b":").is_some() {
            second = self.number(2, 2)?;
            if self.take(b".").is_some() {
                let before = self.0.len();
                nanos = self.number(1, 9)? * 10_i64.pow((9 + self.0.len() - before) as u32);
                while self.take(b"0").is_some() {}
            }
        }
        if let [b' ', half @ (b'A' | b'P'), b'M'] = self.0
            && (1..=12).contains(&hour)
        {
            hour = hour % 12 + if *half == b'P' { 12 } else { 0 };
            self.0 = &[];
        }
        (hour < 24 && minute < 60 && second < 60)
            .then_some(((hour * 60 + minute) * 60 + second) * NANOS_PER_SECOND + nanos)
    }

    fn offset_seconds(mut self) -> Option<i64> {
        if matches!(self.0, b"" | b"Z" | b"z" | b" UTC") {
            return Some(0);
        }
        self.take(b" ");
        let sign = if self.take(b"+-")? == b'-' { -1 } else { 1 };
        let hours = self.number(2, 2)?;
        let minutes =
            if self.take(b":").is_none() && self.0.is_empty() { 0 } else { self.number(2, 2)? };
        (self.0.is_empty() && hours < 24 && minutes < 60)
            .then_some(sign * (hours * 60 + minutes) * 60)
    }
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
    fn near_misses_are_no_dates() {
        for text in [
            "2023-02-29",
            "2024-01-31T24:00:00",
            "2024-01-31T01:00:00.0000000001",
            "31/01/2024",
            "1.2.3",
            "May",
        ] {
            assert_eq!(spelled(text, DateOrder::MonthFirst), None, "{text}");
        }
    }
}
