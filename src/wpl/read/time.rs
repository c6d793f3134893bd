//! Times, read as microseconds since 1970 in UTC.

use super::{Read, number, skip_blanks, split_while};

pub const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
/// From the weekday of 1 January 1970.
const WEEKDAYS: [&str; 7] = ["Thu", "Fri", "Sat", "Sun", "Mon", "Tue", "Wed"];
pub const SECOND: i64 = 1_000_000;
pub const DAY: i64 = 86_400 * SECOND;

/// Days since 1970, if the date exists.
pub fn days(year: i64, month: i64, day: i64) -> Option<i64> {
    const EPOCH: jiff::civil::Date = jiff::civil::Date::constant(1970, 1, 1);
    let date =
        jiff::civil::Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?)
            .ok()?;
    Some(date.duration_since(EPOCH).as_secs() / 86_400)
}

/// Microseconds since midnight. There are no leap seconds.
pub fn clock(hour: i64, minute: i64, second: i64) -> Option<i64> {
    (hour < 24 && minute < 60 && second < 60)
        .then_some(((hour * 60 + minute) * 60 + second) * SECOND)
}

pub fn rfc3339(text: &str) -> Read<'_, i64> {
    let mut input = Input(text);
    let days = days(input.field(4, 4, '-')?, input.field(2, 2, '-')?, input.number(2, 2)?)?;
    input.mark('T').or_else(|| input.mark(' '))?;
    let time = input.clock(2)? + input.fraction();
    let offset =
        input.mark('Z').map(|()| 0).or_else(|| input.attempt(|input| input.offset(true)))?;
    Some((days * DAY + time - offset, input.0))
}

pub fn rfc2822(text: &str) -> Read<'_, i64> {
    let mut input = Input(text);
    let weekday = input.word(&WEEKDAYS);
    if weekday.is_some() {
        input.mark(',')?;
        input.blanks();
    }
    let day = input.number(1, 2)?;
    let month = input.blanks().and_then(|()| input.month())?;
    let year = input.blanks().and_then(|()| input.number(4, 4))?;
    let days = days(year, month, day)
        .filter(|days| weekday.is_none_or(|weekday| days.rem_euclid(7) == weekday))?;
    input.blanks()?;
    let (hour, minute) = (input.field(2, 2, ':')?, input.number(2, 2)?);
    let second = if input.mark(':').is_some() { input.number(2, 2)? } else { 0 };
    input.blanks()?;
    let offset = input.attempt(|input| input.offset(false)).or_else(|| input.zone_name())?;
    Some((days * DAY + clock(hour, minute, second)? - offset, input.0))
}

pub fn clf(text: &str) -> Read<'_, i64> {
    let mut input = Input(text);
    let is_bracketed = input.mark('[').is_some();
    let days = input.day_first_date(2)?;
    input.mark(':')?;
    let time = input.clock(2)?;
    let offset = input.attempt(|input| input.mark(' ').and_then(|()| input.offset(false)));
    if is_bracketed {
        input.mark(']')?;
    }
    Some((days * DAY + time - offset.unwrap_or(0), input.0))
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

/// Every form of the `time` type.
pub fn any(text: &str, reads_fraction: bool) -> Read<'_, i64> {
    rfc3339(text).or_else(|| rfc2822(text)).or_else(|| loose(text, reads_fraction))
}

fn loose(text: &str, reads_fraction: bool) -> Read<'_, i64> {
    let mut input = Input(text);
    let days = (input
        .attempt(|input| input.year_first_date().filter(|_| input.blanks().is_some())))
    .or_else(|| {
        input.attempt(|input| {
            input.day_first_date(1).filter(|_| input.mark(':').or(input.blanks()).is_some())
        })
    })
    .or_else(|| input.month_first_date())?;
    let time = input.clock(1)? + if reads_fraction { input.fraction() } else { 0 };
    let offset = (input.mark('Z').map(|()| 0))
        .or_else(|| {
            input.attempt(|input| {
                input.blanks();
                input.offset(true)
            })
        })
        .or_else(|| input.attempt(|input| Some(input.sign()? * clock(input.number(2, 2)?, 0, 0)?)));
    Some((days * DAY + time - offset.unwrap_or(0), input.0))
}

/// The text still to read.
#[derive(Clone, Copy)]
struct Input<'a>(&'a str);

impl Input<'_> {
    /// Reads nothing unless all of `read` succeeds.
    fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let mut copy = *self;
        read(&mut copy).inspect(|_| *self = copy)
    }

    fn mark(&mut self, mark: char) -> Option<()> {
        self.0 = self.0.strip_prefix(mark)?;
        Some(())
    }

    fn blanks(&mut self) -> Option<()> {
        let before = std::mem::replace(self, Self(skip_blanks(self.0)));
        (self.0.len() < before.0.len()).then_some(())
    }

    /// A whole run of digits.
    fn number(&mut self, fewest: usize, most: usize) -> Option<i64> {
        let count = self.0.bytes().take(most + 1).take_while(u8::is_ascii_digit).count();
        let (digits, rest) = self.0.split_at((fewest..=most).contains(&count).then_some(count)?);
        self.0 = rest;
        Some(digits.bytes().fold(0, |sum, digit| sum * 10 + i64::from(digit - b'0')))
    }

    fn field(&mut self, fewest: usize, most: usize, closer: char) -> Option<i64> {
        self.number(fewest, most).filter(|_| self.mark(closer).is_some())
    }

    fn word(&mut self, words: &[&str]) -> Option<i64> {
        let (index, rest) =
            (0..).zip(words).find_map(|(index, word)| Some((index, self.0.strip_prefix(word)?)))?;
        self.0 = rest;
        Some(index)
    }

    fn month(&mut self) -> Option<i64> {
        self.word(&MONTHS).map(|index| index + 1)
    }

    fn year_first_date(&mut self) -> Option<i64> {
        let year = self.number(4, 4)?;
        let mark = ['-', '/'].into_iter().find(|&mark| self.mark(mark).is_some())?;
        days(year, self.field(1, 2, mark)?, self.number(1, 2)?)
    }

    fn day_first_date(&mut self, day_digits: usize) -> Option<i64> {
        let (day, month) = (self.field(day_digits, 2, '/')?, self.month()?);
        self.mark('/')?;
        days(self.number(4, 4)?, month, day)
    }

    /// With the blanks after it.
    fn month_first_date(&mut self) -> Option<i64> {
        let month = self.month()?;
        let day = self.blanks().and_then(|()| self.number(1, 2))?;
        self.blanks()?;
        let year = self.attempt(|input| input.number(4, 4).filter(|_| input.blanks().is_some()));
        let this_year = || jiff::tz::Offset::UTC.to_datetime(jiff::Timestamp::now()).year().into();
        days(year.unwrap_or_else(this_year), month, day)
    }

    fn clock(&mut self, fewest: usize) -> Option<i64> {
        clock(self.field(fewest, 2, ':')?, self.field(fewest, 2, ':')?, self.number(fewest, 2)?)
    }

    fn fraction(&mut self) -> i64 {
        match self.0.strip_prefix('.').map(number::digits) {
            Some((digits, rest)) if !digits.is_empty() => {
                self.0 = rest;
                let padded = digits.bytes().chain(std::iter::repeat(b'0'));
                padded.take(6).fold(0, |sum, digit| sum * 10 + i64::from(digit - b'0'))
            }
            _ => 0,
        }
    }

    fn sign(&mut self) -> Option<i64> {
        self.mark('+').map(|()| 1).or_else(|| self.mark('-').map(|()| -1))
    }

    fn offset(&mut self, allows_colon: bool) -> Option<i64> {
        let sign = self.sign()?;
        let (hours, minutes) = match self.number(4, 4) {
            Some(both) => (both / 100, both % 100),
            None if allows_colon => (self.field(2, 2, ':')?, self.number(2, 2)?),
            None => return None,
        };
        Some(sign * clock(hours, minutes, 0)?)
    }

    fn zone_name(&mut self) -> Option<i64> {
        let (name, rest) = split_while(self.0, |byte| byte.is_ascii_alphabetic());
        let hours = match name {
            "UT" | "UTC" | "GMT" => 0,
            "EDT" => -4,
            "EST" | "CDT" => -5,
            "CST" | "MDT" => -6,
            "MST" | "PDT" => -7,
            "PST" => -8,
            // RFC 2822 gives the military letters no meaning beyond UTC.
            _ if name.len() == 1 && !name.eq_ignore_ascii_case("J") => 0,
            _ => return None,
        };
        self.0 = rest;
        Some(hours * 3600 * SECOND)
    }
}
