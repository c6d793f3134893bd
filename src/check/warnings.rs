//! Warnings about rules that are valid, but probably do not mean what their author did.

use arrow_schema::Schema;

use super::order::RuleNames;
use super::{AbsentField, Checker, Operand};
use crate::column::{FieldId, Lookup, look_up};
use crate::diagnostic::{Diagnostic, ErrorKind, Span};
use crate::front::ast::{ExprKind, Literal, Name, TextTest, Tree};
use crate::ir::{Op, Symbols};
use crate::ops::Comparison;
use crate::scalar::network::parse_network;
use crate::scalar::time::{self, DateOrder};
use crate::types::{Datum, Ty};

/// The start of a column tells what it holds.
const MAX_ROWS_SAMPLED: usize = 256;

/// The positions of the rules that are named like a column, ascending.
pub(super) fn hiding_rules(names: &RuleNames<'_>, schema: &Schema) -> Vec<usize> {
    let mut rules: Vec<_> = schema
        .fields()
        .iter()
        .filter_map(|field| names.get(field.name().as_str()).copied())
        .collect();
    rules.sort_unstable();
    rules.dedup();
    rules
}

/// What `text` looks like, if its order as text is not that of its values, and the remedy.
fn misordered(text: &str) -> Option<(&'static str, &'static str)> {
    let is_number = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let has_parts =
        |text: &str, separator| text.contains(separator) && text.split(separator).all(is_number);
    let release =
        text.strip_prefix(['v', 'V']).unwrap_or(text).split(['-', '+']).next().unwrap_or_default();
    if [DateOrder::DayFirst, DateOrder::MonthFirst]
        .into_iter()
        .any(|order| time::spelled(text, order).is_some())
    {
        Some(("a date or a time", "declare the field as a Timestamp in a schema"))
    } else if has_parts(text, ':') {
        Some((
            "a time of day",
            "store it as an Arrow time or in a Timestamp, or give every hour two digits",
        ))
    } else if parse_network(text).is_some() {
        Some(("an address", "write `in_cidr(address, network)`"))
    } else {
        has_parts(release, '.').then_some((
            "a version",
            "as text, 1.10 is less than 1.9; compare its parts as numbers",
        ))
    }
}

/// A warning for each text field that rules put in order, and whose first values look as if that misleads.
pub(crate) fn warnings_for_values<'r>(
    symbols: &Symbols,
    rows: usize,
    read: impl Fn(FieldId, usize) -> Datum<'r>,
) -> Vec<Diagnostic> {
    let warning = |(&field, place): (&FieldId, &Diagnostic)| {
        let name = &symbols.fields[field.0 as usize].name;
        let mut texts = (0..rows.min(MAX_ROWS_SAMPLED)).filter_map(|row| read(field, row).as_str());
        let (looks, help) = texts.find_map(misordered)?;
        let message = format!("this orders texts, but a value of `{name}` looks like {looks}");
        Some(place.clone().with_message(message).with_help(help))
    };
    symbols.ordered_texts.iter().filter_map(warning).collect()
}

impl<'c> Checker<'c, '_> {
    fn warn(&mut self, kind: ErrorKind, message: String, help: impl Into<String>, span: &Span) {
        let warning = self.diagnostic(kind, message, span).with_help(help);
        self.diagnostics.push(warning.into_warning());
    }

    pub(super) fn warn_of_network(&mut self, span: &Span) {
        let message = "this compares texts, so an address is not found in a network".to_owned();
        self.warn(ErrorKind::Type, message, "write `in_cidr(address, network, ...)`", span);
    }

    pub(super) fn warn_of_text_comparison(
        &mut self,
        comparison: Comparison,
        sides: [Operand<'c>; 2],
        span: &Span,
    ) {
        let literal = match sides.map(|side| self.literal(side).and_then(Datum::as_str)) {
            [Some(_), Some(_)] => return,
            [left, right] => left.or(right),
        };
        if comparison.is_equality() {
            let is_network =
                literal.is_some_and(|text| text.contains('/') && parse_network(text).is_some());
            if is_network && sides.iter().all(|side| side.type_name != Some("cidr")) {
                self.warn_of_network(span);
            }
        } else if let Some((text, (looks, help))) = literal.zip(literal.and_then(misordered)) {
            self.warn(
                ErrorKind::Type,
                format!("this orders texts, but `{text}` looks like {looks}"),
                help,
                span,
            );
        } else {
            for side in sides {
                if let Op::Field(field) = self.builder[side.node].op
                    && !self.symbols.ordered_texts.contains_key(&field)
                {
                    let place = self.diagnostic(ErrorKind::Type, "", span).into_warning();
                    self.symbols.ordered_texts.insert(field, place);
                }
            }
        }
    }

    /// `text` is a time without an offset.
    pub(super) fn warn_of_zone(&mut self, text: &str, partner: &Ty, span: &Span) {
        let is_utc = |zone: &str| {
            let name = zone.strip_prefix("Etc/").unwrap_or(zone);
            ["UTC", "GMT", "Z", "Zulu", "UCT", "Universal"]
                .iter()
                .any(|utc| name.eq_ignore_ascii_case(utc))
                || name.bytes().all(|byte| b"+-:0".contains(&byte))
        };
        if let Ty::Timestamp(_, Some(zone)) = partner
            && !is_utc(zone)
        {
            let message =
                format!("`{text}` has no offset, so it is in UTC, but the column's zone is {zone}");
            self.warn(
                ErrorKind::Type,
                message,
                "end the time with its offset, as in `2024-01-31T00:00+01:00`, or with `Z` for UTC",
                span,
            );
        }
    }

    pub(super) fn warn_of_hidden_field(&mut self, rule: usize, span: &Span) {
        if self.options.absent == AbsentField::Dynamic {
            self.symbols.referred_rules.insert(self.rules[rule].name.to_string());
        }
        if let Ok(position) = self.hiding_rules.binary_search(&rule) {
            self.hiding_rules.remove(position);
            let name = &self.rules[rule].name;
            let help =
                format!("rename the rule, or for the field put the name in back quotes: `{name}`");
            self.warn(
                ErrorKind::Name,
                format!("this is the rule `{name}`, which hides the field of that name"),
                help,
                span,
            );
        }
    }

    /// In `headers.user-agent`, the name ends at the hyphen.
    pub(super) fn warn_of_hyphen(&mut self, name: &Name<'_>, span: &Span) {
        const MAX_KEY_BYTES: usize = 256;
        let after = &self.rules[self.current].source.text()[span.end..];
        let Some((last, outer)) = name.steps.split_last().filter(|_| after.starts_with('-')) else {
            return;
        };
        let after = &after[..after.floor_char_boundary(MAX_KEY_BYTES)];
        let rest = after
            .split(|next: char| !next.is_alphanumeric() && !"-_".contains(next))
            .next()
            .unwrap_or_default();
        let key = format!("{last}{rest}");
        let mut steps: Vec<&str> = outer.iter().map(AsRef::as_ref).chain([key.as_str()]).collect();
        if let Lookup::Found(..) = look_up(self.options.schema.fields(), &steps) {
            let quoted = format!("`{key}`");
            steps[outer.len()] = &quoted;
            let help = format!("a name with a hyphen needs back quotes, as in {}", steps.join("."));
            self.warn(
                ErrorKind::Name,
                format!("this subtracts, but the input has a key {quoted}"),
                &help,
                &(span.start..span.end + rest.len()),
            );
            self.hint = Some(help);
        }
    }

    /// Only a regex knows the escape `\u0041`.
    pub(super) fn warn_of_escapes(&mut self, tree: &Tree<'_>) {
        let source = self.rules[self.current].source.text();
        for (position, expression) in tree.nodes.iter().enumerate() {
            let ExprKind::Literal(Literal::Str(text)) = &expression.kind else { continue };
            // A test comes straight after its pattern.
            let user = tree.nodes.get(position + 1).map(|user| &user.kind);
            if !text.contains('\\')
                || matches!(user, Some(ExprKind::Text { test: TextTest::Matches, .. }))
            {
                continue;
            }
            let written = source[expression.span.clone()].replace("\\\\", "");
            let mut codes = written.split("\\u").skip(1).filter_map(|after| after.get(..4));
            if let Some(code) = codes.find(|code| code.bytes().all(|byte| byte.is_ascii_hexdigit()))
            {
                let message =
                    format!("`\\u{code}` is no escape, so it stays as these six characters");
                self.warn(
                    ErrorKind::Syntax,
                    message,
                    "write the character itself, or for a backslash write two in double quotes",
                    &expression.span,
                );
            }
        }
    }
}
