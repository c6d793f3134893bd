//! Expressions built in code.
//!
//! An expression is the steps that build its syntax tree, operands first. It also has a text, which is
//! only shown: errors point into it. The one thing that is ever parsed is rule text given as such.

use std::fmt;

use super::ast::{ExprId, ExprKind, Literal, Name, NameForm, TextTest, Tree};
use super::fault::Fault;
use super::operator::{Dialect, power};
use super::rules::parse_expression;
use super::run::Keyword;
use crate::diagnostic::Span;
use crate::ops::{Arithmetic, Comparison};
use crate::scalar::number;

const ATOM: u32 = u32::MAX;

/// An expression: rule text, or a tree of [`field`], [`lit`] and the methods here.
///
/// ```
/// use rulejit::{field, lit};
///
/// let adult = field("user.age").ge(18).and(!field("name").like("%\"bot\"%"));
/// let total = field("price") * lit(2) + 1;
/// assert_eq!(total.gt(10.5).to_string(), "`price` * 2 + 1 > 10.5");
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Expr {
    text: String,
    /// Of its loosest operator.
    power: u32,
    steps: Steps,
}

#[derive(Clone, Debug)]
pub(super) struct Steps {
    /// Each with its part of the text.
    all: Vec<(Step, Span)>,
    /// Levels of lists and calls.
    nesting: usize,
}

/// One that has a count takes so many operands, the last that were built.
#[derive(Clone, Debug)]
enum Step {
    RuleText,
    Literal(Literal<'static>),
    Name(Name<'static>),
    Compare(Comparison),
    Call(String, usize),
    Operation(fn(Vec<ExprId>) -> ExprKind<'static>, usize),
}

impl Steps {
    pub(super) fn of_text(span: Span) -> Self {
        Self { all: vec![(Step::RuleText, span)], nesting: 0 }
    }

    /// `text` is the one that the steps' spans are in.
    pub(super) fn build<'s>(
        &self,
        text: &'s str,
        dialect: &Dialect<'_>,
    ) -> Result<Tree<'s>, Fault> {
        if self.nesting > dialect.nesting {
            return Err(Fault::nesting(dialect.nesting, 0..text.len()));
        }
        let (mut tree, mut built) = (Tree::default(), Vec::new());
        for (step, span) in &self.all {
            let mut operands = |count: usize| built.split_off(built.len() - count);
            let kind = match step {
                Step::RuleText => {
                    built.push(parse_expression(&mut tree, text, span.clone(), dialect)?);
                    continue;
                }
                Step::Literal(literal) => ExprKind::Literal(literal.clone()),
                Step::Name(name) => ExprKind::Name(name.clone()),
                Step::Compare(comparison) => {
                    let sides = operands(2);
                    ExprKind::Compare(*comparison, sides[0], sides[1])
                }
                Step::Call(name, count) => {
                    ExprKind::Call { function: name.clone().into(), arguments: operands(*count) }
                }
                Step::Operation(make, count) => make(operands(*count)),
            };
            built.push(tree.push(kind, span.clone()));
        }
        Ok(tree)
    }
}

/// What can stand as an operand. A string here is a text value, never rule text.
pub trait IntoExpr: sealed::Sealed {}

#[allow(unnameable_types)]
mod sealed {
    /// Keeps other crates from calling the method through a bound.
    #[derive(Debug)]
    pub struct Token;

    pub trait Sealed {
        fn into_expr(self, _: Token) -> super::Expr;
    }
}

macro_rules! literals {
    ($($source:ty => |$value:ident| $expr:expr),* $(,)?) => {$(
        impl IntoExpr for $source {}
        impl sealed::Sealed for $source {
            fn into_expr(self, _: sealed::Token) -> Expr {
                let $value = self;
                $expr
            }
        }
    )*};
}

literals! {
    Expr => |value| value,
    bool => |value| Expr::literal(Literal::Bool(value)),
i32 => |value| Expr::literal(Literal::Int(value.into())),
u32 => |value| Expr::literal(Literal::Int(value.into())),
i64 => |value| Expr::literal(Literal::Int(value.into())),
f64 => |value| float(value),
&str => |value| Expr::literal(Literal::Str(value.to_owned().into())),
String => |value| lit(value.as_str()),
    &String => |value| lit(value.as_str()),
    f32 => |value| lit(f64::from(value)),
}

fn float(value: f64) -> Expr {
    if value.is_finite() {
        return Expr::literal(Literal::Float(value, number::decimal(&format!("{value:?}"))));
    }
    // The language has no literal for the others, but its arithmetic gives them.
    let infinity = lit(if value < 0.0 { -1e308 } else { 1e308 }) * 10;
    (if value.is_nan() { infinity.clone() - infinity } else { infinity }).binding(ATOM)
}

/// A constant.
pub fn lit(value: impl IntoExpr) -> Expr {
    value.into_expr(sealed::Token)
}

/// The field at a dotted `path`, even where a rule has that name.
pub fn field(path: &str) -> Expr {
    let quoted: Vec<_> =
        path.split('.').map(|step| format!("`{}`", step.replace('`', "``"))).collect();
    let steps = path.split('.').map(|step| step.to_owned().into()).collect();
    Expr::atom(quoted.join("."), Step::Name(Name { steps, form: NameForm::Quoted }))
}

/// The value of the rule called `name`, which may be any text, even `true`.
pub fn rule(name: &str) -> Expr {
    let is_bare = is_word(name) && Keyword::of(name).is_none();
    let (text, form) = if is_bare {
        (name.to_owned(), NameForm::Bare)
    } else {
        (format!("rule {}", lit(name)), NameForm::Rule)
    };
    Expr::atom(text, Step::Name(Name { steps: vec![name.to_owned().into()], form }))
}

/// A list of `members`.
pub fn list(members: impl IntoIterator<Item = impl IntoExpr>) -> Expr {
    Expr::bracketed("[".to_owned(), members, ']', |count| Step::Operation(ExprKind::List, count))
}

/// A call of a built-in or host function.
pub fn call(function: &str, arguments: impl IntoIterator<Item = impl IntoExpr>) -> Expr {
    let name =
        if is_word(function) { function.to_owned() } else { format!("name {}", lit(function)) };
    Expr::bracketed(name + "(", arguments, ')', |count| Step::Call(function.to_owned(), count))
}

fn is_word(name: &str) -> bool {
    name.starts_with(|first: char| !first.is_ascii_digit())
        && name.chars().all(|next| next.is_ascii_alphanumeric() || next == '_')
}

macro_rules! comparisons {
    ($($(#[$doc:meta])* $method:ident => $comparison:ident),* $(,)?) => {$(
        $(#[$doc])*
        pub fn $method(self, other: impl IntoExpr) -> Self {
            self.compare(Comparison::$comparison, other)
        }
    )*};
}

macro_rules! text_tests {
    ($($(#[$doc:meta])* $method:ident => $word:literal $test:ident),* $(,)?) => {$(
        $(#[$doc])*
        pub fn $method(self, other: impl IntoExpr) -> Self {
            self.infix($word, power::TEST, other).then(2, |sides| ExprKind::Text {
                test: TextTest::$test,
                value: sides[0],
                pattern: sides[1],
                negated: false,
            })
        }
    )*};
}

impl Expr {
    /// The start of a text that is to bind by `power`.
    fn open(text: impl Into<String>, power: u32) -> Self {
        Self { text: text.into(), power, steps: Steps { all: Vec::new(), nesting: 0 } }
    }

    /// Adds the step that all the text so far stands for.
    fn with(mut self, step: Step) -> Self {
        self.steps.all.push((step, 0..self.text.len()));
        self
    }

    fn then(self, count: usize, make: fn(Vec<ExprId>) -> ExprKind<'static>) -> Self {
        self.with(Step::Operation(make, count))
    }

    fn atom(text: String, step: Step) -> Self {
        Self::open(text, ATOM).with(step)
    }

    pub(crate) fn literal(literal: Literal<'static>) -> Self {
        let text = match &literal {
            Literal::Bool(truth) => truth.to_string(),
            Literal::Int(number) => number.to_string(),
            &Literal::Float(number, exact) => {
                // The shortest spelling, unless the exact digits are others.
                let shortest = format!("{number:?}");
                let differs = |exact: &(i128, i8)| number::decimal(&shortest) != Some(*exact);
                exact.filter(differs).map_or(shortest.clone(), |(digits, scale)| {
                    format!("{digits}e{}", -i16::from(scale))
                })
            }
            Literal::Str(text) => {
                format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
            }
        };
        Self::atom(text, Step::Literal(literal))
    }

    fn append(mut self, operand: Self) -> Self {
        let shift = self.text.len();
        let shifted = |(step, span): (Step, Span)| (step, span.start + shift..span.end + shift);
        self.steps.all.extend(operand.steps.all.into_iter().map(shifted));
        self.steps.nesting = self.steps.nesting.max(operand.steps.nesting);
        self.text.push_str(&operand.text);
        self
    }

    fn bracketed(
        opening: String,
        members: impl IntoIterator<Item = impl IntoExpr>,
        closing: char,
        step: impl FnOnce(usize) -> Step,
    ) -> Self {
        let (mut whole, mut count) = (Self::open(opening, ATOM), 0);
        for member in members {
            whole.text.push_str(if count == 0 { "" } else { ", " });
            (whole, count) = (whole.append(lit(member).binding(1)), count + 1);
        }
        whole.text.push(closing);
        whole.steps.nesting += 1;
        whole.with(step(count))
    }

    pub(super) fn into_parts(self) -> (String, Steps) {
        (self.text, self.steps)
    }

    /// In parentheses if it binds more loosely than `power`.
    fn binding(self, power: u32) -> Self {
        if self.power >= power {
            return self;
        }
        // Rule text may end in a comment.
        let closing = if self.power == 0 { "\n)" } else { ")" };
        let mut whole = Self::open("(", ATOM).append(self);
        whole.text.push_str(closing);
        whole
    }

    /// Both operands, without the step that joins them.
    fn infix(self, word: &str, power: u32, right: impl IntoExpr) -> Self {
        let mut left = Self { power, ..self.binding(power) };
        left.text.extend([" ", word, " "]);
        left.append(lit(right).binding(power + 1))
    }

    /// A chain of the same word is one operation, as it is in rule text.
    fn junction(
        mut self,
        word: &str,
        power: u32,
        make: fn(Vec<ExprId>) -> ExprKind<'static>,
        other: Self,
    ) -> Self {
        let chain = self.steps.all.pop_if(|_| self.power == power);
        let earlier = if let Some((Step::Operation(_, count), _)) = chain { count } else { 1 };
        self.infix(word, power, other).then(earlier + 1, make)
    }

    pub(crate) fn compare(self, comparison: Comparison, other: impl IntoExpr) -> Self {
        self.infix(comparison.symbol(), power::TEST, other).with(Step::Compare(comparison))
    }

    comparisons! {
        /// `==`
        eq => Equal,
        /// `!=`
        ne => NotEqual,
        /// `<`
        lt => Less,
        /// `<=`
        le => LessOrEqual,
        /// `>`
        gt => Greater,
        /// `>=`
        ge => GreaterOrEqual,
    }

    text_tests! {
        /// `LIKE`
        like => "LIKE" Like,
        /// `ILIKE`
        ilike => "ILIKE" ILike,
        /// A search for a regular expression.
        matches => "matches" Matches,
        /// A search for a text in a text, or a value in a list.
        contains => "contains" Contains,
        /// `starts_with`
        starts_with => "starts_with" StartsWith,
        /// `ends_with`
        ends_with => "ends_with" EndsWith,
    }

    /// `IN`, with a [`list`] or a list field.
    pub fn is_in(self, other: impl IntoExpr) -> Self {
        self.infix("IN", power::TEST, other).then(2, |sides| ExprKind::In {
            value: sides[0],
            list: sides[1],
            negated: false,
        })
    }

    /// `NOT IN`
    pub fn not_in(self, other: impl IntoExpr) -> Self {
        self.infix("NOT IN", power::TEST, other).then(2, |sides| ExprKind::In {
            value: sides[0],
            list: sides[1],
            negated: true,
        })
    }

    /// `AND`
    pub fn and(self, other: Expr) -> Self {
        self.junction("AND", power::AND, ExprKind::And, other)
    }

    /// `OR`
    pub fn or(self, other: Expr) -> Self {
        self.junction("OR", power::OR, ExprKind::Or, other)
    }

    /// `BETWEEN`, both ends included.
    pub fn between(self, low: impl IntoExpr, high: impl IntoExpr) -> Self {
        let mut started = self.infix("BETWEEN", power::TEST, low);
        started.text.push_str(", ");
        started.append(lit(high).binding(power::TEST + 1)).then(3, |all| ExprKind::Between {
            value: all[0],
            low: all[1],
            high: all[2],
        })
    }

    /// `IS NULL`
    pub fn is_null(self) -> Self {
        let mut test = Self { power: power::TEST, ..self.binding(power::TEST) };
        test.text.push_str(" IS NULL");
        test.then(1, |value| ExprKind::IsNull { value: value[0], negated: false })
    }
}

macro_rules! arithmetic {
    ($($operator:ident $method:ident $operation:ident $power:ident),*) => {$(
        impl<T: IntoExpr> std::ops::$operator<T> for Expr {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                self.infix(Arithmetic::$operation.symbol(), power::$power, other)
                    .then(2, |sides| ExprKind::Arithmetic(Arithmetic::$operation, sides[0], sides[1]))
            }
        }
    )*};
}

arithmetic!(Add add Add SUM, Sub sub Subtract SUM, Mul mul Multiply PRODUCT, Div div Divide PRODUCT, Rem rem Remainder PRODUCT);

impl std::ops::Not for Expr {
    type Output = Self;

    fn not(self) -> Self {
        Self::open("NOT ", power::NOT)
            .append(self.binding(power::NOT))
            .then(1, |term| ExprKind::Not(term[0]))
    }
}

impl std::ops::Neg for Expr {
    type Output = Self;

    fn neg(self) -> Self {
        // As in rule text, a sign before a number is part of the literal.
        match self.steps.all[..] {
            [(Step::Literal(Literal::Int(number @ 1..)), _)] => {
                Self::literal(Literal::Int(-number))
            }
            [(Step::Literal(Literal::Float(number, _)), _)] if number.is_sign_positive() => {
                lit(-number)
            }
            _ => Self::open("-", power::NEGATE)
                .append(self.binding(power::NEGATE))
                .then(1, |value| ExprKind::Negate(value[0])),
        }
    }
}

/// Rule text. For a text value, use [`lit`].
impl From<&str> for Expr {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

/// Rule text. For a text value, use [`lit`].
impl From<String> for Expr {
    fn from(text: String) -> Self {
        Self::open(text, 0).with(Step::RuleText)
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.text)
    }
}
