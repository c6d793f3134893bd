//! Values as generated scalar code holds them: a presence flag and two words.
#![allow(unsafe_code)]

use std::marker::PhantomData;

use bumpalo::Bump;

use crate::types::{Datum, Kind};

/// What the words are depends on the static type: the low and high halves of a number, a pointer
/// and a length, or for a value that needs more a pointer to its `Datum`. A Number is a word and its [form](Cell::WHOLE).
/// A pointer and length form a valid slice
/// even when the value is missing, so generated code need not branch before using them.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(crate) struct Cell {
    pub(crate) is_present: u64,
    pub(crate) first: u64,
    pub(crate) second: u64,
}

impl Cell {
    pub(crate) const MISSING: Self =
        Self { is_present: 0, first: align_of::<Datum<'_>>() as u64, second: 0 };

    /// The second word of a Number whose first is an Int. Where that points to its `Datum`, it is 1.
    pub(crate) const WHOLE: u64 = 0;
    /// The same for a Float.
    pub(crate) const FLOAT: u64 = 2;

    fn present(first: u64, second: u64) -> Self {
        Self { is_present: 1, first, second }
    }

    fn of_slice<T>(items: &[T]) -> Self {
        Self::present(items.as_ptr().expose_provenance() as u64, items.len() as u64)
    }

    /// The cell points into `value`'s memory and `arena`. A value that is no `kind` gives missing.
    #[inline]
    pub(crate) fn of(value: Datum<'_>, kind: Kind, arena: &Bump) -> Self {
        let wide = |key: i128| Self::present(key as u64, (key >> 64) as u64);
        let cell = match value {
            Datum::Missing => None,
            Datum::Int(whole)
                if kind == Kind::Number
                    && let Ok(short) = i64::try_from(whole) =>
            {
                Some(Self::present(short as u64, Self::WHOLE))
            }
            Datum::Float(number) if kind == Kind::Number => {
                Some(Self::present(number.to_bits(), Self::FLOAT))
            }
            _ if matches!(kind, Kind::BigDecimal | Kind::Number | Kind::Address | Kind::Union) => {
                Some(Self::of_slice(arena.alloc_slice_copy(&[value])))
            }
            Datum::Bool(truth) => (kind == Kind::Bool).then(|| Self::present(truth.into(), 0)),
            Datum::Int(number) => matches!(kind, Kind::Int | Kind::BigInt).then(|| wide(number)),
            Datum::Decimal(digits, scale) => (kind == Kind::Decimal(scale)).then(|| wide(digits)),
            Datum::Float(number) => {
                (kind == Kind::Float).then(|| Self::present(number.to_bits(), 0))
            }
            Datum::Str(text) => (kind == Kind::Str).then(|| Self::of_slice(text.as_bytes())),
            Datum::Address(_) => None,
            Datum::Time(nanos) => (kind == Kind::Time).then(|| wide(nanos)),
            Datum::Duration(nanos) => (kind == Kind::Duration).then(|| wide(nanos)),
            Datum::List(items) => (kind == Kind::List).then(|| Self::of_slice(items)),
            Datum::Struct(members) => (kind == Kind::Struct).then(|| Self::of_slice(members)),
        };
        cell.unwrap_or(Self::MISSING)
    }

    /// Becomes what [`Cell::of`] gives. The commonest values are written in place, with no call.
    #[inline(always)]
    pub(crate) fn set(&mut self, value: Datum<'_>, kind: Kind, arena: &Bump) {
        #[inline(never)]
        fn set_any(cell: &mut Cell, value: Datum<'_>, kind: Kind, arena: &Bump) {
            *cell = Cell::of(value, kind, arena);
        }
        *self = match (value, kind) {
            (Datum::Float(number), Kind::Float) => Self::present(number.to_bits(), 0),
            (Datum::Str(text), Kind::Str) => Self::of_slice(text.as_bytes()),
            (Datum::Bool(truth), Kind::Bool) => Self::present(truth.into(), 0),
            (Datum::Int(whole), Kind::Number | Kind::Int)
                if let Ok(short) = i64::try_from(whole) =>
            {
                Self::present(short as u64, Self::WHOLE)
            }
            _ => return set_any(self, value, kind, arena),
        };
    }

    /// # Safety
    ///
    /// The cell was made by [`Cell::of`] with this `kind`, or by generated code for a node of this
    /// `kind`, and what it points to lives for `'r`.
    #[inline]
    pub(crate) unsafe fn datum<'r>(self, kind: Kind) -> Datum<'r> {
        let wide = i128::from(self.second as i64) << 64 | i128::from(self.first);
        // SAFETY: by the caller's promise, the words are a slice of the type that `kind` implies.
        unsafe {
            match kind {
                _ if self.is_present == 0 => Datum::Missing,
                Kind::Null => Datum::Missing,
                Kind::Bool => Datum::Bool(self.first != 0),
                Kind::Int => Datum::Int((self.first as i64).into()),
                Kind::Float => Datum::Float(f64::from_bits(self.first)),
                Kind::BigInt => Datum::Int(wide),
                Kind::Decimal(scale) => Datum::Decimal(wide, scale),
                Kind::Time => Datum::Time(wide),
                Kind::Str => Datum::Str(std::str::from_utf8_unchecked(self.slice())),
                Kind::List => Datum::List(self.slice()),
                Kind::Duration => Datum::Duration(wide),
                Kind::Struct => Datum::Struct(self.slice()),
                Kind::Number if self.second == Self::WHOLE => {
                    Datum::Int((self.first as i64).into())
                }
                Kind::Number if self.second == Self::FLOAT => {
                    Datum::Float(f64::from_bits(self.first))
                }
                Kind::BigDecimal | Kind::Number | Kind::Address | Kind::Union => self.slice()[0],
            }
        }
    }

    /// # Safety
    ///
    /// The words are the address and length of a `[T]` that lives for `'r`.
    unsafe fn slice<'r, T>(self) -> &'r [T] {
        // SAFETY: the caller's promise.
        unsafe {
            std::slice::from_raw_parts(
                std::ptr::with_exposed_provenance(self.first as usize),
                self.second as usize,
            )
        }
    }
}

/// The fields of one record. Each cell points only into its own arena, or into the shared one.
pub(crate) struct RecordCells {
    pub(crate) cells: Vec<Cell>,
    pub(crate) types: Vec<Kind>,
    arenas: Vec<Bump>,
    shared: Bump,
}

/// Sets the cells of a [`RecordCells`] to values that are in `arena` already.
pub(crate) struct CellWriter<'r> {
    cells: &'r mut [Cell],
    types: &'r [Kind],
    pub(crate) arena: &'r Bump,
    /// Keeps `'r` from shrinking to that of a value which lives elsewhere.
    invariant: PhantomData<fn(&'r ()) -> &'r ()>,
}

impl<'r> CellWriter<'r> {
    #[inline(always)]
    pub(crate) fn set(&mut self, field: usize, value: Datum<'r>) {
        self.cells[field].set(value, self.types[field], self.arena);
    }

    pub(crate) fn clear(&mut self) {
        self.cells.fill(Cell::MISSING);
    }
}

impl RecordCells {
    pub(crate) fn new(types: Vec<Kind>) -> Self {
        Self {
            cells: vec![Cell::MISSING; types.len()],
            arenas: types.iter().map(|_| Bump::new()).collect(),
            shared: Bump::new(),
            types,
        }
    }

    pub(crate) fn clear(&mut self) {
        self.cells.fill(Cell::MISSING);
    }

    /// Makes every field missing, and has `fill` set some.
    #[inline(always)]
    pub(crate) fn refill<R>(&mut self, fill: impl for<'r> FnOnce(CellWriter<'r>) -> R) -> R {
        self.clear();
        self.shared.reset();
        fill(CellWriter {
            cells: &mut self.cells,
            types: &self.types,
            arena: &self.shared,
            invariant: PhantomData,
        })
    }

    /// Sets `field` to what `make` builds, which may borrow nothing but the arena it is given.
    #[inline]
    pub(crate) fn set<E>(
        &mut self,
        field: usize,
        make: impl for<'r> FnOnce(&'r Bump) -> Result<Datum<'r>, E>,
    ) -> Result<(), E> {
        self.cells[field] = Cell::MISSING;
        self.arenas[field].reset();
        self.cells[field] =
            Cell::of(make(&self.arenas[field])?, self.types[field], &self.arenas[field]);
        Ok(())
    }

    /// Sets `field` to a value that borrows nothing.
    #[inline]
    pub(crate) fn set_plain(&mut self, field: usize, value: Datum<'static>) {
        self.cells[field] = Cell::of(value, self.types[field], &self.arenas[field]);
    }

    #[inline]
    pub(crate) fn set_text(&mut self, field: usize, text: &str) {
        let Ok(()) = self
            .set::<std::convert::Infallible>(field, |arena| Ok(Datum::Str(arena.alloc_str(text))));
    }

    pub(crate) fn set_copy(&mut self, field: usize, value: Datum<'_>) {
        let Ok(()) =
            self.set::<std::convert::Infallible>(field, |arena| Ok(value.copied_to(arena)));
    }

    pub(crate) fn get(&self, field: usize) -> Datum<'_> {
        // SAFETY: the cell was made with this type, and its arena is reset only with the cell.
        unsafe { self.cells[field].datum(self.types[field]) }
    }
}
