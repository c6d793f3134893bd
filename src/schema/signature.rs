//! Declared functions, and whether a host's body agrees with them.

use super::ast::Name;
use super::node::Use;
use crate::diagnostic::{Diagnostic, ErrorKind, Source, Span};
use crate::host::{Extensions, Type};
use crate::types::Ty;

pub(super) struct Signature {
    name: String,
    span: Span,
    /// `None` for a type that no host function can have.
    parameters: Vec<Option<Type>>,
    result: Option<Type>,
}

impl Signature {
    /// Each parameter comes with whether it is optional.
    pub(super) fn new(name: &Name<'_>, parameters: &[(Use, bool)], result: &Use) -> Self {
        let parameter = |(used, is_optional): &(Use, bool)| {
            host_type(used).map(|plain| if *is_optional { plain.optional() } else { plain })
        };
        Self {
            name: name.text.to_string(),
            span: name.span.clone(),
            parameters: parameters.iter().map(parameter).collect(),
            result: host_type(result),
        }
    }
}

fn host_type(used: &Use) -> Option<Type> {
    if let Some(custom) = &used.demands.custom {
        return Some(Type::custom(&custom.name));
    }
    Some(match used.ty {
        Ty::Bool => Type::Bool,
        Ty::Int => Type::Int,
        Ty::Float => Type::Float,
        Ty::Str => Type::Str,
        Ty::Date | Ty::Timestamp(..) => Type::Timestamp,
        Ty::Struct(_) => Type::Struct,
        Ty::List(_) => Type::list(host_type(&used.children[0])?),
        Ty::Null | Ty::BigInt | Ty::Decimal { .. } | Ty::BigDecimal | Ty::Float32 => return None,
        Ty::Address | Ty::Duration | Ty::Map(_) | Ty::Union(_) | Ty::Opaque(_) => return None,
        Ty::Number | Ty::Any => return None,
    })
}

pub(super) fn disagreements(
    declared: &[Signature],
    source: &Source,
    extensions: &Extensions,
) -> Vec<Diagnostic> {
    let disagreement = |signature: &Signature| {
        let body = extensions.function_named(&signature.name)?;
        // Any host function may return a missing value, so `?` on a result says nothing.
        let result = if let Type::Optional(inner) = body.result() { inner } else { body.result() };
        let parameters = signature.parameters.iter().map(Option::as_ref);
        if parameters.eq(body.parameters().iter().map(Some))
            && signature.result.as_ref() == Some(result)
        {
            return None;
        }
        let parameters: Vec<_> = body.parameters().iter().map(Type::to_string).collect();
        let message = format!(
            "the host's `{}` is ({}) -> {result}, not as declared here",
            signature.name,
            parameters.join(", ")
        );
        Some(Diagnostic::new(ErrorKind::Type, message).at(source, signature.span.clone()))
    };
    declared.iter().filter_map(disagreement).collect()
}
