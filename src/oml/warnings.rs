//! Warnings about the parts of a model that can have no effect on its input.

use hashbrown::HashSet;

use super::column::{Column, Kind};
use super::compile::CompiledModel;
use super::names::Key;
use super::privacy::covers;
use super::projection::fetches;
use super::record::Field;
use super::syntax::tree::*;
use crate::diagnostic::{Diagnostic, ErrorKind, Source};

/// Fields that the model reads and that are not among `columns`, which are all that the input has.
pub(super) fn absent_fields(model: &CompiledModel, columns: &[&str]) -> Vec<Diagnostic> {
    let mut known: HashSet<&str> = columns.iter().copied().collect();
    let mut warnings = Vec::new();
    for statement in &model.tree.statements {
        let targets: Vec<_> = statement.targets.iter().filter_map(Target::key).collect();
        let mut check = |fetch, own: &[_]| {
            for tried in attempts(fetch, own) {
                if tried.iter().any(|key| exists(key, &known)) {
                    continue;
                }
                let name: &str = tried[0].name();
                let message = format!("the field `{name}` is not in the input");
                let warning = Diagnostic::new(ErrorKind::Name, message)
                    .at(&model.source, statement.span.clone());
                warnings.push(warning.suggesting(name, known.iter().copied()).into_warning());
                // Once is enough.
                known.insert(name);
            }
        };
        if let Expression::Object(members) = &statement.value {
            for member in members {
                let names: Vec<_> = member.names.iter().collect();
                member.value.fetches().for_each(|fetch| check(fetch, &names));
            }
        } else {
            fetches(&statement.value).into_iter().for_each(|fetch| check(fetch, &targets));
        }
        known.extend(targets.iter().map(|key| &**key.name()));
    }
    warnings
}

/// For each value that `fetch` looks for, the names that could give it: at least one.
fn attempts<'a>(fetch: &'a Fetch, own: &[&'a Key]) -> Vec<Vec<&'a Key>> {
    match fetch.names().next() {
        None => own.iter().map(|key| vec![*key]).collect(),
        Some(_) => {
            vec![fetch.names().chain(own.iter().copied().filter(|_| fetch.key.is_none())).collect()]
        }
    }
}

fn exists(key: &Key, known: &HashSet<&str>) -> bool {
    key.spellings().iter().any(|name| known.contains(&**name))
        || key.path().is_some_and(|(root, _)| known.contains(root))
        || key.wildcard().is_some_and(|pattern| known.iter().any(|name| pattern.fits(name)))
}

/// Masks that fit nothing in `output`. The input has `skipped` fields too, or if that is `None`, any.
pub(super) fn idle_masks(
    model: &Model,
    output: &[Field],
    skipped: Option<&[String]>,
) -> Vec<Diagnostic> {
    let targets = model.statements.iter().flat_map(|statement| &statement.targets);
    let mut names: Vec<&str> = output.iter().map(|field| &*field.name).collect();
    for target in targets {
        if let TargetName::Wildcard(pattern) = &target.name {
            let Some(skipped) = skipped else { return Vec::new() };
            names.extend(skipped.iter().map(String::as_str).filter(|name| pattern.fits(name)));
        }
    }
    let masked = model.masks.iter().map(|(masked, _)| masked);
    let warning = |masked: &String| {
        let message =
            format!("the model `{}` masks `{masked}`, but has no such output", model.name);
        Diagnostic::new(ErrorKind::Name, message)
            .suggesting(masked, names.iter().copied())
            .into_warning()
    };
    masked.filter(|masked| !names.iter().any(|name| covers(masked, name))).map(warning).collect()
}

/// For each source of a settled type, the first arm that tests it for another.
pub(super) fn dead_arms(choice: &Choice, sources: &[Column], text: &Source) -> Vec<Diagnostic> {
    let dead_arm = |(position, source): (usize, &Column)| {
        let mut kinds: Vec<Kind> = source.parts().iter().map(|part| part.kind).collect();
        if source.parts().iter().any(|part| part.is_whole_decimal()) {
            kinds.extend([Kind::Digit, Kind::Chars]);
        }
        let held = kinds.first().filter(|_| source.parts().iter().all(|part| part.fixed))?.name();
        choice.arms.iter().find_map(|arm| {
            let (Condition::Equal(tested)
            | Condition::Unequal(tested)
            | Condition::Within(tested, _)) = arm.conditions.get(position)?;
            let tested = Some(tested.kind()).filter(|kind| !kinds.contains(kind))?.name();
            let message =
                format!("this arm never holds: it tests for {tested}, but the value is {held}");
            let warning = Diagnostic::new(ErrorKind::Type, message).at(text, arm.span.clone());
            Some(
                warning
                    .with_help("`match` converts nothing, so a constant needs the value's type")
                    .into_warning(),
            )
        })
    };
    sources.iter().enumerate().filter_map(dead_arm).collect()
}
