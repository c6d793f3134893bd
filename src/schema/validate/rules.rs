//! Constraints as rules.
//!
//! A scope is the rows of a batch, or the elements of one of its lists laid end to end. Each has one
//! program, with a rule for each constrained value that matches where the value is at fault.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, BooleanArray, RecordBatch, RecordBatchOptions};
use arrow_schema::{DataType, Field, Fields, Schema, SchemaRef};

use crate::column::internal;
use crate::diagnostic::Result;
use crate::front::ast::Literal;
use crate::front::{Expr, Rule, RuleSet, call, field, list, lit};
use crate::host::{Extensions, Value};
use crate::schema::{DeclaredSchema, Node, NodeId, Test};
use crate::types::{Kind, TYPE_NAME_KEY, Ty, decimal_to_float};

/// A scope's program at work on one thread. What runs programs lies above this module, and lends it this.
pub(crate) trait Screening: Send {
    /// Whether any rule matches any row.
    fn run(&mut self, batch: &RecordBatch) -> Result<bool>;

    /// The rows that `rule` matched in the last run.
    fn suspects(&self, rule: usize) -> BooleanArray;
}

/// A scope's program, as a way to set it to work.
pub(crate) type Screen = Arc<dyn Fn() -> Box<dyn Screening> + Send + Sync>;

pub(crate) type Compile<'c> = dyn Fn(&RuleSet, &Schema, Extensions) -> Result<Screen> + 'c;

/// How each node is checked.
pub(super) struct Checks {
    nodes: Vec<Check>,
    scopes: Vec<Scope>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Check {
    /// Whether it, or anything in it, can be at fault once its type is right.
    pub(super) is_needed: bool,
    /// Its rule, in the program of the scope that it is in.
    pub(super) rule: Option<usize>,
    /// Whether no rule can say it, so that each value must be judged.
    pub(super) is_by_value: bool,
    /// Whether its Floats, or those of its elements, are stored as Float32.
    pub(super) is_float32: bool,
    /// The scope that starts here, if that has rules.
    pub(super) scope: Option<usize>,
}

struct Scope {
    screen: Screen,
    schema: SchemaRef,
    /// For each rule, the members on the way from the scope's start to its column.
    paths: Vec<Vec<NodeId>>,
}

/// Working memory for one scope, and its last results.
pub(super) struct Run {
    schema: SchemaRef,
    columns: Vec<ArrayRef>,
    screening: Box<dyn Screening>,
    has_suspects: bool,
}

impl Run {
    pub(super) fn found(&self) -> Option<&dyn Screening> {
        self.has_suspects.then_some(&*self.screening)
    }
}

impl Checks {
    pub(super) fn compile(
        schema: &DeclaredSchema,
        fields: &Fields,
        compile: &Compile<'_>,
    ) -> Result<Self> {
        let mut nodes = vec![Check::default(); schema.node_count()];
        for id in (0..nodes.len()).rev().map(NodeId) {
            let node = schema.node(id);
            nodes[id.0].is_needed |=
                node.demands.is_required || !node.demands.constraints.is_empty();
            nodes[node.parent.0].is_needed |= nodes[id.0].is_needed;
        }
        let row = DataType::Struct(fields.clone());
        let (mut starts, mut scopes) = (vec![(NodeId::ROW, &row)], Vec::new());
        // Each use of a struct in a list is a scope of its own, but they are all alike.
        let mut screens = HashMap::new();
        while let Some((start, data_type)) = starts.pop() {
            let mut writer = Writer::default();
            let mut pending = vec![(start, data_type, Vec::new())];
            while let Some((id, data_type, path)) = pending.pop() {
                let node = schema.node(id);
                match data_type {
                    DataType::Struct(members) => {
                        pending.extend(node.children.iter().zip(members).map(
                            |(&child, member)| {
                                (child, member.data_type(), [&path[..], &[child]].concat())
                            },
                        ));
                    }
                    DataType::List(item) | DataType::LargeList(item) => {
                        starts.push((node.children[0], item.data_type()));
                    }
                    _ => {}
                }
                nodes[id.0].is_float32 = *innermost(&node.ty) == Ty::Float
                    && *innermost(&Ty::of(data_type)) == Ty::Float32;
                let constraints = &node.demands.constraints;
                if node.ty.kind() == Kind::Union
                    || !constraints.iter().all(|each| is_sayable(node, &each.test))
                {
                    nodes[id.0].is_by_value = nodes[id.0].is_needed;
                } else if !constraints.is_empty() {
                    nodes[id.0].rule = Some(writer.paths.len());
                    writer.add(node, data_type, path)?;
                }
            }
            if writer.paths.is_empty() {
                continue;
            }
            let columns = Arc::new(Schema::new(writer.fields));
            let texts: Vec<_> = writer.rules.iter().map(Expr::to_string).collect();
            let screen = match screens.entry((texts, columns.clone())) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => {
                    let rules = columns
                        .fields()
                        .iter()
                        .zip(writer.rules)
                        .map(|(field, rule)| Rule::new(field.name(), rule));
                    new.insert(compile(&rules.collect(), &columns, writer.validators)?)
                }
            };
            nodes[start.0].scope = Some(scopes.len());
            scopes.push(Scope { screen: screen.clone(), schema: columns, paths: writer.paths });
        }
        Ok(Self { nodes, scopes })
    }

    pub(super) fn of(&self, id: NodeId) -> Check {
        self.nodes[id.0]
    }

    pub(super) fn scope_count(&self) -> usize {
        self.scopes.len()
    }

    /// Runs a scope's rules on `range` of its arrays. `first` takes the first step of a path.
    pub(super) fn run<'a>(
        &self,
        scope: usize,
        run: Option<Box<Run>>,
        first: impl Fn(&mut std::slice::Iter<'_, NodeId>) -> &'a ArrayRef,
        positions: &[usize],
        range: &Range<usize>,
    ) -> Result<Box<Run>> {
        let Scope { screen, schema, paths } = &self.scopes[scope];
        let mut run = run.unwrap_or_else(|| {
            Box::new(Run {
                schema: schema.clone(),
                columns: Vec::new(),
                screening: screen(),
                has_suspects: false,
            })
        });
        run.columns.extend(paths.iter().map(|path| {
            let mut steps = path.iter();
            let start = first(&mut steps);
            let array =
                steps.fold(start, |array, member| array.as_struct().column(positions[member.0]));
            if range.len() == array.len() {
                array.clone()
            } else {
                array.slice(range.start, range.len())
            }
        }));
        let pairs = || run.schema.fields().iter().zip(&run.columns);
        if pairs().any(|(field, column)| field.data_type() != column.data_type()) {
            let fields = pairs()
                .map(|(field, column)| Field::new(field.name(), column.data_type().clone(), true));
            run.schema = Arc::new(Schema::new(fields.collect::<Fields>()));
        }
        // The list of columns goes into the batch and comes back, so that nothing is allocated.
        let columns = std::mem::take(&mut run.columns);
        let batch = RecordBatch::try_new_with_options(
            run.schema.clone(),
            columns,
            &RecordBatchOptions::new(),
        );
        let batch = batch.map_err(internal)?;
        run.has_suspects =
            run.screening.run(&batch).map_err(|error| error.of_validator(validator_type))?;
        run.columns = batch.into_parts().1;
        run.columns.clear();
        Ok(run)
    }
}

/// The type whose validator the rules call `function`.
fn validator_type(function: &str) -> &str {
    function.split_once('_').map_or(function, |(_, name)| name)
}

/// The type itself, unless it is a list.
fn innermost(ty: &Ty) -> &Ty {
    ty.item().map_or(ty, innermost)
}

fn is_sayable(node: &Node, test: &Test) -> bool {
    match test {
        Test::Unique => false,
        Test::OneOf(_) => node.ty.is_number() || matches!(node.ty, Ty::Bool | Ty::Str),
        _ => true,
    }
}

/// The rules of one scope.
#[derive(Default)]
struct Writer {
    rules: Vec<Expr>,
    fields: Vec<Field>,
    paths: Vec<Vec<NodeId>>,
    validators: Extensions,
    validator_types: Vec<String>,
}

impl Writer {
    fn add(&mut self, node: &Node, data_type: &DataType, path: Vec<NodeId>) -> Result<()> {
        let name = format!("v{}", self.fields.len());
        let mut tests =
            node.demands.constraints.iter().map(|each| self.test(field(&name), &each.test));
        let holds = tests.try_fold(lit(true), |all, test| test.map(|test| all.and(test)))?;
        self.rules.push((!field(&name).is_null()).and(!holds));
        // Without a type name, `IN` would read the choices for a column of addresses as networks.
        let metadata = HashMap::from([(TYPE_NAME_KEY.to_owned(), String::new())]);
        self.fields.push(Field::new(name, data_type.clone(), true).with_metadata(metadata));
        self.paths.push(path);
        Ok(())
    }

    fn test(&mut self, column: Expr, test: &Test) -> Result<Expr> {
        Ok(match test {
            Test::Bound(comparison, bound) => column.compare(*comparison, literal(bound)),
            Test::Length(comparison, bound) => call("len", [column]).compare(*comparison, *bound),
            Test::Pattern(pattern) => column.matches(pattern.as_str()),
            Test::OneOf(choices) => column.is_in(list(choices.iter().map(literal))),
            Test::Valid(custom) => {
                let known = self.validator_types.iter().position(|known| *known == custom.name);
                // Types may differ in letter case alone, and functions may not.
                let function =
                    format!("is{}_{}", known.unwrap_or(self.validator_types.len()), custom.name);
                if known.is_none() {
                    self.validators.function(&function, custom.validator.clone())?;
                    self.validator_types.push(custom.name.clone());
                }
                call(&function, [column])
            }
            Test::Unique => unreachable!("no rule can say this"),
        })
    }
}

fn literal(value: &Value<'_>) -> Expr {
    match value {
        Value::Bool(truth) => lit(*truth),
        Value::Int(number) => lit(*number),
        Value::Float(number) => lit(*number),
        &Value::Decimal(whole, 0) => Expr::literal(Literal::Int(whole)),
        &Value::Decimal(digits, scale) => {
            Expr::literal(Literal::Float(decimal_to_float(digits, scale), Some((digits, scale))))
        }
        text => lit(text.as_str().unwrap_or_default()),
    }
}
