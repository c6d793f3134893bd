//! Runs the analyses on rules as a [`Compiler`] checks them.

mod diff;
mod why;

use arrow_schema::Schema;

use super::program::Checked;
use super::{Compiler, RuleSet};
use crate::analysis::Subject;
use crate::analysis::findings::{self, Finding};
use crate::check::AbsentField;
use crate::diagnostic::Result;
use crate::front::ast::ParsedRule;
pub use diff::Diff;
pub use why::Explainer;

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
        let mut checked = match schema {
            Some(schema) => self.checked(rules, schema, self.absent_field())?,
            None => self.checked(rules, &Schema::empty(), AbsentField::Ignore)?,
        };
        self.parse(rules, |parsed| {
            if schema.is_none() && self.declared().is_none() {
                // A guess that does not fit is no fault of the rules.
                let (lenient, guess) =
                    (self.clone().loose_rules(true), findings::guessed_schema(parsed.rules));
                checked = lenient.checked(rules, &guess, AbsentField::Ignore).unwrap_or(checked);
            }
            let declared = self.declared().map(|declared| (declared, self.is_input_loose));
            Ok(findings::find(&checked.subject(parsed.rules), declared, &checked.warnings))
        })
    }
}

impl Checked {
    /// `rules` are those that were checked.
    fn subject<'s>(&'s self, rules: &'s [ParsedRule<'s>]) -> Subject<'s> {
        let graph = *self.graph.borrow_dependent();
        Subject { rules, graph, symbols: &self.symbols, tried: &self.tried, mode: self.mode }
    }
}
