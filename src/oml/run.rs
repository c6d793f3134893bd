//! Running one model's statements over one batch, a column at a time.

use std::sync::Arc;

use arrow_buffer::BooleanBuffer;
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::column::{Column, Kind, Rows, Text};
use super::compile::{CompiledModel, Prepared};
use super::format;
use super::functions::Function;
use super::names::Key;
use super::record::{Field, Record};
use super::selector::Selector;
use super::syntax::template::{Placeholder, Template};
use super::syntax::tree::*;
use super::warnings;
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result, Source};
use crate::settings::Limits;

/// Members, at all levels, of an object that a model builds.
const MAX_MEMBERS: usize = 1 << 16;

/// How many values of each target or member did not convert.
#[derive(Clone, Debug, Default)]
pub(super) struct Failures(pub Vec<(Arc<str>, u64)>);

impl Failures {
    pub fn add(&mut self, name: &Arc<str>, count: u64) {
        if count > 0 {
            match self.0.iter_mut().find(|(known, _)| known == name) {
                Some((_, total)) => *total += count,
                None => self.0.push((name.clone(), count)),
            }
        }
    }
}

pub(super) struct Run<'a> {
    pub record: Record,
    pub len: usize,
    /// The rows that this model is for. The source is missing in the others.
    pub scope: &'a Rows,
    pub now: Timestamp,
    pub zone: &'a TimeZone,
    pub limits: &'a Limits,
    pub failures: &'a mut Failures,
    /// While compiling: the model's text, and where to warn of arms that cannot hold.
    pub review: Option<(&'a Source, &'a mut Vec<Diagnostic>)>,
}

impl Run<'_> {
    pub fn model(mut self, model: &CompiledModel) -> Result<Vec<Field>> {
        for (statement, prepared) in model.tree.statements.iter().zip(&model.prepared) {
            self.statement(statement, prepared).map_err(|error| {
                Error::from(
                    error.diagnostics()[0].clone().at(&model.source, statement.span.clone()),
                )
            })?;
        }
        Ok(self.record.into_targets())
    }

    fn statement(&mut self, statement: &Statement, prepared: &Prepared) -> Result<()> {
        if let (Expression::Select(select), Prepared::Lookup(lookup)) = (&statement.value, prepared)
        {
            let values = select
                .filter
                .tests()
                .into_iter()
                .map(|test| self.acquire(&test.value, None, &Rows::All));
            let cells = lookup.find(values.collect::<Result<_>>()?, self.len, self.scope)?;
            let mut cells = cells.into_iter().chain(std::iter::repeat(Column::missing(self.len)));
            return statement.targets.iter().zip(&mut cells).enumerate().try_for_each(
                |(position, (target, cell))| {
                    self.assign(target, lookup.fitted(cell, position, target.kind)?, None)
                },
            );
        }
        for target in &statement.targets {
            if let (TargetName::Wildcard(pattern), Expression::Acquire(Acquire::Fetch(fetch, _))) =
                (&target.name, &statement.value)
            {
                self.record.copy_fitting(pattern, target.kind, fetch.verb)?;
                continue;
            }
            let own_name = target.key();
            let mut dropped = None;
            let column = match (&statement.value, prepared) {
                (Expression::Acquire(acquire), _) => self.acquire(acquire, own_name, &Rows::All)?,
                (Expression::Format(template, arguments), _) => self.format(template, arguments)?,
                (Expression::Pipe(source, functions), _) => {
                    self.pipe(source, functions, own_name, &mut dropped)?
                }
                (Expression::Object(members), _) => self.object(members)?,
                (Expression::Collect(fetch), _) => self.collect(fetch, own_name, &Rows::All)?,
                (Expression::Match(choice), Prepared::Match(selector, constants)) => {
                    self.choose(choice, selector, constants, own_name)?
                }
                _ => return Err(Error::new(ErrorKind::Internal, "a statement was not prepared")),
            };
            self.assign(target, column, dropped)?;
        }
        Ok(())
    }

    fn assign(
        &mut self,
        target: &Target,
        column: Column,
        dropped: Option<BooleanBuffer>,
    ) -> Result<()> {
        let Some(key) = target.key() else { return Ok(()) };
        let column = self.convert(column, key.name(), target.kind)?;
        let declared = target.kind.filter(|kind| kind.is_scalar());
        self.record.assign(Field { name: key.name().clone(), column, declared }, dropped)
    }

    fn convert(&mut self, column: Column, name: &Arc<str>, kind: Option<Kind>) -> Result<Column> {
        let column = column.only(self.scope)?;
        let Some(kind) = kind else { return Ok(column) };
        let (column, failures) = column.converted(kind)?;
        self.failures.add(name, failures);
        Ok(column)
    }

    fn acquire(
        &mut self,
        acquire: &Acquire,
        own_name: Option<&Key>,
        rows: &Rows,
    ) -> Result<Column> {
        match acquire {
            Acquire::Constant(constant) => Column::repeated(constant, self.len, rows),
            Acquire::Now(reading) => {
                Column::repeated(&reading.at(self.now, self.zone), self.len, rows)
            }
            Acquire::Fetch(fetch, default) => {
                let found = self.record.fetch(fetch, own_name, rows)?;
                let mut column = found.column();
                if let Some(default) = default {
                    column.join(self.acquire(default, own_name, &found.pending)?);
                }
                Ok(column)
            }
        }
    }

    fn format(&mut self, template: &Template, arguments: &[Fetch]) -> Result<Column> {
        let found = arguments
            .iter()
            .map(|fetch| self.record.fetch(fetch, None, &Rows::All))
            .collect::<Result<Vec<_>>>()?;
        let column =
            format::fill(template, self.len, self.scope, self.limits.record_bytes, |placeholder| {
                match placeholder {
                    Placeholder::Position(position) => Ok(found[*position].column()),
                    Placeholder::Field(name) => {
                        let mut column = Column::missing(self.len);
                        for (_, hit) in found
                            .iter()
                            .flat_map(|found| &found.hits)
                            .filter(|(key, _)| key.bare() == name)
                        {
                            column.join(hit.masked(&!&column.present())?);
                        }
                        Ok(column)
                    }
                }
            });
        self.within_limits(column?)
    }

    fn pipe(
        &mut self,
        source: &Fetch,
        functions: &[Function],
        own_name: Option<&Key>,
        dropped: &mut Option<BooleanBuffer>,
    ) -> Result<Column> {
        let mut column = self.record.fetch(source, own_name, &Rows::All)?.column();
        for function in functions {
            let result = function.apply(&column, self.zone)?;
            column = match function {
                Function::SkipEmpty => {
                    let lost = &column.present() ^ &result.present();
                    *dropped =
                        Some(dropped.as_ref().map_or(lost.clone(), |earlier| earlier | &lost));
                    result
                }
                Function::Nth(_) | Function::Get(..) => result,
                _ => self.within_limits(result)?,
            };
        }
        Ok(column)
    }

    fn object(&mut self, members: &[Member]) -> Result<Column> {
        // A record without a source: members replace each other as targets do.
        let mut object = Record::new(self.len, false, Vec::new(), Arc::default());
        for member in members {
            for key in &member.names {
                let column = self.acquire(&member.value, Some(key), &Rows::All)?;
                let column = self.convert(column, key.name(), member.kind)?;
                object.assign(Field { name: key.name().clone(), column, declared: None }, None)?;
            }
        }
        let members = object.into_targets().into_iter().map(|field| (field.name, field.column));
        self.within_limits(Column::object(self.len, members.collect()))
    }

    fn collect(&mut self, fetch: &Fetch, own_name: Option<&Key>, rows: &Rows) -> Result<Column> {
        let fields = self.record.collect(fetch, own_name, rows)?;
        self.within_limits(Column::array(self.len, &fields)?)
    }

    /// `constants` has a row for each arm and one for `_`, which holds its outcome if that is a constant.
    fn choose(
        &mut self,
        choice: &Choice,
        selector: &Selector,
        constants: &Column,
        own_name: Option<&Key>,
    ) -> Result<Column> {
        let sources = choice.sources.iter().map(|source| {
            Ok(self
                .record
                .fetch(source, own_name.filter(|_| source.options.is_empty()), &Rows::All)?
                .column())
        });
        let sources: Vec<_> = sources.collect::<Result<_>>()?;
        if let Some((text, warnings)) = &mut self.review {
            warnings.extend(warnings::dead_arms(choice, &sources, text));
        }
        let chosen = selector.choose(sources, self.len)?;
        let mut column = constants.gather(&chosen)?;
        for (arm, outcome) in choice.outcomes().enumerate() {
            let rows = || {
                Rows::Some(BooleanBuffer::collect_bool(chosen.len(), |row| {
                    chosen.values()[row] == arm as u32
                }))
            };
            column.join(match outcome {
                Outcome::Acquire(Acquire::Constant(_)) => continue,
                Outcome::Acquire(acquire) => self.acquire(acquire, own_name, &rows())?,
                Outcome::Collect(fetch) => self.collect(fetch, own_name, &rows())?,
            });
        }
        Ok(column)
    }

    /// Statements can feed on each other, so a short model could double a value again and again.
    fn within_limits(&self, column: Column) -> Result<Column> {
        let Limits { nesting, record_bytes, .. } = *self.limits;
        let refuse = |message: String| Err(Diagnostic::new(ErrorKind::Limit, message).into());
        for part in column.parts().iter().filter(|part| part.kind == Kind::Chars) {
            if Text::of(part)?.exceeds(record_bytes) {
                return refuse(format!(
                    "this makes a text longer than the record size limit of {record_bytes} bytes"
                ));
            }
        }
        match column.extent() {
            (depth, _) if depth > nesting => {
                refuse(format!("this nests a value deeper than the nesting limit of {nesting}"))
            }
            (_, size) if size > MAX_MEMBERS => {
                refuse(format!("this makes a value of more than {MAX_MEMBERS} members"))
            }
            _ => Ok(column),
        }
    }
}
