//! What generated scalar code works with: its context, and the routines it calls.
//!
//! Every routine here trusts its caller, which is always code from `scalar`: pointers are to
//! constants that live with that code, to cells on its stack, or to texts of the current row.
#![allow(unsafe_code)]

use std::cmp::Ordering;

use bumpalo::Bump;
use memchr::memmem::Finder;

use super::host_calls::{HostCalls, Site};
use crate::column::{BoundField, Cell, Values};
use crate::ir::{Op, Range, Symbols};
use crate::kernels::TextTable;
use crate::ops::Builtin;
use crate::scalar::wildcard::LikePattern;
use crate::types::{Datum, Kind};

/// What a generated function returns when a host call failed or must wait for its block.
pub(super) const STOPPED: u32 = 2;

/// A unit's value, valid while `stamp` is the context's.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Slot {
    pub(super) stamp: u64,
    pub(super) cell: Cell,
}

/// Addresses for reading a column of numbers, Booleans or texts without a call.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Access {
    /// Row `r` is valid if bit `(r + first_valid_bit) & valid_bit_mask` is set here.
    pub(super) validity: *const u8,
    pub(super) first_valid_bit: usize,
    pub(super) valid_bit_mask: usize,
    /// Numbers, Boolean bits or text offsets.
    pub(super) values: *const u8,
    /// The bit of row 0 for Booleans, or the address of the texts' bytes.
    pub(super) extra: usize,
}

impl Access {
    pub(super) fn of(field: &BoundField<'_>) -> Self {
        let (values, extra) = match field.column.values {
            Values::Numbers(numbers) => (numbers.bytes().as_ptr(), 0),
            Values::Bool(truths) => (truths.bytes.as_ptr(), truths.offset),
            Values::Packed { offsets, text } => {
                (offsets.as_ptr().cast(), text.as_ptr().expose_provenance())
            }
            Values::Text(texts) => (
                texts.value_offsets().as_ptr().cast(),
                texts.value_data().as_ptr().expose_provenance(),
            ),
            _ => (std::ptr::null(), 0),
        };
        match field.column.nulls {
            Some(nulls) => Self {
                validity: nulls.bytes.as_ptr(),
                first_valid_bit: nulls.offset,
                valid_bit_mask: usize::MAX,
                values,
                extra,
            },
            None => {
                Self { validity: &u8::MAX, first_valid_bit: 0, valid_bit_mask: 0, values, extra }
            }
        }
    }
}

#[repr(C)]
pub(super) struct Context<'a> {
    /// Changes with each visit to a row.
    pub(super) stamp: u64,
    pub(super) slots: *mut Slot,
    /// An `Access` a field for a batch, a `Cell` a field for a record.
    pub(super) inputs: *const u8,
    /// Where numeric roots and a record's answers are written.
    pub(super) outputs: *mut u64,
    pub(super) fields: &'a [BoundField<'a>],
    pub(super) symbols: &'a Symbols,
    /// Reset when the stamp changes.
    pub(super) arena: &'a mut Bump,
    pub(super) host: &'a mut HostCalls,
}

/// An operation that has no instructions of its own.
pub(super) struct Operation {
    pub(super) op: Op<'static>,
    pub(super) kind: Kind,
    pub(super) operands: Vec<Kind>,
}

/// # Safety
///
/// `cells` points to a cell of each of `kinds`, from the current row.
#[inline(always)]
unsafe fn data<'r>(cells: *const Cell, kinds: &[Kind], arena: &'r Bump) -> &'r [Datum<'r>] {
    // SAFETY: the caller's promise.
    arena.alloc_slice_fill_with(kinds.len(), |position| unsafe {
        cells.add(position).read().datum(kinds[position])
    })
}

/// # Safety
///
/// The two are the words of a Str.
#[inline(always)]
unsafe fn text<'r>(start: *const u8, length: usize) -> &'r str {
    // SAFETY: the words of a Str are valid UTF-8 for the row, even when it is missing.
    unsafe { std::str::from_utf8_unchecked(std::slice::from_raw_parts(start, length)) }
}

pub(super) extern "C" fn read_field(
    context: &mut Context<'_>,
    field: usize,
    row: usize,
    out: &mut std::mem::MaybeUninit<Cell>,
) -> u32 {
    let (bound, kind) = (&context.fields[field], context.symbols.fields[field].ty.kind());
    let value = match bound.column.values {
        // Projected values say for themselves which are missing.
        Values::Data(data) => data[row],
        _ => bound.read(row, context.arena),
    };
    out.write(Cell::MISSING).set(value, kind, context.arena);
    0
}

pub(super) unsafe extern "C" fn operate(
    context: &mut Context<'_>,
    operation: &Operation,
    cells: *mut Cell,
) -> u32 {
    // SAFETY: the caller passes the operands' cells, and room for at least one.
    unsafe {
        let value = operation.op.apply(
            operation.kind,
            data(cells, &operation.operands, context.arena),
            context.symbols,
            context.arena,
        );
        cells.write(Cell::of(value.unwrap_or(Datum::Missing), operation.kind, context.arena));
    }
    0
}

/// Like [`operate`], for a function of one argument.
pub(super) unsafe extern "C" fn call_builtin(
    context: &mut Context<'_>,
    call: &(&Builtin, [Kind; 2]),
    cell: &mut Cell,
) -> u32 {
    let &(function, [argument, result]) = call;
    // SAFETY: the caller passes the argument's cell.
    let value = function.apply(result, &[unsafe { cell.datum(argument) }], context.arena);
    *cell = Cell::of(value, result, context.arena);
    0
}

pub(super) unsafe extern "C" fn call_host(
    context: &mut Context<'_>,
    site: &Site,
    cells: *mut Cell,
    row: usize,
) -> u32 {
    let callee = &context.symbols.callees[site.callee];
    // SAFETY: the caller passes the arguments' cells, and room for at least one.
    unsafe {
        let arguments = data(cells, &site.parameters, context.arena);
        let Some(result) = context.host.call(callee, site, row, arguments, context.arena) else {
            return STOPPED;
        };
        cells.write(result);
    }
    0
}

pub(super) unsafe extern "C" fn text_code(
    table: &TextTable,
    start: *const u8,
    length: usize,
) -> u32 {
    // SAFETY: the caller passes a Str.
    table.code(unsafe { text(start, length) }.as_bytes())
}

/// 0, 1 or 2 for less, equal or greater.
pub(super) unsafe extern "C" fn text_order(
    a: *const u8,
    a_length: usize,
    b: *const u8,
    b_length: usize,
) -> u32 {
    // SAFETY: the caller passes two Strs.
    match unsafe { text(a, a_length).cmp(text(b, b_length)) } {
        Ordering::Less => 0,
        Ordering::Equal => 1,
        Ordering::Greater => 2,
    }
}

pub(super) unsafe extern "C" fn starts_with(
    a: *const u8,
    a_length: usize,
    b: *const u8,
    b_length: usize,
) -> u32 {
    // SAFETY: the caller passes two Strs.
    unsafe { text(a, a_length).starts_with(text(b, b_length)).into() }
}

pub(super) unsafe extern "C" fn ends_with(
    a: *const u8,
    a_length: usize,
    b: *const u8,
    b_length: usize,
) -> u32 {
    // SAFETY: the caller passes two Strs.
    unsafe { text(a, a_length).ends_with(text(b, b_length)).into() }
}

pub(super) unsafe extern "C" fn contains(
    a: *const u8,
    a_length: usize,
    b: *const u8,
    b_length: usize,
) -> u32 {
    // SAFETY: the caller passes two Strs.
    unsafe { text(a, a_length).contains(text(b, b_length)).into() }
}

pub(super) unsafe extern "C" fn finds(finder: &Finder<'_>, start: *const u8, length: usize) -> u32 {
    // SAFETY: the caller passes a Str.
    finder.find(unsafe { text(start, length) }.as_bytes()).is_some().into()
}

pub(super) unsafe extern "C" fn is_like(
    pattern: &LikePattern,
    start: *const u8,
    length: usize,
) -> u32 {
    // SAFETY: the caller passes a Str.
    pattern.matches(unsafe { text(start, length) }).into()
}

pub(super) unsafe extern "C" fn is_match(
    context: &mut Context<'_>,
    regex: usize,
    start: *const u8,
    length: usize,
) -> u32 {
    // SAFETY: the caller passes a Str.
    context.symbols.regexes[regex].is_match(unsafe { text(start, length) }).into()
}

/// Whether a list has a text that is in the table or, with `is_inverted`, one that is not.
pub(super) unsafe extern "C" fn meets(
    table: &TextTable,
    is_inverted: usize,
    start: *const Datum<'_>,
    length: usize,
) -> u32 {
    // SAFETY: the caller passes the words of a List.
    let texts = unsafe { std::slice::from_raw_parts(start, length) }
        .iter()
        .filter_map(|item| item.as_str());
    texts
        .map(|text| table.code(text.as_bytes()) == TextTable::OTHER)
        .any(|is_other| is_other == (is_inverted != 0))
        .into()
}

pub(super) unsafe extern "C" fn in_ranges(
    ranges: *const Range,
    count: usize,
    low: u64,
    high: i64,
) -> u32 {
    // SAFETY: the caller passes a constant slice.
    Range::any_holds(
        unsafe { std::slice::from_raw_parts(ranges, count) },
        i128::from(high) << 64 | i128::from(low),
    )
    .into()
}
