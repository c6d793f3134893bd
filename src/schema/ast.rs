//! A schema as written.

use std::borrow::Cow;

use crate::diagnostic::Span;
use crate::front::ast::Literal;

pub(crate) struct Name<'s> {
    pub(crate) text: Cow<'s, str>,
    pub(crate) span: Span,
}

pub(crate) enum Entry<'s> {
    Field(Member<'s>),
    Struct { name: Name<'s>, members: Vec<Member<'s>> },
    Function { name: Name<'s>, parameters: Vec<Declaration<'s>>, result: TypeName<'s> },
}

impl<'s> Entry<'s> {
    pub(super) fn name(&self) -> &Name<'s> {
        match self {
            Self::Field(member) => &member.declaration.name,
            Self::Struct { name, .. } | Self::Function { name, .. } => name,
        }
    }
}

/// A field, or a member of a struct.
pub(crate) struct Member<'s> {
    pub(crate) declaration: Declaration<'s>,
    pub(crate) settings: Vec<Setting<'s>>,
}

pub(crate) struct Declaration<'s> {
    pub(crate) name: Name<'s>,
    pub(crate) type_name: TypeName<'s>,
    pub(crate) is_optional: bool,
}

/// `Int`, `Decimal(9, 2)` or `List[Int|Str]`.
pub(crate) struct TypeName<'s> {
    pub(crate) name: Name<'s>,
    pub(crate) sizes: Vec<Constant<'s>>,
    pub(crate) elements: Vec<TypeName<'s>>,
}

/// One constraint: `min: 0`.
pub(crate) struct Setting<'s> {
    pub(crate) name: Name<'s>,
    pub(crate) value: Constant<'s>,
}

pub(crate) struct Constant<'s> {
    pub(crate) kind: ConstantKind<'s>,
    pub(crate) span: Span,
}

pub(crate) enum ConstantKind<'s> {
    Scalar(Literal<'s>),
    List(Vec<Constant<'s>>),
}
