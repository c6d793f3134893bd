//! The syntax tree of one rule.

use std::borrow::Cow;

use crate::diagnostic::{Source, Span};
use crate::ops::{Arithmetic, Comparison};
use crate::scalar::number;

/// A rule as written.
pub(crate) struct ParsedRule<'s> {
    pub(crate) name: Cow<'s, str>,
    pub(crate) priority: Option<u32>,
    pub(crate) source: &'s Source,
    /// Where errors about the rule as a whole point.
    pub(crate) span: Span,
    /// `None` after a syntax error.
    pub(crate) body: Option<Tree<'s>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ExprId(pub(crate) u32);

/// Expressions with operands before their users and the root last, so that no walk recurses.
#[derive(Debug, Default)]
pub(crate) struct Tree<'s> {
    pub(crate) nodes: Vec<Expr<'s>>,
}

#[derive(Debug)]
pub(crate) struct Expr<'s> {
    pub(crate) kind: ExprKind<'s>,
    pub(crate) span: Span,
}

#[derive(Debug)]
pub(crate) enum ExprKind<'s> {
    Literal(Literal<'s>),
    Name(Name<'s>),
    List(Vec<ExprId>),
    Not(ExprId),
    And(Vec<ExprId>),
    Or(Vec<ExprId>),
    Negate(ExprId),
    Arithmetic(Arithmetic, ExprId, ExprId),
    Compare(Comparison, ExprId, ExprId),
    In {
        value: ExprId,
        list: ExprId,
        negated: bool,
    },
    Between {
        value: ExprId,
        low: ExprId,
        high: ExprId,
    },
    Text {
        test: TextTest,
        value: ExprId,
        pattern: ExprId,
        negated: bool,
    },
    IsNull {
        value: ExprId,
        negated: bool,
    },
    Call {
        function: Cow<'s, str>,
        arguments: Vec<ExprId>,
    },
    /// The host's operator at this position in its table.
    Custom {
        operator: usize,
        operands: Vec<ExprId>,
    },
    Tag {
        tag: Word<'s>,
        values: Vec<Word<'s>>,
        negated: bool,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Literal<'s> {
    Bool(bool),
    Int(i128),
    /// With its exact digits and scale, unless it has too many.
    Float(f64, Option<(i128, i8)>),
    Str(Cow<'s, str>),
}

impl Literal<'_> {
    /// Reads a number as the lexer found it, perhaps after a `-`. The error says what it does not fit.
    pub(crate) fn number(text: &str) -> Result<Self, &'static str> {
        if !text.contains(['.', 'e', 'E']) {
            return number::wide(text).map(Self::Int).ok_or("the 38 digits of a whole number");
        }
        let float = text.parse().ok().filter(|float: &f64| float.is_finite());
        float.map(|float| Self::Float(float, number::decimal(text))).ok_or("a 64-bit float")
    }
}

/// A tag's name or value.
#[derive(Clone, Debug)]
pub(crate) struct Word<'s> {
    pub(crate) text: &'s str,
    pub(crate) span: Span,
}

/// A rule's name or a field's path.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Name<'s> {
    pub(crate) steps: Vec<Cow<'s, str>>,
    pub(crate) form: NameForm,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum NameForm {
    /// A rule if one has this name, else a field.
    Bare,
    /// Always a field.
    Quoted,
    /// Always a rule, whose name could not be written bare.
    Rule,
}

impl Name<'_> {
    /// The name, if it could be a rule's, a function's or an operator's.
    pub(crate) fn bare(&self) -> Option<&str> {
        match &self.steps[..] {
            [word] if self.form != NameForm::Quoted => Some(word),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TextTest {
    Like,
    ILike,
    Matches,
    Contains,
    StartsWith,
    EndsWith,
}

impl TextTest {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Like => "like",
            Self::ILike => "ilike",
            Self::Matches => "matches",
            Self::Contains => "contains",
            Self::StartsWith => "starts_with",
            Self::EndsWith => "ends_with",
        }
    }
}

impl ExprKind<'_> {
    /// From left to right.
    pub(crate) fn operands(&self) -> Vec<ExprId> {
        match *self {
            Self::Literal(_) | Self::Name(_) | Self::Tag { .. } => Vec::new(),
            Self::Not(value) | Self::Negate(value) | Self::IsNull { value, .. } => vec![value],
            Self::Arithmetic(_, left, right)
            | Self::Compare(_, left, right)
            | Self::In { value: left, list: right, .. }
            | Self::Text { value: left, pattern: right, .. } => vec![left, right],
            Self::Between { value, low, high } => vec![value, low, high],
            Self::List(ref all)
            | Self::And(ref all)
            | Self::Or(ref all)
            | Self::Call { arguments: ref all, .. }
            | Self::Custom { operands: ref all, .. } => all.clone(),
        }
    }
}

impl<'s> Tree<'s> {
    pub(crate) fn push(&mut self, kind: ExprKind<'s>, span: Span) -> ExprId {
        self.nodes.push(Expr { kind, span });
        self.root()
    }

    /// `kind` of all the terms, or the term itself if it is alone.
    pub(crate) fn join(
        &mut self,
        kind: fn(Vec<ExprId>) -> ExprKind<'s>,
        terms: Vec<ExprId>,
        span: Span,
    ) -> ExprId {
        if let [only] = terms[..] { only } else { self.push(kind(terms), span) }
    }

    pub(crate) fn root(&self) -> ExprId {
        ExprId(self.nodes.len() as u32 - 1)
    }

    /// For each expression, whether it is the root or stands directly under AND, OR or NOT.
    pub(crate) fn condition_places(&self) -> Vec<bool> {
        let mut places = vec![false; self.nodes.len()];
        places[self.root().0 as usize] = true;
        for node in &self.nodes {
            match &node.kind {
                ExprKind::Not(term) => places[term.0 as usize] = true,
                ExprKind::And(terms) | ExprKind::Or(terms) => {
                    terms.iter().for_each(|term| places[term.0 as usize] = true)
                }
                _ => {}
            }
        }
        places
    }
}

impl<'s> std::ops::Index<ExprId> for Tree<'s> {
    type Output = Expr<'s>;

    fn index(&self, id: ExprId) -> &Expr<'s> {
        &self.nodes[id.0 as usize]
    }
}
