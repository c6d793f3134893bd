//! Bringing a column's parts together.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, UInt32Array, new_null_array};
use arrow_buffer::NullBuffer;
use arrow_schema::DataType;
use hashbrown::HashMap;

use super::layout::common_layout;
use super::{Column, Data, Kind, List, Object, Part, arrow_fault, nested};
use crate::diagnostic::Result;

/// What becomes of values of different types, at every level of nesting.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mixed {
    Unify,
    Keep,
    /// Like `Keep`, but unsigned integers stay apart from other chars.
    Export,
}

impl Column {
    /// Gives the column one type: digit with float is float, any other mix is chars. A part that is not
    /// fixed is unified with the fixed ones, but has no effect on them or on its like.
    pub fn settled(self) -> Result<Self> {
        if self.origin.is_some() { Ok(self) } else { self.merged(Mixed::Unify) }
    }

    /// At most one part of each type, besides [loose decimals](Part::loose_scale); every value keeps its type.
    pub fn compacted(self) -> Result<Self> {
        self.merged(Mixed::Keep)
    }

    pub(super) fn merged(self, mixed: Mixed) -> Result<Self> {
        if self.parts.len() <= 1 {
            return Ok(self);
        }
        // This recurses for each level of nesting, so its frames are kept few and small.
        let (len, mut parts) = (self.len, Vec::new());
        for group in self.groups(mixed)? {
            parts.push(combine(group, len, mixed)?);
        }
        Ok(Self::from_parts(len, parts))
    }

    /// The parts that are to become one, group by group.
    fn groups(self, mixed: Mixed) -> Result<Vec<Vec<Part>>> {
        let floor = self.fixed_kind().filter(|_| mixed == Mixed::Unify);
        let mut groups: [Vec<Part>; Kind::ALL.len()] = Default::default();
        let keeps_unsigned =
            mixed != Mixed::Keep && matches!(floor, None | Some(Kind::Digit | Kind::Float));
        let (mut unsigned, mut decimals) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
        for part in self.parts {
            match floor.map_or(part.kind, |floor| floor.unify(part.kind)) {
                _ if part.is_unsigned() && keeps_unsigned => unsigned.push(part),
                Kind::Chars if part.kind != Kind::Chars || part.is_unsigned() => {
                    groups[Kind::Chars as usize].push(part.widened(Kind::Chars)?)
                }
                Kind::Float if let Some(scale) = part.loose_scale() => {
                    decimals.entry(scale).or_default().push(part)
                }
                // Digits among floats change their layout with the rest of their group.
                kind => groups[kind as usize].push(Part { kind, ..part }),
            }
        }
        // The two halves of an unsigned column leave as one again.
        let digits = &mut groups[Kind::Digit as usize];
        let is_other_half =
            !digits.is_empty() && digits.iter().all(|part| *part.layout() == DataType::UInt64);
        if mixed == Mixed::Export && is_other_half {
            digits.append(&mut unsigned);
        }
        let groups = groups.into_iter().chain([unsigned]).chain(decimals.into_values());
        Ok(groups.filter(|group| !group.is_empty()).collect())
    }

    /// Row `i` of the result is row `picks[i].1` of `columns[picks[i].0]`.
    pub(super) fn interleave(columns: &[Self], picks: &[(usize, usize)]) -> Result<Self> {
        let columns =
            columns.iter().map(|column| column.clone().compacted()).collect::<Result<Vec<_>>>()?;
        let is_apart = |part: &&Part| !part.kind.is_scalar() || part.loose_scale().is_some();
        let mut parts = Vec::new();
        for kind in Kind::SCALARS {
            let sources: Vec<_> = columns
                .iter()
                .map(|column| column.parts.iter().find(|part| part.kind == kind && !is_apart(part)))
                .collect();
            if sources.iter().all(Option::is_none) {
                continue;
            }
            let layout =
                common_layout(kind, &sources.iter().flatten().copied().collect::<Vec<_>>());
            let absent = new_null_array(&layout, 1);
            let arrays = sources
                .iter()
                .map(|part| part.map_or_else(|| Ok(absent.clone()), |part| part.laid_out(&layout)));
            let in_range = |&(column, row): &(usize, usize)| {
                (column, if sources[column].is_some() { row } else { 0 })
            };
            let array = interleave(
                &arrays.collect::<Result<Vec<_>>>()?,
                &picks.iter().map(in_range).collect::<Vec<_>>(),
            )?;
            parts.push(Part::scalar(kind, sources.iter().flatten().any(|part| part.fixed), array));
        }
        for (position, column) in columns.iter().enumerate() {
            let apart = Self::from_parts(
                column.len,
                column.parts.iter().filter(is_apart).cloned().collect(),
            );
            if !apart.parts.is_empty() {
                let rows: UInt32Array = picks
                    .iter()
                    .map(|&(from, row)| (from == position).then_some(row as u32))
                    .collect();
                parts.extend(apart.gather(&rows)?.parts);
            }
        }
        Ok(Self::from_parts(picks.len(), parts))
    }
}

fn interleave(arrays: &[ArrayRef], picks: &[(usize, usize)]) -> Result<ArrayRef> {
    let arrays: Vec<&dyn Array> = arrays.iter().map(AsRef::as_ref).collect();
    arrow_select::interleave::interleave(&arrays, picks).map_err(arrow_fault)
}

/// One part from several of the same type.
fn combine(mut group: Vec<Part>, len: usize, mixed: Mixed) -> Result<Part> {
    if group.len() == 1 {
        return Ok(group.remove(0));
    }
    let (kind, fixed) = (group[0].kind, group.iter().any(|part| part.fixed));
    let nulls = || Some(NullBuffer::new(Column::from_parts(len, group.clone()).present()));
    let data = match kind {
        Kind::Array => Data::List(combine_lists(&group, nulls(), mixed)?),
        Kind::Obj => {
            Data::Object(Object { len, nulls: nulls(), members: combine_members(&group, mixed)? })
        }
        Kind::Chars | Kind::Digit | Kind::Float | Kind::Bool | Kind::Ip | Kind::Time => {
            Data::Scalar(combine_scalars(&group, len)?)
        }
    };
    Ok(Part { kind, fixed, data })
}

/// For each row, the part that has its value, or the first.
fn owners<'a>(group: impl IntoIterator<Item = &'a Part>, len: usize) -> Vec<(usize, usize)> {
    let mut picks: Vec<_> = (0..len).map(|row| (0, row)).collect();
    for (position, part) in group.into_iter().enumerate().skip(1) {
        part.present().set_indices().for_each(|row| picks[row].0 = position);
    }
    picks
}

fn combine_scalars(group: &[Part], len: usize) -> Result<ArrayRef> {
    // The layout is chosen before vacant parts are left out, so that it is the same in every batch.
    let layout = group[0].stored()?.data_type();
    let is_plain = !matches!(layout, DataType::Dictionary(..));
    let is_shared = is_plain
        && group.iter().all(|part| part.stored().is_ok_and(|array| array.data_type() == layout));
    let common = common_layout(group[0].kind, &group.iter().collect::<Vec<_>>());
    let values =
        |part: &Part| if is_shared { part.stored().cloned() } else { part.laid_out(&common) };
    match &group.iter().filter(|part| !part.is_vacant()).collect::<Vec<_>>()[..] {
        [] => values(&group[0]),
        [only] => values(only),
        filled => {
            let arrays = filled.iter().map(|part| values(part)).collect::<Result<Vec<_>>>()?;
            interleave(&arrays, &owners(filled.iter().copied(), len))
        }
    }
}

fn combine_lists(group: &[Part], nulls: Option<NullBuffer>, mixed: Mixed) -> Result<List> {
    let lists: Vec<&List> = group.iter().filter_map(Part::as_list).collect();
    let mut picks = Vec::new();
    let mut ends = vec![0];
    for (owner, row) in owners(group, group[0].len()) {
        picks.extend(lists[owner].range(row).map(|item| (owner, item)));
        ends.push(nested::item_offset(picks.len())?);
    }
    let items: Vec<_> = lists.iter().map(|list| list.items.clone()).collect();
    Ok(List::new(ends, nulls, Column::interleave(&items, &picks)?.merged(mixed)?))
}

fn combine_members(group: &[Part], mixed: Mixed) -> Result<Vec<(Arc<str>, Column)>> {
    let mut members: Vec<(Arc<str>, Column)> = Vec::new();
    let mut positions = HashMap::new();
    for (part, object) in group.iter().filter_map(|part| Some((part, part.as_object()?))) {
        let present = part.present();
        for (name, member) in &object.members {
            let position = *positions.entry(name).or_insert_with(|| {
                members.push((name.clone(), Column::missing(object.len)));
                members.len() - 1
            });
            members[position].1.join(member.masked(&present)?);
        }
    }
    members.into_iter().map(|(name, member)| Ok((name, member.merged(mixed)?))).collect()
}
