//! Changing the rules while other threads evaluate.

use std::sync::{Arc, Mutex, PoisonError};

use arc_swap::ArcSwap;
use arrow_array::RecordBatch;
use arrow_schema::Schema;

use super::compiler::Compiler;
use super::hits::{Counters, Hits};
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::exec::{JsonLines, Matches, Program, Record, Scratch, Verdict};
use crate::front::RuleSet;

/// The rules in force, which any thread may replace while others evaluate.
///
/// Take [`Reloadable::current`] once for each batch or request, and use it both to evaluate and to
/// name the results. Readers never wait for a reload.
///
/// ```
/// use rulejit::arrow_array::record_batch;
/// use rulejit::{Compiler, Reloadable, RuleSet};
///
/// let batch = record_batch!(("age", Int64, [17, 19, 40]))?;
/// let first = RuleSet::named("rule adult: age >= 18");
/// let rules = Reloadable::new(Compiler::new(), &first, &batch.schema())?.counting_hits();
///
/// rules.reload(&RuleSet::named("rule adult: age >= 21"))?;
/// assert!(rules.reload(&RuleSet::named("rule adult: age >=")).is_err());
///
/// let version = rules.current();
/// assert_eq!(version.number(), 2);
/// assert_eq!(version.evaluate(&batch)?.counts(), [1]);
/// assert_eq!(version.hits().unwrap().rows, 3);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Reloadable {
    current: ArcSwap<Version>,
    /// Held for a whole reload, so that a slow compile cannot overwrite a later one.
    compiler: Mutex<Compiler>,
}

impl Reloadable {
    /// Compiles version 1.
    pub fn new(compiler: Compiler, rules: &RuleSet, schema: &Schema) -> Result<Self> {
        Ok(Self::starting_with(compiler.compile(rules, schema)?, compiler))
    }

    /// Compiles version 1 for [records of any shape](Compiler::compile_schemaless), as later reloads will.
    ///
    /// ```
    /// use rulejit::{Compiler, Reloadable, RuleSet};
    ///
    /// let rules = Reloadable::schemaless(Compiler::new(), &RuleSet::named("rule adult: age >= 18"))?;
    /// let mut record = rules.current().program().record()?;
    ///
    /// rules.reload(&RuleSet::named("rule staff: user.role == 'staff'"))?;
    /// let verdict = rules.current().evaluate_json_bytes(br#"{"user": {"role": "staff"}}"#, &mut record)?;
    /// assert!(verdict.names().eq(["staff"]));
    /// # Ok::<(), rulejit::Error>(())
    /// ```
    pub fn schemaless(compiler: Compiler, rules: &RuleSet) -> Result<Self> {
        Ok(Self::starting_with(compiler.compile_schemaless(rules)?, compiler))
    }

    fn starting_with(program: Program, compiler: Compiler) -> Self {
        Self {
            current: ArcSwap::new(Version::new(1, program, false)),
            compiler: Mutex::new(compiler),
        }
    }

    /// Gives this version and every later one counters, each starting from zero.
    #[must_use]
    pub fn counting_hits(self) -> Self {
        let current = self.current();
        self.current.store(Version::new(current.number, current.program.clone(), true));
        self
    }

    /// The version in force. It stays usable and unchanged for as long as it is held.
    pub fn current(&self) -> Arc<Version> {
        self.current.load_full()
    }

    /// Compiles `rules` on this thread and puts them in force. After an error nothing has changed.
    pub fn reload(&self, rules: &RuleSet) -> Result<Arc<Version>> {
        let compile = |compiler: &Compiler, old: &Program| match old.is_schemaless() {
            true => compiler.compile_schemaless(rules),
            false => compiler.compile(rules, &old.schema()),
        };
        self.advance(compile, None)
    }

    /// Like [`Reloadable::reload`], but with other settings and another schema, which later
    /// reloads keep.
    pub fn reload_with(
        &self,
        compiler: Compiler,
        rules: &RuleSet,
        schema: &Schema,
    ) -> Result<Arc<Version>> {
        self.advance(|compiler, _| compiler.compile(rules, schema), Some(compiler))
    }

    /// Like [`Reloadable::reload_with`], but for records of any shape.
    pub fn reload_schemaless_with(
        &self,
        compiler: Compiler,
        rules: &RuleSet,
    ) -> Result<Arc<Version>> {
        self.advance(|compiler, _| compiler.compile_schemaless(rules), Some(compiler))
    }

    fn advance(
        &self,
        compile: impl FnOnce(&Compiler, &Program) -> Result<Program>,
        new_compiler: Option<Compiler>,
    ) -> Result<Arc<Version>> {
        let mut compiler = self.compiler.lock().unwrap_or_else(PoisonError::into_inner);
        let old = self.current();
        let program = compile(new_compiler.as_ref().unwrap_or(&compiler), &old.program)?;
        if old.program.0.has_run_records() {
            // Otherwise the first request would wait for the scalar code.
            program.record()?;
        }
        if let Some(new_compiler) = new_compiler {
            *compiler = new_compiler;
        }
        let new = Version::new(old.number + 1, program, old.counters.is_some());
        self.current.store(new.clone());
        Ok(new)
    }
}

/// One rule set of a [`Reloadable`]. Its code is freed once the last holder of it, of its
/// [`Program`], and of a [`Record`] or [`Verdict`] made from that, lets go.
///
/// Only what is evaluated through the methods here counts as hits.
#[derive(Debug)]
pub struct Version {
    number: u64,
    program: Program,
    counters: Option<Counters>,
}

impl Version {
    fn new(number: u64, program: Program, counts_hits: bool) -> Arc<Self> {
        let counters = counts_hits.then(|| Counters::new(program.outputs().len()));
        Arc::new(Self { number, program, counters })
    }

    /// 1 at first, and one more after each reload that succeeds.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// The compiled rules, with their names and warnings.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// The counts so far, if [`Reloadable::counting_hits`] asked for them.
    pub fn hits(&self) -> Option<Hits> {
        self.counters.as_ref().map(Counters::read)
    }

    /// [`Program::evaluate`], counted.
    pub fn evaluate(&self, batch: &RecordBatch) -> Result<Matches> {
        let mut matches = Matches::new();
        self.evaluate_into(batch, &mut Scratch::new(), &mut matches)?;
        Ok(matches)
    }

    /// [`Program::evaluate_into`], counted. Counting makes one allocation a batch.
    pub fn evaluate_into(
        &self,
        batch: &RecordBatch,
        scratch: &mut Scratch,
        matches: &mut Matches,
    ) -> Result<()> {
        self.program.evaluate_into(batch, scratch, matches)?;
        self.counters.iter().for_each(|counters| counters.add_batch(matches));
        Ok(())
    }

    /// [`Program::evaluate_json`], counted.
    pub fn evaluate_json(&self, object: &serde_json::Value) -> Result<Verdict> {
        self.program.evaluate_json(object).inspect(|verdict| self.count(verdict))
    }

    /// [`Record::evaluate`], counted. A record that another version's program made is an error.
    pub fn evaluate_record<'r>(&self, record: &'r mut Record) -> Result<&'r Verdict> {
        if !record.is_of(&self.program) {
            let message = "this record is from another version of the rules";
            return Err(Error::new(ErrorKind::Usage, message));
        }
        record.evaluate().inspect(|verdict| self.count(verdict))
    }

    /// [`Record::set_json_bytes`] and [`Record::evaluate`], counted. A `record` of any other program is
    /// first replaced by one of this version, so a thread can keep one across reloads.
    pub fn evaluate_json_bytes<'r>(
        &self,
        json: &[u8],
        record: &'r mut Record,
    ) -> Result<&'r Verdict> {
        if !record.is_of(&self.program) {
            *record = self.program.record()?;
        }
        record.set_json_bytes(json)?;
        record.evaluate().inspect(|verdict| self.count(verdict))
    }

    /// [`JsonLines::evaluate`], counted. If `lines` is of any other program, it goes on with this version:
    /// its lines keep their numbers, and its mismatches start afresh.
    pub fn evaluate_json_lines<'l>(
        &self,
        buffer: &[u8],
        lines: &'l mut JsonLines,
    ) -> Result<&'l Matches> {
        lines.switch_to(&self.program);
        let matches = lines.evaluate(buffer)?;
        self.counters.iter().for_each(|counters| counters.add_batch(matches));
        Ok(matches)
    }

    fn count(&self, verdict: &Verdict) {
        self.counters.iter().for_each(|counters| counters.add_record(verdict));
    }
}
