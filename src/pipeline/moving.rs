//! Rules over batches whose columns change.
//!
//! One program takes the known columns with their types, and every other field as each record has it. So
//! no key, and no kind of JSON value, costs a compile. Two sorts of record need another program:
//!
//! - one with a time or an address where no such type was known, since literals beside it are read differently;
//! - one that *strays*: it has a value of another type in a known column. All its fields of JSON's kinds are
//!   then read as it has them, so that one more program serves, whichever columns stray.
//!
//! Both are told from the record alone, and so its verdict depends on no other.

use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::{Array, ArrayRef, RecordBatch, RecordBatchOptions, new_null_array};
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Schema};
use hashbrown::{HashMap, HashSet};

use super::groups::{self, Read, have_one_type, is_json};
use crate::{Compiler, Diagnostic, Error, ErrorKind, Matches, Program, Result, RuleSet, Scratch};

/// One batch can need a program for each mix of times and addresses among its rows.
const MAX_PROGRAMS: usize = 256;

/// A program, with the fields that have a type in it.
struct Typing {
    typed: HashMap<String, FieldRef>,
    is_for_strays: bool,
    program: Program,
}

pub(super) struct MovingColumns {
    compiler: Compiler,
    rules: RuleSet,
    /// The columns that the rules name.
    names: HashSet<String>,
    /// Those whose type can matter in a row that lacks them.
    typed_when_missing: HashSet<String>,
    /// For the known columns.
    usual: Arc<Typing>,
    /// The last used is last.
    others: Mutex<Vec<Arc<Typing>>>,
}

fn internal(cause: ArrowError) -> Error {
    Error::new(ErrorKind::Internal, cause.to_string())
}

fn batch_of(columns: Vec<(FieldRef, ArrayRef)>, rows: usize) -> Result<RecordBatch> {
    let (fields, arrays): (Vec<_>, Vec<_>) = columns.into_iter().unzip();
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), arrays, &options)
        .map_err(internal)
}

impl Typing {
    fn compile(
        compiler: &Compiler,
        rules: &RuleSet,
        fields: impl Iterator<Item = FieldRef>,
        is_for_strays: bool,
    ) -> Result<Arc<Self>> {
        let fields: Vec<_> =
            fields.map(|field| Arc::new(Field::clone(&field).with_nullable(true))).collect();
        let typed = fields.iter().map(|field| (field.name().clone(), field.clone())).collect();
        let program = compiler.compile_for_discovered(rules, &Schema::new(fields))?;
        Ok(Arc::new(Self { typed, is_for_strays, program }))
    }
}

impl MovingColumns {
    pub fn compile(compiler: &Compiler, rules: &RuleSet, known: &Schema) -> Result<Self> {
        let names: HashSet<_> = compiler.columns(rules)?.into_iter().collect();
        // A record may have `a.b` as a key of its own, and no type of `a` may hide that.
        let parents: HashSet<_> =
            names.iter().filter_map(|name| Some(name.rsplit_once('.')?.0.to_owned())).collect();
        let has_one_type = |field: &&FieldRef| {
            // Tag rules read every value as text.
            !rules.is_tag_rules()
                && names.contains(field.name())
                && *field.data_type() != DataType::Null
                && !groups::has_union(field.data_type())
                && !(parents.contains(field.name()) && is_json(field))
        };
        let fields = known.fields().iter().filter(has_one_type).cloned();
        let usual = Typing::compile(compiler, rules, fields, false)?;
        let typed = compiler.columns_typed_when_missing(rules, usual.program.mode())?;
        Ok(Self {
            compiler: compiler.clone(),
            rules: rules.clone(),
            typed_when_missing: parents.into_iter().chain(typed).collect(),
            names,
            usual,
            others: Mutex::default(),
        })
    }

    pub fn program(&self) -> &Program {
        &self.usual.program
    }

    pub fn evaluate(
        &self,
        batch: &RecordBatch,
        scratch: &mut Scratch,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Matches> {
        let columns = batch.schema_ref().fields().iter().zip(batch.columns());
        let read = columns.filter(|(field, _)| self.names.contains(field.name()));
        let read = read.map(|(field, values)| Read {
            field,
            values,
            known: self.usual.typed.get(field.name()).map(|known| &**known),
            is_typed_when_missing: self.typed_when_missing.contains(field.name()),
        });
        let groups =
            groups::split(&read.collect::<Vec<_>>(), batch.num_rows()).map_err(internal)?;
        let mut run = |group: &RecordBatch| self.evaluate_group(group, scratch, warnings);
        let Some(groups) = groups else { return run(batch) };
        let parts = groups.batches.iter().map(run).collect::<Result<Vec<_>>>()?;
        Ok(Matches::interleaved(&parts, &groups.group_of_row))
    }

    /// The rows of `group` agree in all that chooses a program.
    fn evaluate_group(
        &self,
        group: &RecordBatch,
        scratch: &mut Scratch,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Matches> {
        let rows = group.num_rows();
        let columns = group.schema_ref().fields().iter().zip(group.columns());
        let present: HashMap<_, _> = columns
            .filter(|(field, values)| {
                self.names.contains(field.name()) && values.logical_null_count() < rows
            })
            .map(|(field, values)| (field.name().as_str(), (field, values)))
            .collect();
        let typing = self.typing_for(present.values().map(|column| column.0))?;

        let typed = typing.typed.values().map(|field| match present.get(field.name().as_str()) {
            Some(&(_, values)) => (field.clone(), values.clone()),
            None => (field.clone(), new_null_array(field.data_type(), rows)),
        });
        let open = present.values().filter(|(field, _)| !typing.typed.contains_key(field.name()));
        let open = open.map(|&(field, values)| (field.clone(), values.clone()));
        let (typed, open) = (batch_of(typed.collect(), rows)?, batch_of(open.collect(), rows)?);
        let mut matches = Matches::new();
        warnings.extend(typing.program.evaluate_in_parts(&typed, &open, scratch, &mut matches)?);
        let is_mismatch =
            |warning: &&Diagnostic| warning.kind() == ErrorKind::Type && !present.is_empty();
        warnings.extend(typing.program.warnings().iter().filter(is_mismatch).cloned());
        Ok(matches)
    }

    /// A program for rows that have values in the `present` columns alone.
    fn typing_for<'b>(
        &self,
        present: impl Iterator<Item = &'b FieldRef> + Clone,
    ) -> Result<Arc<Typing>> {
        let known = |field: &Field| self.usual.typed.get(field.name());
        let strays =
            present.clone().any(|field| known(field).is_some_and(|it| !have_one_type(it, field)));
        // The type, or the lack of one, that each column must have. Any will do for the others.
        let when_missing = self.typed_when_missing.iter().map(|name| {
            (name.as_str(), self.usual.typed.get(name).filter(|known| !strays || !is_json(known)))
        });
        let is_typed = |field: &&FieldRef| !is_json(field) || !strays && known(field).is_some();
        let mut wanted: HashMap<_, _> = when_missing.collect();
        for field in present {
            wanted.insert(field.name(), Some(field).filter(is_typed));
        }
        let runs = |typing: &Arc<Typing>| {
            wanted.iter().all(|(&name, wanted)| {
                wanted.map(|it| (it.data_type(), it.metadata()))
                    == typing.typed.get(name).map(|it| (it.data_type(), it.metadata()))
            })
        };
        if runs(&self.usual) {
            return Ok(self.usual.clone());
        }
        // Threads that meet the same records wait for one compile, and do not each make their own.
        let mut others = self.others.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(position) = others.iter().rposition(runs) {
            others[position..].rotate_left(1);
            return Ok(others[others.len() - 1].clone());
        }
        // It keeps what types it can of the last program, so that records which differ only in what
        // they lack soon share one.
        let last = others.iter().rev().chain([&self.usual]).find(|it| it.is_for_strays == strays);
        let field = |name: &String| {
            wanted.get(name.as_str()).copied().unwrap_or_else(|| last?.typed.get(name))
        };
        let fields = self.names.iter().filter_map(field).cloned();
        let typing = Typing::compile(&self.compiler, &self.rules, fields, strays)?;
        if others.len() == MAX_PROGRAMS {
            others.remove(0);
        }
        others.push(typing.clone());
        Ok(typing)
    }
}
