//! The conditions of a `match`, lowered to rules: arm `i` is rule `i` of a program in `first` mode.
//!
//! The program reads one column for each pair of a source and a type that it is tested for. A source
//! of another type is missing in that column, where every test fails; so nothing is coerced, and the
//! program does not depend on the input's schema.

use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::{ArrayRef, Int64Array, RecordBatch, UInt32Array, new_null_array};
use arrow_schema::{DataType, Field, Schema, SchemaRef};

use super::column::{Cells, Column, Constant, Kind, Part, arrow_fault};
use super::syntax::tree::{Choice, Condition};
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result};
use crate::types::Address;
use crate::{
    Compiler, Engine, Expr, Limits, Matches, Missing, Mode, Program, Rule, RuleSet, Scratch, field,
    lit,
};

pub(super) struct Selector {
    program: Program,
    schema: SchemaRef,
    inputs: Inputs,
    arms: u32,
    /// A thread takes one for the length of a batch.
    scratches: Mutex<Vec<Scratch>>,
}

struct Inputs {
    /// The source and the type of each column.
    columns: Vec<(usize, Kind)>,
    /// The ip constants, sorted. The program compares ranks among them, which order as addresses do.
    addresses: Vec<Address>,
}

impl Selector {
    pub fn compile(choice: &Choice, engine: Engine, limits: &Limits) -> Result<Self> {
        let constants =
            choice.arms.iter().flat_map(|arm| &arm.conditions).flat_map(
                |condition| match condition {
                    Condition::Equal(only) | Condition::Unequal(only) => [only, only],
                    Condition::Within(low, high) => [low, high],
                },
            );
        let mut addresses: Vec<_> = constants
            .filter_map(
                |constant| if let Constant::Ip(address) = constant { Some(*address) } else { None },
            )
            .collect();
        addresses.sort_unstable();
        addresses.dedup();
        let mut inputs = Inputs { columns: Vec::new(), addresses };
        let rules = choice.arms.iter().enumerate().map(|(position, arm)| {
            let tests = arm
                .conditions
                .iter()
                .enumerate()
                .map(|(source, condition)| inputs.lower(source, condition));
            Rule::new(
                format!("arm{position}"),
                tests.reduce(Expr::and).unwrap_or_else(|| lit(false)),
            )
        });
        let rules: RuleSet = rules.chain([Rule::new("otherwise", lit(true))]).collect();
        let column = |&(source, kind): &(usize, Kind)| {
            Field::new(column_name(source, kind), layout(kind), true)
        };
        let schema = Arc::new(Schema::new(inputs.columns.iter().map(column).collect::<Vec<_>>()));
        let compiler = Compiler::new()
            .mode(Mode::First)
            .missing(Missing::False)
            .engine(engine)
            .limits(limits.clone());
        Ok(Self {
            program: compiler.compile(&rules, &schema)?,
            schema,
            inputs,
            arms: choice.arms.len() as u32,
            scratches: Mutex::default(),
        })
    }

    pub fn warnings(&self) -> &[Diagnostic] {
        self.program.warnings()
    }

    /// For each row the first arm that holds, or else the number of arms.
    pub fn choose(&self, sources: Vec<Column>, len: usize) -> Result<UInt32Array> {
        if len == 0 || self.inputs.columns.is_empty() {
            return Ok(vec![self.arms; len].into());
        }
        let columns = self.inputs.columns.iter().map(|&(source, kind)| {
            sources[source].tested_as(kind)?.map_or_else(
                || Ok(new_null_array(&layout(kind), len)),
                |part| self.inputs.array(&part),
            )
        });
        let batch = RecordBatch::try_new(self.schema.clone(), columns.collect::<Result<_>>()?)
            .map_err(arrow_fault)?;
        let scratches = || self.scratches.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut scratch, mut matches) = (scratches().pop().unwrap_or_default(), Matches::new());
        self.program.evaluate_into(&batch, &mut scratch, &mut matches)?;
        scratches().push(scratch);
        matches
            .first()
            .ok_or_else(|| Error::new(ErrorKind::Internal, "a match did not run in first mode"))
    }
}

fn column_name(source: usize, kind: Kind) -> String {
    format!("{}{source}", kind.name())
}

fn layout(kind: Kind) -> DataType {
    if matches!(kind, Kind::Ip | Kind::Time) { DataType::Int64 } else { kind.data_type() }
}

impl Inputs {
    fn lower(&mut self, source: usize, condition: &Condition) -> Expr {
        match condition {
            Condition::Equal(value) => self.column(source, value).eq(self.literal(value)),
            Condition::Unequal(value) => self.column(source, value).ne(self.literal(value)),
            Condition::Within(low, high)
                if low.kind() != high.kind() || low.kind() == Kind::Bool =>
            {
                lit(false)
            }
            Condition::Within(low, high) => self
                .column(source, low)
                .ge(self.literal(low))
                .and(self.column(source, high).le(self.literal(high))),
        }
    }

    fn column(&mut self, source: usize, compared_with: &Constant) -> Expr {
        let column = (source, compared_with.kind());
        if !self.columns.contains(&column) {
            self.columns.push(column);
        }
        field(&column_name(source, column.1))
    }

    fn literal(&self, constant: &Constant) -> Expr {
        match constant {
            Constant::Chars(text) => lit(text.as_str()),
            Constant::Digit(number) | Constant::Time(number) => lit(*number),
            Constant::Float(number) => lit(*number),
            Constant::Bool(truth) => lit(*truth),
            Constant::Ip(address) => lit(self.rank(*address)),
        }
    }

    /// Odd for a constant, even for an address between two.
    fn rank(&self, address: Address) -> i64 {
        let number =
            |Address([family, octets @ ..]): &Address| (*family, u128::from_be_bytes(*octets));
        match self.addresses.binary_search_by_key(&number(&address), number) {
            Ok(position) => 2 * position as i64 + 1,
            Err(position) => 2 * position as i64,
        }
    }

    fn array(&self, part: &Part) -> Result<ArrayRef> {
        if !matches!(part.kind, Kind::Ip | Kind::Time) {
            return part.canonical();
        }
        let values = match Cells::of(part)? {
            Cells::Ip(addresses) => {
                (0..part.len()).map(|row| self.rank(addresses.get(row))).collect()
            }
            Cells::Time(times) => times.nearest_micros(),
            _ => return part.canonical(),
        };
        Ok(Arc::new(Int64Array::new(values, part.nulls())))
    }
}
