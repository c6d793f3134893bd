//! A plan as text. `m3` is a bitmap register, and `!m3` its complement.

use std::fmt::{self, Write};

use super::{GateInput, GateKind, Index, IndexKind, LaneRoot, Mask, Plan, Register, Step, Weight};
use crate::column::FieldId;
use crate::ir::{Graph, Printer, Symbols};
use crate::kernels::{Coder, NumberCoder, TextSource, Window};

impl fmt::Display for Register {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "m{}", self.0)
    }
}

impl fmt::Display for Mask {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::ALL => out.write_str("all rows"),
            Self::NONE => out.write_str("no row"),
            Self { register, is_inverted } => {
                write!(out, "{}{register}", if is_inverted { "!" } else { "" })
            }
        }
    }
}

/// `names` are those of the graph's roots.
pub(crate) fn describe(plan: &Plan, graph: Graph<'_>, symbols: &Symbols, names: &[&str]) -> String {
    let mut writer = Describer {
        plan,
        symbols,
        names,
        printer: Printer::new(graph, symbols),
        text: String::new(),
    };
    // Writing to a string cannot fail.
    let _ = writer.plan();
    writer.text
}

struct Describer<'d, 'a> {
    plan: &'d Plan,
    symbols: &'d Symbols,
    names: &'d [&'d str],
    printer: Printer<'d, 'a>,
    text: String,
}

fn listed<T: ToString>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

impl Describer<'_, '_> {
    fn plan(&mut self) -> fmt::Result {
        let plan = self.plan;
        writeln!(
            self.text,
            "blocks of {} rows, {} bitmaps, {:?} kernels",
            plan.block_rows,
            plan.register_count,
            plan.simd.level()
        )?;
        for step in &plan.steps {
            let lines = self.step(step);
            writeln!(self.text, "{lines}")?;
        }
        for output in &plan.outputs {
            write!(
                self.text,
                "output {}: {}",
                self.names[output.rule as usize].escape_debug(),
                output.mask
            )?;
            match output.weight {
                Weight::Choice { then: 1.0, otherwise: 0.0 } => writeln!(self.text),
                Weight::Choice { then, otherwise } => {
                    writeln!(self.text, " gives {then}, else {otherwise}")
                }
                Weight::Numbers(numbers) => writeln!(self.text, " gives n{numbers}"),
            }?;
        }
        plan.index.as_ref().map_or(Ok(()), |index| self.index(index))
    }

    fn field(&self, field: FieldId) -> String {
        self.symbols.fields[field.0 as usize].to_string()
    }

    fn source(&self, source: TextSource) -> String {
        let field = self.field(source.field);
        source.case.map_or(field.clone(), |case| {
            format!("{}({field})", format!("{case:?}").to_lowercase())
        })
    }

    fn coder(&self, coder: &Coder) -> String {
        match coder {
            Coder::Numbers(field, NumberCoder::Clamp { .. }) => {
                format!("{} by clamping", self.field(*field))
            }
            Coder::Numbers(field, NumberCoder::Rank(table) | NumberCoder::Parity(table)) => {
                format!("{} by rank ({} halvings)", self.field(*field), table.halvings())
            }
            Coder::Texts(coder) => match coder.window {
                Window::Whole => self.source(coder.source),
                Window::Prefix(bytes) => {
                    format!("the first {bytes} bytes of {}", self.source(coder.source))
                }
                Window::Suffix(bytes) => {
                    format!("the last {bytes} bytes of {}", self.source(coder.source))
                }
            },
            Coder::Addresses(coder) => {
                format!("the address in {} by rank", self.field(coder.field))
            }
            Coder::Tags(coder) => format!(
                "each value of {}",
                listed(coder.fields.iter().map(|&field| self.field(field)), " and ")
            ),
        }
    }

    fn row_root(&self, root: usize) -> String {
        self.printer.definition(self.plan.row_roots[root])
    }

    fn step(&self, step: &Step) -> String {
        match step {
            Step::Validity { field, out } => format!("validity of {} -> {out}", self.field(*field)),
            Step::Truths { field, out } => format!("bits of {} -> {out}", self.field(*field)),
            Step::Lanes(lanes) => {
                let line = |root: &LaneRoot| match root {
                    LaneRoot::All { tests, out } => format!(
                        "{out} = {}",
                        listed(tests.iter().map(|&test| self.printer.definition(test)), " and ")
                    ),
                    LaneRoot::Number { value, numbers, out } => {
                        format!("n{numbers}, {out} = {}", self.printer.definition(*value))
                    }
                };
                format!("fused loop\n    {}", listed(lanes.roots.iter().map(line), "\n    "))
            }
            Step::Combine(gates) => {
                let name = |input| match input {
                    GateInput::Register(register) => register.to_string(),
                    GateInput::Earlier(position) => gates[position]
                        .out
                        .map_or(format!("t{position}"), |out: Register| out.to_string()),
                };
                let lines = gates.iter().enumerate().map(|(position, gate)| {
                    let symbol = match gate.kind {
                        GateKind::And => "& ",
                        GateKind::AndNot => "& !",
                        GateKind::Or => "| ",
                        GateKind::Xor => "^ ",
                    };
                    format!(
                        "{} = {} {symbol}{}",
                        name(GateInput::Earlier(position)),
                        name(gate.inputs[0]),
                        name(gate.inputs[1])
                    )
                });
                format!("combine\n    {}", listed(lines, "\n    "))
            }
            Step::Codes { coder, need, tests } => format!(
                "codes of {} on {need} -> {}",
                self.coder(coder),
                listed(tests.iter().map(|test| test.1), " ")
            ),
            Step::Substrings { patterns, need, outs } => format!(
                "substrings of {} on {need} -> {}",
                self.source(patterns.source),
                listed(outs, " ")
            ),
            Step::Rows(tasks) => {
                let lines = tasks.iter().map(|task| {
                    format!("{} = {} on {}", task.out, self.row_root(task.root), task.need)
                });
                format!("row by row\n    {}", listed(lines, "\n    "))
            }
            Step::Chain { tests, is_or, need, out } => {
                let lines = listed(tests.iter().map(|test| self.row_root(test.root)), "\n    ");
                format!(
                    "{} of these, in a learned order, on {need} -> {out}\n    {lines}",
                    if *is_or { "any" } else { "all" }
                )
            }
        }
    }

    fn index(&mut self, index: &Index) -> fmt::Result {
        let kind =
            if matches!(index.kind, IndexKind::BitVector(_)) { "bit-vector" } else { "inverted" };
        let coders = listed(index.coders.iter().map(|coder| self.coder(coder)), "; ");
        writeln!(self.text, "{kind} index of {} clauses over {coders}", index.clauses.len())?;
        for (rule, literals) in &index.clauses {
            let clause = self.printer.clause(literals);
            writeln!(
                self.text,
                "    clause of {}: {clause}",
                self.names[*rule as usize].escape_debug()
            )?;
        }
        Ok(())
    }
}
