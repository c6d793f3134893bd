//! From the syntax tree to the checked package. Every fault is reported, not only the first.

mod needle;
mod pattern;
mod pipe;

use std::cell::RefCell;

use hashbrown::HashMap;

use super::model::{
    Annotations, Field, Format, Group, GroupKind, HostStep, Package, Preprocess, Repeat, Rule,
    Step, Subfield, Subfields,
};
use super::read::separator::Separator;
use super::syntax::{self, ast};
use super::types::{KeyedType, SPELLINGS, TokenType, Type};
use crate::diagnostic::Span;
use crate::scalar::regex::RegexBudget;
use crate::{Diagnostic, Error, ErrorKind, Limits, Result, Source};

/// Reading recurses once a level, so no setting may ask for more than a small stack holds.
const MAX_NESTING: usize = 128;
const MAX_TAGS: usize = 256;
const MAX_FAULTS: usize = 50;
const STEPS: [&str; 5] =
    ["decode/base64", "decode/hex", "unquote/unescape", "strip/bom", "json_like"];

pub fn package(
    source: Source,
    limits: &Limits,
    host_steps: &HashMap<String, HostStep>,
) -> Result<Package> {
    source.check_size(limits.source_bytes)?;
    let nesting = limits.nesting.min(MAX_NESTING);
    let tree = syntax::parse(&source, nesting)?;
    let mut checker = Checker {
        source: &source,
        regexes: RefCell::new(RegexBudget::new(limits)),
        host_steps,
        nesting,
        rule: None,
        faults: Vec::new(),
    };
    if let Some(extra) = tree.rules.get(limits.rules) {
        let message = format!(
            "the package has {} rules, over the rule count limit of {}",
            tree.rules.len(),
            limits.rules
        );
        return Err(checker.fault(ErrorKind::Limit, message, &extra.name.span).into());
    }
    let inherited = checker.annotations(Annotations::default(), &tree.annotations);
    let mut rules: Vec<Rule> =
        tree.rules.iter().map(|rule| checker.rule(&tree.name.text, &inherited, rule)).collect();
    Error::unless_empty(checker.faults)?;
    needle::assign(&mut rules);
    Ok(Package { source, rules, nesting, keeps_digits: false })
}

type Checked<T> = Result<T, Diagnostic>;

struct Checker<'a> {
    source: &'a Source,
    regexes: RefCell<RegexBudget>,
    host_steps: &'a HashMap<String, HostStep>,
    nesting: usize,
    rule: Option<String>,
    faults: Vec<Diagnostic>,
}

impl Checker<'_> {
    fn fault(&self, kind: ErrorKind, message: impl Into<String>, span: &Span) -> Diagnostic {
        let fault = Diagnostic::new(kind, message).at(self.source, span.clone());
        match &self.rule {
            Some(rule) => fault.in_rule(rule),
            None => fault,
        }
    }

    /// Notes a fault, so that checking goes on without the faulty part.
    fn keep<T>(&mut self, checked: Checked<T>) -> Option<T> {
        checked
            .map_err(|fault| self.faults.extend((self.faults.len() < MAX_FAULTS).then_some(fault)))
            .ok()
    }

    /// The parts that `check` finds no fault in.
    fn each<A, T>(&mut self, parts: &[A], check: impl Fn(&mut Self, &A) -> Checked<T>) -> Vec<T> {
        let mut sound = Vec::with_capacity(parts.len());
        for part in parts {
            let checked = check(self, part);
            sound.extend(self.keep(checked));
        }
        sound
    }

    fn rule(&mut self, package: &str, inherited: &Annotations, rule: &ast::Rule) -> Rule {
        let name = format!("{package}/{}", rule.name.text);
        self.rule = Some(name.clone());
        let mut checked = Rule {
            name,
            span: rule.name.span.clone(),
            annotations: self.annotations(inherited.clone(), &rule.annotations),
            steps: self.each(&rule.steps, |checker, step| checker.step(step)),
            groups: self.each(&rule.groups, Self::group),
            parts: 0,
            needle: None,
        };
        let mut parts = 0;
        checked.walk(|field| parts += 1 + field.pipes.len());
        checked.parts = parts;
        checked
    }

    fn annotations(&mut self, mut merged: Annotations, written: &[ast::Annotation]) -> Annotations {
        for annotation in written {
            let checked = self.annotate(&mut merged, annotation);
            self.keep(checked);
        }
        merged
    }

    fn annotate(&self, merged: &mut Annotations, annotation: &ast::Annotation) -> Checked<()> {
        let ast::Text { text: name, span } = &annotation.name;
        match (name.as_str(), &annotation.pairs[..]) {
            ("copy_raw", [(key, value)]) if key.text == "name" => {
                merged.copy_raw = Some(value.as_str().into())
            }
            ("copy_raw", _) => {
                return Err(self.fault(
                    ErrorKind::Syntax,
                    "expected `copy_raw(name: \"NAME\")`",
                    span,
                ));
            }
            ("tag", pairs) => {
                for (key, value) in pairs {
                    merged.tags.retain(|(known, _)| **known != key.text);
                    if merged.tags.len() == MAX_TAGS {
                        let message = format!("a rule may have at most {MAX_TAGS} tags");
                        return Err(self.fault(ErrorKind::Limit, message, &key.span));
                    }
                    merged.tags.push((key.text.as_str().into(), value.as_str().into()));
                }
            }
            _ => {
                let fault =
                    self.fault(ErrorKind::Name, format!("unknown annotation `{name}`"), span);
                return Err(fault.suggesting(name, ["tag", "copy_raw"]));
            }
        }
        Ok(())
    }

    fn step(&self, ast::Text { text: name, span }: &ast::Text) -> Checked<Step> {
        let unknown =
            || self.fault(ErrorKind::Name, format!("unknown preprocess step `{name}`"), span);
        let action = match (name.as_str(), name.strip_prefix("plg_pipe/")) {
            ("decode/base64", _) => Preprocess::DecodeBase64,
            ("decode/hex", _) => Preprocess::DecodeHex,
            ("unquote/unescape", _) => Preprocess::Unescape,
            ("strip/bom", _) => Preprocess::StripBom,
            ("json_like", _) => Preprocess::JsonLike,
            (_, Some(plug_in)) => {
                Preprocess::Host(self.host_steps.get(plug_in).cloned().ok_or_else(|| {
                    let help =
                        "a program that embeds the library adds these with `ParserBuilder::step`";
                    unknown()
                        .with_help(help)
                        .suggesting(plug_in, self.host_steps.keys().map(String::as_str))
                })?)
            }
            _ => {
                return Err(unknown()
                    .with_help(format!("the steps are {}", STEPS.join(", ")))
                    .suggesting(name, STEPS));
            }
        };
        Ok(Step { action, span: span.clone() })
    }

    fn group(&mut self, group: &ast::Group) -> Checked<Group> {
        let separator =
            group.separator.as_ref().map_or(Separator::Default, |marks| shortcut(&marks.text));
        let fields = self.each(&group.fields, |checker, field| checker.field(field, &separator));
        let kind = match &group.kind {
            None => GroupKind::Seq,
            Some(kind) => group_kind(&kind.text).ok_or_else(|| {
                self.fault(
                    ErrorKind::Name,
                    format!("unknown kind of group `{}`", kind.text),
                    &kind.span,
                )
                .with_help("the kinds are seq, alt, opt, some_of and not")
            })?,
        };
        Ok(Group { kind, fields, span: group.span.clone() })
    }

    fn field(&mut self, field: &ast::Field, inherited: &Separator) -> Checked<Field> {
        let ty = self.ty(&field.ty, field.content.as_ref())?;
        let default_name =
            if matches!(ty, Type::Symbol { .. }) { "symbol" } else { &field.ty.text };
        let name = field.name.as_ref().map_or(default_name, |name| &name.text);
        let subfields = match (&field.subfields, &ty) {
            (None, _) => Subfields::default(),
            (Some(subfields), Type::Keyed(_)) => {
                Subfields::new(self.each(subfields, Self::subfield))
            }
            (Some(_), _) => {
                let message = format!("`{}` has no keys, so it takes no subfields", field.ty.text);
                return Err(self.fault(ErrorKind::Type, message, &field.ty.span));
            }
        };
        let repeat = self.repeat(field.repeat.as_ref())?;
        Ok(Field {
            repeat,
            subfields,
            ..self.plain_field(ty, name, &field.tail, inherited, &field.span)?
        })
    }

    fn subfield(&mut self, subfield: &ast::Subfield) -> Checked<Subfield> {
        let wrapper = subfield.head.as_ref().and_then(|head| head.wrapper.as_ref());
        if let Some(wrapper) = wrapper.filter(|wrapper| wrapper.text != "opt") {
            let message = format!("only `opt` can wrap a subfield's type, not `{}`", wrapper.text);
            return Err(self.fault(ErrorKind::Syntax, message, &wrapper.span));
        }
        let ty = match &subfield.head {
            Some(head) => self.ty(&head.ty, head.content.as_ref())?,
            None => Type::Token(TokenType::Chars),
        };
        let path = subfield.path.clone().unwrap_or_else(|| "*".into());
        let name = subfield.name.as_ref().map_or(&path, |name| &name.text);
        Ok(Subfield {
            field: self.plain_field(
                ty,
                name,
                &subfield.tail,
                &Separator::Default,
                &subfield.span,
            )?,
            path,
            is_optional: wrapper.is_some(),
            is_renamed: subfield.name.is_some(),
            has_separator: subfield.tail.separator.is_some(),
        })
    }

    fn plain_field(
        &mut self,
        ty: Type,
        name: &str,
        tail: &ast::Tail,
        outer: &Separator,
        span: &Span,
    ) -> Checked<Field> {
        let pipes = self.each(&tail.pipes, Self::pipe);
        let separator = match &tail.separator {
            None => outer.clone(),
            Some(ast::Separator::Shortcut(marks)) => shortcut(&marks.text),
            Some(ast::Separator::Pattern(pattern)) => self.pattern(pattern)?,
        };
        let format = tail.format.clone().map(|(opener, closer)| Format { opener, closer });
        let (repeat, subfields) = (Repeat::Once, Subfields::default());
        Ok(Field {
            repeat,
            ty,
            subfields,
            name: name.into(),
            format,
            separator,
            pipes,
            span: span.clone(),
        })
    }

    fn repeat(&self, repeat: Option<&ast::Repeat>) -> Checked<Repeat> {
        match repeat {
            None => Ok(Repeat::Once),
            Some(ast::Repeat::Many) => Ok(Repeat::Many),
            Some(ast::Repeat::Count(count)) => match count.text.parse() {
                Ok(1) => Ok(Repeat::Once),
                Ok(times @ 2..) => Ok(Repeat::Times(times)),
                _ => {
                    let message =
                        format!("a repeat count is from 1 to {}, not `{}`", u16::MAX, count.text);
                    let fault = self.fault(ErrorKind::Syntax, message, &count.span);
                    Err(fault.with_help("`*` alone repeats for as long as the field matches"))
                }
            },
        }
    }

    fn ty(
        &self,
        ast::Text { text: name, span }: &ast::Text,
        content: Option<&ast::Text>,
    ) -> Checked<Type> {
        if matches!(name.as_str(), "symbol" | "peek_symbol" | "symbol/peek") {
            let text = content
                .map(|content| content.text.clone())
                .filter(|text| !text.is_empty())
                .ok_or_else(|| {
                    self.fault(
                        ErrorKind::Syntax,
                        format!("`{name}` needs its text, as in `{name}(OK)`"),
                        span,
                    )
                })?;
            return Ok(Type::Symbol { text, is_peek: name != "symbol" });
        }
        let element = name.trim_start_matches("array/");
        let levels =
            (name.len() - element.len()) / "array/".len() + usize::from(element == "array");
        if levels > self.nesting {
            let message = format!("arrays nest deeper than the nesting limit of {}", self.nesting);
            return Err(self.fault(ErrorKind::Limit, message, span));
        }
        let element = if element == "array" { "auto" } else { element };
        let (_, ty) =
            SPELLINGS.iter().find(|(spelling, _)| *spelling == element).ok_or_else(|| {
                let fault = self.fault(ErrorKind::Name, format!("unknown type `{name}`"), span);
                if group_kind(name).is_some() {
                    return fault.with_help(
                        "groups do not nest: close this group and start another after a comma",
                    );
                }
                fault.suggesting(
                    element,
                    SPELLINGS.iter().map(|(spelling, _)| *spelling).chain(["symbol", "array"]),
                )
            })?;
        if levels > 0 && matches!(ty, Type::Keyed(keyed) if *keyed != KeyedType::Json) {
            return Err(self.fault(
                ErrorKind::Type,
                format!("an array cannot hold `{element}`"),
                span,
            ));
        }
        Ok((0..levels).fold(ty.clone(), |element, _| Type::Array(Box::new(element))))
    }
}

fn group_kind(name: &str) -> Option<GroupKind> {
    match name {
        "seq" => Some(GroupKind::Seq),
        "alt" => Some(GroupKind::Alt),
        "opt" => Some(GroupKind::Opt),
        "some_of" => Some(GroupKind::SomeOf),
        "not" => Some(GroupKind::Not),
        _ => None,
    }
}

fn shortcut(marks: &str) -> Separator {
    match marks {
        "s" => Separator::Space,
        "t" => Separator::Tab,
        "S" => Separator::SpaceOrTab,
        "0" => Separator::End,
        _ => Separator::literal(marks),
    }
}
