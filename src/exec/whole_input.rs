//! Records that make up a whole input, in which a field that never fits is an error.

use std::sync::Arc;

use super::executable::Executable;
use super::matches::{Matches, Shape};
use super::program::Program;
use super::record::Record;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::project::Survey;

impl Program {
    /// `mismatches` as warnings under loose rules, and otherwise as an error.
    fn tolerated(&self, mismatches: Vec<Diagnostic>) -> Result<Vec<Diagnostic>> {
        if self.has_loose_rules() {
            return Ok(mismatches.into_iter().map(Diagnostic::into_warning).collect());
        }
        Error::unless_empty(mismatches).map(|()| Vec::new())
    }

    fn has_loose_rules(&self) -> bool {
        self.1.as_ref().is_some_and(|variants| variants.settings.is_loose)
    }
}

impl Record {
    /// The record that holds the fields now: this one, or that of a variant.
    fn in_use(&self) -> &Self {
        self.variant.as_deref().filter(|_| self.is_in_variant).map_or(self, Self::in_use)
    }

    /// Takes this record for a whole input, so that its [mismatches](Self::mismatches) are an error
    /// unless the rules are [loose](crate::Compiler::loose_rules).
    ///
    /// ```
    /// use rulejit::{Compiler, RuleSet};
    ///
    /// let program = Compiler::new().compile_schemaless(&RuleSet::named("rule adult: age >= 18"))?;
    /// let mut record = program.record()?;
    /// record.set_json_bytes(br#"{"age": "36"}"#)?;
    /// assert!(record.check_types().is_err());
    /// # Ok::<(), rulejit::Error>(())
    /// ```
    pub fn check_types(&self) -> Result<()> {
        let Self { reading, verdict, .. } = self.in_use();
        if verdict.program.has_loose_rules() {
            return Ok(());
        }
        Error::unless_empty(reading.survey.mismatches(&verdict.program.0.checked.symbols))
    }
}

/// The results of records that come one by one.
pub(crate) struct WholeInput {
    program: Program,
    matches: Matches,
    survey: Survey,
    /// The variants that have run, each with what its records had.
    variants: Vec<(Arc<Executable>, Survey)>,
}

impl WholeInput {
    pub(crate) fn new(program: &Program) -> Self {
        let mut matches = Matches::new();
        matches.start(&Arc::new(Shape::new(&program.0.checked, None)));
        let survey = Survey::new(&program.0.checked.symbols);
        Self { program: program.clone(), matches, survey, variants: Vec::new() }
    }

    /// The number of the next record, from 0.
    pub(crate) fn row(&self) -> usize {
        self.matches.len()
    }

    /// Evaluates `record`, which is of the same rules, as the next row.
    pub(crate) fn add(&mut self, record: &mut Record) -> Result<()> {
        let row = self.row();
        record.evaluate().map_err(|error| error.on_row(row))?.add_to(&mut self.matches);
        let Record { reading, verdict, .. } = record.in_use();
        self.survey.merge(&reading.survey);
        match self.variants.iter_mut().find(|known| known.0.id == verdict.program.0.id) {
            Some((_, own)) => own.merge(&reading.survey),
            None => self.variants.push((verdict.program.0.clone(), reading.survey.clone())),
        }
        Ok(())
    }

    /// Also gives the mismatches that loose rules let pass.
    pub(crate) fn finish(self) -> Result<(Matches, Vec<Diagnostic>)> {
        // A value is of use if it is to any variant.
        let each = self.variants.iter().map(|(variant, own)| match &self.program.1 {
            Some(all) if !variant.checked.typed_paths.is_empty() => {
                all.mismatches_on(variant, own, &self.survey)
            }
            _ => self.survey.mismatches(&variant.checked.symbols),
        });
        let common = each.reduce(|mut common, next| {
            common.retain(|kept| next.iter().any(|other| other.offset() == kept.offset()));
            common
        });
        Ok((self.matches, self.program.tolerated(common.unwrap_or_default())?))
    }
}
