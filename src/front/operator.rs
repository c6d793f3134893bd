//! How operators are written and how tightly they bind.

use super::ast::TextTest;

/// Binding powers of the built-in operators.
pub(crate) mod power {
    pub(crate) const OR: u32 = 10;
    pub(crate) const AND: u32 = 20;
    pub(crate) const NOT: u32 = 30;
    pub(crate) const TEST: u32 = 40;
    pub(crate) const SUM: u32 = 50;
    pub(crate) const PRODUCT: u32 = 60;
    pub(crate) const NEGATE: u32 = 70;
}

/// The built-in symbols.
pub(crate) const SYMBOLS: [&str; 12] =
    ["==", "=", "!=", "<", "<=", ">", ">=", "+", "-", "*", "/", "%"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fixity {
    Prefix,
    Postfix,
    InfixLeft,
    InfixRight,
}

/// The syntax of a host's operator.
#[derive(Clone, Debug)]
pub(crate) struct OperatorSyntax {
    /// A symbol, or a word in lower case.
    pub(crate) spelling: String,
    pub(crate) fixity: Fixity,
    pub(crate) power: u32,
}

impl OperatorSyntax {
    pub(crate) fn is_word(&self) -> bool {
        self.spelling.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
    }
}

/// What a host may change about the expression syntax.
pub(crate) struct Dialect<'a> {
    pub(crate) operators: &'a [OperatorSyntax],
    pub(crate) nesting: usize,
}

/// The built-in operators that are words without being reserved.
pub(crate) fn text_test_word(word: &str) -> Option<TextTest> {
    [TextTest::Contains, TextTest::Matches, TextTest::StartsWith, TextTest::EndsWith]
        .into_iter()
        .find(|test| word.eq_ignore_ascii_case(test.word()))
}
