//! Quick readers: one precompiled function for each pairing of a type with the way it is delimited.
//!
//! A reader that succeeds has done exactly what the interpreter would. One that gives `None` has
//! written nothing, and the interpreter decides.

use super::plan::Step;
use super::simd::{self, Block};
use super::words::{self, Window};
use super::{Scanner, Text};
use crate::wpl::columns::{Column, ColumnId, view};
use crate::wpl::model::{Action, Field};
use crate::wpl::read::separator::Separator;
use crate::wpl::read::{self, Read, address, http, is_blank, number, time};
use crate::wpl::types::{ScalarType, TokenType, Type};
use crate::wpl::value::{Address, Kind, Value};

/// Reads a field between two positions into a column, and gives the position after it.
pub type Reader =
    for<'a> fn(&mut Scanner<'a, '_>, &'a Step, &'a Field, ColumnId, usize, usize) -> Option<usize>;

/// How the text of a value is delimited.
#[derive(Clone, Copy)]
pub enum Frame {
    /// By the type or the separator.
    Bare,
    Format,
    /// It is all of the text: the value of a key.
    Whole,
}

pub fn reader(ty: &Type, frame: Frame) -> Option<Reader> {
    fn of<T: Quick>(frame: Frame) -> Option<Reader> {
        Some(match frame {
            Frame::Bare => bare::<T>,
            Frame::Format => formatted::<T>,
            Frame::Whole => whole::<T>,
        })
    }
    match ty {
        Type::Token(TokenType::Chars) => of::<Chars>(frame),
        Type::Token(TokenType::Skip) => of::<Skip>(frame),
        Type::Token(TokenType::Bool) => of::<Bool>(frame),
        Type::Token(TokenType::Serial) => of::<Serial>(frame),
        Type::Scalar(ScalarType::Digit) => of::<Digit>(frame),
        Type::Scalar(ScalarType::Float) => of::<Float>(frame),
        Type::Scalar(ScalarType::Hex) => of::<Hex>(frame),
        Type::Scalar(ScalarType::Ip) => of::<Ip>(frame),
        Type::Scalar(ScalarType::Method) => of::<Method>(frame),
        Type::Scalar(ScalarType::Request) => of::<Request>(frame),
        Type::Scalar(ScalarType::Status) => of::<Status>(frame),
        Type::Scalar(ScalarType::Agent) => of::<Agent>(frame),
        Type::Scalar(ScalarType::Time) => of::<Time>(frame),
        Type::Scalar(ScalarType::Rfc3339) => of::<Rfc3339>(frame),
        Type::Scalar(ScalarType::Rfc2822) => of::<Rfc2822>(frame),
        Type::Scalar(ScalarType::Clf) => of::<Clf>(frame),
        Type::Scalar(ScalarType::Epoch) => of::<Epoch>(frame),
        Type::Symbol { .. } => of::<Symbol>(frame),
        _ => None,
    }
}

/// A value, with text still as positions.
#[derive(Clone, Copy)]
pub enum Found {
    Nothing,
    Text(usize, usize),
    Label(usize, usize),
    Word(Kind, u64),
    Address(Address),
}

trait Quick {
    /// Whether `read` is given a token, which it must use up.
    const TAKES_TOKEN: bool = false;

    /// The value and the position after it, which may be past `end` if the reader looked there.
    fn read(text: Text, field: &Field, at: usize, end: usize) -> Option<(Found, usize)>;
}

fn bare<'a, T: Quick>(
    scanner: &mut Scanner<'a, '_>,
    step: &'a Step,
    field: &'a Field,
    column: ColumnId,
    mut at: usize,
    end: usize,
) -> Option<usize> {
    let text = scanner.text;
    let (found, stop) = if T::TAKES_TOKEN {
        let (start, finish, stop) = token(text, step, &field.separator, at, end)?;
        (T::read(text, field, start, finish)?.0, stop)
    } else {
        if text.byte(at) <= b' ' {
            at = text.after_blanks(&field.separator, at, end);
        }
        T::read(text, field, at, end)?
    };
    let next = text.after_separator(step, field, stop, end)?;
    scanner.accept(step, field, column, found).map(|()| next)
}

fn formatted<'a, T: Quick>(
    scanner: &mut Scanner<'a, '_>,
    step: &'a Step,
    field: &'a Field,
    column: ColumnId,
    at: usize,
    end: usize,
) -> Option<usize> {
    let text = scanner.text;
    let (start, finish, stop) = text.content(step, field, at, end)?;
    let found = all_of::<T>(text, field, start, finish)?;
    let next = text.after_separator(step, field, stop, end)?;
    scanner.accept(step, field, column, found).map(|()| next)
}

fn whole<'a, T: Quick>(
    scanner: &mut Scanner<'a, '_>,
    step: &'a Step,
    field: &'a Field,
    column: ColumnId,
    at: usize,
    end: usize,
) -> Option<usize> {
    let found = all_of::<T>(scanner.text, field, at, end)?;
    scanner.accept(step, field, column, found).map(|()| end)
}

#[inline(always)]
fn all_of<T: Quick>(text: Text, field: &Field, mut at: usize, mut end: usize) -> Option<Found> {
    if T::TAKES_TOKEN && !(text.starts_plainly(at) & text.ends_plainly(end)) {
        (at, end) = text.unless_quoted(at, end)?;
    }
    T::read(text, field, at, end).filter(|&(_, stop)| stop == end).map(|(found, _)| found)
}

/// The bounds of a token, and the position after it.
#[inline(always)]
fn token(
    text: Text,
    step: &Step,
    separator: &Separator,
    at: usize,
    end: usize,
) -> Option<(usize, usize, usize)> {
    if let Some(byte) = step.separator {
        let stop = simd::find_near(text.bytes, at, end, |block| block.equal_to(byte)).min(end);
        if text.starts_plainly(at) & text.ends_plainly(stop) {
            return Some((at, stop, stop));
        }
    }
    unusual_token(text, separator, at, end)
}

#[inline(never)]
fn unusual_token(
    text: Text,
    separator: &Separator,
    at: usize,
    end: usize,
) -> Option<(usize, usize, usize)> {
    let at = text.after_blanks(separator, at, end);
    if at < end && text.byte(at) == b'"' && separator.lets_quotes_shield() {
        let close = simd::find(text.bytes, at + 1, end, Block::string_stops);
        let (start, finish) =
            (close < end && text.byte(close) == b'"').then(|| text.trimmed(at + 1, close))?;
        return Some((start, finish, close + 1));
    }
    let stop = separator.find(text.slice(at, end)).map_or(end, |length| at + length);
    // A quote may also be the separator's first byte, and so not in the token.
    let (start, finish) =
        text.unless_quoted(at, stop).filter(|_| at == end || !text.opens_quote(at))?;
    Some((start, finish, stop))
}

impl<'a> Text<'a> {
    #[inline(always)]
    pub fn byte(self, at: usize) -> u8 {
        self.bytes.get(at).copied().unwrap_or(0)
    }

    #[inline(always)]
    pub fn word(self, at: usize) -> u64 {
        u64::from_le_bytes(simd::load(self.bytes, at))
    }

    #[inline(always)]
    pub fn slice(self, at: usize, end: usize) -> &'a str {
        &self.line[at..end]
    }

    /// Gives `read` the bytes from `at`, in place unless the input ends within them.
    #[inline(always)]
    pub fn window<T>(self, at: usize, read: impl FnOnce(&Window) -> T) -> T {
        let padded;
        read(match self.bytes.get(at..).and_then(<[u8]>::first_chunk) {
            Some(window) => window,
            None => {
                padded = simd::load(self.bytes, at);
                &padded
            }
        })
    }

    /// True only where there is neither a blank nor a quote.
    #[inline(always)]
    pub fn starts_plainly(self, at: usize) -> bool {
        let head = u16::from_le_bytes(simd::load(self.bytes, at));
        (head as u8 > b'\'') & (head & !0x0100 != u16::from_le_bytes(*b"r\""))
    }

    #[inline(always)]
    pub fn ends_plainly(self, end: usize) -> bool {
        self.byte(end.wrapping_sub(1)) > b' '
    }

    fn opens_quote(self, at: usize) -> bool {
        matches!(simd::load(self.bytes, at), [b'"' | b'\'', _] | [b'r', b'"' | b'#'])
    }

    pub fn trimmed(self, at: usize, end: usize) -> (usize, usize) {
        let start = self.after_blanks(&Separator::End, at, end);
        (
            start,
            (start..end).rfind(|&last| !is_blank(self.byte(last))).map_or(start, |last| last + 1),
        )
    }

    #[inline(never)]
    fn unless_quoted(self, at: usize, end: usize) -> Option<(usize, usize)> {
        Some(self.trimmed(at, end))
            .filter(|&(start, finish)| start == finish || !self.opens_quote(start))
    }

    pub fn after_blanks(self, separator: &Separator, at: usize, end: usize) -> usize {
        end - separator.skip_blanks(self.slice(at, end)).len()
    }

    /// The bounds of a format's content, and the position after its closer.
    #[inline(always)]
    pub fn content(
        self,
        step: &Step,
        field: &Field,
        at: usize,
        end: usize,
    ) -> Option<(usize, usize, usize)> {
        if let Some((opener, closer)) = step.format
            && self.byte(at) == opener
        {
            let close = simd::find(self.bytes, at + 1, end, |block| block.equal_to(closer));
            return (close < end).then_some((at + 1, close, close + 1));
        }
        self.unusual_content(field, at, end)
    }

    #[inline(never)]
    fn unusual_content(
        self,
        field: &Field,
        at: usize,
        end: usize,
    ) -> Option<(usize, usize, usize)> {
        let format = field.format.as_ref()?;
        let inside =
            field.separator.skip_blanks(self.slice(at, end)).strip_prefix(&format.opener)?;
        let start = end - inside.len();
        let close = start + read::separator::find_literal(inside, &format.closer)?;
        Some((start, close, close + format.closer.len()))
    }

    /// `None` if the value that stopped at `at` ran past `end`.
    #[inline(always)]
    pub fn after_separator(
        self,
        step: &Step,
        field: &Field,
        at: usize,
        end: usize,
    ) -> Option<usize> {
        #[inline(never)]
        fn unusual(rest: &str, separator: &Separator) -> usize {
            separator.skip(rest).len()
        }
        if at >= end {
            (at == end).then_some(end)
        } else if Some(self.byte(at)) == step.separator {
            Some(at + 1)
        } else {
            Some(end - unusual(self.slice(at, end), &field.separator))
        }
    }

    /// Runs a general reader.
    #[inline(always)]
    fn general<T>(
        self,
        at: usize,
        end: usize,
        read: impl FnOnce(&'a str) -> Read<'a, T>,
    ) -> Option<(T, usize)> {
        read(self.slice(at, end)).map(|(value, rest)| (value, end - rest.len()))
    }

    /// Runs a quick reader, and the general one where that gives up.
    #[inline(always)]
    fn either<T>(
        self,
        at: usize,
        end: usize,
        quick: impl FnOnce(&Window) -> Option<(T, usize)>,
        general: fn(&'a str) -> Read<'a, T>,
    ) -> Option<(T, usize)> {
        match self.window(at, quick) {
            Some((value, length)) => Some((value, at + length)),
            None => self.general(at, end, general),
        }
    }

    #[inline(always)]
    pub fn store(self, column: &mut Column, row: usize, found: Found) -> Option<()> {
        match found {
            Found::Nothing => Some(()),
            Found::Word(kind, word) => column.claim(row, kind).map(|()| column.set_word(row, word)),
            Found::Address(address) => {
                column.claim(row, Kind::Address).map(|()| column.set_address(row, address))
            }
            Found::Text(start, end) | Found::Label(start, end) => {
                let view =
                    view(simd::load(self.bytes, start), end - start, self.origin.plus(start));
                column.claim(row, Kind::Text).map(|()| column.set_view(row, view))
            }
        }
    }

    pub fn value(self, found: Found) -> Value<'a> {
        match found {
            Found::Nothing => Value::Dropped,
            Found::Text(start, end) => Value::Text(self.slice(start, end)),
            Found::Label(start, end) => Value::Label(self.slice(start, end)),
            Found::Address(address) => Value::Address(address),
            Found::Word(Kind::Unsigned, word) => Value::Unsigned(word),
            Found::Word(Kind::Float, word) => Value::Float(f64::from_bits(word)),
            Found::Word(Kind::Boolean, word) => Value::Boolean(word != 0),
            Found::Word(Kind::Time, word) => Value::Time(word as i64),
            Found::Word(_, word) => Value::Integer(word as i64),
        }
    }
}

impl<'a> Scanner<'a, '_> {
    #[inline(always)]
    fn accept(
        &mut self,
        step: &'a Step,
        field: &'a Field,
        column: ColumnId,
        found: Found,
    ) -> Option<()> {
        match found {
            _ if !step.has_pipes => self.store(column, found),
            Found::Text(start, end) if !step.inner.is_empty() => {
                self.piped_fields(step, field, start, end)
            }
            _ => self.piped_value(field, column, self.text.value(found)),
        }
    }

    #[inline(always)]
    pub fn store(&mut self, id: ColumnId, found: Found) -> Option<()> {
        if let Some(column) = self.columns.get(id).filter(|_| !matches!(found, Found::Nothing)) {
            self.text.store(column, self.row, found)?;
            self.written.push(id);
        }
        Some(())
    }

    #[inline(never)]
    fn piped_value(&mut self, field: &'a Field, column: ColumnId, value: Value<'a>) -> Option<()> {
        let value =
            field.pipes.iter().try_fold(value, |value, pipe| self.apply(&pipe.action, value))?;
        self.store_value(column, value)
    }

    fn apply(&self, action: &Action, value: Value<'a>) -> Option<Value<'a>> {
        match action {
            Action::Call(None, function) => self.interpreter.apply_bounded(function, value),
            Action::Not(inner) => self.apply(inner, value).is_none().then_some(value),
            _ => None,
        }
    }

    pub fn store_value(&mut self, id: ColumnId, value: Value) -> Option<()> {
        if !matches!(value, Value::Dropped) {
            self.columns.put(id, self.row, value)?;
            self.written.push(id);
        }
        Some(())
    }

    /// Reads text with the one group that it is piped to.
    #[inline(never)]
    fn piped_fields(
        &mut self,
        step: &'a Step,
        field: &'a Field,
        start: usize,
        end: usize,
    ) -> Option<()> {
        let Action::Group(group) = &field.pipes[0].action else { return None };
        let written = self.written.len();
        let read = |at, (step, field): (&'a Step, &'a Field)| {
            step.reader?(self, step, field, step.column, at, end)
        };
        if step.inner.iter().zip(&group.fields).try_fold(start, read) == Some(end) {
            return Some(());
        }
        self.erase(written);
        None
    }
}

/// Declares a quick reader from the body of its `read`.
macro_rules! quick {
    ($($name:ident $(takes $token:literal)?: |$text:pat_param, $field:pat_param, $at:pat_param, $end:pat_param| $body:expr;)*) => {$(
        struct $name;

        impl Quick for $name {
            $(const TAKES_TOKEN: bool = $token;)?

            #[inline(always)]
            fn read($text: Text, $field: &Field, $at: usize, $end: usize) -> Option<(Found, usize)> {
                $body
            }
        }
    )*};
}

#[inline(always)]
fn word(kind: Kind, read: Option<(i64, usize)>) -> Option<(Found, usize)> {
    read.map(|(number, stop)| (Found::Word(kind, number as u64), stop))
}

quick! {
    Chars takes true: |_, _, at, end| Some((Found::Text(at, end), end));
    Skip takes true: |_, _, _, end| Some((Found::Nothing, end));
    Serial takes true: |text, _, at, end| read::is_serial(text.slice(at, end)).then_some((Found::Text(at, end), end));
    Bool takes true: |text, _, at, end| boolean(text, at, end).map(|truth| (Found::Word(Kind::Boolean, truth.into()), end));
    Digit: |text, _, at, end| word(Kind::Integer, text.either(at, end, words::integer, number::integer));
    Status: |text, _, at, _| status(text, at);
    Float: |text, _, at, end| {
        text.either(at, end, words::float, number::float).map(|(number, stop)| (Found::Word(Kind::Float, number.to_bits()), stop))
    };
    Hex: |text, _, at, end| text.general(at, end, number::hex).map(|(number, stop)| (Found::Word(Kind::Unsigned, number), stop));
    Ip: |text, _, at, end| ip(text, at, end);
    Method: |text, _, at, _| words::method(text.word(at)).map(|length| (Found::Text(at, at + length), at + length));
    Request: |text, _, at, end| request(text, at, end).map(|stop| (Found::Text(at, stop), stop));
    Agent: |text, _, at, end| http::is_agent(text.slice(at, end)).then_some((Found::Text(at, end), end));
    Rfc3339: |text, _, at, end| word(Kind::Time, text.either(at, end, words::rfc3339, time::rfc3339));
    Rfc2822: |text, _, at, end| word(Kind::Time, text.general(at, end, time::rfc2822));
    Clf: |text, _, at, end| word(Kind::Time, clf(text, at, end));
    Epoch: |text, _, at, end| word(Kind::Time, text.either(at, end, words::epoch, time::epoch));
    Time: |text, field, at, end| word(Kind::Time, match field.separator.is_dot() {
        true => text.general(at, end, |text| time::any(text, false)),
        false => text.either(at, end, words::time, |text| time::any(text, true)),
    });
    Symbol: |text, field, at, end| symbol(text, field, at, end);
}

#[inline(always)]
fn boolean(text: Text, at: usize, end: usize) -> Option<bool> {
    let head = text.word(at);
    let is_true = (end - at == 4) & (head as u32 == u32::from_le_bytes(*b"true"));
    let is_false = (end - at == 5) & (head << 24 == u64::from_le_bytes(*b"\0\0\0false"));
    if is_true | is_false { Some(is_true) } else { read::boolean(text.slice(at, end)) }
}

#[inline(always)]
fn status(text: Text, at: usize) -> Option<(Found, usize)> {
    let [hundreds, tens, units, next] =
        simd::load(text.bytes, at).map(|byte| u64::from(byte ^ b'0'));
    let is_status = (1..10).contains(&hundreds) & (tens < 10) & (units < 10) & (next >= 10);
    is_status.then_some((Found::Word(Kind::Integer, hundreds * 100 + tens * 10 + units), at + 3))
}

#[inline(always)]
fn ip(text: Text, at: usize, end: usize) -> Option<(Found, usize)> {
    let quick =
        |window: &Window| words::ipv4(window).map(|(octets, length)| (Address::v4(octets), length));
    text.either(at, end, quick, address::address)
        .map(|(address, stop)| (Found::Address(address), stop))
}

#[inline(always)]
fn clf(text: Text, at: usize, end: usize) -> Option<(i64, usize)> {
    let bracket = usize::from(text.byte(at) == b'[');
    match text.window(at + bracket, words::clf) {
        Some((micros, length)) if bracket == 0 || text.byte(at + 1 + length) == b']' => {
            Some((micros, at + length + 2 * bracket))
        }
        _ => text.general(at, end, time::clf),
    }
}

/// The end of a request that is already single-spaced.
#[inline(always)]
fn request(text: Text, at: usize, end: usize) -> Option<usize> {
    let gap = at + words::method(text.word(at))?;
    let next_gap = simd::find(text.bytes, gap + 1, end, |block| block.equal_to(b' '));
    let is_request = (text.byte(gap) == b' ') & (next_gap > gap + 1) & (next_gap < end);
    let stop = next_gap + " HTTP/1.1".len();
    (is_request & words::is_protocol(text.word(next_gap + 1)) & !text.byte(stop).is_ascii_digit())
        .then_some(stop)
}

#[inline(always)]
fn symbol(text: Text, field: &Field, at: usize, end: usize) -> Option<(Found, usize)> {
    let Type::Symbol { text: symbol, is_peek } = &field.ty else { return None };
    let stop = at + symbol.len();
    // The interpreter would have skipped a leading blank.
    let is_here = text.bytes[at..end].starts_with(symbol.as_bytes()) && !is_blank(text.byte(at));
    is_here.then_some((Found::Label(at, stop), if *is_peek { at } else { stop }))
}
