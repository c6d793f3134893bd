//! The source and the targets of a batch as a model runs, and the rules of `read` and `take`.

use std::sync::Arc;

use arrow_array::new_null_array;
use arrow_buffer::BooleanBuffer;
use hashbrown::{HashMap, HashSet};

use super::column::{Column, Kind, Rows};
use super::names::{Key, Pattern};
use super::syntax::tree::{Fetch, Verb};
use crate::diagnostic::Result;

/// From the name of a source field to its place among them.
pub(super) type Positions = Arc<HashMap<Arc<str>, usize>>;

/// A column of the source or of the output.
#[derive(Clone)]
pub(super) struct Field {
    pub name: Arc<str>,
    pub column: Column,
    /// The type it was declared with, for when it holds no value to show one.
    pub declared: Option<Kind>,
}

struct Target {
    field: Field,
    /// Where `skip_empty` dropped its value.
    dropped: Option<BooleanBuffer>,
}

pub(super) struct Record {
    len: usize,
    /// Whether another batch could have fields that this one lacks.
    is_open: bool,
    /// `None` once a field is taken from every row.
    source: Vec<Option<Field>>,
    source_positions: Positions,
    targets: Vec<Target>,
    target_positions: HashMap<Arc<str>, usize>,
}

/// What a fetch found.
pub(super) struct Found<'key> {
    /// Each name that was tried, with the values it supplied.
    pub hits: Vec<(&'key Key, Column)>,
    /// The rows where it found nothing.
    pub pending: Rows,
    len: usize,
}

impl Found<'_> {
    pub fn column(&self) -> Column {
        let mut column = Column::missing(self.len);
        self.hits.iter().for_each(|(_, hit)| column.join(hit.clone()));
        column
    }
}

/// One attempt at a name.
#[derive(Clone, Copy)]
struct Probe {
    verb: Verb,
    skips_empty: bool,
}

impl Probe {
    fn pick(self, column: &Column, rows: &Rows) -> Result<Column> {
        if self.skips_empty && column.can_be_empty() {
            column.only(rows)?.without_empty()
        } else {
            column.only(rows)
        }
    }
}

impl Target {
    /// Those values of the source's field of the same name that this target does not hide by dropping or by type.
    fn lets_through(&self, source: &Column) -> Result<Column> {
        let kind = self.field.column.fixed_kind().or(self.field.declared);
        let same = source.retain(|other| kind.is_none_or(|kind| kind == other));
        self.dropped.as_ref().map_or(Ok(same.clone()), |dropped| same.masked(&!dropped))
    }
}

impl Record {
    pub fn new(len: usize, is_open: bool, source: Vec<Field>, positions: Positions) -> Self {
        let (room, source) = (source.len() + 8, source.into_iter().map(Some).collect());
        Self {
            len,
            is_open,
            source,
            source_positions: positions,
            targets: Vec::with_capacity(room),
            target_positions: HashMap::with_capacity(room),
        }
    }

    pub fn into_targets(self) -> Vec<Field> {
        self.targets.into_iter().map(|target| target.field).collect()
    }

    fn target(&self, name: &str) -> Option<&Target> {
        self.target_positions.get(name).map(|&position| &self.targets[position])
    }

    fn source(&self, name: &str) -> Option<(usize, &Field)> {
        let position = *self.source_positions.get(name)?;
        Some((position, self.source[position].as_ref()?))
    }

    /// The positions and names of the remaining source fields that pass `fits`, in order.
    fn source_names(&self, fits: impl Fn(&str) -> bool) -> Vec<(usize, Arc<str>)> {
        let fields = self
            .source
            .iter()
            .enumerate()
            .filter_map(|(position, field)| Some((position, &field.as_ref()?.name)));
        fields
            .filter(|(_, name)| fits(name))
            .map(|(position, name)| (position, name.clone()))
            .collect()
    }

    fn remove(&mut self, position: usize, rows: &Rows) -> Result<()> {
        match (&mut self.source[position], rows) {
            (Some(field), Rows::Some(bits)) => field.column = field.column.masked(&!bits)?,
            (field, _) => *field = None,
        }
        Ok(())
    }

    /// The values of one flat name in `rows`; `None` if no batch has such a field.
    fn field(&mut self, name: &str, probe: Probe, rows: &Rows) -> Result<Option<Column>> {
        let source = self.source(name);
        if let Some(target) = self.target(name).filter(|_| probe.verb == Verb::Read) {
            let mut found = probe.pick(&target.field.column, rows)?;
            if let Some((_, field)) = source {
                found.join(
                    probe.pick(
                        &target.lets_through(&field.column)?,
                        &rows.without(&found.present()),
                    )?,
                );
            }
            return Ok(Some(found));
        }
        let Some((position, field)) = source else {
            return Ok(self.is_open.then(|| Column::missing(self.len)));
        };
        let found = probe.pick(&field.column, rows)?;
        if probe.verb == Verb::Take {
            // In another batch of an open input, the field may also hold values that can be empty.
            let leaves_some = probe.skips_empty && (self.is_open || field.column.can_be_empty());
            self.remove(
                position,
                &if leaves_some { Rows::Some(found.present()) } else { rows.clone() },
            )?;
        }
        Ok(Some(found))
    }

    /// The values down the path of `key`, if it is one. Nothing is removed.
    fn nested(&mut self, key: &Key, probe: Probe, rows: &Rows) -> Result<Option<Column>> {
        let Some((root, steps)) = key.path() else { return Ok(None) };
        let root = match probe.verb {
            Verb::Read => self.field(root, Probe { skips_empty: false, ..probe }, rows)?,
            Verb::Take => self.source(root).map(|(_, field)| field.column.clone()),
        };
        root.map(|root| probe.pick(&root.walk(steps)?, rows)).transpose()
    }

    /// Tries the key, or else `own_name`, and then the options, in `rows`.
    pub fn fetch<'key>(
        &mut self,
        fetch: &'key Fetch,
        own_name: Option<&'key Key>,
        rows: &Rows,
    ) -> Result<Found<'key>> {
        let mut found = Found { hits: Vec::new(), pending: rows.clone(), len: self.len };
        let key = fetch.key.as_ref().or(own_name).map(|key| (key, false));
        for (key, skips_empty) in
            key.into_iter().chain(fetch.options.iter().map(|option| (option, true)))
        {
            let probe = Probe { verb: fetch.verb, skips_empty };
            for spelling in key.spellings().iter().map(Some).chain([None]) {
                let hit = match spelling {
                    Some(name) => self.field(name, probe, &found.pending)?,
                    None => self.nested(key, probe, &found.pending)?,
                };
                if let Some(hit) = hit {
                    found.pending = found.pending.without(&hit.present());
                    found.hits.push((key, hit));
                }
            }
        }
        Ok(found)
    }

    /// The fields that `collect` gathers, in order.
    pub fn collect(
        &mut self,
        fetch: &Fetch,
        own_name: Option<&Key>,
        rows: &Rows,
    ) -> Result<Vec<Column>> {
        let keys: Vec<_> =
            fetch.names().chain(own_name.filter(|_| fetch.names().count() == 0)).collect();
        let fits = |key: &Key, name: &str| match key.wildcard() {
            Some(pattern) => pattern.fits(name),
            None => key.spellings().iter().any(|spelling| **spelling == *name),
        };
        let mut fields = Vec::new();
        if fetch.verb == Verb::Take {
            let fits_any = |name: &str| keys.iter().any(|key| fits(key, name));
            for (position, name) in self.source_names(fits_any) {
                fields.extend(
                    self.source(&name).map(|(_, field)| field.column.only(rows)).transpose()?,
                );
                self.remove(position, rows)?;
            }
            for target in self.targets.iter().filter(|target| fits_any(&target.field.name)) {
                fields.push(target.field.column.only(rows)?);
            }
        }
        let mut seen: HashSet<Arc<str>> = HashSet::new();
        for key in keys {
            if fetch.verb == Verb::Read {
                let is_new = |name: &str| fits(key, name) && !seen.contains(name);
                let mut names = Vec::new();
                for target in self.targets.iter().filter(|target| is_new(&target.field.name)) {
                    fields.push(target.field.column.only(rows)?);
                    names.push(target.field.name.clone());
                }
                for field in self.source.iter().flatten().filter(|field| is_new(&field.name)) {
                    fields.push(self.unshadowed(field)?.only(rows)?);
                    names.push(field.name.clone());
                }
                seen.extend(names);
            }
            if key.wildcard().is_none() {
                fields.extend(self.nested(
                    key,
                    Probe { verb: fetch.verb, skips_empty: false },
                    rows,
                )?);
            }
        }
        Ok(fields)
    }

    /// A source field's values, where no target of its name hides them.
    fn unshadowed(&self, field: &Field) -> Result<Column> {
        match self.target(&field.name) {
            Some(target) => {
                target.lets_through(&field.column)?.masked(&!&target.field.column.present())
            }
            None => Ok(field.column.clone()),
        }
    }

    /// A wildcard statement: copies the remaining source fields that fit.
    pub fn copy_fitting(
        &mut self,
        pattern: &Pattern,
        kind: Option<Kind>,
        verb: Verb,
    ) -> Result<()> {
        for (position, name) in self.source_names(|name| pattern.fits(name)) {
            let Some(field) = &self.source[position] else { continue };
            let copied =
                self.unshadowed(field)?.retain(|other| kind.is_none_or(|kind| kind == other));
            let is_target = self.target(&name).is_some();
            if copied.parts().is_empty() && (is_target || kind.is_some()) {
                continue;
            }
            if verb == Verb::Take {
                let is_whole = !self.is_open
                    && !is_target
                    && copied.parts().len() == field.column.parts().len();
                self.remove(
                    position,
                    &if is_whole { Rows::All } else { Rows::Some(copied.present()) },
                )?;
            }
            self.assign(Field { name, column: copied, declared: None }, None)?;
        }
        Ok(())
    }

    /// A value replaces the target's earlier one; missing leaves it.
    pub fn assign(&mut self, mut field: Field, dropped: Option<BooleanBuffer>) -> Result<()> {
        let Some(&position) = self.target_positions.get(&field.name) else {
            field.column = field.column.settled()?;
            self.target_positions.insert(field.name.clone(), self.targets.len());
            self.targets.push(Target { field, dropped });
            return Ok(());
        };
        let target = &mut self.targets[position];
        let mut column = target.field.column.masked(&!&field.column.present())?;
        column.join(field.column);
        if let (Some(earlier), Some(later), true) =
            (target.field.declared, field.declared, self.is_open)
            && earlier != later
        {
            // Both declared types count, as they would if the source's types were known.
            for kind in [earlier, later] {
                column.join(Column::of(kind, new_null_array(&kind.data_type(), self.len)));
            }
        }
        target.field.column = column.settled()?;
        target.field.declared = field.declared.or(target.field.declared);
        target.dropped =
            target.dropped.take().into_iter().chain(dropped).reduce(|earlier, now| &earlier | &now);
        Ok(())
    }
}
