//! Finds the fields that rules name, in a schema and then in each batch.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;

use arrow_schema::{DataType, Field, Fields, SchemaRef};
use bumpalo::Bump;

use super::bits::Bits;
use super::view::Column;
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::types::{Datum, Ty};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct FieldId(pub(crate) u32);

/// A field that a program reads.
#[derive(Clone, Debug)]
pub(crate) struct FieldRef {
    /// The steps of its path, joined by dots.
    pub(crate) name: String,
    pub(crate) steps: Vec<String>,
    /// `Null` if the schema lacks the field.
    pub(crate) data_type: DataType,
    pub(crate) ty: Ty,
    /// For a field that no schema describes: the number of its path, and what this one keeps of the values there.
    pub(crate) projected: Option<(usize, Projection)>,
}

/// How a value of any type becomes one of a field's type. What does not fit is missing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Projection {
    /// By [`fit`](super::fit).
    Fit,
    /// True of every value.
    Presence,
    /// A number rounded down to a whole one. That keeps its order against any integer beyond 2^53.
    Floor,
    /// Every value of a tag as lower-cased text.
    Tags,
}

impl std::fmt::Display for FieldRef {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let name = self.name.escape_debug();
        match self.projected {
            None => write!(out, "{name}"),
            Some((_, Projection::Fit)) => write!(out, "{name}:{:?}", self.ty.kind()),
            Some((_, projection)) => write!(out, "{name}:{projection:?}"),
        }
    }
}

pub(crate) enum Lookup<'s> {
    /// The field, and its position at each level from the batch down.
    Found(&'s Field, Vec<usize>),
    Absent,
    /// A step leads into a field that is null throughout.
    InsideNull,
    /// The path is there, but not usable for this reason.
    Refused(String),
}

/// `a.b` is the column of that name, else member `b` of struct `a`.
pub(crate) fn look_up<'s>(fields: &'s Fields, steps: &[impl AsRef<str>]) -> Lookup<'s> {
    let mut outcome = Lookup::Absent;
    let whole = steps.iter().map(AsRef::as_ref).collect::<Vec<_>>().join(".");
    let mut name = whole.as_str();
    for taken in (1..=steps.len()).rev() {
        let mut named = fields.iter().enumerate().filter(|(_, field)| field.name() == name);
        match (named.next(), named.next()) {
            (None, _) => {}
            (Some(_), Some(_)) => {
                return Lookup::Refused(format!("two columns are named `{name}`"));
            }
            (Some((position, field)), None) if taken == steps.len() => {
                return Lookup::Found(field, vec![position]);
            }
            (Some((position, field)), None) => match field.data_type() {
                DataType::Struct(members) => match look_up(members, &steps[taken..]) {
                    Lookup::Found(member, mut positions) => {
                        positions.insert(0, position);
                        return Lookup::Found(member, positions);
                    }
                    Lookup::Absent => {}
                    other => outcome = other,
                },
                DataType::Null => outcome = Lookup::InsideNull,
                other if other.is_nested() => {
                    outcome = Lookup::Refused(format!("`{name}` is not a struct but {other}"))
                }
                _ => {}
            },
        }
        name = &name[..name.len().saturating_sub(steps[taken - 1].as_ref().len() + 1)];
    }
    outcome
}

/// A field in one batch.
#[derive(Clone, Copy)]
pub(crate) struct BoundField<'a> {
    pub(crate) column: Column<'a>,
    /// The nulls of the structs around it.
    pub(crate) outer_nulls: &'a [Bits<'a>],
}

impl<'a> BoundField<'a> {
    pub(crate) const ABSENT: Self = Self { column: Column::NULL, outer_nulls: &[] };

    pub(crate) fn read<'r>(&self, row: usize, arena: &'r Bump) -> Datum<'r>
    where
        'a: 'r,
    {
        if self.outer_nulls.iter().any(|nulls| !nulls.get(row)) {
            Datum::Missing
        } else {
            self.column.read(row, arena)
        }
    }
}

/// Where a program's fields are in the schema last seen.
#[derive(Default)]
pub(crate) struct Binding {
    schema: Option<SchemaRef>,
    /// Empty for a field that is absent.
    positions: Vec<Vec<usize>>,
}

impl Binding {
    /// Checks that `schema` fits `fields`, which must be the same at every call.
    pub(crate) fn fit(&mut self, fields: &[FieldRef], schema: &SchemaRef) -> Result<()> {
        if self
            .schema
            .as_ref()
            .is_some_and(|known| Arc::ptr_eq(known, schema) || known.fields() == schema.fields())
        {
            return Ok(());
        }
        let locate = |field: &FieldRef| {
            if field.projected.is_some() {
                return Ok(Vec::new());
            }
            let problem = match look_up(schema.fields(), &field.steps) {
                Lookup::Found(found, positions)
                    if same_layout(found.data_type(), &field.data_type) =>
                {
                    return Ok(positions);
                }
                Lookup::Absent | Lookup::InsideNull if field.data_type == DataType::Null => {
                    return Ok(Vec::new());
                }
                Lookup::Found(found, _) if field.data_type == DataType::Null => {
                    format!(
                        "it is {}, but was absent or all null when the rules were compiled",
                        found.data_type()
                    )
                }
                Lookup::Found(found, _) => format!(
                    "it is {}, but the rules were compiled for {}",
                    found.data_type(),
                    field.data_type
                ),
                Lookup::Absent | Lookup::InsideNull => "the batch lacks it".to_owned(),
                Lookup::Refused(reason) => reason,
            };
            Err(Error::new(
                ErrorKind::Input,
                format!("column `{}` does not fit: {problem}", field.name),
            ))
        };
        self.positions = fields.iter().map(locate).collect::<Result<_>>()?;
        self.schema = Some(schema.clone());
        Ok(())
    }

    /// Views each field of a batch whose schema was the last to fit.
    pub(crate) fn bind<'a>(
        &self,
        batch: &'a RecordBatch,
        arena: &'a Bump,
    ) -> &'a mut [BoundField<'a>] {
        arena.alloc_slice_fill_iter(self.positions.iter().map(|positions| {
            let Some((&first, inner)) = positions.split_first() else {
                return BoundField::ABSENT;
            };
            let (mut field, mut array) =
                (batch.schema_ref().field(first), batch.column(first).as_ref());
            let mut outer_nulls = bumpalo::collections::Vec::new_in(arena);
            for &member in inner {
                outer_nulls.extend(Bits::of_nulls(array));
                (field, array) =
                    (&array.as_struct().fields()[member], array.as_struct().column(member));
            }
            BoundField {
                column: Column::of_field(Some(field), array, arena),
                outer_nulls: outer_nulls.into_bump_slice(),
            }
        }))
    }
}

/// Names and nullability of list items, and time zones, change nothing that rules see.
fn same_layout(a: &DataType, b: &DataType) -> bool {
    match (a, b) {
        (DataType::Timestamp(a, _), DataType::Timestamp(b, _)) => a == b,
        (DataType::List(a), DataType::List(b))
        | (DataType::LargeList(a), DataType::LargeList(b)) => {
            same_layout(a.data_type(), b.data_type())
        }
        (DataType::Struct(_), DataType::Struct(_)) => true,
        _ => a.equals_datatype(b),
    }
}
