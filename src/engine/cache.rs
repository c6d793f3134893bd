//! Programs for a schema that moves.

use std::borrow::Cow;
use std::ops::RangeInclusive;
use std::sync::{Mutex, OnceLock, PoisonError};

use arrow_schema::{DataType, Field, FieldRef, Fields, Schema};
use hashbrown::HashSet;

use super::compiler::Compiler;
use super::recent::Recent;
use crate::column::as_stored;
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result};
use crate::exec::{Matches, Program, Record, Verdict, WholeInput};
use crate::front::RuleSet;
use crate::host::{Object, Value};
use crate::schema::DeclaredSchema;
use crate::types::Ty;

/// How many programs are kept: as many as hold `KEPT_RULES` in all, within these bounds.
const KEPT_PROGRAMS: RangeInclusive<usize> = 16..=256;
const KEPT_RULES: usize = 8192;

/// What [`ProgramCache::evaluate_structs`] gives.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Evaluated {
    /// A row for each record.
    pub matches: Matches,
    /// The mismatches that [`Compiler::loose_rules`] let pass.
    pub warnings: Vec<Diagnostic>,
}

/// One rule set, compiled on demand for each schema that comes. It keeps a bounded number of the
/// programs used last. Single records share one program, whatever their shapes.
///
/// Only the columns that the rules name, or that are declared, count, so a new column elsewhere costs no compile.
#[derive(Debug)]
pub struct ProgramCache {
    compiler: Compiler,
    rules: RuleSet,
    warnings: Vec<Diagnostic>,
    columns: HashSet<String>,
    /// For tag rules without a declared schema: every tag as a list of texts.
    every_tag: Option<Schema>,
    for_batches: Recent,
    schemaless: OnceLock<Result<Program>>,
    /// That program, with the types of each of the last few records.
    described: Recent,
    /// Records of that program which no thread is using.
    idle: Mutex<Vec<Record>>,
}

impl ProgramCache {
    /// Refuses `rules` at once if they are wrong whatever the schema.
    pub fn new(compiler: Compiler, rules: RuleSet) -> Result<Self> {
        let warnings = compiler.check(&rules, None)?;
        let columns = compiler.columns(&rules)?;
        let rule_count = compiler.0.parse(&rules, |parsed| Ok(parsed.rules.len()))?;
        let tag = |name| Field::new(name, DataType::new_list(DataType::Utf8, true), true);
        let capacity =
            (KEPT_RULES / rule_count.max(1)).clamp(*KEPT_PROGRAMS.start(), *KEPT_PROGRAMS.end());
        Ok(Self {
            every_tag: (rules.is_tag_rules() && compiler.declared().is_none())
                .then(|| Schema::new(columns.iter().map(tag).collect::<Vec<_>>())),
            columns: columns.into_iter().collect(),
            compiler,
            rules,
            warnings,
            for_batches: Recent::new(capacity),
            schemaless: OnceLock::new(),
            described: Recent::new(capacity),
            idle: Mutex::default(),
        })
    }

    /// The warnings that hold whatever the schema. Each program has those for its own.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Whether a top-level column of this name matters to the rules. Others can be left out.
    pub fn reads(&self, column: &str) -> bool {
        if self.every_tag.is_some() {
            self.columns.contains(&column.to_lowercase())
        } else {
            self.columns.contains(column)
        }
    }

    /// The program for batches of `schema`.
    pub fn program(&self, schema: &Schema) -> Result<Program> {
        let read = schema.fields().iter().filter(|field| self.reads(field.name()));
        self.for_batches.get_or_make(read, || self.compiler.compile(&self.rules, schema))
    }

    /// The program that [`Compiler::compile_schemaless`] gives. It is compiled when first needed.
    pub fn schemaless(&self) -> Result<&Program> {
        let known = self.schemaless.get().unwrap_or_else(|| {
            // Not under the cell's lock: folding calls the host, which may wait for a thread that waits here.
            let program = self.compiler.compile_schemaless(&self.rules);
            self.schemaless.get_or_init(|| program)
        });
        known.as_ref().map_err(Clone::clone)
    }

    /// The program for one record, a [`Value::Struct`]. In its schema each field has the type of its
    /// value, unless it is declared. A value that [no rule can use](Record::check_types) is an error.
    ///
    /// It shares the code of [`Self::schemaless`], which is quicker to ask for.
    pub fn program_for_struct(&self, members: &Value<'_>) -> Result<Program> {
        match self.compiler.declared() {
            Some(declared) => self.declared_program(declared, members),
            None => self.described_program(members),
        }
    }

    /// Evaluates one JSON object of any shape. It refuses what [`Self::program_for_struct`] would.
    pub fn evaluate_json(&self, object: &serde_json::Value) -> Result<Verdict> {
        if self.compiler.0.denies_unknown_fields && self.compiler.declared().is_none() {
            self.described_program(object)?;
        }
        self.with_record(|record| {
            record.set_json(object)?;
            record.check_types()?;
            record.evaluate().cloned()
        })
    }

    /// Evaluates each [`Value::Struct`] as a row of one input.
    ///
    /// A field none of whose values some rule can use is an error at the end. Under
    /// [`Compiler::loose_rules`] it is one of the warnings that come with the results.
    ///
    /// ```
    /// use rulejit::{Compiler, ProgramCache, RuleSet, Value};
    ///
    /// let cache = ProgramCache::new(Compiler::new(), RuleSet::named("rule adult: age >= 18"))?;
    /// let ages = [Value::Int(31), Value::from("old"), Value::Float(18.5)];
    /// let evaluated = cache.evaluate_structs(ages.map(|age| Value::Struct(vec![("age".into(), age)])))?;
    /// assert_eq!(evaluated.matches.counts(), [2]);
    /// # Ok::<(), rulejit::Error>(())
    /// ```
    pub fn evaluate_structs<'v>(
        &self,
        records: impl IntoIterator<Item = Value<'v>>,
    ) -> Result<Evaluated> {
        let mut input = WholeInput::new(self.schemaless()?);
        self.with_record(|shared| {
            records.into_iter().try_for_each(|members| {
                let mut own = match self.compiler.declared() {
                    Some(declared) if has_float32(&members, self.compiler.0.limits.nesting) => {
                        Some(self.declared_program(declared, &members)?.record()?)
                    }
                    _ => None,
                };
                let record = own.as_mut().unwrap_or(shared);
                record.set_struct(&members).map_err(|error| {
                    error.diagnostics()[0].clone().prefixed(format!("row {}", input.row()))
                })?;
                input.add(record)
            })
        })?;
        input.finish().map(|(matches, warnings)| Evaluated { matches, warnings })
    }

    /// Lends a record of the schemaless program. No lock is held meanwhile, since a host function may call back.
    fn with_record<T>(&self, work: impl FnOnce(&mut Record) -> Result<T>) -> Result<T> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let spare = idle().pop();
        let mut record = spare.map_or_else(|| self.schemaless()?.record(), Ok)?;
        let outcome = work(&mut record);
        idle().push(record);
        outcome
    }

    /// Only a Float32 changes how a declared field is stored.
    fn declared_program(&self, declared: &DeclaredSchema, members: &Value<'_>) -> Result<Program> {
        let nesting = self.compiler.0.limits.nesting;
        let stored = |field: &FieldRef| match members.member(field.name()) {
            Some(value @ (Value::Float32(_) | Value::List(_) | Value::Struct(_))) => {
                Ok(as_stored(field, &value.to_value(nesting)?.ty()))
            }
            _ => Ok(field.clone()),
        };
        let plain = declared.to_arrow();
        let fields = plain.fields().iter().map(stored).collect::<Result<Fields>>()?;
        if fields == *plain.fields() {
            self.schemaless().cloned()
        } else {
            self.program(&Schema::new(fields))
        }
    }

    fn described_program<O: Object>(&self, object: &O) -> Result<Program> {
        object.check_is_record()?;
        let read = object.members().into_iter().flatten().filter(|(name, _)| self.reads(name));
        let read =
            read.map(|(name, member)| Ok((name, member.to_value(self.compiler.0.limits.nesting)?)));
        let mut read = read.collect::<Result<Vec<_>>>()?;
        if let Some(every_tag) = self.every_tag.as_ref().filter(|_| are_plain_tags(&read)) {
            return self.program(every_tag);
        }
        // So that the members' order makes no other schema.
        read.sort_by_key(|member| member.0);
        let fields =
            read.iter().map(|(name, value)| field_for(name, value)).collect::<Result<Fields>>()?;
        self.described.get_or_make(fields.iter(), || {
            let mismatches = self.with_record(|record| {
                record.set_object(object)?;
                record.check_types().map(|()| record.mismatches())
            })?;
            let plain = self.schemaless()?;
            let variant = plain.variant_for(object)?;
            variant.as_ref().unwrap_or(plain).described(Schema::new(fields.clone()), mismatches)
        })
    }
}

fn field_for(name: &str, value: &Value<'_>) -> Result<Field> {
    let ty = value.ty();
    if has_wide_union(&ty) {
        return Err(Error::new(ErrorKind::Limit, "a list has elements of more than 127 types"));
    }
    Ok(Field::new(name, ty.to_arrow(), true))
}

/// It looks no more than `levels` below a member.
fn has_float32(value: &Value<'_>, levels: usize) -> bool {
    let inside = |inner| {
        matches!(inner, &Value::Float32(_)) || (levels > 0 && has_float32(inner, levels - 1))
    };
    match value {
        Value::List(items) => items.iter().any(inside),
        Value::Struct(members) => members.iter().any(|member| inside(&member.1)),
        _ => false,
    }
}

/// Whether it has more variants than Arrow can number.
fn has_wide_union(ty: &Ty) -> bool {
    let is_wide = |variant: &Ty| match variant {
        Ty::Struct(members) => members.iter().any(|member| has_wide_union(&member.1)),
        other => other.item().is_some_and(has_wide_union),
    };
    ty.variants().len() > i8::MAX as usize || ty.variants().iter().any(is_wide)
}

/// Whether each is a list of texts to tag rules, and no tag comes twice.
fn are_plain_tags(members: &[(&str, Cow<'_, Value<'_>>)]) -> bool {
    let is_text = |value: &Value<'_>| {
        !matches!(
            value,
            Value::Timestamp(_) | Value::Duration(_) | Value::List(_) | Value::Struct(_)
        )
    };
    let mut tags = HashSet::new();
    members.iter().all(|(name, value)| {
        tags.insert(name.to_lowercase())
            && value.as_list().map_or(is_text(value), |items| items.iter().all(is_text))
    })
}
