//! `kvarr` in one pass, each value going straight to its column.

use super::keys::{KeyId, Keys, Owner};
use super::plan::{Step, splits_at_commas};
use super::simd::Block;
use super::text::Found;
use super::{Scanner, Text, words};
use crate::wpl::columns::ColumnId;
use crate::wpl::interpret::{inferred, is_key_byte};
use crate::wpl::model::Field;
use crate::wpl::read::separator::Separator;
use crate::wpl::value::{Kind, Value};

pub fn read<'a>(
    scanner: &mut Scanner<'a, '_>,
    step: &'a Step,
    field: &'a Field,
    _: ColumnId,
    at: usize,
    end: usize,
) -> Option<usize> {
    let owner = Owner::new(step, field)?;
    let separator = if splits_at_commas(field) { b',' } else { step.separator? };
    scanner.keyed_field(owner, at, end, |scanner, mut at, end| {
        let (text, root) = (scanner.text, Keys::root(owner.keyed));
        scanner.keys.clock += 1;
        // A root has no neighbours, so its `next` can serve for the first key.
        let mut previous = root;
        loop {
            scanner.keys_left = scanner.keys_left.checked_sub(1)?;
            let (id, start) = key(scanner, owner, previous, at, end)?;
            let (found, start, finish, stop) = value(text, step, separator, start, end)?;
            scanner.keyed_value(owner, id, found, start, finish)?;
            (previous, at) = (id, stop + usize::from(stop < end));
            at = text.after_blanks(&Separator::End, at, end);
            if at == end {
                return Some(end);
            }
        }
    })
}

/// A key that the line has not had yet, and the position after its `=` or `:`.
#[inline(always)]
fn key(
    scanner: &mut Scanner,
    owner: Owner,
    previous: KeyId,
    at: usize,
    end: usize,
) -> Option<(KeyId, usize)> {
    let (text, guess) = (scanner.text, scanner.keys.get(previous).next);
    let (id, after) = match scanner.keys.get(guess).skip(text, at) {
        Some(after) => (guess, after),
        None => {
            let mark = (at..end).find(|&at| !is_key_byte(text.byte(at)))?;
            (mark > at && matches!(text.byte(mark), b'=' | b':')).then_some(())?;
            let id = scanner.member(
                owner,
                Keys::root(owner.keyed),
                text.slice(at, mark),
                text.slice(at, mark + 1),
            )?;
            scanner.keys.get(previous).next = id;
            (id, mark + 1)
        }
    };
    let clock = scanner.keys.clock;
    (std::mem::replace(&mut scanner.keys.get(id).last_seen, clock) != clock && after <= end)
        .then_some((id, after))
}

/// The value, its bounds, and the position of the separator after it or of the end.
#[inline(always)]
fn value(
    text: Text,
    step: &Step,
    separator: u8,
    at: usize,
    end: usize,
) -> Option<(Found, usize, usize, usize)> {
    let first = text.byte(at);
    if first == b'"' {
        let close = text.find_near(at + 1, end, Block::string_stops);
        let is_closed = close < end
            && text.byte(close) == b'"'
            && (close + 1 == end || text.byte(close + 1) == separator);
        return is_closed.then_some((Found::Text(at + 1, close), at + 1, close, close + 1));
    }
    let stop = text.find_near(at, end, |block| block.equal_to(&step.separators)).min(end);
    if !((text.starts_plainly(at) | (at == end)) & text.ends_plainly(stop))
        || matches!(first, b'(' | b'[' | b'{' | b'<')
    {
        return None;
    }
    let found = match first {
        b'0'..=b'9' | b'+' | b'-' | b'.' | b't' | b'T' | b'f' | b'F' => {
            match words::integer(text.window(at)) {
                Some((number, length)) if at + length == stop => {
                    Found::Word(Kind::Integer, number as u64)
                }
                _ => match inferred(text.slice(at, stop), text.keeps_digits) {
                    Value::Integer(number) => Found::Word(Kind::Integer, number as u64),
                    Value::Float(number) => Found::Word(Kind::Float, number.to_bits()),
                    Value::Boolean(truth) => Found::Word(Kind::Boolean, truth.into()),
                    Value::Exact(_) => return None,
                    _ => Found::Text(at, stop),
                },
            }
        }
        _ => Found::Text(at, stop),
    };
    Some((found, at, stop, stop))
}
