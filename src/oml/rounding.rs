//! Where a model makes a float of what a schema declares as a Decimal that a float cannot hold.

use arrow_schema::{DataType, Schema};
use hashbrown::HashMap;

use super::column::Kind;
use super::compile::CompiledModel;
use super::projection::fetches;
use super::syntax::tree::*;
use crate::diagnostic::{Diagnostic, ErrorKind, Span};
use crate::scalar::number::FLOAT_DIGITS;

pub(super) fn warnings(
    model: &CompiledModel,
    output: &Schema,
    declared: &Schema,
) -> Vec<Diagnostic> {
    let computed = computed(&model.tree, output);
    let warning = |field: &arrow_schema::FieldRef| {
        let name = field.name();
        let span = computed.get(name.as_str())?;
        rounds(output.column_with_name(name)?.1.data_type(), field.data_type()).then(|| {
            let message = format!(
                "`{name}` is declared as a Decimal, but is a float here, which keeps only {FLOAT_DIGITS} digits"
            );
            Diagnostic::new(ErrorKind::Type, message)
                .at(&model.source, span.clone())
                .with_help("a number stays exact if it is copied, with digits for any default")
                .into_warning()
        })
    };
    declared.fields().iter().filter_map(warning).collect()
}

/// The targets that are more than copies of source fields, each with the statement that makes it so.
/// A float that is only copied has lost nothing: the reader or the parser would have given a decimal.
fn computed<'a>(model: &'a Model, output: &'a Schema) -> HashMap<&'a str, Span> {
    let mut computed = HashMap::<&str, Span>::new();
    for statement in &model.statements {
        let mut sources = fetches(&statement.value).into_iter().flat_map(Fetch::names);
        let inherited = sources.find_map(|key| computed.get(&**key.name())).cloned();
        let is_copy = matches!(statement.value, Expression::Acquire(Acquire::Fetch(_, None)));
        for target in &statement.targets {
            let own =
                (!is_copy || target.kind == Some(Kind::Float)).then(|| statement.span.clone());
            let Some(span) = inherited.clone().or(own) else { continue };
            match &target.name {
                TargetName::Discard => {}
                TargetName::Field(key) => _ = computed.insert(key.name(), span),
                TargetName::Wildcard(pattern) => {
                    let names = output.fields().iter().map(|field| field.name().as_str());
                    let fitting = names.filter(|name| pattern.fits(name));
                    computed.extend(fitting.map(|name| (name, span.clone())));
                }
            }
        }
    }
    computed
}

fn rounds(found: &DataType, declared: &DataType) -> bool {
    use DataType::{Decimal128, Float64, List, Struct};
    match (found, declared) {
        (Float64, Decimal128(precision, _)) => usize::from(*precision) > FLOAT_DIGITS,
        (List(found), List(declared)) => rounds(found.data_type(), declared.data_type()),
        (Struct(found), Struct(declared)) => declared.iter().any(|member| {
            found
                .find(member.name())
                .is_some_and(|(_, it)| rounds(it.data_type(), member.data_type()))
        }),
        _ => false,
    }
}
