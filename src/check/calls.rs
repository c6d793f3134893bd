//! Calls of built-in and host functions.

use super::{Checker, Operand};
use crate::diagnostic::{ErrorKind, Span};
use crate::front::ast::{ExprId, ExprKind, Literal, Tree};
use crate::host::{Function, Type};
use crate::ir::{Callee, NodeId, Op};
use crate::ops::{Builtin, Form, Signature, functions};
use crate::types::{Datum, Families, Ty};

/// What a name in a call stands for.
enum Callable<'h> {
    Host(&'h Function),
    Builtin(&'static Builtin),
    Form(Form),
}

/// Whether a host function's parameter takes a value of type `given`, as an element of a list if `is_item`.
fn takes(parameter: &Ty, given: &Ty, is_item: bool) -> bool {
    given.variants().iter().all(|variant| match (parameter, variant) {
        (_, Ty::Null | Ty::Any) => true,
        (Ty::Int, _) => variant.is_integer() || *variant == Ty::Number,
        (Ty::List(wanted), Ty::List(item)) => is_item || takes(wanted, item, true),
        _ => parameter.families() == variant.families(),
    })
}

impl<'c, 'a> Checker<'c, 'a> {
    pub(super) fn call(
        &mut self,
        tree: &Tree<'_>,
        written: &str,
        arguments: &[ExprId],
        span: &Span,
    ) -> Operand<'c> {
        let name = written.to_ascii_lowercase();
        let extensions = self.options.extensions;
        // A host's function wins, so that a new built-in breaks no program.
        let callable = (extensions.function_named(&name).map(Callable::Host))
            .or_else(|| functions::named(&name).map(Callable::Builtin))
            .or_else(|| Form::named(&name).map(Callable::Form));
        let Some(callable) = callable else {
            let diagnostic =
                self.diagnostic(ErrorKind::Name, format!("unknown function `{written}`"), span);
            let built_in = functions::CALLABLE
                .iter()
                .map(|function| function.name)
                .chain(Form::ALL.map(|form| form.0));
            return self.error(
                diagnostic.suggesting(written, built_in.chain(extensions.function_names())),
            );
        };
        let counts = match callable {
            Callable::Host(host) => host.parameters().len()..=host.parameters().len(),
            Callable::Builtin(function) => function.argument_counts(),
            Callable::Form(form) => form.argument_counts(),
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
        match callable {
            Callable::Host(function) => self.host_call(tree, name, function, arguments),
            Callable::Builtin(function) => match &function.signature {
                Signature::Fixed(parameters, result) => {
                    self.fixed_call(function, parameters, result, arguments, span)
                }
                Signature::SameNumber => self.of_number(function, self.operand(arguments[0]), span),
                Signature::SharedNumber => {
                    self.choice(tree, Op::Function(function), None, arguments, span)
                }
            },
            Callable::Form(Form::Coalesce) => {
                self.choice(tree, Op::Coalesce, None, arguments, span)
            }
            Callable::Form(Form::If) => {
                let condition =
                    self.condition(self.operand(arguments[0]), &tree[arguments[0]].span);
                self.choice(tree, Op::If, Some(condition), &arguments[1..], span)
            }
            Callable::Form(Form::AtLeast) => self.at_least(tree, arguments[0], &arguments[1..]),
            Callable::Form(Form::InCidr) => self.in_cidr(tree, arguments[0], &arguments[1..]),
        }
    }

    fn fixed_call(
        &mut self,
        function: &'static Builtin,
        parameters: &[Families],
        result: &'c Ty,
        arguments: &[ExprId],
        span: &Span,
    ) -> Operand<'c> {
        let (mut args, mut is_missing) = (Vec::new(), false);
        for (&argument, &wanted) in arguments.iter().zip(parameters) {
            let mut value = self.operand(argument);
            if matches!(value.ty, Ty::Any) && wanted != wanted.first() {
                // The function tells the families apart itself.
                self.use_as(value, wanted);
                args.push(value.node);
                continue;
            }
            value = self.narrowed(value, wanted.first());
            if wanted.meets(Families::STR) {
                value = self.as_text(value);
            }
            if matches!(value.ty, Ty::Union(_)) || !wanted.fits(value.ty.families()) {
                return self.mismatch(
                    format!("`{}` needs {wanted}, not {}", function.name, value.ty),
                    span,
                );
            }
            is_missing |= value.is_null();
            args.push(value.node);
        }
        if is_missing {
            self.missing(result)
        } else {
            self.node(Op::Function(function), result, &args)
        }
    }

    fn at_least(&mut self, tree: &Tree<'_>, count: ExprId, terms: &[ExprId]) -> Operand<'c> {
        match tree[count].kind {
            ExprKind::Literal(Literal::Int(count @ 0..)) => {
                self.logic(tree, Op::AtLeast(count.min(terms.len() as i128 + 1) as u32), terms)
            }
            _ => self.error(self.diagnostic(
                ErrorKind::Syntax,
                "the count of AT_LEAST must be a whole number, 0 or more",
                &tree[count].span,
            )),
        }
    }

    fn in_cidr(&mut self, tree: &Tree<'_>, address: ExprId, arguments: &[ExprId]) -> Operand<'c> {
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
        let value = self.narrowed(self.operand(address), Families::STR);
        let test = match value.ty {
            Ty::Str | Ty::Address => self.in_networks(value.node, networks),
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
    ) -> Operand<'c> {
        let extensions = self.options.extensions;
        let ty_of = |declared| extensions.base_of(declared).map_or(Ty::Null, |base| base.ty());
        let parameters: Vec<_> = function.parameters().iter().map(ty_of).collect();
        let checked: Vec<_> = (arguments.iter().zip(function.parameters()).zip(&parameters))
            .map(|((&argument, declared), ty)| {
                self.argument(&name, self.operand(argument), declared, ty, &tree[argument].span)
            })
            .collect();
        let Some(args) = checked.into_iter().collect::<Option<Vec<_>>>() else {
            return self.missing(&Ty::Null);
        };

        let result = &*self.types.alloc(ty_of(function.result()));
        let callees = &mut self.symbols.callees;
        let callee = *self.interned.callees.entry(name).or_insert_with_key(|name: &String| {
            callees.push(Callee {
                name: name.clone(),
                function: function.clone(),
                parameters,
                result: result.clone(),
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
        given: Operand<'c>,
        declared: &Type,
        ty: &Ty,
        span: &Span,
    ) -> Option<NodeId> {
        let given = match (given.ty, ty) {
            // So that each element is of the declared type too.
            (Ty::Any, Ty::List(item)) if !matches!(**item, Ty::Struct(_)) => {
                self.projected(given, self.types.alloc(ty.clone()))
            }
            _ => self.beside(given, ty, span),
        };
        if given.is_null() {
            return Some(self.builder.missing(ty.kind()));
        }
        let fits = !matches!(given.ty, Ty::Union(_)) && takes(ty, given.ty, false);
        let custom = declared.custom_name().filter(|&name| given.type_name != Some(name));
        let message = match custom.and_then(|name| self.options.extensions.type_named(name)) {
            None if fits => return Some(self.converted(given, ty)),
            Some(custom) if fits && let Some(literal) = self.literal(given) => {
                let fault = match custom.validator.call(
                    std::slice::from_ref(ty),
                    &Ty::Bool,
                    &[literal.convert(ty.kind())],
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
