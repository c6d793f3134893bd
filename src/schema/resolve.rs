//! Gives each name in a schema its meaning. Every entry is checked, used or not.

use std::cell::RefCell;
use std::sync::Arc;

use hashbrown::HashMap;

use super::ast::{Entry, Member, Name, TypeName};
use super::constraint::{self, Constraint};
use super::signature::Signature;
use super::{Demands, Kind};
use crate::diagnostic::{Diagnostic, ErrorKind, Source, Span};
use crate::host::{CustomType, Extensions, Type};
use crate::scalar::regex::RegexBudget;
use crate::settings::Limits;

const SCALARS: [(&str, Kind); 6] = [
    ("Int", Kind::Int),
    ("Float", Kind::Float),
    ("Str", Kind::Str),
    ("Bool", Kind::Bool),
    ("Date", Kind::Date),
    ("Timestamp", Kind::Timestamp),
];

/// Arrow numbers a union's variants with an `i8`.
const MOST_VARIANTS: usize = 128;

/// Looking for near misses reads every name, so only the first few faults get one.
const MOST_SUGGESTIONS: usize = 50;

/// A use of a type.
pub(super) struct Use {
    pub(super) kind: Kind,
    /// For a struct, its position in [`Resolved::structs`].
    pub(super) definition: Option<usize>,
    /// A list's element or a union's variants.
    pub(super) children: Vec<Use>,
    pub(super) demands: Arc<Demands>,
}

pub(super) type Members = Vec<(String, Use)>;

pub(super) struct Resolved {
    pub(super) fields: Members,
    pub(super) structs: Vec<Members>,
    /// The positions in `structs`, each after those it contains.
    pub(super) inner_first: Vec<usize>,
    pub(super) functions: Vec<Signature>,
}

pub(super) struct Resolver<'r> {
    pub(super) source: &'r Source,
    pub(super) extensions: &'r Extensions,
    pub(super) regexes: RefCell<RegexBudget>,
    pub(super) errors: &'r mut Vec<Diagnostic>,
    struct_positions: HashMap<&'r str, usize>,
}

pub(super) fn resolve(
    source: &Source,
    entries: &[Entry<'_>],
    extensions: &Extensions,
    limits: &Limits,
    errors: &mut Vec<Diagnostic>,
) -> Resolved {
    let struct_names: Vec<_> = entries
        .iter()
        .filter(|entry| matches!(entry, Entry::Struct { .. }))
        .map(Entry::name)
        .collect();
    let struct_positions =
        struct_names.iter().enumerate().rev().map(|(at, name)| (&*name.text, at)).collect();
    let regexes = RefCell::new(RegexBudget::new(limits));
    let mut resolver = Resolver { source, extensions, regexes, errors, struct_positions };
    resolver.check_distinct(entries.iter().map(Entry::name));

    let (mut fields, mut structs, mut functions) = (Vec::new(), Vec::new(), Vec::new());
    for entry in entries {
        match entry {
            Entry::Field(field) => fields.extend(resolver.member(field)),
            Entry::Struct { name, members } => {
                if name.text == "List" || resolver.scalar(&name.text).is_some() {
                    let message = format!("`{}` is already the name of a type", name.text);
                    resolver.report(ErrorKind::Name, message, &name.span);
                }
                resolver.check_distinct(members.iter().map(|member| &member.declaration.name));
                structs.push(members.iter().filter_map(|member| resolver.member(member)).collect());
            }
            Entry::Function { name, parameters, result } => {
                resolver.check_distinct(parameters.iter().map(|parameter| &parameter.name));
                let parameters: Vec<_> = parameters
                    .iter()
                    .map(|each| Some((resolver.used(&each.type_name)?, each.is_optional)))
                    .collect();
                let types =
                    parameters.into_iter().collect::<Option<Vec<_>>>().zip(resolver.used(result));
                functions.extend(
                    types.map(|(parameters, result)| Signature::new(name, &parameters, &result)),
                );
            }
        }
    }
    let inner_first = resolver.inner_first(&structs, &struct_names);
    Resolved { fields, structs, inner_first, functions }
}

impl Resolver<'_> {
    pub(super) fn fault(&self, kind: ErrorKind, message: String, span: &Span) -> Diagnostic {
        Diagnostic::new(kind, message).at(self.source, span.clone())
    }

    pub(super) fn report(&mut self, kind: ErrorKind, message: String, span: &Span) {
        self.errors.push(self.fault(kind, message, span));
    }

    pub(super) fn check_distinct<'n>(&mut self, names: impl Iterator<Item = &'n Name<'n>>) {
        let mut seen = HashMap::new();
        for name in names {
            let first: &Span = seen.entry(&*name.text).or_insert(&name.span);
            if *first != name.span {
                let message = format!("the name `{}` is used twice", name.text);
                let help = format!("the first is on line {}", self.source.line_at(first.start).0);
                self.errors.push(self.fault(ErrorKind::Name, message, &name.span).with_help(help));
            }
        }
    }

    fn member(&mut self, member: &Member<'_>) -> Option<(String, Use)> {
        let declaration = &member.declaration;
        let mut used = self.used(&declaration.type_name);
        let constraints = constraint::resolve(self, member, used.as_ref());
        let demands = Arc::get_mut(&mut used.as_mut()?.demands)?;
        demands.is_required = !declaration.is_optional;
        demands.span = declaration.name.span.clone();
        demands.constraints.extend(constraints);
        Some((declaration.name.text.to_string(), used?))
    }

    fn scalar(&self, name: &str) -> Option<(Kind, Option<CustomType>)> {
        if let Some(&(_, kind)) = SCALARS.iter().find(|(known, _)| *known == name) {
            return Some((kind, None));
        }
        let custom = self.extensions.type_named(name)?;
        let kind = match custom.base {
            Type::Bool => Kind::Bool,
            Type::Int => Kind::Int,
            Type::Float => Kind::Float,
            Type::Timestamp => Kind::Timestamp,
            _ => Kind::Str,
        };
        Some((kind, Some(custom)))
    }

    fn used(&mut self, written: &TypeName<'_>) -> Option<Use> {
        let Name { text: name, span } = &written.name;
        let mut demands =
            Demands { type_name: written.to_string(), span: span.clone(), ..Demands::default() };
        let (mut definition, mut children) = (None, Vec::new());
        let kind = if name == "List" {
            children.push(self.element(written)?);
            Kind::List
        } else if let Some((kind, custom)) = self.scalar(name) {
            demands
                .constraints
                .extend(custom.as_ref().map(|custom| Constraint::of_type(custom, span)));
            demands.custom = custom;
            kind
        } else if let Some(&position) = self.struct_positions.get(&**name) {
            definition = Some(position);
            Kind::Struct
        } else {
            self.report_unknown(&written.name);
            return None;
        };
        if kind != Kind::List && !written.elements.is_empty() {
            self.report(ErrorKind::Type, format!("`{name}` takes no types in brackets"), span);
        }
        Some(Use { kind, definition, children, demands: Arc::new(demands) })
    }

    fn element(&mut self, list: &TypeName<'_>) -> Option<Use> {
        let span = &list.name.span;
        let variants: Vec<_> = list.elements.iter().map(|element| self.used(element)).collect();
        let mut variants = variants.into_iter().collect::<Option<Vec<_>>>()?;
        match variants.len() {
            0 => {
                let message = "`List` needs the type of its elements, as in `List[Str]`";
                self.report(ErrorKind::Type, message.to_owned(), span);
                None
            }
            1 => variants.pop(),
            2..=MOST_VARIANTS => {
                let names: Vec<_> = list.elements.iter().map(TypeName::to_string).collect();
                let demands = Demands {
                    type_name: names.join("|"),
                    span: span.clone(),
                    ..Demands::default()
                };
                // A reader knows no custom types, and gives a value to the first variant of its base.
                variants.sort_by_key(|variant| variant.demands.custom.is_some());
                let demands = Arc::new(demands);
                Some(Use { kind: Kind::Union, definition: None, children: variants, demands })
            }
            _ => {
                let message = format!("a list has elements of more than {MOST_VARIANTS} types");
                self.report(ErrorKind::Limit, message, span);
                None
            }
        }
    }

    fn report_unknown(&mut self, Name { text, span }: &Name<'_>) {
        let mut fault = self.fault(ErrorKind::Name, format!("unknown type `{text}`"), span);
        let usual = match text.to_ascii_lowercase().as_str() {
            "string" | "text" => Some("Str"),
            "integer" | "long" => Some("Int"),
            "double" | "number" => Some("Float"),
            "boolean" => Some("Bool"),
            "datetime" => Some("Timestamp"),
            _ => None,
        };
        if let Some(usual) = usual {
            fault = fault.with_help(format!("did you mean `{usual}`?"));
        }
        if self.errors.len() < MOST_SUGGESTIONS {
            let built_in = SCALARS.iter().map(|scalar| scalar.0).chain(["List"]);
            let others = self.extensions.type_names().chain(self.struct_positions.keys().copied());
            fault = fault.suggesting(text, built_in.chain(others));
        }
        self.errors.push(fault);
    }

    /// Orders the structs, and reports those that contain themselves.
    fn inner_first(&mut self, structs: &[Members], names: &[&Name<'_>]) -> Vec<usize> {
        const MOST_CYCLES_REPORTED: usize = 20;
        let contained = |position: usize| {
            let mut pending: Vec<&Use> = structs[position].iter().map(|member| &member.1).collect();
            let mut found = Vec::new();
            while let Some(used) = pending.pop() {
                found.extend(used.definition);
                pending.extend(&used.children);
            }
            found.sort_unstable();
            found.dedup();
            found
        };
        let (mut is_seen, mut depth_on_path) =
            (vec![false; structs.len()], vec![None; structs.len()]);
        let (mut order, mut cycle_count) = (Vec::new(), 0);
        let mut starts: Vec<usize> = (0..structs.len()).rev().collect();
        let mut path: Vec<(usize, Vec<usize>)> = Vec::new();
        loop {
            let Some(next) = path.last_mut().map_or(&mut starts, |step| &mut step.1).pop() else {
                let Some((finished, _)) = path.pop() else { return order };
                depth_on_path[finished] = None;
                order.push(finished);
                continue;
            };
            if !std::mem::replace(&mut is_seen[next], true) {
                depth_on_path[next] = Some(path.len());
                path.push((next, contained(next)));
            } else if let Some(depth) =
                depth_on_path[next].filter(|_| cycle_count < MOST_CYCLES_REPORTED)
            {
                cycle_count += 1;
                let cycle = path[depth..].iter().map(|step| step.0).chain([next]);
                let cycle: Vec<&str> = cycle.map(|position| &*names[position].text).collect();
                let message =
                    format!("struct `{}` contains itself: {}", cycle[0], cycle.join(" -> "));
                self.report(ErrorKind::Type, message, &names[next].span);
            }
        }
    }
}
