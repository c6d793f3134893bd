//! The first pass over a CSV file: each column's type and spelling.

use arrow_schema::{DataType, TimeUnit};

use super::cells::{Spelling, Unsettled, is_not_available};
use crate::io::number_type::Numbers;
use crate::io::{DateOrder, DecimalMark};
use crate::scalar::boolean;
use crate::scalar::number::respell;
use crate::scalar::time::{Moment, spelled};

const BOOL: u8 = 1;
const POINT: u8 = 2;
const COMMA: u8 = 4;
const DAY_FIRST: u8 = 8;
const MONTH_FIRST: u8 = 16;

/// What all of a column's cells so far could be.
#[derive(Clone, Default)]
pub(super) struct Guess {
    /// The readings that every cell has fitted. With none, the column is text.
    readings: u8,
    groups_thousands: bool,
    keeps_digits: bool,
    pub has_value: bool,
    by_point: Numbers,
    by_comma: Numbers,
    has_time: bool,
    has_offset: bool,
    /// Whether a time has digits finer than a microsecond.
    has_nanos: bool,
    /// Whether a time is written with more than six digits of fraction, be they zeros.
    pub has_long_fraction: bool,
    /// Whether a time is outside the years 1678 to 2261, which are all that nanoseconds reach.
    is_past_nanos: bool,
    /// The line and text of the first cell that two readings took differently.
    doubt: Option<(u64, String)>,
    /// The line and text of the cell that left no reading.
    pub made_text_by: Option<(u64, String)>,
    /// Whether the cells before that one were dates.
    pub had_dates: bool,
    /// Whether a cell starts with `+`.
    pub has_plus: bool,
    /// The line and text of the first cell such as `NA`.
    pub not_available: Option<(u64, String)>,
}

/// All of a [`Guess`] that decides its column, and nothing that changes with every cell.
#[derive(PartialEq)]
pub(super) struct Outline(u8, Option<(DataType, bool)>, [bool; 9]);

impl Guess {
    pub fn new(spelling: &Spelling, keeps_digits: bool) -> Self {
        let marks = match spelling.mark {
            Some(DecimalMark::Comma) => COMMA,
            None if spelling.may_be_comma => POINT | COMMA,
            _ => POINT,
        };
        let orders = match spelling.order {
            Some(DateOrder::DayFirst) => DAY_FIRST,
            Some(DateOrder::MonthFirst) => MONTH_FIRST,
            None => DAY_FIRST | MONTH_FIRST,
        };
        Self {
            readings: BOOL | marks | orders,
            groups_thousands: spelling.mark.is_some(),
            keeps_digits,
            ..Self::default()
        }
    }

    pub fn is_text(&self) -> bool {
        self.readings == 0
    }

    pub fn outline(&self) -> Outline {
        let flags = [
            self.has_value,
            self.has_time,
            self.has_offset,
            self.has_nanos,
            self.has_long_fraction,
            self.is_past_nanos,
            self.has_plus,
            self.doubt.is_some(),
            self.not_available.is_some(),
        ];
        Outline(self.readings, self.numbers().map(|it| (it.data_type(), it.rounds())), flags)
    }

    /// `cell` is not empty.
    #[inline(always)]
    pub fn add(&mut self, cell: &str, line: u64, buffer: &mut String) {
        self.has_plus |= cell.starts_with('+');
        if is_integer(cell) && self.readings & (POINT | COMMA) != 0 {
            self.by_point.add_integer(cell);
            self.by_comma.add_integer(cell);
            if self.keeps_digits {
                self.by_point.keep_digits(cell);
                self.by_comma.keep_digits(cell);
            }
            self.readings &= POINT | COMMA;
            self.has_value = true;
        } else if !is_not_available(cell) {
            self.add_other(cell, line, buffer);
            self.has_value = true;
        } else if self.not_available.is_none() {
            self.not_available = Some((line, cell.to_owned()));
        }
    }

    fn add_other(&mut self, cell: &str, line: u64, buffer: &mut String) {
        let open = self.readings;
        let mut fitting = if open & BOOL != 0 && boolean::read(cell).is_some() { BOOL } else { 0 };
        if open & POINT != 0 {
            let text = if self.groups_thousands {
                respell(cell, DecimalMark::Point, buffer)
            } else {
                Some(cell)
            };
            fitting |=
                if add_number(&mut self.by_point, text, self.keeps_digits) { POINT } else { 0 };
        }
        if open & COMMA != 0
            && add_number(
                &mut self.by_comma,
                respell(cell, DecimalMark::Comma, buffer),
                self.keeps_digits,
            )
        {
            fitting |= COMMA;
        }
        let mut is_doubtful = fitting == POINT | COMMA && cell.contains('.');
        if open & (DAY_FIRST | MONTH_FIRST) != 0 {
            let day_first = spelled(cell, DateOrder::DayFirst);
            let is_year_first =
                cell.as_bytes().get(..4).is_some_and(|year| year.iter().all(u8::is_ascii_digit));
            let month_first =
                if is_year_first { day_first } else { spelled(cell, DateOrder::MonthFirst) };
            for (reading, moment) in [(DAY_FIRST, day_first), (MONTH_FIRST, month_first)] {
                // A time that no column can hold is text.
                let is_held =
                    |moment: &Moment| open & reading != 0 && moment.checked_micros().is_some();
                let Some(moment) = moment.filter(is_held) else { continue };
                fitting |= reading;
                self.has_time |= moment.has_time;
                self.has_offset |= moment.has_offset;
                let near = i64::try_from(moment.nanos);
                self.has_nanos |=
                    near.map_or_else(|_| moment.nanos % 1000 != 0, |near| near % 1000 != 0);
                self.is_past_nanos |= near.is_err();
            }
            self.has_long_fraction |= day_first.is_some()
                && matches!(cell.as_bytes().get(19..27), Some([b'.', rest @ ..]) if rest.iter().rev().all(u8::is_ascii_digit));
            is_doubtful |= fitting == DAY_FIRST | MONTH_FIRST && day_first != month_first;
        }
        self.readings = fitting;
        if fitting == 0 {
            self.made_text_by = Some((line, cell.to_owned()));
            self.had_dates = self.has_value && open & (DAY_FIRST | MONTH_FIRST) != 0;
        } else if is_doubtful && self.doubt.is_none() {
            self.doubt = Some((line, cell.to_owned()));
        }
    }

    /// The cell, with its line, that leaves the column's reading open.
    pub fn unsettled(&self) -> Option<(u64, &str, Unsettled)> {
        let (line, cell) = self.doubt.as_ref().filter(|_| self.readings.count_ones() > 1)?;
        Some((
            *line,
            cell,
            if self.readings & POINT != 0 { Unsettled::Mark } else { Unsettled::Order },
        ))
    }

    /// A cell such as `NA`, with its line, if no other tells whether that is a text.
    pub fn only_not_available(&self) -> Option<(u64, &str)> {
        self.not_available
            .as_ref()
            .filter(|_| !self.has_value)
            .map(|(line, cell)| (*line, cell.as_str()))
    }

    pub fn rounds(&self) -> bool {
        self.numbers().is_some_and(|numbers| numbers.rounds())
    }

    /// Whether the column's type drops the finest digits of a time.
    pub fn floors(&self) -> bool {
        self.has_nanos && self.is_past_nanos && !self.is_text()
    }

    fn numbers(&self) -> Option<Numbers> {
        let by_comma = (self.readings & COMMA != 0).then_some(self.by_comma);
        (self.readings & POINT != 0).then_some(self.by_point).or(by_comma)
    }

    /// The column's type. `spelling` becomes the one that its cells follow.
    pub fn settle(&self, spelling: &mut Spelling) -> DataType {
        spelling.may_be_comma = false;
        spelling.order = Some(if self.readings & DAY_FIRST != 0 {
            DateOrder::DayFirst
        } else {
            DateOrder::MonthFirst
        });
        if self.readings & (POINT | COMMA) == COMMA {
            spelling.mark = Some(DecimalMark::Comma);
        }
        match self.numbers() {
            _ if !self.has_value => DataType::Null,
            _ if self.is_text() || self.unsettled().is_some() => DataType::Utf8,
            Some(numbers) => numbers.data_type(),
            None if self.readings == BOOL => DataType::Boolean,
            None if self.has_time => {
                let is_fine = self.has_nanos && !self.is_past_nanos;
                let unit = if is_fine { TimeUnit::Nanosecond } else { TimeUnit::Microsecond };
                DataType::Timestamp(unit, self.has_offset.then(|| "+00:00".into()))
            }
            None => DataType::Date32,
        }
    }
}

#[inline]
fn unsigned(text: &str) -> &[u8] {
    match text.as_bytes() {
        [b'+' | b'-', rest @ ..] | rest => rest,
    }
}

#[inline]
fn is_integer(text: &str) -> bool {
    match unsigned(text) {
        [] | [b'0', _, ..] => false,
        digits => digits.iter().all(u8::is_ascii_digit),
    }
}

/// Records `text` if it is a number. One with a leading zero is a code.
fn add_number(numbers: &mut Numbers, text: Option<&str>, keeps_digits: bool) -> bool {
    match text {
        Some(text) if is_integer(text) => numbers.add_integer(text),
        Some(text)
            if !matches!(unsigned(text), [b'0', b'0'..=b'9', ..])
                && text.parse::<f64>().is_ok() =>
        {
            numbers.has_fraction = true;
        }
        _ => return false,
    }
    if let Some(text) = text.filter(|_| keeps_digits) {
        numbers.keep_digits(text);
    }
    true
}
