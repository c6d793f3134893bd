//! A field's values over one batch.
//!
//! A column is a list of parts, each of one type, no two of which have a value in the same row. Trying
//! options or choosing arms only masks parts and lists them together; values move once, when a
//! statement ends and its parts are [settled](Column::settled).
//!
//! A part is *fixed* if the model and the schema that it was compiled for imply it, whatever the data.
//! Only fixed parts decide what other rows are converted to, so batch boundaries change no result.

mod arrow;
mod concatenate;
mod constant;
mod convert;
mod layout;
mod merge;
mod nested;
mod render;
mod text;

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, BooleanArray, UInt32Array, new_null_array};
use arrow_buffer::{BooleanBuffer, NullBuffer, OffsetBuffer};
use arrow_schema::{ArrowError, DataType, Field, FieldRef, TimeUnit};

use crate::column::Builder;
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::types::Address;
pub(crate) use concatenate::{Segment, concatenate};
pub(crate) use constant::Constant;
pub(crate) use layout::MAX_EXACT_FLOAT;
pub(crate) use render::{Cells, Reader};
pub(crate) use text::{Text, build_text};

/// The types of OML.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    Chars,
    Digit,
    Float,
    Bool,
    Ip,
    Time,
    Array,
    Obj,
}

impl Kind {
    pub const SCALARS: [Self; 6] =
        [Self::Chars, Self::Digit, Self::Float, Self::Bool, Self::Ip, Self::Time];
    pub const ALL: [Self; 8] = [
        Self::Chars,
        Self::Digit,
        Self::Float,
        Self::Bool,
        Self::Ip,
        Self::Time,
        Self::Array,
        Self::Obj,
    ];

    pub fn name(self) -> &'static str {
        ["chars", "digit", "float", "bool", "ip", "time", "array", "obj"][self as usize]
    }

    pub fn is_scalar(self) -> bool {
        self < Self::Array
    }

    /// The layout that kernels work on. Null for arrays and objects, whose layout depends on their contents.
    pub fn data_type(self) -> DataType {
        match self {
            Self::Chars => DataType::Utf8View,
            Self::Digit => DataType::Int64,
            Self::Float => DataType::Float64,
            Self::Bool => DataType::Boolean,
            Self::Ip => DataType::FixedSizeBinary(Address::WIDTH as i32),
            Self::Time => DataType::Timestamp(TimeUnit::Microsecond, None),
            Self::Array | Self::Obj => DataType::Null,
        }
    }

    /// A builder of its values, to which a value of any other type is missing.
    pub fn builder(self) -> Result<Builder> {
        let layout = if self == Self::Chars { DataType::Utf8 } else { self.data_type() };
        Builder::new(&Arc::new(Field::new(self.name(), layout, true)))
    }

    /// The one type of a column that could have either.
    fn unify(self, other: Self) -> Self {
        match (self, other) {
            _ if self == other => self,
            (Self::Digit, Self::Float) | (Self::Float, Self::Digit) => Self::Float,
            _ => Self::Chars,
        }
    }
}

/// The rows that something applies to.
#[derive(Clone)]
pub(crate) enum Rows {
    /// Every row of every batch; never concluded from the data.
    All,
    Some(BooleanBuffer),
}

impl Rows {
    pub fn and(&self, other: &BooleanBuffer) -> Self {
        Self::Some(self.bits().map_or_else(|| other.clone(), |bits| bits & other))
    }

    pub fn without(&self, other: &BooleanBuffer) -> Self {
        self.and(&!other)
    }

    pub fn bits(&self) -> Option<&BooleanBuffer> {
        match self {
            Self::All => None,
            Self::Some(bits) => Some(bits),
        }
    }

    pub fn nulls(&self) -> Option<NullBuffer> {
        self.bits().cloned().map(NullBuffer::new)
    }
}

#[derive(Clone)]
pub(crate) struct Column {
    len: usize,
    parts: Vec<Part>,
    /// The input array and its field, for as long as the column is exactly that.
    origin: Option<(FieldRef, ArrayRef)>,
}

#[derive(Clone)]
pub(crate) struct Part {
    pub kind: Kind,
    pub fixed: bool,
    data: Data,
}

#[derive(Clone)]
enum Data {
    /// In the layout it came in; see [`Part::canonical`].
    Scalar(ArrayRef),
    List(List),
    Object(Object),
}

#[derive(Clone)]
struct List {
    offsets: OffsetBuffer<i32>,
    nulls: Option<NullBuffer>,
    items: Column,
}

/// Members may hold values in rows where the object is missing.
#[derive(Clone)]
struct Object {
    len: usize,
    nulls: Option<NullBuffer>,
    members: Vec<(Arc<str>, Column)>,
}

pub(crate) fn arrow_fault(error: ArrowError) -> Error {
    Error::new(ErrorKind::Internal, format!("a column operation failed: {error}"))
}

impl Column {
    pub fn missing(len: usize) -> Self {
        Self::from_parts(len, Vec::new())
    }

    pub fn from_parts(len: usize, parts: Vec<Part>) -> Self {
        Self { len, parts, origin: None }
    }

    /// A column of one fixed scalar part.
    pub fn of(kind: Kind, array: ArrayRef) -> Self {
        Self::from_parts(array.len(), vec![Part::scalar(kind, true, array)])
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn parts(&self) -> &[Part] {
        &self.parts
    }

    /// The type that the model gives it, if any.
    pub fn fixed_kind(&self) -> Option<Kind> {
        self.parts.iter().filter(|part| part.fixed).map(|part| part.kind).reduce(Kind::unify)
    }

    /// The rows that have a value.
    pub fn present(&self) -> BooleanBuffer {
        let any = self.parts.iter().map(Part::present).reduce(|all, next| &all | &next);
        any.unwrap_or_else(|| BooleanBuffer::new_unset(self.len))
    }

    /// Adds the values of `other`, which must be missing wherever this has one.
    pub fn join(&mut self, other: Self) {
        if self.parts.is_empty() && self.origin.is_none() {
            *self = other;
        } else if !other.parts.is_empty() {
            self.parts.extend(other.parts);
            self.origin = None;
        }
    }

    /// Missing outside `rows`. No value is copied.
    pub fn only(&self, rows: &Rows) -> Result<Self> {
        rows.bits().map_or_else(|| Ok(self.clone()), |bits| self.masked(bits))
    }

    pub fn masked(&self, keep: &BooleanBuffer) -> Result<Self> {
        self.map(|part| part.masked(keep))
    }

    /// Only the values whose type passes `wanted`.
    pub fn retain(&self, wanted: impl Fn(Kind) -> bool) -> Self {
        if self.parts.iter().all(|part| wanted(part.kind)) {
            return self.clone();
        }
        Self::from_parts(
            self.len,
            self.parts.iter().filter(|part| wanted(part.kind)).cloned().collect(),
        )
    }

    pub fn map(&self, change: impl FnMut(&Part) -> Result<Part>) -> Result<Self> {
        Ok(Self::from_parts(self.len, self.parts.iter().map(change).collect::<Result<_>>()?))
    }

    /// The value at each of `rows`; a null index gives missing.
    pub fn gather(&self, rows: &UInt32Array) -> Result<Self> {
        Ok(Self { len: rows.len(), ..self.map(|part| part.gather(rows))? })
    }
}

impl Part {
    pub fn scalar(kind: Kind, fixed: bool, array: ArrayRef) -> Self {
        Self { kind, fixed, data: Data::Scalar(array) }
    }

    /// Chars become views, which can be gathered without copying their text.
    pub fn built(kind: Kind, fixed: bool, mut builder: Builder) -> Result<Self> {
        Ok(Self::scalar(kind, fixed, Self::scalar(kind, fixed, builder.finish()?).canonical()?))
    }

    fn with(&self, data: Data) -> Self {
        Self { kind: self.kind, fixed: self.fixed, data }
    }

    pub fn len(&self) -> usize {
        match &self.data {
            Data::Scalar(array) => array.len(),
            Data::List(list) => list.offsets.len() - 1,
            Data::Object(object) => object.len,
        }
    }

    pub fn nulls(&self) -> Option<NullBuffer> {
        let nulls = match &self.data {
            Data::Scalar(array) => array.logical_nulls(),
            Data::List(List { nulls, .. }) | Data::Object(Object { nulls, .. }) => nulls.clone(),
        };
        nulls.filter(|nulls| nulls.null_count() > 0)
    }

    pub fn present(&self) -> BooleanBuffer {
        self.nulls().map_or_else(|| BooleanBuffer::new_set(self.len()), NullBuffer::into_inner)
    }

    /// Whether no row has a value.
    pub fn is_vacant(&self) -> bool {
        self.nulls().map_or(0, |nulls| nulls.null_count()) == self.len()
    }

    pub fn masked(&self, keep: &BooleanBuffer) -> Result<Self> {
        let keep = NullBuffer::new(keep.clone());
        if keep.null_count() == 0 {
            return Ok(self.clone());
        }
        let narrowed = |nulls: &Option<NullBuffer>| NullBuffer::union(nulls.as_ref(), Some(&keep));
        Ok(self.with(match &self.data {
            Data::Scalar(array) => {
                let dropped = BooleanArray::new(!keep.inner(), None);
                Data::Scalar(arrow_select::nullif::nullif(array, &dropped).map_err(arrow_fault)?)
            }
            Data::List(list) => Data::List(List { nulls: narrowed(&list.nulls), ..list.clone() }),
            Data::Object(object) => {
                Data::Object(Object { nulls: narrowed(&object.nulls), ..object.clone() })
            }
        }))
    }

    fn gather(&self, rows: &UInt32Array) -> Result<Self> {
        Ok(self.with(match &self.data {
            Data::Scalar(array) if rows.null_count() == rows.len() => {
                Data::Scalar(new_null_array(array.data_type(), rows.len()))
            }
            Data::Scalar(array) => {
                Data::Scalar(arrow_select::take::take(array, rows, None).map_err(arrow_fault)?)
            }
            Data::List(list) => Data::List(list.gather(rows)?),
            Data::Object(object) => Data::Object(object.gather(rows)?),
        }))
    }
}
