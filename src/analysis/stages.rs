//! Each stage of a compile, as text.

use std::fmt;

use bumpalo::Bump;

use crate::diagnostic::{ErrorKind, Result};
use crate::exec::Checked;
use crate::ir::{ClauseBudget, Graph, NodeId, Printer, Symbols, clauses_of};
use crate::jit::{BatchCode, Listing};
use crate::plan;
use crate::settings::Engine;

/// The IR after each pass, the plan, the Cranelift IR and the assembly. It is for people to read:
/// the sections and their text may change in any version.
#[derive(Clone, Debug)]
pub struct Stages {
    sections: Vec<(String, String)>,
}

impl Stages {
    pub(crate) fn of(checked: &Checked, engine: Engine) -> Result<Self> {
        let (arena, symbols) = (Bump::new(), &checked.symbols);
        let names: Vec<&str> =
            checked.order.iter().map(|&output| checked.outputs[output as usize].name()).collect();
        let listing_of = |graph| Printer::new(graph, symbols).listing(names.iter().copied());
        let mut sections = vec![("IR as checked".to_owned(), listing_of(checked.source()))];
        if engine == Engine::Interpreter {
            return Ok(Self { sections });
        }
        let optimized = checked.optimized(&arena, |pass, graph| {
            sections.push((format!("IR after {pass}"), listing_of(graph)))
        });
        if checked.is_tag_rules {
            sections.push(("clauses".to_owned(), clause_listing(optimized, symbols, &names)));
        }
        let (plan, graph) = plan::plan(optimized, symbols, checked.mode, &checked.tuning, &arena);
        sections.push(("plan".to_owned(), plan::describe(&plan, graph, symbols, &names)));
        let mut listing = Listing::default();
        match BatchCode::compile(&plan, graph, symbols, Some(&mut listing)) {
            Ok(_) => sections.extend([
                ("Cranelift IR".to_owned(), listing.cranelift),
                ("assembly".to_owned(), listing.assembly),
            ]),
            Err(error) if engine == Engine::Auto && error.kind() == ErrorKind::Unsupported => {}
            Err(error) => return Err(error),
        }
        Ok(Self { sections })
    }

    /// Each section's title and text, in the order of the stages.
    pub fn sections(&self) -> impl Iterator<Item = (&str, &str)> {
        self.sections.iter().map(|(title, text)| (title.as_str(), text.as_str()))
    }
}

/// Each rule as the ANDs whose OR it is.
fn clause_listing(graph: Graph<'_>, symbols: &Symbols, names: &[&str]) -> String {
    let printer = Printer::new(graph, symbols);
    let lines_of = |(&root, name): (&NodeId, &&str)| {
        let clauses =
            clauses_of(&graph, root, ClauseBudget { product: 32, visits: 1024 }, &|_| true);
        clauses
            .iter()
            .map(|clause| format!("{name}: {}\n", printer.clause(clause)))
            .collect::<String>()
    };
    graph.roots.iter().zip(names).map(lines_of).collect()
}

impl fmt::Display for Stages {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.sections()
            .try_for_each(|(title, text)| writeln!(out, "== {title} ==\n{}\n", text.trim_end()))
    }
}
