//! The schema language: declared fields, their types and their constraints.

pub(crate) mod ast;
mod constraint;
mod expand;
mod node;
pub(crate) mod parse;
mod resolve;
mod signature;
mod text;
pub(crate) mod validate;

use std::sync::Arc;

use arrow_schema::{Schema, SchemaRef};

use crate::diagnostic::{Diagnostic, Error, Result, Source};
use crate::host::Extensions;
use crate::settings::Limits;
pub(crate) use constraint::{Constraint, Test, rounded};
pub(crate) use node::{Node, NodeId};

/// Fields, types and constraints, as a schema file declares them.
///
/// Give it to [`Compiler::declared_schema`](crate::Compiler::declared_schema), and the programs check their input
/// against it. Cloning is cheap.
///
/// ```
/// use rulejit::{Compiler, DeclaredSchema, RuleSet};
///
/// let schema = DeclaredSchema::parse("age: Int {min: 0, max: 130}")?;
/// let compiler = Compiler::new().declared_schema(schema.clone());
/// let program = compiler.compile(&RuleSet::named("rule adult: age >= 18"), &schema.to_arrow())?;
///
/// let refusal = program.evaluate_json(&serde_json::json!({"age": 200})).unwrap_err();
/// assert_eq!(refusal.violation().unwrap().constraint(), "max");
/// # Ok::<(), rulejit::Error>(())
/// ```
#[derive(Clone)]
pub struct DeclaredSchema(Arc<Contents>);

struct Contents {
    source: Source,
    /// Each before its children. The first is the whole row.
    nodes: Vec<Node>,
    arrow: SchemaRef,
    functions: Vec<signature::Signature>,
}

impl DeclaredSchema {
    /// Reads a schema that uses only the built-in types. The error lists every fault in it.
    pub fn parse(source: impl Into<Source>) -> Result<Self> {
        Self::parse_with(source, &Extensions::new(), &Limits::default())
    }

    /// Like [`DeclaredSchema::parse`], with the host's types and limits.
    pub fn parse_with(
        source: impl Into<Source>,
        extensions: &Extensions,
        limits: &Limits,
    ) -> Result<Self> {
        let (source, limits) = (source.into(), &limits.clone().within_stack());
        source.check_size(limits.source_bytes)?;
        let mut errors = Vec::new();
        let entries = parse::parse(&source, limits.nesting, &mut errors);
        let resolved = resolve::resolve(&source, &entries, extensions, limits, &mut errors);
        errors.extend(signature::disagreements(&resolved.functions, &source, extensions));
        errors.sort_by_key(|error| error.location().map(|place| place.bytes.start));
        Error::unless_empty(errors)?;

        let nodes = expand::expand(&resolved, &source, limits)?;
        let fields = nodes[0].children.iter().map(|field| nodes[field.0].field.clone());
        let arrow = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        Ok(Self(Arc::new(Contents { source, nodes, arrow, functions: resolved.functions })))
    }

    /// The declared fields as Arrow types, for a reader or for compiling. Every field is nullable,
    /// since a missing value is for validation to report.
    pub fn to_arrow(&self) -> SchemaRef {
        self.0.arrow.clone()
    }

    /// The schema as text that parses back to the same schema: structs, then fields, then functions,
    /// in one spelling and without comments.
    ///
    /// ```
    /// let schema = rulejit::DeclaredSchema::parse("`age` : Int ? { min:0, }  # in years")?;
    /// assert_eq!(schema.to_text(), "age: Int? {min: 0}\n");
    /// # Ok::<(), rulejit::Error>(())
    /// ```
    pub fn to_text(&self) -> String {
        // The source has been within its limits and without faults once already.
        text::text_of(parse::parse(self.source(), usize::MAX, &mut Vec::new()))
    }

    pub(crate) fn source(&self) -> &Source {
        &self.0.source
    }

    pub(crate) fn node_count(&self) -> usize {
        self.0.nodes.len()
    }

    pub(crate) fn node(&self, id: NodeId) -> &Node {
        &self.0.nodes[id.0]
    }

    /// The children of `id`, with their nodes.
    pub(crate) fn children(
        &self,
        id: NodeId,
    ) -> impl ExactSizeIterator<Item = (NodeId, &Node)> + Clone {
        self.node(id).children.iter().map(|&child| (child, self.node(child)))
    }

    /// The declared functions whose body in `extensions` has another signature.
    pub(crate) fn disagreements(&self, extensions: &Extensions) -> Vec<Diagnostic> {
        signature::disagreements(&self.0.functions, self.source(), extensions)
    }
}

impl std::fmt::Debug for DeclaredSchema {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let fields = self.children(NodeId::ROW);
        out.debug_map()
            .entries(fields.map(|(_, node)| (node.field.name(), &node.demands.type_name)))
            .finish()
    }
}
