//! Constraints: how each is written, and what it means for one value.

use std::cmp::Ordering;

use bumpalo::Bump;
use bumpalo::collections::Vec as ArenaVec;

use super::Kind;
use super::ast::{Constant, ConstantKind, Member, Setting};
use super::resolve::{Resolver, Use};
use crate::diagnostic::{ErrorKind, Span};
use crate::front::ast::Literal;
use crate::host::{CustomType, Type, Value, formats};
use crate::ops::Comparison;
use crate::scalar::regex::{Pattern, RegexBudget};
use crate::scalar::time;
use crate::types::{Datum, Ty, order};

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
enum Form {
    Bound(Comparison),
    Length(Kind, Comparison),
    Pattern,
    Format,
    OneOf,
    Const,
    Unique,
}

const FORMS: [(&str, Form); 15] = [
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
    pub(crate) fn holds(&self, value: Datum<'_>, arena: &Bump) -> crate::diagnostic::Result<bool> {
        Ok(match (&self.test, value) {
            (Test::Bound(comparison, bound), _) => {
                comparison.test(value, bound.to_datum(arena)) == Some(true)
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

/// The constraints of `member`. Without its type, only their names can be checked.
pub(super) fn resolve(
    resolver: &mut Resolver<'_>,
    member: &Member<'_>,
    used: Option<&Use>,
) -> Vec<Constraint> {
    resolver.check_distinct(member.settings.iter().map(|setting| &setting.name));
    let field = &*member.declaration.name.text;
    let mut constraints = Vec::new();
    for setting in &member.settings {
        let written = &setting.name;
        let Some(&(name, form)) = FORMS.iter().find(|form| form.0 == written.text) else {
            let message = format!("unknown constraint `{}` on `{field}`", written.text);
            let fault = resolver.fault(ErrorKind::Name, message, &written.span);
            resolver.errors.push(fault.suggesting(&written.text, FORMS.map(|form| form.0)));
            continue;
        };
        let span = written.span.start..setting.value.span.end;
        match used.map(|used| test_of(resolver, form, setting, used)) {
            None | Some(Ok(None)) => {}
            Some(Ok(Some(test))) => constraints.push(Constraint { name, test, span }),
            Some(Err((kind, problem, span))) => {
                resolver.report(kind, format!("`{name}` on `{field}` {problem}"), span);
            }
        }
    }
    constraints
}

type Problem<'w> = (ErrorKind, String, &'w Span);

fn test_of<'w>(
    resolver: &Resolver<'_>,
    form: Form,
    Setting { name, value }: &'w Setting<'_>,
    used: &Use,
) -> Result<Option<Test>, Problem<'w>> {
    let (applies, target) = match form {
        Form::Bound(_) => (matches!(used.kind, Kind::Int | Kind::Float), "numbers"),
        Form::Length(Kind::List, _) | Form::Unique => (used.kind == Kind::List, "lists"),
        Form::Length(..) | Form::Pattern | Form::Format => (used.kind == Kind::Str, "Str"),
        Form::OneOf | Form::Const => (true, ""),
    };
    let type_name = &used.demands.type_name;
    if !applies {
        return Err((ErrorKind::Type, format!("is for {target}, not {type_name}"), &name.span));
    }
    let needs = |wanted: &str, span| (ErrorKind::Type, format!("needs {wanted}"), span);
    let choice = |constant: &'w Constant<'_>| {
        value_of(constant, used)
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
            let regex = whole_match(pattern, &mut resolver.regexes.borrow_mut());
            Test::Pattern(regex.map_err(|(kind, problem)| (kind, problem, &value.span))?)
        }
        (Form::Format, Some(Literal::Str(format))) if format == "url" => {
            Test::Valid(CustomType::of_text("url", formats::is_url))
        }
        (Form::Format, Some(Literal::Str(format))) => {
            let custom =
                resolver.extensions.type_named(format).filter(|custom| custom.base == Type::Str);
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

/// `constant` as something to compare with values of `used`.
fn value_of(constant: &Constant<'_>, used: &Use) -> Option<Value<'static>> {
    use ConstantKind::{List, Scalar};
    match (&constant.kind, used.kind) {
        (_, Kind::Union) => used.children.iter().find_map(|variant| value_of(constant, variant)),
        (List(items), Kind::List) => {
            let items = items.iter().map(|item| value_of(item, &used.children[0]));
            items.collect::<Option<_>>().map(Value::List)
        }
        (Scalar(Literal::Bool(truth)), Kind::Bool) => Some(Value::Bool(*truth)),
        (Scalar(Literal::Int(number)), Kind::Int | Kind::Float) => {
            i64::try_from(*number).ok().map(Value::Int)
        }
        (Scalar(Literal::Float(number, _)), Kind::Int | Kind::Float) => Some(Value::Float(*number)),
        (Scalar(Literal::Str(text)), Kind::Str) => Some(text.to_string().into()),
        (Scalar(Literal::Str(text)), Kind::Date | Kind::Timestamp) => {
            time::read(text).map(|moment| Value::Timestamp(moment.micros()))
        }
        _ => None,
    }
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
