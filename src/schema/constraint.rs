//! Constraints: how each is written, and what it means for one value.

use std::cmp::Ordering;

use bumpalo::Bump;
use bumpalo::collections::Vec as ArenaVec;

use super::ast::{Constant, ConstantKind, Setting};
use crate::diagnostic::{ErrorKind, Span};
use crate::front::ast::Literal;
use crate::host::{CustomType, Extensions, Type, Value, formats};
use crate::ops::Comparison;
use crate::scalar::regex::{Pattern, RegexBudget};
use crate::scalar::time;
use crate::types::{Datum, Kind, Ty, order};

pub(crate) struct Constraint {
    /// As written, or `type` for the check of a custom type.
    pub(crate) name: &'static str,
    pub(crate) test: Test,
    pub(crate) span: Span,
}

pub(crate) enum Test {
    Bound(Comparison, Value<'static>),
    /// Of a text or a list.
    Length(Comparison, i64),
    /// Anchored at both ends.
    Pattern(Pattern),
    Valid(CustomType),
    /// In the order of [`total_order`].
    OneOf(Vec<Value<'static>>),
    Unique,
}

#[derive(Clone, Copy)]
pub(super) enum Form {
    Bound(Comparison),
    Length(Kind, Comparison),
    Pattern,
    Format,
    OneOf,
    Const,
    Unique,
}

pub(super) const FORMS: [(&str, Form); 15] = [
    ("min", Form::Bound(Comparison::GreaterOrEqual)),
    ("max", Form::Bound(Comparison::LessOrEqual)),
    ("exclusiveMin", Form::Bound(Comparison::Greater)),
    ("exclusiveMax", Form::Bound(Comparison::Less)),
    ("minLength", Form::Length(Kind::Str, Comparison::GreaterOrEqual)),
    ("maxLength", Form::Length(Kind::Str, Comparison::LessOrEqual)),
    ("exactLength", Form::Length(Kind::Str, Comparison::Equal)),
    ("minItems", Form::Length(Kind::List, Comparison::GreaterOrEqual)),
    ("maxItems", Form::Length(Kind::List, Comparison::LessOrEqual)),
    ("exactItems", Form::Length(Kind::List, Comparison::Equal)),
    ("pattern", Form::Pattern),
    ("format", Form::Format),
    ("oneOf", Form::OneOf),
    ("const", Form::Const),
    ("unique", Form::Unique),
];

impl Constraint {
    pub(super) fn of_type(custom: &CustomType, span: &Span) -> Self {
        Self { name: "type", test: Test::Valid(custom.clone()), span: span.clone() }
    }

    /// Whether a present value of the right kind passes. The error is that of a host's validator.
    pub(crate) fn holds(
        &self,
        value: Datum<'_>,
        is_float32: bool,
        arena: &Bump,
    ) -> crate::diagnostic::Result<bool> {
        let constant = |written: &Value<'_>| rounded(written.to_datum(arena), is_float32, arena);
        Ok(match (&self.test, value) {
            (Test::Bound(comparison, bound), _) => {
                comparison.test(value, constant(bound)) == Some(true)
            }
            (Test::Length(comparison, bound), Datum::Str(text)) => {
                comparison.accepts((text.chars().count() as i64).cmp(bound))
            }
            (Test::Length(comparison, bound), Datum::List(items)) => {
                comparison.accepts((items.len() as i64).cmp(bound))
            }
            (Test::Pattern(pattern), Datum::Str(text)) => pattern.is_match(text),
            (Test::Valid(custom), _) => {
                let verdict =
                    custom.validator.call(&[custom.base.ty()], &Ty::Bool, &[value], arena);
                verdict.map_err(|failure| failure.of_validator(&custom.name))? == Datum::Bool(true)
            }
            // Rounding may take a Float past an Int, and so undo the order.
            (Test::OneOf(choices), _) if is_float32 => {
                choices.iter().any(|choice| total_order(constant(choice), value).is_eq())
            }
            (Test::OneOf(choices), _) => choices
                .binary_search_by(|choice| total_order(choice.to_datum(arena), value))
                .is_ok(),
            (Test::Unique, Datum::List(items)) => {
                let present = items.iter().copied().filter(|item| !item.is_untestable());
                let mut sorted = ArenaVec::from_iter_in(present, arena);
                sorted.sort_unstable_by(|&a, &b| total_order(a, b));
                sorted.windows(2).all(|pair| total_order(pair[0], pair[1]).is_ne())
            }
            _ => false,
        })
    }
}

/// A constraint's `constant` as rules would read it: beside a Float32, a Float is rounded to one.
pub(crate) fn rounded<'r>(constant: Datum<'r>, is_float32: bool, arena: &'r Bump) -> Datum<'r> {
    match constant {
        // A number beyond the range of a Float32 is not its infinity.
        Datum::Float(number) if is_float32 && (number as f32).is_finite() => {
            Datum::Float((number as f32).into())
        }
        Datum::List(items) if is_float32 => Datum::List(
            arena.alloc_slice_fill_iter(items.iter().map(|&item| rounded(item, true, arena))),
        ),
        same => same,
    }
}

/// Extends the order of rules to any two values, so that they can be sorted and searched.
fn total_order(a: Datum<'_>, b: Datum<'_>) -> Ordering {
    let rank = |value: Datum<'_>| match value {
        Datum::Missing => 0,
        Datum::Float(number) if number.is_nan() => 1,
        Datum::Int(_) | Datum::Decimal(..) | Datum::Float(_) => 2,
        Datum::Bool(_) => 3,
        Datum::Str(_) | Datum::Address(_) => 4,
        Datum::Time(_) => 5,
        Datum::List(_) => 6,
        Datum::Struct(_) => 7,
        Datum::Duration(_) => 8,
    };
    let (difference, lengths) = match (a, b) {
        (Datum::List(a), Datum::List(b)) => {
            let mut pairs = a.iter().zip(b).map(|(&a, &b)| total_order(a, b));
            (pairs.find(|pair| pair.is_ne()), a.len().cmp(&b.len()))
        }
        (Datum::Struct(a), Datum::Struct(b)) => {
            let mut pairs =
                a.iter().zip(b).map(|(a, b)| a.0.cmp(b.0).then_with(|| total_order(a.1, b.1)));
            (pairs.find(|pair| pair.is_ne()), a.len().cmp(&b.len()))
        }
        _ => (order(a, b), rank(a).cmp(&rank(b))),
    };
    difference.unwrap_or(lengths)
}

type Problem<'w> = (ErrorKind, String, &'w Span);

/// What `setting` demands of values of `ty`, if anything.
pub(super) fn test_of<'w>(
    form: Form,
    Setting { name, value }: &'w Setting<'_>,
    (ty, type_name): (&Ty, &str),
    extensions: &Extensions,
    regexes: &mut RegexBudget,
) -> Result<Option<Test>, Problem<'w>> {
    let (applies, target) = match form {
        Form::Bound(_) => (ty.is_number(), "numbers"),
        Form::Length(Kind::List, _) | Form::Unique => (ty.kind() == Kind::List, "lists"),
        Form::Length(..) | Form::Pattern | Form::Format => (ty.kind() == Kind::Str, "Str"),
        Form::OneOf | Form::Const => (true, ""),
    };
    if !applies {
        return Err((ErrorKind::Type, format!("is for {target}, not {type_name}"), &name.span));
    }
    let needs = |wanted: &str, span| (ErrorKind::Type, format!("needs {wanted}"), span);
    let choice = |constant: &'w Constant<'_>| {
        value_of(constant, ty)
            .ok_or_else(|| needs(&format!("a value of {type_name} here"), &constant.span))
    };
    let literal =
        if let ConstantKind::Scalar(literal) = &value.kind { Some(literal) } else { None };
    Ok(Some(match (form, literal) {
        (Form::Bound(comparison), _) => Test::Bound(comparison, choice(value)?),
        (Form::Length(_, comparison), Some(&Literal::Int(length @ 0..))) => {
            Test::Length(comparison, length.try_into().unwrap_or(i64::MAX))
        }
        (Form::Length(..), _) => return Err(needs("a whole number, 0 or more", &value.span)),
        (Form::Pattern, Some(Literal::Str(pattern))) => {
            let regex = whole_match(pattern, regexes);
            Test::Pattern(regex.map_err(|(kind, problem)| (kind, problem, &value.span))?)
        }
        (Form::Format, Some(Literal::Str(format))) if format == "url" => {
            Test::Valid(CustomType::of_text("url", formats::is_url))
        }
        (Form::Format, Some(Literal::Str(format))) => {
            let custom = extensions.type_named(format).filter(|custom| custom.base == Type::Str);
            Test::Valid(custom.ok_or_else(|| {
                let known = formats::NAMES.join(", ");
                (
                    ErrorKind::Name,
                    format!("is `{format}`, which is none of {known}, url"),
                    &value.span,
                )
            })?)
        }
        (Form::Pattern | Form::Format, _) => return Err(needs("a text in quotes", &value.span)),
        (Form::Const, _) => Test::OneOf(vec![choice(value)?]),
        (Form::OneOf, _) => {
            let ConstantKind::List(members) = &value.kind else {
                return Err(needs("a list", &value.span));
            };
            let (arena, choices) = (Bump::new(), members.iter().map(choice));
            let choices =
                choices.map(|choice| choice.map(|choice| (choice.to_datum(&arena), choice)));
            let mut choices = choices.collect::<Result<Vec<_>, _>>()?;
            choices.sort_by(|a, b| total_order(a.0, b.0));
            Test::OneOf(choices.into_iter().map(|(_, choice)| choice).collect())
        }
        (Form::Unique, Some(Literal::Bool(true))) => Test::Unique,
        (Form::Unique, Some(Literal::Bool(false))) => return Ok(None),
        (Form::Unique, _) => return Err(needs("`true` or `false`", &value.span)),
    }))
}

/// `constant` as something to compare with values of `ty`.
fn value_of(constant: &Constant<'_>, ty: &Ty) -> Option<Value<'static>> {
    use ConstantKind::{List, Scalar};
    ty.variants().iter().find_map(|ty| match &constant.kind {
        List(items) => {
            let item = ty.item()?;
            items.iter().map(|each| value_of(each, item)).collect::<Option<_>>().map(Value::List)
        }
        Scalar(Literal::Bool(truth)) => (*ty == Ty::Bool).then_some(Value::Bool(*truth)),
        Scalar(Literal::Int(_) | Literal::Float(..)) if !ty.is_number() => None,
        Scalar(Literal::Int(number)) => {
            Some(i64::try_from(*number).map_or(Value::Decimal(*number, 0), Value::Int))
        }
        Scalar(Literal::Float(_, exact)) if ty.is_decimal() => {
            exact.map(|(digits, scale)| Value::Decimal(digits, scale))
        }
        Scalar(Literal::Float(number, _)) => Some(Value::Float(*number)),
        Scalar(Literal::Str(text)) if ty.kind() == Kind::Time => {
            time::read(text).map(|moment| Value::Timestamp(moment.micros()))
        }
        Scalar(Literal::Str(text)) => (*ty == Ty::Str).then(|| text.to_string().into()),
    })
}

fn whole_match(pattern: &str, budget: &mut RegexBudget) -> Result<Pattern, (ErrorKind, String)> {
    // Alone first, or `a)(b` would pass. The line break ends a comment under the `x` flag.
    let anchored = budget.compile(pattern).and_then(|_| {
        let plain = budget.compile(&format!("\\A(?:{pattern})\\z"));
        plain.or_else(|_| budget.compile(&format!("\\A(?:{pattern}\n)\\z")))
    });
    anchored.map_err(|(kind, why)| match kind {
        ErrorKind::Syntax => (kind, format!("is a {why}")),
        _ => (kind, format!("is refused: {why}")),
    })
}
