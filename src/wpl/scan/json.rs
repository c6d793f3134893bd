//! `json` in one pass, each leaf going straight to its column.

use super::Scanner;
use super::keys::{KeyId, Keys, Owner};
use super::plan::Step;
use super::simd::Block;
use super::text::Found;
use super::types::boolean;
use super::words::{self, Window};
use crate::scalar::json::{closing_quote, number_end};
use crate::wpl::columns::ColumnId;
use crate::wpl::model::Field;
use crate::wpl::read::json;
use crate::wpl::read::separator::Separator;
use crate::wpl::value::{Kind, Value};

/// Deeper documents are left to the interpreter.
const DEEPEST: usize = 24;

pub fn read<'a>(
    scanner: &mut Scanner<'a, '_>,
    step: &'a Step,
    field: &'a Field,
    _: ColumnId,
    at: usize,
    end: usize,
) -> Option<usize> {
    let owner = Owner::new(step, field)?;
    scanner.keyed_field(owner, at, end, |scanner, at, end| {
        let depth = scanner.nesting.min(DEEPEST).checked_sub(1)?;
        let mut document = Document { scanner, owner, end };
        let root = Keys::root(owner.keyed);
        match document.byte(at) {
            b'{' if document.byte(document.skip_blanks(at + 1)) != b'}' => {
                document.object(root, at, depth)
            }
            b'[' => document.array(root, at, depth),
            _ => None,
        }
    })
}

/// Its methods take the position of a value and give the position after it. They may run past
/// `end`, which the caller then sees.
struct Document<'s, 'a, 'c> {
    scanner: &'s mut Scanner<'a, 'c>,
    owner: Owner<'a>,
    end: usize,
}

impl Document<'_, '_, '_> {
    #[inline(always)]
    fn byte(&self, at: usize) -> u8 {
        self.scanner.text.byte(at)
    }

    #[inline(always)]
    fn skip_blanks(&self, at: usize) -> usize {
        match self.byte(at) {
            b'!'.. => at,
            b' ' if self.byte(at + 1) > b' ' => at + 1,
            _ if at < self.end => self.scanner.text.after_blanks(&Separator::End, at, self.end),
            _ => at,
        }
    }

    /// At an opening bracket: where the first item starts, or as the error where the brackets end.
    #[inline(always)]
    fn first(&self, at: usize, closer: u8) -> Result<usize, usize> {
        let at = self.skip_blanks(at + 1);
        if self.byte(at) == closer { Err(at + 1) } else { Ok(at) }
    }

    /// After a member or an element: where the next starts, or as the error where all of them end.
    #[inline(always)]
    fn next(&self, at: usize, closer: u8) -> Option<Result<usize, usize>> {
        let at = if self.byte(at) == b',' { at } else { self.skip_blanks(at) };
        match self.byte(at) {
            b',' => Some(Ok(self.skip_blanks(at + 1))),
            byte => (byte == closer).then_some(Err(at + 1)),
        }
    }

    /// The spelling of a key runs from the `{` or the end of the last value to the start of its own.
    fn object(&mut self, parent: KeyId, mut at: usize, depth: usize) -> Option<usize> {
        let (text, end) = (self.scanner.text, self.end);
        let (mut previous, mut guess) = (None, self.scanner.keys.get(parent).first_member);
        loop {
            let mut id = guess;
            let mut key = self.scanner.keys.get(id);
            at = match key.skip(text, at) {
                Some(after) if (text.byte(at) == b'{') == previous.is_none() => after,
                _ if text.byte(at) == b'}' => return Some(at + 1),
                _ => match self.unexpected_key(parent, previous, at)? {
                    Ok((found, after)) => {
                        (id, key) = (found, self.scanner.keys.get(found));
                        after
                    }
                    Err(after) => return Some(after),
                },
            };
            let (is_plain, column) = (key.is_plain, key.column);
            (previous, guess) = (Some(id), key.next);
            self.scanner.keys_left = self.scanner.keys_left.checked_sub(1)?;
            if text.byte(at) == b'"' {
                let close = text.find_near(at + 1, end, Block::string_stops);
                if close < end && text.byte(close) == b'"' {
                    let found = Found::Text(at + 1, close);
                    if !is_plain || self.scanner.store_in_place(text, column, found).is_none() {
                        self.scanner.keyed_value(self.owner, id, found, at + 1, close)?;
                    }
                    at = close + 1;
                    continue;
                }
            }
            at = self.value(id, at, depth)?;
        }
    }

    /// A key and where its value starts, or as the error where the object ends.
    #[inline(never)]
    fn unexpected_key(
        &mut self,
        parent: KeyId,
        previous: Option<KeyId>,
        at: usize,
    ) -> Option<Result<(KeyId, usize), usize>> {
        let text = self.scanner.text;
        let open = match previous {
            Some(_) => self.next(at, b'}')?,
            None => self.first(at, b'}'),
        };
        let Ok(open) = open else { return open.err().map(Err) };
        let close = (open < self.end && self.byte(open) == b'"')
            .then(|| text.find_near(open + 1, self.end, Block::string_stops))?;
        let colon = (self.byte(close) == b'"').then(|| self.skip_blanks(close + 1))?;
        let value = Some(self.skip_blanks(colon + 1))
            .filter(|&value| value < self.end && self.byte(colon) == b':')?;
        let id = self.scanner.member(
            self.owner,
            parent,
            text.slice(open + 1, close),
            text.slice(at, value),
        )?;
        match previous {
            Some(previous) => self.scanner.keys.get(previous).next = id,
            None => self.scanner.keys.get(parent).first_member = id,
        }
        Some(Ok((id, value)))
    }

    fn array(&mut self, parent: KeyId, at: usize, depth: usize) -> Option<usize> {
        let is_list = self.owner.wants_list(self.scanner.keys.get(parent));
        if is_list {
            self.open_list(parent)?;
        }
        let mut at = match self.first(at, b']') {
            Ok(first) => first,
            Err(after) => return Some(after),
        };
        let (mut id, mut index) = (parent, 0);
        loop {
            let after = if is_list {
                self.list_element(parent, at)?
            } else {
                let scanner = &mut *self.scanner;
                scanner.keys_left = scanner.keys_left.checked_sub(1)?;
                id = scanner.keys.element(self.owner, parent, id, index, scanner.columns)?;
                (!scanner.columns.is_crowded(scanner.row)).then(|| self.value(id, at, depth))??
            };
            match self.next(after, b']')? {
                Ok(next) => (at, index) = (next, index + 1),
                Err(after) => return Some(after),
            }
        }
    }

    fn open_list(&mut self, id: KeyId) -> Option<()> {
        let key = *self.scanner.keys.get(id);
        if key.is_wanted || self.owner.step.inner[key.subfield as usize].has_pipes {
            return None;
        }
        self.scanner.store_value(key.column, Value::List(&[]))
    }

    fn list_element(&mut self, id: KeyId, at: usize) -> Option<usize> {
        let text = self.scanner.text;
        let (found, after) = if self.byte(at) == b'"' {
            let close = self.plain_string(at).filter(|&close| close < self.end)?;
            let is_trim = (text.byte(at + 1) > b' ') & text.ends_plainly(close);
            let (start, end) = if is_trim { (at + 1, close) } else { text.trimmed(at + 1, close) };
            (Found::Text(start, end), close + 1)
        } else {
            self.literal(at).filter(|&(_, after)| after <= self.end)?
        };
        let column = self.scanner.keys.get(id).column;
        self.scanner.columns.count_elements(1);
        if let Some((column, cell)) = self.scanner.columns.get(column).zip(text.cell(found)) {
            let (elements, position) = column.next_element();
            elements.write(position, cell)?;
        }
        Some(after)
    }

    #[inline(always)]
    fn value(&mut self, id: KeyId, at: usize, depth: usize) -> Option<usize> {
        let at = Some(self.skip_blanks(at)).filter(|&at| at < self.end)?;
        match self.byte(at) {
            b'"' => {
                let Some(close) = self.plain_string(at) else { return self.escaped_string(id, at) };
                (close < self.end).then_some(())?;
                self.scanner
                    .keyed_value(self.owner, id, Found::Text(at + 1, close), at + 1, close)
                    .map(|()| close + 1)
            }
            b'{' => self.object(id, at, depth.checked_sub(1)?),
            b'[' => self.array(id, at, depth.checked_sub(1)?),
            _ => match self.literal(at).filter(|&(_, after)| after <= self.end)? {
                (Found::Nothing, after) => Some(after),
                (found, after) => {
                    self.scanner.keyed_value(self.owner, id, found, at, after).map(|()| after)
                }
            },
        }
    }

    /// The closing quote of a string whose escapes need no normalising.
    #[inline(always)]
    fn plain_string(&self, at: usize) -> Option<usize> {
        let text = self.scanner.text;
        let mut stop = text.find_near(at + 1, self.end, Block::string_stops);
        while self.byte(stop) != b'"' {
            if self.byte(stop) != b'\\'
                || !b"\"\\bfnrt".contains(&self.byte(stop + 1))
                || stop >= self.end
            {
                return None;
            }
            stop = text.find(stop + 2, self.end, Block::string_stops);
        }
        Some(stop)
    }

    #[inline(never)]
    fn escaped_string(&mut self, id: KeyId, at: usize) -> Option<usize> {
        let line = self.scanner.text.line.get(..self.end)?;
        let (close, _) = closing_quote::<true>(line.as_bytes(), at + 1).ok()?;
        let text = json::normalise(&line[at + 1..close], self.scanner.interpreter.arena())?;
        self.scanner.interpreted_value(self.owner, id, Value::Text(text), text).map(|()| close + 1)
    }

    /// A number, a boolean or null.
    #[inline(always)]
    fn literal(&self, at: usize) -> Option<(Found, usize)> {
        let text = self.scanner.text;
        let head = text.word(at);
        if head as u8 > b'9' {
            if let Some((truth, length)) = words::boolean(head) {
                return Some((boolean(truth), at + length));
            }
            return (head as u32 == u32::from_le_bytes(*b"null"))
                .then_some((Found::Nothing, at + 4));
        }
        match number(text.window(at)) {
            Some((found, length)) => Some((found, at + length)),
            None => self.unusual_number(at),
        }
    }

    #[inline(never)]
    fn unusual_number(&self, at: usize) -> Option<(Found, usize)> {
        let text = self.scanner.text.line.get(at..self.end)?;
        let (length, _) = number_end::<true>(text.as_bytes(), 0).ok()?;
        let after = at + length;
        Some(match json::numeral(&text[..length], self.scanner.text.keeps_digits)? {
            Value::Integer(number) => (Found::Word(Kind::Integer, number as u64), after),
            Value::Float(number) => (Found::Word(Kind::Float, number.to_bits()), after),
            Value::Exact(_) => return None,
            _ => (Found::Text(at, after), after),
        })
    }
}

#[inline(always)]
fn number(window: &Window) -> Option<(Found, usize)> {
    let (integer, length) = words::integer(window)?;
    let sign = usize::from(window[0] == b'-');
    match window[length] {
        _ if (window[sign] == b'0') & (length > sign + 1) => None,
        b'.' => {
            let (float, whole_length) = words::float(window)?;
            (whole_length > length + 1)
                .then_some((Found::Word(Kind::Float, float.to_bits()), whole_length))
        }
        b'e' | b'E' => None,
        _ => Some((Found::Word(Kind::Integer, integer as u64), length)),
    }
}
