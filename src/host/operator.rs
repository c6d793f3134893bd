//! How a host's operator is written.

use super::{check_word, usage};
use crate::diagnostic::Result;
use crate::front::operator::{Fixity, OperatorSyntax};

/// The syntax of a custom operator: a word such as `precedes` or a symbol such as `->`.
///
/// A greater binding power binds tighter. The built-in ones are: `OR` 10, `AND` 20, `NOT` 30,
/// the tests 40, `+ -` 50, `* / %` 60 and prefix `-` 70.
#[derive(Clone, Debug)]
pub struct Operator(OperatorSyntax);

impl Operator {
    /// Stands between two operands, and groups to the left.
    pub fn infix(spelling: &str, binding_power: u32) -> Self {
        Self::new(spelling, Fixity::InfixLeft, binding_power)
    }

    /// Stands between two operands, and groups to the right.
    pub fn infix_right(spelling: &str, binding_power: u32) -> Self {
        Self::new(spelling, Fixity::InfixRight, binding_power)
    }

    /// Stands before its operand.
    pub fn prefix(spelling: &str, binding_power: u32) -> Self {
        Self::new(spelling, Fixity::Prefix, binding_power)
    }

    /// Stands after its operand.
    pub fn postfix(spelling: &str, binding_power: u32) -> Self {
        Self::new(spelling, Fixity::Postfix, binding_power)
    }

    fn new(spelling: &str, fixity: Fixity, power: u32) -> Self {
        Self(OperatorSyntax { spelling: spelling.to_ascii_lowercase(), fixity, power })
    }

    pub(super) fn into_syntax(self, parameter_count: usize) -> Result<OperatorSyntax> {
        let spelling = &self.0.spelling;
        let cannot_be_in_symbol = |mark: char| {
            mark.is_alphanumeric() || mark.is_whitespace() || "_`'\"#()[],.".contains(mark)
        };
        if self.0.is_word() {
            check_word("operator", spelling)?;
        } else if spelling.is_empty()
            || spelling.starts_with(':')
            || spelling.contains(cannot_be_in_symbol)
        {
            return Err(usage(format!(
                "operator `{spelling}` must be a word, or marks without quotes, brackets, `#`, `,`, `.` or a leading `:`"
            )));
        }
        let operand_count =
            if matches!(self.0.fixity, Fixity::Prefix | Fixity::Postfix) { 1 } else { 2 };
        if parameter_count != operand_count {
            return Err(usage(format!(
                "operator `{spelling}` has {operand_count} operands, but its function takes {parameter_count}"
            )));
        }
        Ok(self.0)
    }
}
