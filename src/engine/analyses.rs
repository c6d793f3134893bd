//! The tools for rule authors, as a [`Compiler`] offers them.

use arrow_schema::Schema;

use super::compiler::Compiler;
use crate::analysis::findings::{self, Finding};
use crate::analysis::{Diff, Explainer};
use crate::diagnostic::Result;
use crate::front::RuleSet;

impl Compiler {
    /// Finds the rules that can never match, always match, duplicate another or are shadowed by an
    /// earlier one. A finding is true of every row of these types; a rule that could not be checked
    /// in full gets a [`FindingKind::GaveUp`](crate::FindingKind::GaveUp).
    ///
    /// Without a schema, here or declared, each field takes its type from how the rules use it.
    ///
    /// ```
    /// use rulejit::{Compiler, FindingKind, RuleSet};
    ///
    /// let rules = RuleSet::named("rule big (priority 1): kg > 10  rule huge (priority 2): kg > 99");
    /// let findings = Compiler::new().findings(&rules, None)?;
    /// assert_eq!((findings[0].kind(), findings[0].rule()), (FindingKind::Shadowed, "huge"));
    /// # Ok::<(), rulejit::Error>(())
    /// ```
    pub fn findings(&self, rules: &RuleSet, schema: Option<&Schema>) -> Result<Vec<Finding>> {
        findings::find(&self.0, rules, schema)
    }

    /// Prepares to explain rows of `schema`.
    pub fn why(&self, rules: &RuleSet, schema: &Schema) -> Result<Explainer> {
        Explainer::new(&self.0, rules, Some(schema))
    }

    /// Prepares to explain records of any shape, with the verdicts of [`Self::compile_schemaless`].
    pub fn why_schemaless(&self, rules: &RuleSet) -> Result<Explainer> {
        Explainer::new(&self.0, rules, self.declared().map(|it| it.to_arrow()).as_deref())
    }

    /// Prepares to compare `old` with `new` on batches of `schema`.
    ///
    /// Every output is evaluated on every row, so in [`Mode::First`](crate::Mode::First) a host function may be called
    /// for more rows than either set alone would need.
    pub fn diff(&self, old: &RuleSet, new: &RuleSet, schema: &Schema) -> Result<Diff> {
        Diff::new(&self.0, old, new, Some(schema))
    }

    /// Like [`Self::diff`], for [JSON Lines](Diff::add_json_lines) of any shape, with the verdicts of
    /// [`Self::compile_schemaless`].
    pub fn diff_schemaless(&self, old: &RuleSet, new: &RuleSet) -> Result<Diff> {
        Diff::new(&self.0, old, new, self.declared().map(|it| it.to_arrow()).as_deref())
    }
}
