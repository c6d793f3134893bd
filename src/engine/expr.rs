//! Expressions built in code.
//!
//! They are kept as rule text, quoted so that a value can never be read as anything else. So they
//! mean exactly what the text would, and errors in them have a line to show.

use std::fmt;

use crate::front::operator::power;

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
    bool => |value| Expr::atom(value.to_string()),
    i32 => |value| Expr::atom(value.to_string()),
    u32 => |value| Expr::atom(value.to_string()),
    i64 => |value| Expr::atom(value.to_string()),
    f64 => |value| Expr::atom(float_text(value)),
    &str => |value| Expr::atom(format!("\"{}\"", value.replace('\\', "\\\\").replace('"', "\\\""))),
    String => |value| lit(value.as_str()),
    &String => |value| lit(value.as_str()),
    f32 => |value| lit(f64::from(value)),
}

/// The language has no literal for these, but its arithmetic gives them.
fn float_text(value: f64) -> String {
    match value {
        f64::INFINITY => "(1e308 * 10)".to_owned(),
        f64::NEG_INFINITY => "(-1e308 * 10)".to_owned(),
        _ if value.is_nan() => "(1e308 * 10 * 0)".to_owned(),
        _ => format!("{value:?}"),
    }
}

/// A constant.
pub fn lit(value: impl IntoExpr) -> Expr {
    value.into_expr(sealed::Token)
}

/// The field at a dotted `path`, even where a rule has that name.
pub fn field(path: &str) -> Expr {
    Expr::atom(
        path.split('.')
            .map(|step| format!("`{}`", step.replace('`', "``")))
            .collect::<Vec<_>>()
            .join("."),
    )
}

/// The value of the rule called `name`: ASCII letters, digits and `_`.
pub fn rule(name: &str) -> Expr {
    Expr::atom(word(name))
}

/// A list of `members`.
pub fn list(members: impl IntoIterator<Item = impl IntoExpr>) -> Expr {
    Expr::atom(format!("[{}]", separated(members)))
}

/// A call of a built-in or host function.
pub fn call(function: &str, arguments: impl IntoIterator<Item = impl IntoExpr>) -> Expr {
    Expr::atom(format!("{}({})", word(function), separated(arguments)))
}

/// A name that is no word is made a syntax error that shows it.
fn word(name: &str) -> String {
    let is_word = name.starts_with(|first: char| !first.is_ascii_digit())
        && name.chars().all(|next| next.is_ascii_alphanumeric() || next == '_');
    if is_word { name.to_owned() } else { format!("name {}", lit(name)) }
}

fn separated(members: impl IntoIterator<Item = impl IntoExpr>) -> String {
    members.into_iter().map(|member| lit(member).binding(1)).collect::<Vec<_>>().join(", ")
}

macro_rules! tests {
    ($($(#[$doc:meta])* $method:ident => $word:literal),* $(,)?) => {$(
        $(#[$doc])*
        pub fn $method(self, other: impl IntoExpr) -> Self {
            self.infix($word, power::TEST, other)
        }
    )*};
}

impl Expr {
    fn atom(text: String) -> Self {
        Self { text, power: ATOM }
    }

    pub(super) fn into_text(self) -> String {
        self.text
    }

    /// The text, in parentheses if it binds more loosely than `power`.
    fn binding(self, power: u32) -> String {
        match self.power {
            own if own >= power => self.text,
            // Rule text may end in a comment.
            0 => format!("({}\n)", self.text),
            _ => format!("({})", self.text),
        }
    }

    fn infix(self, word: &str, power: u32, right: impl IntoExpr) -> Self {
        let mut text = self.binding(power);
        text.extend([" ", word, " ", &lit(right).binding(power + 1)]);
        Self { text, power }
    }

    tests! {
        /// `==`
        eq => "==",
        /// `!=`
        ne => "!=",
        /// `<`
        lt => "<",
        /// `<=`
        le => "<=",
        /// `>`
        gt => ">",
        /// `>=`
        ge => ">=",
        /// `IN`, with a [`list`] or a list field.
        is_in => "IN",
        /// `NOT IN`
        not_in => "NOT IN",
        /// `LIKE`
        like => "LIKE",
        /// `ILIKE`
        ilike => "ILIKE",
        /// A search for a regular expression.
        matches => "matches",
        /// A search for a text in a text, or a value in a list.
        contains => "contains",
        /// `starts_with`
        starts_with => "starts_with",
        /// `ends_with`
        ends_with => "ends_with",
    }

    /// `AND`
    pub fn and(self, other: Expr) -> Self {
        self.infix("AND", power::AND, other)
    }

    /// `OR`
    pub fn or(self, other: Expr) -> Self {
        self.infix("OR", power::OR, other)
    }

    /// `BETWEEN`, both ends included.
    pub fn between(self, low: impl IntoExpr, high: impl IntoExpr) -> Self {
        let started = self.infix("BETWEEN", power::TEST, low);
        Self {
            text: format!("{}, {}", started.text, lit(high).binding(power::TEST + 1)),
            power: power::TEST,
        }
    }

    /// `IS NULL`
    pub fn is_null(self) -> Self {
        Self { text: self.binding(power::TEST) + " IS NULL", power: power::TEST }
    }
}

macro_rules! arithmetic {
    ($($operator:ident $method:ident $symbol:literal $power:ident),*) => {$(
        impl<T: IntoExpr> std::ops::$operator<T> for Expr {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                self.infix($symbol, power::$power, other)
            }
        }
    )*};
}

arithmetic!(Add add "+" SUM, Sub sub "-" SUM, Mul mul "*" PRODUCT, Div div "/" PRODUCT, Rem rem "%" PRODUCT);

impl std::ops::Not for Expr {
    type Output = Self;

    fn not(self) -> Self {
        Self { text: format!("NOT {}", self.binding(power::NOT)), power: power::NOT }
    }
}

impl std::ops::Neg for Expr {
    type Output = Self;

    fn neg(self) -> Self {
        Self { text: format!("-{}", self.binding(power::NEGATE)), power: power::NEGATE }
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
        Self { text, power: 0 }
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.text)
    }
}
