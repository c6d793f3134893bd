//! The two tests of tag rules.

use arrow_schema::{DataType, Fields};

use super::{AbsentField, Checker, Operand};
use crate::column::has_float32;
use crate::diagnostic::ErrorKind;
use crate::front::ast::Word;
use crate::ir::{NodeId, Op, TextSet};
use crate::ops::functions::{AS_SPELT, LOWER};
use crate::types::{Datum, Kind, Ty};

impl<'c, 'a> Checker<'c, 'a> {
    pub(super) fn tag_test(
        &mut self,
        tag: &Word<'_>,
        values: &[Word<'_>],
        negated: bool,
    ) -> Operand<'c> {
        let name = tag.text.to_lowercase();
        let texts: Vec<&'a str> = values
            .iter()
            .map(|value| &*self.builder.arena.alloc_str(&value.text.to_lowercase()))
            .collect();
        self.check_declared(tag, &name, values, &texts);
        let set = self.builder.text_set(texts, false);

        let columns = self.options.schema.fields();
        if self.interned.tag_columns.is_empty() {
            for (position, column) in columns.iter().enumerate() {
                let tag = column.name().to_lowercase();
                self.interned.tag_columns.entry(tag).or_default().push(position);
            }
        }
        let positions = self.interned.tag_columns.get(&name).cloned().unwrap_or_default();
        let mut fields: Vec<_> = (positions.into_iter())
            .map(|position| self.field(&[columns[position].name()], &tag.span))
            .collect();
        if fields.is_empty() && name.contains('.') {
            fields.extend(
                paths_to_member(columns, &name).iter().map(|path| self.field(path, &tag.span)),
            );
        }
        if fields.is_empty() && self.options.absent == AbsentField::Dynamic {
            self.span = tag.span.clone();
            let values =
                self.dynamic_field(&name.split('.').map(str::to_owned).collect::<Vec<_>>(), true);
            return self.among_tag_values(values.node, set, negated);
        }
        if fields.is_empty() {
            fields.push(self.field(&name.split('.').collect::<Vec<_>>(), &tag.span));
        }
        fields.retain(|field| !field.is_null());
        match fields[..] {
            [] => self.constant(Datum::Bool(false), &Ty::Bool),
            [Operand { ty: Ty::Str, node, .. }] => {
                let members = self
                    .builder
                    .arena
                    .alloc_slice_fill_iter(set.members.iter().map(|&text| Datum::Str(text)));
                let lowered = self.builder.add(Op::Function(&LOWER), Kind::Str, &[node]);
                let is_listed = self.builder.test(Op::InSet(members), &[lowered]);
                self.node(Op::Is(!negated), &Ty::Bool, &[is_listed])
            }
            _ => {
                let spelt = |field: &Operand<'c>| match has_float32(field.ty) {
                    true => {
                        self.builder.add(Op::Function(&AS_SPELT), Ty::Any.kind(), &[field.node])
                    }
                    false => field.node,
                };
                let fields: Vec<_> = fields.iter().map(spelt).collect();
                let all = self.builder.add(Op::TagValues, Kind::List, &fields);
                self.among_tag_values(all, set, negated)
            }
        }
    }

    fn among_tag_values(&mut self, all: NodeId, set: TextSet<'a>, negated: bool) -> Operand<'c> {
        let is_listed = self.node(Op::Meets(set), &Ty::Bool, &[all]);
        if !negated {
            return is_listed;
        }
        let terms = [
            self.builder.test(Op::Meets(TextSet::EVERY_TEXT), &[all]),
            self.builder.not(is_listed.node),
        ];
        self.node(Op::And, &Ty::Bool, &terms)
    }

    fn check_declared(&mut self, tag: &Word<'_>, name: &str, values: &[Word<'_>], texts: &[&str]) {
        let Some(vocabulary) = self.options.vocabulary else { return };
        let Some(allowed) = vocabulary.get(name) else {
            let diagnostic = self.diagnostic(
                ErrorKind::Name,
                format!("tag `{}` is not declared", tag.text),
                &tag.span,
            );
            let known = self.suggests().then(|| vocabulary.keys().map(String::as_str));
            self.error(diagnostic.suggesting(name, known.into_iter().flatten()));
            return;
        };
        for (value, text) in values.iter().zip(texts).filter(|(_, text)| !allowed.contains(**text))
        {
            let diagnostic = self.diagnostic(
                ErrorKind::Name,
                format!("`{}` is not a declared value of `{}`", value.text, tag.text),
                &value.span,
            );
            let known = self.suggests().then(|| allowed.iter().map(String::as_str));
            self.error(diagnostic.suggesting(text, known.into_iter().flatten()));
        }
    }
}

/// The ways through structs to a member whose dotted path is `tag` in lower case.
fn paths_to_member<'s>(columns: &'s Fields, tag: &str) -> Vec<Vec<&'s str>> {
    let (mut paths, mut pending) = (Vec::new(), vec![(Vec::new(), columns, tag)]);
    while let Some((steps, fields, rest)) = pending.pop() {
        for field in fields {
            let path = || [&steps[..], &[field.name().as_str()]].concat();
            match (rest.strip_prefix(&field.name().to_lowercase()), field.data_type()) {
                (Some(""), _) => paths.push(path()),
                (Some(rest), DataType::Struct(members)) => {
                    pending.extend(rest.strip_prefix('.').map(|rest| (path(), members, rest)));
                }
                _ => {}
            }
        }
    }
    paths
}
