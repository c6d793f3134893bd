//! Calls of built-in and host functions.

use std::ops::RangeInclusive;

use super::fields::{ANY_ADDRESS, is_address_type};
use super::{Checker, Operand};
use crate::diagnostic::{ErrorKind, Span};
use crate::front::ast::{ExprId, ExprKind, Literal, Tree};
use crate::host::{BUILT_IN_FUNCTIONS, Function, Type};
use crate::ir::{Callee, NodeId, Op};
use crate::types::{Datum, Ty};

fn shared_type_name<'a>(a: &'a str, b: &'a str) -> Option<&'a str> {
    if a == b { Some(a) } else { (is_address_type(a) && is_address_type(b)).then_some(ANY_ADDRESS) }
}

fn argument_counts(built_in: &str) -> Option<RangeInclusive<usize>> {
    match built_in {
        "len" | "lower" | "upper" | "abs" => Some(1..=1),
        "min" | "max" | "coalesce" | "in_cidr" => Some(2..=usize::MAX),
        "if" => Some(3..=3),
        "at_least" => Some(1..=usize::MAX),
        _ => None,
    }
}

impl<'a> Checker<'_, 'a> {
    pub(super) fn call(
        &mut self,
        tree: &Tree<'_>,
        written: &str,
        arguments: &[ExprId],
        span: &Span,
    ) -> Operand<'a> {
        let name = written.to_ascii_lowercase();
        let extensions = self.options.extensions;
        let host = extensions.function_named(&name);
        let Some(counts) = host
            .map(|host| host.parameters().len())
            .map(|count| count..=count)
            .or(argument_counts(&name))
        else {
            let diagnostic =
                self.diagnostic(ErrorKind::Name, format!("unknown function `{written}`"), span);
            return self.error(diagnostic.suggesting(
                written,
                BUILT_IN_FUNCTIONS.into_iter().chain(extensions.function_names()),
            ));
        };
        if !counts.contains(&arguments.len()) {
            let wanted = format!(
                "{}{}",
                counts.start(),
                if counts.start() == counts.end() { "" } else { " or more" }
            );
            let message = format!(
                "`{written}` takes {wanted} argument{}, not {}",
                if wanted == "1" { "" } else { "s" },
                arguments.len()
            );
            return self.error(self.diagnostic(ErrorKind::Name, message, span));
        }
        if let Some(function) = host {
            return self.host_call(tree, name, function, arguments);
        }
        match name.as_str() {
            "len" => self.of_text(Op::Length, Ty::Int, &name, arguments[0], span),
            "lower" => self.of_text(Op::Lower, Ty::Str, &name, arguments[0], span),
            "upper" => self.of_text(Op::Upper, Ty::Str, &name, arguments[0], span),
            "abs" => self.signed(Op::Absolute, &name, self.operand(arguments[0]), span),
            "min" => self.choice(tree, Op::Min, None, arguments, span),
            "max" => self.choice(tree, Op::Max, None, arguments, span),
            "coalesce" => self.choice(tree, Op::Coalesce, None, arguments, span),
            "if" => {
                let condition =
                    self.condition(self.operand(arguments[0]), &tree[arguments[0]].span);
                self.choice(tree, Op::If, Some(condition), &arguments[1..], span)
            }
            "at_least" => self.at_least(tree, arguments[0], &arguments[1..]),
            _ => self.in_cidr(tree, arguments[0], &arguments[1..]),
        }
    }

    fn of_text(
        &mut self,
        op: Op<'a>,
        result: Ty,
        name: &str,
        argument: ExprId,
        span: &Span,
    ) -> Operand<'a> {
        let value = self.narrowed(self.operand(argument), Ty::Str);
        match value.ty {
            Ty::Null => self.missing(result),
            Ty::Str => self.node(op, result, &[value.node]),
            Ty::List(_) if op == Op::Length => self.node(op, result, &[value.node]),
            ty => self.mismatch(
                format!(
                    "`{name}` needs Str{}, not {ty}",
                    if op == Op::Length { " or a list" } else { "" }
                ),
                span,
            ),
        }
    }

    fn choice(
        &mut self,
        tree: &Tree<'_>,
        op: Op<'a>,
        condition: Option<NodeId>,
        choices: &[ExprId],
        span: &Span,
    ) -> Operand<'a> {
        let choices: Vec<_> =
            choices.iter().map(|&choice| (self.operand(choice), &tree[choice].span)).collect();
        let mut computed = choices
            .iter()
            .map(|choice| choice.0)
            .filter(|choice| self.builder[choice.node].constant().is_none());
        let first_name = computed.next().and_then(|choice| choice.type_name);
        let type_name = computed
            .try_fold(first_name, |name, choice| {
                shared_type_name(name?, choice.type_name?).map(Some)
            })
            .flatten();
        let chosen = match self.unified(&choices) {
            Ok((Ty::Null, _)) => {
                self.missing(if matches!(op, Op::Min | Op::Max) { Ty::Int } else { Ty::Null })
            }
            Ok((ty, _)) if matches!(op, Op::Min | Op::Max) && !ty.is_number() => {
                self.mismatch(format!("`min` and `max` need numbers, not {ty}"), span)
            }
            Ok((ty, nodes)) if op != Op::If => self.grouped(op, ty, nodes),
            Ok((ty, nodes)) => {
                self.node(op, ty, &condition.into_iter().chain(nodes).collect::<Vec<_>>())
            }
            Err(message) => self.mismatch(message, span),
        };
        Operand { type_name, ..chosen }
    }

    fn at_least(&mut self, tree: &Tree<'_>, count: ExprId, terms: &[ExprId]) -> Operand<'a> {
        match tree[count].kind {
            ExprKind::Literal(Literal::Int(count @ 0..)) => {
                self.logic(tree, Op::AtLeast(count.min(terms.len() as i64 + 1) as u32), terms)
            }
            _ => self.error(self.diagnostic(
                ErrorKind::Syntax,
                "the count of AT_LEAST must be a whole number, 0 or more",
                &tree[count].span,
            )),
        }
    }

    fn in_cidr(&mut self, tree: &Tree<'_>, address: ExprId, arguments: &[ExprId]) -> Operand<'a> {
        let literals = arguments.iter().flat_map(|argument| match &tree[*argument].kind {
            ExprKind::List(members) => &members[..],
            _ => std::slice::from_ref(argument),
        });
        let mut networks = Vec::new();
        for &literal in literals {
            let text = self.literal_text(tree, literal, "a network").map(str::to_owned);
            let text = text.or_else(|| {
                matches!(tree[literal].kind, ExprKind::Literal(_)).then(|| {
                    self.rules[self.current].source.text()[tree[literal].span.clone()].to_owned()
                })
            });
            networks.extend(text.and_then(|text| self.network(&text, &tree[literal].span)));
        }
        let value = self.narrowed(self.operand(address), Ty::Str);
        let test = match value.ty {
            Ty::Str => self.in_networks(value.node, networks),
            Ty::Null => self.unknown(),
            ty => self.ill_typed_test(
                format!("`in_cidr` needs an address as Str, not {ty}"),
                &tree[address].span,
            ),
        };
        self.decided(test)
    }

    pub(super) fn host_call(
        &mut self,
        tree: &Tree<'_>,
        name: String,
        function: &Function,
        arguments: &[ExprId],
    ) -> Operand<'a> {
        let extensions = self.options.extensions;
        let ty_of = |declared| extensions.base_of(declared).map_or(Ty::Null, |base| base.ty());
        let parameters: Vec<_> = function.parameters().iter().map(ty_of).collect();
        let checked: Vec<_> = (arguments.iter().zip(function.parameters()).zip(&parameters))
            .map(|((&argument, declared), &ty)| {
                self.argument(&name, self.operand(argument), declared, ty, &tree[argument].span)
            })
            .collect();
        let Some(args) = checked.into_iter().collect::<Option<Vec<_>>>() else {
            return self.missing(Ty::Null);
        };

        let result = ty_of(function.result());
        let callees = &mut self.symbols.callees;
        let callee = *self.interned.callees.entry(name).or_insert_with_key(|name: &String| {
            callees.push(Callee {
                name: name.clone(),
                function: function.clone(),
                parameters,
                result,
            });
            callees.len() as u32 - 1
        });
        self.interned.call_sites += 1;
        let site = if function.is_pure() { 0 } else { self.interned.call_sites };
        let type_name =
            function.result().custom_name().map(|name| &*self.builder.arena.alloc_str(name));
        Operand { type_name, ..self.node(Op::Call { callee, site }, result, &args) }
    }

    fn argument(
        &mut self,
        function: &str,
        given: Operand<'a>,
        declared: &Type,
        ty: Ty,
        span: &Span,
    ) -> Option<NodeId> {
        let given = self.beside(given, ty, span);
        let fits = match (given.ty, ty) {
            (Ty::Null, _) => return Some(self.builder.missing(ty)),
            (Ty::List(given), Ty::List(wanted)) => given.is_within(wanted),
            (given, Ty::Float) => given.is_number(),
            (given, wanted) => given == wanted || (given.is_integer() && wanted == Ty::Int),
        };
        let custom = declared.custom_name().filter(|&name| given.type_name != Some(name));
        let message = match custom.and_then(|name| self.options.extensions.type_named(name)) {
            None if fits => return Some(self.converted(given, ty)),
            Some(custom) if fits && let Some(literal) = self.literal(given) => {
                let fault = match custom.validator.call(
                    &[ty],
                    Ty::Bool,
                    &[literal.convert(ty)],
                    self.builder.arena,
                ) {
                    Ok(Datum::Bool(true)) => return Some(self.converted(given, ty)),
                    Ok(_) => self.diagnostic(
                        ErrorKind::Syntax,
                        format!("{literal} is not a valid {}", custom.name),
                        span,
                    ),
                    Err(failure) => {
                        let message = format!(
                            "the validator of `{}` failed on {literal}: {}",
                            custom.name, failure.reason
                        );
                        self.diagnostic(ErrorKind::Host, message, span)
                    }
                };
                self.error(fault);
                return None;
            }
            _ => format!(
                "`{function}` needs {declared} here, not {}",
                given.type_name.map_or(given.ty.to_string(), str::to_owned)
            ),
        };
        self.mismatch(message, span);
        None
    }
}
