//! Building arrays and objects, and looking into them.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::UInt32Array;
use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder, NullBuffer, OffsetBuffer};

use super::{Column, Data, Kind, List, Object, Part, Text};
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::oml::names;

/// Elements in the arrays of one column of one batch.
const MAX_ITEMS: usize = 1 << 26;

pub(super) fn item_offset(items: usize) -> Result<i32> {
    if items > MAX_ITEMS {
        let message = format!("the arrays of one batch pass the limit of {MAX_ITEMS} elements");
        return Err(Error::new(ErrorKind::Limit, message));
    }
    Ok(items as i32)
}

fn is_valid(nulls: &Option<NullBuffer>, row: usize) -> bool {
    nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row))
}

fn gather_nulls(nulls: &Option<NullBuffer>, rows: &UInt32Array) -> Option<NullBuffer> {
    Some(rows.iter().map(|row| row.is_some_and(|row| is_valid(nulls, row as usize))).collect())
}

impl List {
    pub(super) fn new(offsets: Vec<i32>, nulls: Option<NullBuffer>, items: Column) -> Self {
        Self { offsets: OffsetBuffer::new(offsets.into()), nulls, items }
    }

    /// The positions of a row's elements; none if it is missing.
    pub(super) fn range(&self, row: usize) -> Range<usize> {
        if is_valid(&self.nulls, row) {
            self.offsets[row] as usize..self.offsets[row + 1] as usize
        } else {
            0..0
        }
    }

    pub(super) fn gather(&self, rows: &UInt32Array) -> Result<Self> {
        let mut items = Vec::new();
        let mut ends = vec![0];
        for row in rows {
            items.extend(row.map_or(0..0, |row| self.range(row as usize)).map(|item| item as u32));
            ends.push(item_offset(items.len())?);
        }
        Ok(Self::new(ends, gather_nulls(&self.nulls, rows), self.items.gather(&items.into())?))
    }

    /// Gives the elements of each array one type, where that only shows in the data.
    fn unify_each(mut self) -> Result<Self> {
        if self.items.parts.len() <= 1 {
            return Ok(self);
        }
        let mut kinds = vec![Kind::Chars; self.items.len];
        for part in &self.items.parts {
            part.present().set_indices().for_each(|item| kinds[item] = part.kind);
        }
        for row in 0..self.offsets.len() - 1 {
            let array = &mut kinds[self.range(row)];
            if let Some(kind) = array.iter().copied().reduce(Kind::unify) {
                array.fill(kind);
            }
        }
        let mut parts = Vec::new();
        for part in &self.items.parts {
            let becoming = |kind| {
                part.masked(&BooleanBuffer::collect_bool(kinds.len(), |item| kinds[item] == kind))
            };
            parts.push(becoming(part.kind)?);
            for wider in [Kind::Float, Kind::Chars] {
                if wider != part.kind && part.kind.unify(wider) == wider {
                    parts.push(Part { fixed: false, ..becoming(wider)?.widened(wider)? });
                }
            }
        }
        self.items = Column::from_parts(self.items.len, parts).compacted()?;
        Ok(self)
    }
}

impl Object {
    pub(super) fn gather(&self, rows: &UInt32Array) -> Result<Self> {
        let members =
            self.members.iter().map(|(name, member)| Ok((name.clone(), member.gather(rows)?)));
        Ok(Self {
            len: rows.len(),
            nulls: gather_nulls(&self.nulls, rows),
            members: members.collect::<Result<_>>()?,
        })
    }
}

impl Part {
    pub(super) fn as_list(&self) -> Option<&List> {
        if let Data::List(list) = &self.data { Some(list) } else { None }
    }

    pub(super) fn as_object(&self) -> Option<&Object> {
        if let Data::Object(object) = &self.data { Some(object) } else { None }
    }

    /// Element `index` of an array; `None` for other types.
    pub fn element(&self, index: usize) -> Option<Result<Column>> {
        let list = self.as_list()?;
        let rows = (0..self.len()).map(|row| list.range(row).nth(index).map(|item| item as u32));
        Some(list.items.gather(&rows.collect()))
    }

    /// Member `name` of an object; `None` for other types.
    pub fn member(&self, name: &str) -> Option<Result<Column>> {
        let found = self.as_object()?.members.iter().find(|(member, _)| **member == *name);
        Some(found.map_or_else(
            || Ok(Column::missing(self.len())),
            |(_, member)| member.masked(&self.present()),
        ))
    }

    /// Missing in place of `""`, `[]` and an object without members.
    pub fn without_empty(&self) -> Result<Self> {
        let len = self.len();
        self.masked(&match &self.data {
            Data::Scalar(_) if self.kind == Kind::Chars => Text::of(self)?.non_empty(),
            Data::Scalar(_) => return Ok(self.clone()),
            Data::List(list) => BooleanBuffer::collect_bool(len, |row| !list.range(row).is_empty()),
            Data::Object(object) => {
                let members = object.members.iter().map(|(_, member)| member.present());
                members.fold(BooleanBuffer::new_unset(len), |any, next| &any | &next)
            }
        })
    }

    /// A copy whose buffers hold nothing but its values: no bytes under nulls or shared with other columns.
    fn scrubbed(&self) -> Result<Self> {
        Ok(self.with(match &self.data {
            Data::Scalar(_) => Data::Scalar(self.copied()?),
            Data::List(list) => {
                let list = list.gather(&(0..self.len() as u32).collect())?;
                Data::List(List { items: list.items.scrubbed()?, ..list })
            }
            Data::Object(object) => {
                let present = self.present();
                let scrub = |(name, member): &(Arc<str>, Column)| {
                    Ok((name.clone(), member.masked(&present)?.scrubbed()?))
                };
                let members = object.members.iter().map(scrub).collect::<Result<_>>()?;
                Data::Object(Object { len: object.len, nulls: object.nulls.clone(), members })
            }
        }))
    }
}

impl Column {
    pub fn object(len: usize, members: Vec<(Arc<str>, Self)>) -> Self {
        let data = Data::Object(Object { len, nulls: None, members });
        Self::from_parts(len, vec![Part { kind: Kind::Obj, fixed: true, data }])
    }

    /// In each row, an array of the values that `fields` have there; missing if they have none.
    pub fn array(len: usize, fields: &[Self]) -> Result<Self> {
        let present: Vec<_> = fields.iter().map(Self::present).collect();
        let mut picks = Vec::with_capacity(item_offset(
            present.iter().map(BooleanBuffer::count_set_bits).sum(),
        )? as usize);
        let mut ends = vec![0];
        let mut any = BooleanBufferBuilder::new(len);
        for row in 0..len {
            let start = picks.len();
            picks.extend(
                (0..fields.len())
                    .filter(|&field| present[field].value(row))
                    .map(|field| (field, row)),
            );
            ends.push(picks.len() as i32);
            any.append(picks.len() > start);
        }
        let items = Self::interleave(fields, &picks)?.settled()?;
        let data = Data::List(List::new(ends, Some(any.finish().into()), items).unify_each()?);
        Ok(Self::from_parts(len, vec![Part { kind: Kind::Array, fixed: true, data }]))
    }

    /// Follows members and indexes down; a dead end is missing.
    pub fn walk(&self, steps: &[String]) -> Result<Self> {
        let mut current = self.clone();
        for step in steps {
            let mut next = Self::missing(self.len);
            for part in &current.parts {
                let found = part.member(step).or_else(|| part.element(names::index(step)?));
                next.join(found.unwrap_or_else(|| Ok(Self::missing(self.len)))?);
            }
            current = next;
        }
        Ok(current)
    }

    pub fn can_be_empty(&self) -> bool {
        self.parts
            .iter()
            .any(|part| !part.fixed || matches!(part.kind, Kind::Chars | Kind::Array | Kind::Obj))
    }

    pub fn without_empty(&self) -> Result<Self> {
        self.map(Part::without_empty)
    }

    pub fn scrubbed(&self) -> Result<Self> {
        self.map(Part::scrubbed)
    }

    /// How deeply its values nest, and of how many columns they are made.
    pub fn extent(&self) -> (usize, usize) {
        let children = self.parts.iter().flat_map(|part| {
            let members = part.as_object().into_iter().flat_map(|object| &object.members);
            members.map(|(_, member)| member).chain(part.as_list().map(|list| &list.items))
        });
        children
            .map(Self::extent)
            .fold((0, 1), |(depth, size), child| (depth.max(child.0 + 1), size + child.1))
    }
}
