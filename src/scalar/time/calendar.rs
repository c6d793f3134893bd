//! The Gregorian calendar in any year. jiff stops at ±9999, but the calendar repeats every 400
//! years, so a date is moved by whole such eras into jiff's range.

use jiff::civil::Date;
use jiff::tz::Offset;

pub(crate) const SECONDS_PER_DAY: i64 = 86_400;
const DAYS_PER_ERA: i64 = 146_097;
const EPOCH: Date = Date::constant(1970, 1, 1);

/// Days since 1970, if the date exists.
#[inline]
pub(crate) fn days(year: i64, month: i64, day: i64) -> Option<i64> {
    let date = Date::new(year.rem_euclid(400) as i16, month.try_into().ok()?, day.try_into().ok()?);
    let days = date.ok()?.duration_since(EPOCH).as_secs() / SECONDS_PER_DAY;
    Some(days + year.div_euclid(400) * DAYS_PER_ERA)
}

/// The year, month and day so many days after 1970.
#[inline]
pub(crate) fn date(days: i64) -> (i64, u32, u32) {
    let within_era = jiff::Timestamp::from_second(days.rem_euclid(DAYS_PER_ERA) * SECONDS_PER_DAY);
    let date = Offset::UTC.to_datetime(within_era.unwrap_or_default());
    let year = i64::from(date.year()) + days.div_euclid(DAYS_PER_ERA) * 400;
    (year, date.month() as u32, date.day() as u32)
}

/// Seconds since midnight. There are no leap seconds.
#[inline]
pub(crate) fn clock(hour: i64, minute: i64, second: i64) -> Option<i64> {
    (hour < 24 && minute < 60 && second < 60).then_some((hour * 60 + minute) * 60 + second)
}
