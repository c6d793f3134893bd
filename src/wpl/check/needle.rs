//! For each rule, a piece of text that every line it matches must hold.

use hashbrown::HashMap;

use crate::wpl::model::{Action, Field, Function, GroupKind, Needle, Preprocess, Rule, Test};
use crate::wpl::types::{KeyedType, ScalarType, TokenType, Type};

/// Longer text is no rarer to speak of, and makes the automaton over all needles large.
const LONGEST: usize = 32;

/// Gives each rule the needle that the fewest other rules have, and of those the longest.
pub fn assign(rules: &mut [Rule]) {
    let candidates: Vec<Vec<Needle>> = rules.iter().map(candidates).collect();
    let mut uses = HashMap::<&str, usize>::new();
    for needle in candidates.iter().flatten() {
        *uses.entry(&needle.text).or_default() += 1;
    }
    for (rule, needles) in rules.iter_mut().zip(&candidates) {
        let rank = |needle: &&Needle| {
            (needle.text.len() == 1, uses[needle.text.as_str()], !needle.text.len())
        };
        rule.needle = needles.iter().min_by_key(rank).cloned();
    }
}

fn candidates(rule: &Rule) -> Vec<Needle> {
    if rule.steps.iter().any(|step| !matches!(step.action, Preprocess::JsonLike)) {
        return Vec::new();
    }
    let (mut makes_text, mut reads_json) = (false, false);
    rule.walk(|field| {
        makes_text |= rewrites(field);
        reads_json |= matches!(
            innermost(&field.ty),
            Type::Keyed(KeyedType::Json | KeyedType::ExactJson) | Type::Token(TokenType::Auto)
        );
    });
    let mut needles = Vec::new();
    let mut add = |text: &str, may_be_escaped| {
        let text = &text[..text.floor_char_boundary(LONGEST)];
        needles.extend((!text.is_empty()).then(|| Needle { text: text.into(), may_be_escaped }));
    };
    for field in rule
        .groups
        .iter()
        .filter(|group| group.kind == GroupKind::Seq)
        .flat_map(|group| &group.fields)
    {
        if let Type::Symbol { text, .. } = &field.ty {
            add(text, false);
        }
        if let Some(format) = &field.format {
            add(&format.opener, false);
            add(&format.closer, false);
        }
        for pipe in field.pipes.iter().filter(|_| !makes_text) {
            if let Action::Call(_, Function::Test(Test::TextIn(list))) = &pipe.action
                && let [text] = &list[..]
            {
                add(text, reads_json);
            }
        }
    }
    needles
}

fn innermost(ty: &Type) -> &Type {
    if let Type::Array(element) = ty { innermost(element) } else { ty }
}

/// Whether the field can yield text that is not a piece of the line.
fn rewrites(field: &Field) -> bool {
    let is_rewrite = |action: &Action| {
        matches!(
            action,
            Action::Call(
                _,
                Function::JsonUnescape | Function::Base64Decode | Function::Replace(..)
            )
        )
    };
    matches!(field.ty, Type::Token(TokenType::Base64) | Type::Scalar(ScalarType::Request))
        || field.pipes.iter().any(|pipe| is_rewrite(&pipe.action))
}
