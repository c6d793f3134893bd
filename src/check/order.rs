//! References between rules: what a name means, and in which order rules can be checked.

use hashbrown::{HashMap, HashSet};

use crate::diagnostic::{Diagnostic, ErrorKind};
use crate::front::ast::{ExprKind, Name, ParsedRule};

pub(super) type RuleNames<'r> = HashMap<&'r str, usize>;

/// Cycles overlap, so listing all of them in full could take quadratic space.
const MOST_CYCLES_REPORTED: usize = 20;

pub(crate) fn rule_names<'r>(
    rules: &'r [ParsedRule<'_>],
    errors: &mut Vec<Diagnostic>,
) -> RuleNames<'r> {
    let mut names = RuleNames::with_capacity(rules.len());
    for (position, rule) in rules.iter().enumerate() {
        let first = &rules[*names.entry(&rule.name).or_insert(position)];
        if !std::ptr::eq(first, rule) {
            let (line, _) = first.source.line_at(first.span.start);
            let diagnostic = Diagnostic::new(ErrorKind::Name, "two rules have this name")
                .at(rule.source, rule.span.clone());
            errors.push(
                diagnostic
                    .in_rule(&*rule.name)
                    .with_help(format!("the first is at {}:{line}", first.source.name())),
            );
        }
    }
    names
}

/// The rule that `name` refers to inside rule `current`, or `None` for a field. A rule's own name
/// is the field unless it stands as a condition.
pub(crate) fn referent(
    name: &Name<'_>,
    is_condition: bool,
    current: usize,
    names: &RuleNames<'_>,
) -> Option<usize> {
    names.get(name.bare()?).copied().filter(|&rule| rule != current || is_condition)
}

/// Each name in rule `position`, with the rule it refers to.
fn names_in<'r>(
    rules: &'r [ParsedRule<'r>],
    position: usize,
    names: &'r RuleNames<'_>,
) -> impl Iterator<Item = (&'r Name<'r>, Option<usize>)> {
    let expressions =
        rules[position].body.iter().flat_map(|tree| tree.nodes.iter().zip(tree.condition_places()));
    expressions.filter_map(move |(expression, is_condition)| match &expression.kind {
        ExprKind::Name(name) => Some((name, referent(name, is_condition, position, names))),
        _ => None,
    })
}

/// Every rule, each after those it refers to. Cycles are reported and cut.
pub(super) fn dependencies_first(
    rules: &[ParsedRule<'_>],
    names: &RuleNames<'_>,
    errors: &mut Vec<Diagnostic>,
) -> Vec<usize> {
    #[derive(Clone, Copy)]
    enum State {
        New,
        OnPathAt(usize),
        Done,
    }
    let references = |position| {
        let mut referents: Vec<_> =
            names_in(rules, position, names).filter_map(|(_, rule)| rule).collect();
        referents.dedup();
        referents.into_iter()
    };
    let mut states = vec![State::New; rules.len()];
    let mut order = Vec::with_capacity(rules.len());
    let mut cycle_count = 0;
    for start in 0..rules.len() {
        let mut path = Vec::new();
        let mut next = Some(start);
        loop {
            match next.map(|rule| (rule, states[rule])) {
                Some((rule, State::New)) => {
                    states[rule] = State::OnPathAt(path.len());
                    path.push((rule, references(rule)));
                }
                Some((rule, State::OnPathAt(depth))) if cycle_count < MOST_CYCLES_REPORTED => {
                    cycle_count += 1;
                    let cycle = path[depth..].iter().map(|step| step.0).chain([rule]);
                    let names: Vec<&str> = cycle.map(|member| &*rules[member].name).collect();
                    let diagnostic = Diagnostic::new(
                        ErrorKind::Name,
                        format!("it depends on itself: {}", names.join(" -> ")),
                    );
                    errors.push(
                        diagnostic
                            .at(rules[rule].source, rules[rule].span.clone())
                            .in_rule(names[0]),
                    );
                }
                Some(_) => {}
                None => {
                    if let Some((finished, _)) = path.pop() {
                        states[finished] = State::Done;
                        order.push(finished);
                    }
                }
            }
            let Some((_, pending)) = path.last_mut() else { break };
            next = pending.next();
        }
    }
    order
}

/// Where any rule has a priority: a warning for each without one that no other rule refers to.
pub(crate) fn unused_rules(rules: &[ParsedRule<'_>]) -> Vec<Diagnostic> {
    if rules.iter().all(|rule| rule.priority.is_some())
        || rules.iter().all(|rule| rule.priority.is_none())
    {
        return Vec::new();
    }
    let names = rule_names(rules, &mut Vec::new());
    let used: HashSet<usize> = (0..rules.len())
        .flat_map(|rule| names_in(rules, rule, &names))
        .filter_map(|(_, rule)| rule)
        .collect();
    let unused = rules
        .iter()
        .enumerate()
        .filter(|(position, rule)| rule.priority.is_none() && !used.contains(position));
    let warning = |(_, rule): (usize, &ParsedRule<'_>)| {
        Diagnostic::new(
            ErrorKind::Name,
            "it has no effect, since it has no priority and no rule refers to it",
        )
        .with_help("where any rule has a priority, only those rules are outputs")
        .at(rule.source, rule.span.clone())
        .in_rule(&*rule.name)
        .into_warning()
    };
    unused.map(warning).collect()
}

/// The top-level columns that `rules` could read, each once. Tags are in lower case.
pub(crate) fn columns_named(rules: &[ParsedRule<'_>]) -> Vec<String> {
    columns_of(rules, |_| true)
}

/// The columns whose type can matter even in a row that lacks them, as in `coalesce(n, 0)`.
pub(crate) fn columns_typed_when_missing(
    rules: &[ParsedRule<'_>],
    extensions: &crate::host::Extensions,
    scores: bool,
) -> Vec<String> {
    use crate::front::ast::{ExprId, Tree};
    use crate::ops::{Builtin, Form, functions};

    let outlives_missing = |tree: &Tree<'_>| {
        let varies = |id: &ExprId| {
            !matches!(tree.nodes[id.0 as usize].kind, ExprKind::Literal(_) | ExprKind::Negate(_))
        };
        let is_field = matches!(&tree.nodes[..], [only] if matches!(only.kind, ExprKind::Name(_)));
        scores && is_field
            || tree.nodes.iter().any(|node| match &node.kind {
                ExprKind::Call { function, .. } => {
                    let is_strict = functions::named(function).is_some_and(Builtin::is_strict)
                        || Form::named(function) == Some(Form::InCidr);
                    !is_strict || extensions.function_named(function).is_some()
                }
                ExprKind::Custom { .. } => true,
                ExprKind::List(items) => items.iter().any(varies),
                ExprKind::Between { low, high, .. } => varies(low) || varies(high),
                _ => false,
            })
    };
    let names = rule_names(rules, &mut Vec::new());
    let mut pending: Vec<_> =
        (0..rules.len()).filter(|&rule| rules[rule].body.iter().any(outlives_missing)).collect();
    let mut reached = HashSet::new();
    while let Some(rule) = pending.pop() {
        if reached.insert(rule) {
            pending.extend(names_in(rules, rule, &names).filter_map(|(_, referent)| referent));
        }
    }
    columns_of(rules, |rule| reached.contains(&rule))
}

fn columns_of(rules: &[ParsedRule<'_>], is_chosen: impl Fn(usize) -> bool) -> Vec<String> {
    let names = rule_names(rules, &mut Vec::new());
    let (mut columns, mut seen) = (Vec::new(), HashSet::new());
    let mut add = |steps: &[&str]| {
        // No schema nests deeper than a few dotted steps, but a column's own name may have any number.
        let lengths = (1..steps.len().min(64)).chain([steps.len()]);
        columns.extend(
            lengths
                .map(|length| steps[..length].join("."))
                .filter(|column| seen.insert(column.clone())),
        );
    };
    for (position, rule) in rules.iter().enumerate().filter(|(position, _)| is_chosen(*position)) {
        for (field, _) in names_in(rules, position, &names).filter(|(_, rule)| rule.is_none()) {
            add(&field.steps.iter().map(AsRef::as_ref).collect::<Vec<_>>());
        }
        for expression in rule.body.iter().flat_map(|tree| &tree.nodes) {
            if let ExprKind::Tag { tag, .. } = &expression.kind {
                add(&tag.text.to_lowercase().split('.').collect::<Vec<_>>());
            }
        }
    }
    columns
}
