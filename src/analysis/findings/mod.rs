//! Rules that never match, always match, repeat another or cannot win.
//!
//! Each finding is proved: [`search`] has shown that no clause of a counterexample can hold.

mod allowed;
mod finding;
mod formula;
mod guess;
mod pairs;
mod probe;
mod search;
mod set;

use arrow_schema::Schema;
use bumpalo::Bump;
pub use finding::{Finding, FindingKind};
use formula::{Formula, Literal};
use guess::guessed_schema;
use hashbrown::HashMap;
use pairs::Candidate;
use probe::Examples;
use search::{GaveUp, Search};

use crate::analysis::subject::Subject;
use crate::check::{AbsentField, referent, rule_names};
use crate::diagnostic::{Diagnostic, ErrorKind, Result};
use crate::exec::Settings;
use crate::front::RuleSet;
use crate::front::ast::{ExprId, ExprKind};
use crate::optimize::{Wanted, optimize};
use crate::schema::DeclaredSchema;
use crate::settings::Mode;
use crate::types::Kind;

pub(crate) fn find(
    settings: &Settings,
    rules: &RuleSet,
    schema: Option<&Schema>,
) -> Result<Vec<Finding>> {
    let mut checked = match schema {
        Some(schema) => settings.checked(rules, schema, settings.absent_field())?,
        None => settings.checked(rules, &Schema::empty(), AbsentField::Ignore)?,
    };
    settings.parse(rules, |parsed| {
        if schema.is_none() && settings.declared.is_none() {
            // A guess that does not fit is no fault of the rules.
            let (lenient, guess) =
                (Settings { is_loose: true, ..settings.clone() }, guessed_schema(parsed.rules));
            checked = lenient.checked(rules, &guess, AbsentField::Ignore).unwrap_or(checked);
        }
        let declared =
            settings.declared.as_ref().map(|declared| (declared, settings.is_input_loose));
        Ok(find_in(&Subject::of(&checked, parsed.rules), declared, &checked.warnings))
    })
}

/// The findings, in file order and one a rule at most. `declared` comes with whether input is loose,
/// and `warnings` are those of checking the rules.
fn find_in(
    subject: &Subject<'_>,
    declared: Option<(&DeclaredSchema, bool)>,
    warnings: &[Diagnostic],
) -> Vec<Finding> {
    let Subject { rules, graph, symbols, tried, mode } = *subject;
    let arena = Bump::new();
    let optimized = |wanted| optimize(graph, symbols, wanted, &[], &arena, |_, _| {});
    let allowed_in = |(schema, is_loose)| {
        symbols.fields.iter().map(move |field| allowed::allowed(schema, is_loose, field))
    };
    let allowed: Vec<_> = declared.into_iter().flat_map(allowed_in).collect();
    let formula = Formula::of(optimized(Wanted::Matches), &allowed);
    let scores = (mode == Mode::Score).then(|| optimized(Wanted::Scores).roots);
    let mut search = Search::new(&formula);

    let mut findings = untyped(subject, warnings);
    let mut is_output = vec![false; rules.len()];
    tried.iter().for_each(|&rule| is_output[rule] = true);
    let mut candidates = Vec::new();
    for rule in tried.iter().copied().chain((0..rules.len()).filter(|&rule| !is_output[rule])) {
        let is_number = graph[graph.roots[rule]].kind != Kind::Bool;
        // A number that other rules compute with is no condition.
        if findings[rule].is_some() || (is_number && !is_output[rule]) {
            continue;
        }
        let found = |kind, message: &str| Some(Finding::new(kind, &rules[rule], message));
        let (literal, score) =
            (formula.roots[rule], scores.filter(|_| is_number).map(|roots| roots[rule]));
        let Ok(examples) = examples_of(&mut search, literal) else {
            findings[rule] = found(FindingKind::GaveUp, TOO_COMPLEX);
            continue;
        };
        let Some(examples) = examples else {
            findings[rule] = found(FindingKind::NeverMatches, "it can never match");
            continue;
        };
        let is_default = mode == Mode::First
            && tried.last() == Some(&rule)
            && rules[rule]
                .body
                .as_ref()
                .is_some_and(|tree| matches!(tree[tree.root()].kind, ExprKind::Literal(_)));
        if !is_default && score.is_none() {
            findings[rule] = match search.is_possible(&[!literal]) {
                Ok(true) => None,
                Ok(false) => found(FindingKind::AlwaysMatches, "it always matches"),
                Err(GaveUp) => found(FindingKind::GaveUp, TOO_COMPLEX),
            };
        }
        candidates.push(Candidate { rule, literal, examples, is_output: is_output[rule], score });
    }
    for (rule, outcome) in
        pairs::compare(&formula, &mut search, &mut candidates, mode == Mode::First)
    {
        if findings[rule].as_ref().is_none_or(|earlier| earlier.kind() == FindingKind::GaveUp) {
            findings[rule] = Some(match outcome {
                Ok((kind, other)) => Finding::of_pair(kind, &rules[rule], &rules[other]),
                Err(GaveUp) => Finding::new(
                    FindingKind::GaveUp,
                    &rules[rule],
                    "gave up comparing it with the earlier rules",
                ),
            });
        }
    }
    findings.into_iter().flatten().collect()
}

const TOO_COMPLEX: &str = "gave up: it has too many alternatives to search";

/// `None` if nothing matches.
fn examples_of(search: &mut Search<'_>, literal: Literal) -> Result<Option<Examples>, GaveUp> {
    let Some(first) = search.example(&[literal], false)? else { return Ok(None) };
    Ok(search.example(&[literal], true)?.map(|last| [first, last]))
}

/// Gives up on each rule that rests on a field of unknown type, or on a mismatch. The checker made
/// those always missing, which says nothing about other inputs.
fn untyped(subject: &Subject<'_>, warnings: &[Diagnostic]) -> Vec<Option<Finding>> {
    let (rules, names) = (subject.rules, rule_names(subject.rules, &mut Vec::new()));
    let mut reasons = HashMap::new();
    for warning in warnings.iter().filter(|warning| warning.kind() == ErrorKind::Type) {
        let rule = warning.rule().and_then(|name| names.get(name));
        reasons.extend(rule.map(|&rule| (rule, "gave up: its types do not fit".to_owned())));
    }
    let mut users = vec![Vec::new(); rules.len()];
    for (position, tree) in
        rules.iter().enumerate().filter_map(|(at, rule)| Some((at, rule.body.as_ref()?)))
    {
        for ((expression, is_condition), id) in
            tree.nodes.iter().zip(tree.condition_places()).zip(0..)
        {
            let field = match &expression.kind {
                ExprKind::Name(name) => match referent(name, is_condition, position, &names) {
                    None => &rules[position].source.text()[expression.span.clone()],
                    Some(rule) => {
                        users[rule].push(position);
                        continue;
                    }
                },
                ExprKind::Tag { tag, .. } => tag.text,
                _ => continue,
            };
            if subject.graph[subject.node_of(position, ExprId(id))].constant().is_some() {
                reasons.insert(
                    position,
                    format!("gave up: the type of `{}` is not known", field.trim_matches('`')),
                );
            }
        }
    }
    let mut pending: Vec<_> = reasons.keys().copied().collect();
    pending.sort_unstable();
    while let Some(rule) = pending.pop() {
        for &user in &users[rule] {
            if !reasons.contains_key(&user) {
                reasons
                    .insert(user, format!("gave up, as on `{}`, which it uses", rules[rule].name));
                pending.push(user);
            }
        }
    }
    let finding = |(position, rule)| {
        Some(Finding::new(FindingKind::GaveUp, rule, reasons.remove(&position)?))
    };
    rules.iter().enumerate().map(finding).collect()
}
