//! The time and the local zone, for `Now::*` and `Time::to_ts`.

use std::str::FromStr;

use jiff::Timestamp;
use jiff::fmt::temporal::Pieces;
use jiff::tz::TimeZone;

use super::column::Constant;
use crate::diagnostic::{Error, ErrorKind};

/// Where a model gets the time and the local zone from.
///
/// The default is the system's, read once for each batch. Parsing an RFC 3339 time, such as
/// `2025-03-09T08:05:00+02:00`, gives a clock that stands still in the zone of that offset.
#[derive(Clone, Debug, Default)]
pub struct Clock {
    fixed: Option<(Timestamp, TimeZone)>,
}

impl FromStr for Clock {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let offset = Pieces::parse(text).ok().and_then(|pieces| pieces.to_numeric_offset());
        let (Ok(instant), Some(offset)) = (text.parse(), offset) else {
            let message =
                format!("`{text}` is not a time with an offset, such as 2025-03-09T08:05:00+02:00");
            return Err(Error::new(ErrorKind::Usage, message));
        };
        Ok(Self { fixed: Some((instant, TimeZone::fixed(offset))) })
    }
}

impl Clock {
    pub(super) fn now(&self) -> Timestamp {
        self.fixed.as_ref().map_or_else(Timestamp::now, |(instant, _)| *instant)
    }

    pub(super) fn zone(&self) -> TimeZone {
        self.fixed.as_ref().map_or_else(TimeZone::system, |(_, zone)| zone.clone())
    }
}

/// One of the `Now` functions.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reading {
    Time,
    Date,
    Hour,
}

impl Reading {
    pub const NAMES: &[(&str, Self)] =
        &[("Now::time", Self::Time), ("Now::date", Self::Date), ("Now::hour", Self::Hour)];

    pub fn at(self, instant: Timestamp, zone: &TimeZone) -> Constant {
        let local = zone.to_datetime(instant);
        let date = i64::from(local.year()) * 10_000
            + i64::from(local.month()) * 100
            + i64::from(local.day());
        match self {
            Self::Time => {
                let second = instant.as_microsecond().div_euclid(1_000_000);
                Constant::Time((second + i64::from(zone.to_offset(instant).seconds())) * 1_000_000)
            }
            Self::Date => Constant::Digit(date),
            Self::Hour => Constant::Digit(date * 100 + i64::from(local.hour())),
        }
    }
}
