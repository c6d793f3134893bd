//! Resolves field paths against the schema.

use arrow_schema::{DataType, Fields};

use super::{AbsentField, Checker, Operand};
use crate::column::{FieldId, FieldRef, Lookup, look_up};
use crate::diagnostic::{ErrorKind, Span};
use crate::ir::Op;
use crate::types::{TYPE_NAME_KEY, Ty, nesting_of};

/// The type name of an address of either family. No schema can spell it.
pub(super) const ANY_ADDRESS: &str = "ipv4 or ipv6";

pub(super) fn is_address_type(name: &str) -> bool {
    matches!(name, "ipv4" | "ipv6" | ANY_ADDRESS)
}

impl<'c, 'a> Checker<'c, 'a> {
    pub(super) fn field(&mut self, steps: &[impl AsRef<str>], span: &Span) -> Operand<'c> {
        let steps: Vec<String> = steps.iter().map(|step| step.as_ref().to_owned()).collect();
        let (id, type_name) = match self.interned.fields.get(&steps) {
            Some(&known) => known,
            None if self.options.absent == AbsentField::Dynamic
                && matches!(look_up(self.options.schema.fields(), &steps), Lookup::Absent) =>
            {
                return self.dynamic_field(&steps, false);
            }
            None => match self.new_field(steps, span) {
                Some(new) => new,
                None => return self.missing(&Ty::Null),
            },
        };
        let ty = *self
            .field_types
            .entry(id)
            .or_insert_with(|| self.types.alloc(self.symbols.fields[id.0 as usize].ty.clone()));
        if let Ty::Opaque(_) = ty.item().unwrap_or(ty) {
            self.hint = Some("rules can only ask `IS NULL` of this type; store the column as a number, a text or a Duration".to_owned());
        }
        if matches!(ty, Ty::Null) {
            self.missing(ty)
        } else {
            Operand { type_name, ..self.node(Op::Field(id), ty, &[]) }
        }
    }

    fn new_field(&mut self, steps: Vec<String>, span: &Span) -> Option<(FieldId, Option<&'a str>)> {
        let name = steps.join(".");
        let nesting = self.options.limits.nesting;
        let found = match look_up(self.options.schema.fields(), &steps[..]) {
            Lookup::Found(field, _) if nesting_of(field.data_type()) > nesting => {
                Err((ErrorKind::Limit, format!("it is deeper than the nesting limit of {nesting}")))
            }
            Lookup::Found(field, _) => Ok((
                field.data_type().clone(),
                field.metadata().get(TYPE_NAME_KEY).map(String::as_str),
            )),
            Lookup::Refused(reason) => Err((ErrorKind::Name, reason)),
            Lookup::Absent if !self.report_absent(&name, span) => return None,
            Lookup::Absent | Lookup::InsideNull => Ok((DataType::Null, None)),
        };
        let (data_type, type_name) = found
            .map_err(|(kind, reason)| {
                self.error(self.diagnostic(kind, format!("field `{name}`: {reason}"), span))
            })
            .ok()?;
        let ty = Ty::of(&data_type);
        let type_name = type_name
            .or((ty == Ty::Address).then_some(ANY_ADDRESS))
            .map(|name| &*self.builder.arena.alloc_str(name));
        let entry = (FieldId(self.symbols.fields.len() as u32), type_name);
        self.interned.fields.insert(steps.clone(), entry);
        self.symbols.fields.push(FieldRef { name, steps, data_type, ty, projected: None });
        Some(entry)
    }

    /// Whether checking may go on as if the field were always missing.
    fn report_absent(&mut self, name: &str, span: &Span) -> bool {
        let is_refused = match self.options.absent {
            AbsentField::Ignore => return true,
            policy => policy == AbsentField::Refuse,
        };
        let message = match is_refused {
            true => format!("field `{name}` is not in the schema"),
            false => format!("field `{name}` is not in the input, so it is always missing"),
        };
        let mut diagnostic = self.diagnostic(ErrorKind::Name, message, span);
        if self.suggests() {
            let paths = paths_in(self.options.schema.fields());
            let own_name = &self.rules[self.current].name;
            let rule_names = self.names.keys().copied().filter(|other| other != own_name);
            diagnostic =
                diagnostic.suggesting(name, paths.iter().map(String::as_str).chain(rule_names));
        }
        let diagnostic = self.hinted(diagnostic);
        self.diagnostics.push(if is_refused { diagnostic } else { diagnostic.into_warning() });
        !is_refused
    }
}

fn paths_in(fields: &Fields) -> Vec<String> {
    let mut pending: Vec<_> = fields.iter().map(|field| (field.name().clone(), field)).collect();
    let mut paths = Vec::new();
    while let Some((path, field)) = pending.pop() {
        if let DataType::Struct(members) = field.data_type() {
            pending
                .extend(members.iter().map(|member| (format!("{path}.{}", member.name()), member)));
        }
        paths.push(path);
    }
    paths
}
