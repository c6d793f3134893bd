//! The places where a schema's values can be, and what it demands of each.

use std::sync::Arc;

use arrow_schema::FieldRef;

use super::constraint::Constraint;
use crate::diagnostic::Span;
use crate::host::CustomType;
use crate::types::Ty;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct NodeId(pub(crate) usize);

impl NodeId {
    pub(crate) const ROW: Self = Self(0);
}

/// One place where a value can be. A struct's members have nodes for each use of the struct.
pub(crate) struct Node {
    /// A struct in it lists no members, since those have nodes.
    pub(crate) ty: Ty,
    /// A struct's members, a list's element or a union's variants.
    pub(crate) children: Vec<NodeId>,
    pub(crate) parent: NodeId,
    /// The name, and the Arrow type that values are converted to.
    pub(crate) field: FieldRef,
    pub(crate) demands: Arc<Demands>,
}

/// A use of a type, before its structs are written out as nodes.
pub(super) struct Use {
    pub(super) ty: Ty,
    /// For a struct, its position among the definitions.
    pub(super) definition: Option<usize>,
    /// A list's element or a union's variants.
    pub(super) children: Vec<Use>,
    pub(super) demands: Arc<Demands>,
}

/// What a value must be, apart from its type.
#[derive(Default)]
pub(crate) struct Demands {
    /// The type, as written.
    pub(crate) type_name: String,
    pub(crate) custom: Option<CustomType>,
    pub(crate) is_required: bool,
    /// The check of a custom type comes first.
    pub(crate) constraints: Vec<Constraint>,
    /// Where it is declared.
    pub(crate) span: Span,
}
