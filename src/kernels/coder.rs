//! Reads a column once and turns each value into a small code that settles all its tests.
//!
//! Codes start at 1; 0 stands for a missing value where the caller asks for that.

use bumpalo::Bump;

use super::text_block::{TextBuffer, TextRequest, TextSource};
use super::{
    BYTES_AHEAD, Block, MOST_BLOCK_ROWS, RankTable, TextTable, Window, bits, prefetch,
    prefetch_after,
};
use crate::column::{Column, FieldId, RecordCells, Values, with_numbers};
use crate::ir::float_key;
use crate::scalar::network::{AddressKey, address_key};
use crate::scalar::text;
use crate::types::Datum;

pub(crate) enum Coder {
    Numbers(FieldId, NumberCoder),
    Texts(TextCoder),
    Addresses(AddressCoder),
    /// Gives each row any number of codes.
    Tags(TagCoder),
}

pub(crate) enum NumberCoder {
    /// The distance from `lowest`, after clamping.
    Clamp {
        lowest: i64,
        highest: i64,
    },
    Rank(RankTable),
    /// 2 inside one set of ranges, 1 outside.
    Parity(RankTable),
}

pub(crate) struct TextCoder {
    pub(crate) source: TextSource,
    pub(crate) window: Window,
    pub(crate) table: TextTable,
}

/// Gives 1 more than the `kept_bits` of the number of `edges` at or below an address. What is no
/// address is below them all.
pub(crate) struct AddressCoder {
    pub(crate) field: FieldId,
    pub(crate) edges: Vec<AddressKey>,
    pub(crate) kept_bits: u32,
}

pub(crate) struct TagCoder {
    pub(crate) fields: Vec<FieldId>,
    /// Whether values of any type count, as lower-cased text; if not, only text elements do.
    pub(crate) is_tag: bool,
    pub(crate) table: TextTable,
}

/// The codes of a dictionary's entries.
#[derive(Default)]
pub(crate) struct CoderScratch {
    pass: Option<u64>,
    entry_codes: Vec<u32>,
}

/// The codes of a block: one a row, or for tags a run that ends at `ends[row + 1]`.
#[derive(Default)]
pub(crate) struct CodedBlock {
    pub(crate) codes: Vec<u32>,
    pub(crate) ends: Vec<usize>,
}

impl CodedBlock {
    #[inline(always)]
    pub(super) fn of_row(&self, row: usize) -> &[u32] {
        if self.ends.is_empty() {
            std::slice::from_ref(&self.codes[row])
        } else {
            &self.codes[self.ends[row]..self.ends[row + 1]]
        }
    }
}

impl Coder {
    /// Writes the code of each needed row; null rows and other rows get any code.
    pub(crate) fn encode(
        &self,
        block: &Block<'_>,
        need: Option<&[u64]>,
        scratch: &mut CoderScratch,
        buffer: &mut TextBuffer,
        codes: &mut [u32],
    ) {
        let Some(field) = self.field() else { return };
        let column = &block.field(field).column;
        let codes = &mut codes[..block.rows];
        match column.values {
            Values::Dictionary { keys, entries, entry_count } if entry_count <= block.pass_rows => {
                if scratch.pass.replace(block.pass) != Some(block.pass) {
                    scratch.entry_codes.resize(entry_count, 0);
                    for (part, codes) in scratch.entry_codes.chunks_mut(MOST_BLOCK_ROWS).enumerate()
                    {
                        self.encode_rows(
                            &Block { start: part * MOST_BLOCK_ROWS, rows: codes.len(), ..*block },
                            entries,
                            None,
                            buffer,
                            codes,
                        );
                    }
                }
                with_numbers!(keys, keys => look_up_keys(&keys[block.range()], need, &scratch.entry_codes, codes));
            }
            _ => self.encode_rows(block, column, need, buffer, codes),
        }
    }

    /// Writes the codes of every row, with 0 where it is null.
    pub(crate) fn encode_with_nulls(
        &self,
        block: &Block<'_>,
        scratch: &mut CoderScratch,
        buffer: &mut TextBuffer,
        coded: &mut CodedBlock,
    ) {
        if let Self::Tags(coder) = self {
            return coder.encode(block, buffer, coded);
        }
        coded.codes.resize(block.rows, 0);
        self.encode(block, None, scratch, buffer, &mut coded.codes);
        let nulls = &mut [0; MOST_BLOCK_ROWS / 64][..block.words()];
        if self.field().is_some_and(|field| bits::load_validity(block, field, nulls)) {
            nulls.iter_mut().for_each(|word| *word = !*word);
            bits::trim(nulls, block.rows);
            bits::for_each(nulls, |row| coded.codes[row] = 0);
        }
    }

    /// The code of a record, or 0 where its value is missing. Tags have no one code.
    #[inline]
    pub(super) fn code_of_cell(&self, cells: &RecordCells, arena: &Bump) -> u32 {
        let value = |field: FieldId| cells.get(field.0 as usize);
        match self {
            Self::Numbers(field, coder) => {
                key_of_cell(value(*field)).map_or(0, |key| coder.code(key))
            }
            Self::Texts(TextCoder { source, window, table }) => {
                source.text_of(value(source.field), arena).map_or(0, |text| {
                    let (start, length) = window.of(0, text.len());
                    table.code_within(text.as_bytes(), start, length)
                })
            }
            Self::Addresses(coder) => Some(value(coder.field))
                .filter(|it| !it.is_missing())
                .map_or(0, |it| coder.code(it)),
            Self::Tags(_) => unreachable!("a record's lists are searched for hits"),
        }
    }

    fn field(&self) -> Option<FieldId> {
        match self {
            Self::Numbers(field, _) => Some(*field),
            Self::Texts(coder) => Some(coder.source.field),
            Self::Addresses(coder) => Some(coder.field),
            Self::Tags(_) => None,
        }
    }

    fn encode_rows(
        &self,
        block: &Block<'_>,
        column: &Column<'_>,
        need: Option<&[u64]>,
        buffer: &mut TextBuffer,
        codes: &mut [u32],
    ) {
        match self {
            Self::Numbers(_, coder) => coder.encode(block, column, codes),
            Self::Texts(coder) => {
                let request = TextRequest {
                    rows: block.range(),
                    need,
                    case: coder.source.case,
                    simd: block.simd,
                };
                coder.table.encode(
                    block.simd,
                    buffer.read(column, &request),
                    coder.window,
                    need,
                    codes,
                );
            }
            Self::Addresses(coder) => {
                buffer.arena.reset();
                bits::for_each_needed(need, block.rows, |row| {
                    codes[row] = coder.code(column.read(block.start + row, &buffer.arena));
                });
            }
            Self::Tags(_) => {}
        }
    }
}

impl AddressCoder {
    #[inline]
    fn code(&self, value: Datum<'_>) -> u32 {
        let rank =
            address_key(value).map_or(0, |key| self.edges.partition_point(|&edge| edge <= key));
        (rank as u32 & self.kept_bits) + 1
    }
}

/// NaN has no key. A Bool's is 0 or 1, and a value that is only tested for being there has 0.
#[inline(always)]
fn key_of_cell(value: Datum<'_>) -> Option<i64> {
    match value {
        Datum::Missing => None,
        Datum::Bool(truth) => Some(truth.into()),
        Datum::Int(key) | Datum::Decimal(key, _) | Datum::Time(key) | Datum::Duration(key) => {
            Some(key.key())
        }
        Datum::Float(number) => (!number.is_nan()).then(|| number.key()),
        Datum::Str(_) | Datum::Address(_) | Datum::List(_) | Datum::Struct(_) => Some(0),
    }
}

/// The key under a null row may point anywhere.
fn look_up_keys<Key: arrow_buffer::ArrowNativeType>(
    keys: &[Key],
    need: Option<&[u64]>,
    entry_codes: &[u32],
    codes: &mut [u32],
) {
    let Some(last) = entry_codes.len().checked_sub(1) else { return };
    let code_of = |key: Key| entry_codes[key.as_usize().min(last)];
    if let Some(need) = need {
        bits::for_each(need, |row| prefetch(&keys[row], 0));
        return bits::for_each(need, |row| codes[row] = code_of(keys[row]));
    }
    for (codes, keys) in codes.chunks_mut(64).zip(keys.chunks(64)) {
        prefetch_after(keys, BYTES_AHEAD);
        codes.iter_mut().zip(keys).for_each(|(code, &key)| *code = code_of(key));
    }
}

/// A stored number as an `i64` of the same order.
trait Keyed: Copy {
    fn key(self) -> i64;
}

macro_rules! keyed {
    ($($number:ty),* => |$value:ident| $key:expr) => {$(
        impl Keyed for $number {
            #[inline(always)]
            fn key(self) -> i64 {
                let $value = self;
                $key
            }
        }
    )*};
}

keyed!(i8, i16, i32, u8, u16, u32 => |value| value.into());
keyed!(i64 => |value| value);
keyed!(u64 => |value| value as i64 ^ i64::MIN);
keyed!(i128 => |value| value.clamp(i64::MIN.into(), i64::MAX.into()) as i64);
keyed!(f32 => |value| float_key(value.into()));
keyed!(f64 => |value| float_key(value));

impl NumberCoder {
    #[inline(always)]
    fn code(&self, key: i64) -> u32 {
        match *self {
            Self::Clamp { lowest, highest } => (key.max(lowest).min(highest) - lowest) as u32 + 1,
            Self::Rank(ref table) => table.rank(key) + 1,
            Self::Parity(ref table) => (table.rank(key) & 1) + 1,
        }
    }

    fn encode(&self, block: &Block<'_>, column: &Column<'_>, codes: &mut [u32]) {
        const ROWS_AT_ONCE: usize = 64;
        let mut buffer = [0; ROWS_AT_ONCE];
        block.simd.run(
            #[inline(always)]
            |_| {
                for (part, codes) in codes.chunks_mut(ROWS_AT_ONCE).enumerate() {
                    let start = block.start + part * ROWS_AT_ONCE;
                    let keys = &mut buffer[..codes.len()];
                    match column.values {
                        Values::Numbers(numbers) => with_numbers!(numbers, values => read_keys(&values[start..][..keys.len()], keys)),
                        _ => keys_through_dictionary(column, start, keys),
                    }
                    self.encode_keys(keys, codes);
                }
            },
        );
    }

    #[inline(always)]
    fn encode_keys(&self, keys: &[i64], codes: &mut [u32]) {
        match *self {
            Self::Clamp { lowest, highest } => {
                codes.iter_mut().zip(keys).for_each(|(code, &key)| {
                    *code = (key.max(lowest).min(highest) - lowest) as u32 + 1
                });
            }
            Self::Rank(ref table) | Self::Parity(ref table) => {
                table.rank_all(keys, codes);
                let kept_bits = if matches!(self, Self::Parity(_)) { 1 } else { u32::MAX };
                codes.iter_mut().for_each(|code| *code = (*code & kept_bits) + 1);
            }
        }
    }
}

#[inline(always)]
fn read_keys(values: &[impl Keyed], keys: &mut [i64]) {
    prefetch_after(values, BYTES_AHEAD);
    keys.iter_mut().zip(values).for_each(|(key, value)| *key = value.key());
}

fn keys_through_dictionary(column: &Column<'_>, start: usize, keys: &mut [i64]) {
    let Values::Dictionary {
        keys: positions,
        entries: &Column { values: Values::Numbers(numbers), .. },
        ..
    } = column.values
    else {
        return;
    };
    for (key, row) in keys.iter_mut().zip(start..) {
        *key = with_numbers!(numbers, values => values.get(positions.position(row)).map_or(0, |value| value.key()));
    }
}

impl TagCoder {
    /// Calls `add` with the code of each text in the value of one of the fields.
    #[inline(always)]
    pub(super) fn for_each_code<'a>(
        &self,
        value: Datum<'a>,
        arena: &'a Bump,
        mut add: impl FnMut(u32),
    ) {
        let mut add = |text: &str| add(self.table.code(text.as_bytes()));
        if self.is_tag {
            text::for_each_tag_value(value, arena, &mut add);
        } else if let Datum::List(items) = value {
            items.iter().filter_map(|item| item.as_str()).for_each(add);
        }
    }

    fn encode(&self, block: &Block<'_>, buffer: &mut TextBuffer, coded: &mut CodedBlock) {
        coded.codes.clear();
        coded.ends.clear();
        coded.ends.push(0);
        for row in block.range() {
            buffer.arena.reset();
            for &field in &self.fields {
                let value = block.field(field).read(row, &buffer.arena);
                self.for_each_code(value, &buffer.arena, |code| coded.codes.push(code));
            }
            // A repeated value would otherwise raise its candidates again.
            let start = coded.ends[coded.ends.len() - 1];
            coded.codes[start..].sort_unstable();
            let mut kept = start;
            for next in start..coded.codes.len() {
                coded.codes[kept] = coded.codes[next];
                kept += usize::from(kept == start || coded.codes[kept - 1] != coded.codes[kept]);
            }
            coded.codes.truncate(kept);
            coded.ends.push(kept);
        }
    }
}
