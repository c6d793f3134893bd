//! Gives each name in a schema its meaning. Every entry is checked, used or not.

use std::sync::Arc;

use hashbrown::HashMap;

use super::ast::{Constant, ConstantKind, Entry, Member, Name, TypeName};
use super::constraint::{self, Constraint, FORMS};
use super::node::{Demands, Use};
use super::signature::Signature;
use crate::diagnostic::{Diagnostic, ErrorKind, Source, Span};
use crate::front::ast::Literal;
use crate::host::{CustomType, Extensions, Type};
use crate::scalar::regex::RegexBudget;
use crate::settings::Limits;
use crate::types::{MAX_DIGITS, Ty};

/// Each is named as it is displayed.
const SCALARS: [Ty; 6] = [Ty::Int, Ty::Float, Ty::Str, Ty::Bool, Ty::Date, Ty::TIMESTAMP];

/// Arrow numbers a union's variants with an `i8`.
const MAX_VARIANTS: usize = 128;

/// Looking for near misses reads every name, so only the first few faults get one.
const MAX_SUGGESTIONS: usize = 50;

pub(super) type Members = Vec<(String, Use)>;

pub(super) struct Resolved {
    pub(super) fields: Members,
    pub(super) structs: Vec<Members>,
    /// The positions in `structs`, each after those it contains.
    pub(super) inner_first: Vec<usize>,
    pub(super) functions: Vec<Signature>,
}

struct Resolver<'r> {
    source: &'r Source,
    extensions: &'r Extensions,
    regexes: RegexBudget,
    errors: &'r mut Vec<Diagnostic>,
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
    let regexes = RegexBudget::new(limits);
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
    fn fault(&self, kind: ErrorKind, message: String, span: &Span) -> Diagnostic {
        Diagnostic::new(kind, message).at(self.source, span.clone())
    }

    fn report(&mut self, kind: ErrorKind, message: String, span: &Span) {
        self.errors.push(self.fault(kind, message, span));
    }

    fn check_distinct<'n>(&mut self, names: impl Iterator<Item = &'n Name<'n>>) {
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
        let constraints = self.constraints(member, used.as_ref());
        let demands = Arc::get_mut(&mut used.as_mut()?.demands)?;
        demands.is_required = !declaration.is_optional;
        demands.span = declaration.name.span.clone();
        demands.constraints.extend(constraints);
        Some((declaration.name.text.to_string(), used?))
    }

    /// The constraints of `member`. Without its type, only their names can be checked.
    fn constraints(&mut self, member: &Member<'_>, used: Option<&Use>) -> Vec<Constraint> {
        self.check_distinct(member.settings.iter().map(|setting| &setting.name));
        let field = &*member.declaration.name.text;
        let mut constraints = Vec::new();
        for setting in &member.settings {
            let written = &setting.name;
            let Some(&(name, form)) = FORMS.iter().find(|form| form.0 == written.text) else {
                let message = format!("unknown constraint `{}` on `{field}`", written.text);
                let fault = self.fault(ErrorKind::Name, message, &written.span);
                self.errors.push(fault.suggesting(&written.text, FORMS.map(|form| form.0)));
                continue;
            };
            let Some(Use { ty, demands, .. }) = used else { continue };
            let span = written.span.start..setting.value.span.end;
            let on = (ty, &*demands.type_name);
            match constraint::test_of(form, setting, on, self.extensions, &mut self.regexes) {
                Ok(test) => constraints.extend(test.map(|test| Constraint { name, test, span })),
                Err((kind, problem, span)) => {
                    self.report(kind, format!("`{name}` on `{field}` {problem}"), span);
                }
            }
        }
        constraints
    }

    fn scalar(&self, name: &str) -> Option<(Ty, Option<CustomType>)> {
        let built_in = SCALARS.into_iter().find(|ty| ty.to_string() == name).map(|ty| (ty, None));
        built_in.or_else(|| self.extensions.type_named(name).map(|it| (it.base.ty(), Some(it))))
    }

    fn used(&mut self, written: &TypeName<'_>) -> Option<Use> {
        let Name { text: name, span } = &written.name;
        let mut demands =
            Demands { type_name: written.to_string(), span: span.clone(), ..Demands::default() };
        let (mut definition, mut children) = (None, Vec::new());
        let ty = if name == "List" {
            children.push(self.element(written)?);
            Ty::list(children[0].ty.clone())
        } else if let Some((ty, custom)) = self.scalar(name) {
            demands
                .constraints
                .extend(custom.as_ref().map(|custom| Constraint::of_type(custom, span)));
            demands.custom = custom;
            ty
        } else if let Some(&position) = self.struct_positions.get(&**name) {
            definition = Some(position);
            Type::Struct.ty()
        } else if name == "Decimal" {
            // This name and the next come last, since a host's type or a struct may have them.
            self.decimal(written)?
        } else if name == "Duration" {
            Ty::Duration
        } else {
            self.report_unknown(&written.name);
            return None;
        };
        if !ty.is_decimal() && !written.sizes.is_empty() {
            let whose =
                if name == "Decimal" { "is a struct or a host's type here, and " } else { "" };
            let message = format!("`{name}` {whose}takes no numbers in parentheses");
            self.report(ErrorKind::Type, message, span);
        }
        if name != "List" && !written.elements.is_empty() {
            self.report(ErrorKind::Type, format!("`{name}` takes no types in brackets"), span);
        }
        Some(Use { ty, definition, children, demands: Arc::new(demands) })
    }

    fn decimal(&mut self, written: &TypeName<'_>) -> Option<Ty> {
        let whole = |size: &Constant<'_>| match size.kind {
            ConstantKind::Scalar(Literal::Int(size)) => u8::try_from(size).ok(),
            _ => None,
        };
        let (message, span) = match &written.sizes[..] {
            [first, second] => match (whole(first), whole(second)) {
                (Some(precision @ 1..=MAX_DIGITS), Some(scale)) if scale <= precision => {
                    return Some(Ty::Decimal { precision, scale: scale as i8 });
                }
                (Some(precision @ 1..=MAX_DIGITS), _) => {
                    let range = format!("a whole number from 0 to its precision, {precision}");
                    (format!("the scale of a Decimal is {range}"), &second.span)
                }
                _ => {
                    let range = format!("a whole number from 1 to {MAX_DIGITS}");
                    (format!("the precision of a Decimal is {range}"), &first.span)
                }
            },
            _ => {
                let message = "`Decimal` needs a precision and a scale, as in `Decimal(12, 2)`";
                (message.to_owned(), &written.name.span)
            }
        };
        self.report(ErrorKind::Type, message, span);
        None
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
            2..=MAX_VARIANTS => {
                let names: Vec<_> = list.elements.iter().map(TypeName::to_string).collect();
                let demands = Demands {
                    type_name: names.join("|"),
                    span: span.clone(),
                    ..Demands::default()
                };
                // A reader knows no custom types, and gives a value to the first variant of its base.
                variants.sort_by_key(|variant| variant.demands.custom.is_some());
                let demands = Arc::new(demands);
                let ty = Ty::Union(variants.iter().map(|variant| variant.ty.clone()).collect());
                Some(Use { ty, definition: None, children: variants, demands })
            }
            _ => {
                let message = format!("a list has elements of more than {MAX_VARIANTS} types");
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
        if self.errors.len() < MAX_SUGGESTIONS {
            let scalars = SCALARS.map(|ty| ty.to_string());
            let built_in =
                scalars.iter().map(String::as_str).chain(["List", "Decimal", "Duration"]);
            let others = self.extensions.type_names().chain(self.struct_positions.keys().copied());
            fault = fault.suggesting(text, built_in.chain(others));
        }
        self.errors.push(fault);
    }

    /// Orders the structs, and reports those that contain themselves.
    fn inner_first(&mut self, structs: &[Members], names: &[&Name<'_>]) -> Vec<usize> {
        const MAX_CYCLES_REPORTED: usize = 20;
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
                depth_on_path[next].filter(|_| cycle_count < MAX_CYCLES_REPORTED)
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
