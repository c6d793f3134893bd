//! The pipe functions, as kernels over the parts of a column.

mod alert;
mod encoding;
mod escape;
mod locate;

use arrow_buffer::{BooleanBuffer, i256};
use encoding_rs::Encoding;
use jiff::tz::TimeZone;

use super::column::{Cells, Column, Kind, Part, Text};
use super::names;
use crate::diagnostic::Result;
use crate::scalar::json;
pub(crate) use encoding::encodings;
pub(crate) use locate::Component;

pub(crate) enum Function {
    Nth(usize),
    Get(String, Vec<String>),
    ToStr,
    ToJson,
    SkipEmpty,
    Ip4ToInt,
    /// With the hours from UTC at which to read the time, or else the local zone.
    Timestamp(TimeUnit, Option<i64>),
    /// From chars to chars, without arguments.
    Rewrite(fn(&str, &mut Vec<u8>)),
    Base64Decode(&'static Encoding),
    Locate(Component),
    Alert(String),
}

/// The arguments that a function's name calls for.
#[derive(Clone, Copy)]
pub(crate) enum Signature {
    Plain(fn() -> Function),
    Nth,
    Get,
    Base64Decode,
    Alert,
    Path,
    Url,
    Zoned,
}

impl Signature {
    pub const NAMES: &[(&str, Self)] = &[
        ("nth", Self::Nth),
        ("get", Self::Get),
        ("to_str", Self::Plain(|| Function::ToStr)),
        ("to_json", Self::Plain(|| Function::ToJson)),
        ("skip_empty", Self::Plain(|| Function::SkipEmpty)),
        ("ip4_to_int", Self::Plain(|| Function::Ip4ToInt)),
        ("Time::to_ts", Self::Plain(|| Function::Timestamp(TimeUnit::SECOND, None))),
        ("Time::to_ts_ms", Self::Plain(|| Function::Timestamp(TimeUnit::MILLISECOND, None))),
        ("Time::to_ts_us", Self::Plain(|| Function::Timestamp(TimeUnit::MICROSECOND, None))),
        ("Time::to_ts_zone", Self::Zoned),
        ("base64_encode", Self::Plain(|| Function::Rewrite(encoding::base64_encode))),
        ("base64_decode", Self::Base64Decode),
        ("html_escape", Self::Plain(|| Function::Rewrite(escape::html_escape))),
        ("html_unescape", Self::Plain(|| Function::Rewrite(escape::html_unescape))),
        ("json_escape", Self::Plain(|| Function::Rewrite(json::escape))),
        ("json_unescape", Self::Plain(|| Function::Rewrite(escape::json_unescape))),
        ("str_escape", Self::Plain(|| Function::Rewrite(escape::str_escape))),
        ("path", Self::Path),
        ("url", Self::Url),
        ("sxf_get", Self::Alert),
    ];

    pub fn arguments(self) -> &'static str {
        match self {
            Self::Plain(_) => "no arguments",
            Self::Nth => "an index, as in `nth(0)`",
            Self::Get => "a member's name, as in `get(a/b)`",
            Self::Base64Decode => "at most an encoding, as in `base64_decode(Gbk)`",
            Self::Alert => "a key, as in `sxf_get(username)`",
            Self::Path => "a part, as in `path(name)`",
            Self::Url => "a part, as in `url(host)`",
            Self::Zoned => "hours from UTC and a unit, as in `Time::to_ts_zone(-5, ms)`",
        }
    }
}

/// So many microseconds.
#[derive(Clone, Copy)]
pub(crate) struct TimeUnit(i64);

impl TimeUnit {
    const SECOND: Self = Self(1_000_000);
    const MILLISECOND: Self = Self(1_000);
    const MICROSECOND: Self = Self(1);
    pub const NAMES: &[(&str, Self)] = &[
        ("s", Self::SECOND),
        ("ss", Self::SECOND),
        ("ms", Self::MILLISECOND),
        ("us", Self::MICROSECOND),
    ];
}

impl Function {
    pub fn get(path: &str) -> Self {
        Self::Get(path.to_owned(), names::steps(path))
    }

    pub fn needs_chars(&self) -> bool {
        matches!(self, Self::Rewrite(_) | Self::Base64Decode(_) | Self::Locate(_) | Self::Alert(_))
    }

    /// A value of a type that the function is not for passes unchanged.
    pub fn apply(&self, column: &Column, zone: &TimeZone) -> Result<Column> {
        let mut result = Column::missing(column.len());
        for part in column.parts() {
            result.join(match (self, part.kind) {
                (Self::Nth(index), _) if let Some(element) = part.element(*index) => element?,
                (Self::Get(name, steps), Kind::Obj) => member(part, name, steps)?,
                _ => Column::from_parts(column.len(), vec![self.apply_to_values(part, zone)?]),
            });
        }
        Ok(result)
    }

    fn apply_to_values(&self, part: &Part, zone: &TimeZone) -> Result<Part> {
        match (self, part.kind) {
            (Self::ToStr, _) => part.clone().widened(Kind::Chars),
            (Self::ToJson, _) => {
                let cells = Cells::of(part)?;
                part.written(cells.text_size_hint(part.len()), |row, out| {
                    cells.write_json(row, out);
                    true
                })
            }
            (Self::SkipEmpty, Kind::Digit | Kind::Float) => part.masked(&match Cells::of(part)? {
                Cells::Digit(values) => {
                    BooleanBuffer::collect_bool(part.len(), |row| values[row] != 0)
                }
                Cells::Float(values) => {
                    BooleanBuffer::collect_bool(part.len(), |row| values[row] != 0.0)
                }
                Cells::Decimal(values) => {
                    BooleanBuffer::collect_bool(part.len(), |row| values.digits[row] != i256::ZERO)
                }
                Cells::Chars(_)
                | Cells::Bool(_)
                | Cells::Ip(_)
                | Cells::Time(_)
                | Cells::Array(..)
                | Cells::Obj(_) => part.present(),
            }),
            (Self::SkipEmpty, _) => part.without_empty(),
            (Self::Ip4ToInt, Kind::Ip) if let Cells::Ip(addresses) = Cells::of(part)? => Ok(part
                .digits(|row| match addresses.get(row).0 {
                    [4, a, b, c, d, ..] => Some(u32::from_be_bytes([a, b, c, d]).into()),
                    _ => None,
                })),
            (Self::Timestamp(unit, hours), Kind::Time)
                if let Cells::Time(times) = Cells::of(part)? =>
            {
                let local =
                    || zone.to_fixed_offset().ok().map(|offset| i64::from(offset.seconds()));
                let fixed = hours.map(|hours| hours * 3600).or_else(local);
                Ok(part.digits(|row| {
                    let micros = times.micros(row)?;
                    let seconds = fixed.or_else(|| offset_at(micros, zone))?;
                    Some(micros.checked_sub(seconds * TimeUnit::SECOND.0)?.div_euclid(unit.0))
                }))
            }
            (Self::Rewrite(function), Kind::Chars) => rewrite(part, function),
            (Self::Locate(component), Kind::Chars) => {
                rewrite(part, |text, out| component.write(text, out))
            }
            (Self::Alert(key), Kind::Chars) => {
                rewrite(part, |text, out| alert::write_value(text, key, out))
            }
            (Self::Base64Decode(encoding), Kind::Chars) => {
                let (text, mut bytes) = (Text::of(part)?, Vec::new());
                part.written(text.total_bytes(), |row, out| {
                    encoding::base64_decode(text.get(row), encoding, &mut bytes, out)
                })
            }
            (
                Self::Nth(_)
                | Self::Get(..)
                | Self::Ip4ToInt
                | Self::Timestamp(..)
                | Self::Rewrite(_)
                | Self::Locate(_)
                | Self::Alert(_)
                | Self::Base64Decode(_),
                _,
            ) => Ok(part.clone()),
        }
    }
}

/// The member of exactly that name, or else the one down that path.
fn member(object: &Part, name: &str, steps: &[String]) -> Result<Column> {
    let mut found = object.member(name).unwrap_or_else(|| Ok(Column::missing(object.len())))?;
    if steps != [name] {
        let walked = Column::from_parts(object.len(), vec![object.clone()]).walk(steps)?;
        found.join(walked.masked(&!&found.present())?);
    }
    Ok(found)
}

fn rewrite(part: &Part, write: impl Fn(&str, &mut Vec<u8>)) -> Result<Part> {
    let text = Text::of(part)?;
    part.written(text.total_bytes(), |row, out| {
        write(text.get(row), out);
        true
    })
}

/// Seconds ahead of UTC. A wall-clock time that is repeated or skipped takes the offset before the change.
fn offset_at(micros: i64, zone: &TimeZone) -> Option<i64> {
    use jiff::tz::AmbiguousOffset::{Fold, Gap, Unambiguous};
    let epoch = jiff::civil::datetime(1970, 1, 1, 0, 0, 0, 0);
    let wall_clock = epoch.checked_add(jiff::SignedDuration::from_micros(micros)).ok()?;
    let (Unambiguous { offset } | Gap { before: offset, .. } | Fold { before: offset, .. }) =
        zone.to_ambiguous_timestamp(wall_clock).offset();
    Some(offset.seconds().into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeated_and_skipped_hours_take_the_earlier_offset() {
        let zone = TimeZone::posix("EST5EDT,M3.2.0,M11.1.0").unwrap();
        let hours = |time| {
            offset_at(crate::scalar::time::read(time).unwrap().micros(), &zone)
                .map(|seconds| seconds / 3600)
        };
        assert_eq!(hours("2025-03-09 02:30:00"), Some(-5));
        assert_eq!(hours("2025-07-01 00:00:00"), Some(-4));
        assert_eq!(hours("2025-11-02 01:30:00"), Some(-4));
        assert_eq!(offset_at(i64::MAX, &zone), None);
    }
}
