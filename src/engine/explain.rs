//! Each stage of a compile, as text.

use std::fmt;

use bumpalo::Bump;

use super::program::Checked;
use crate::diagnostic::{ErrorKind, Result};
use crate::ir::Printer;
use crate::jit::{BatchCode, Listing};
use crate::plan;
use crate::settings::Engine;

/// The IR after each pass, the plan, the Cranelift IR and the assembly. It is for people to read:
/// the sections and their text may change in any version.
#[derive(Clone, Debug)]
pub struct Explanation {
    sections: Vec<(String, String)>,
}

impl Explanation {
    pub(super) fn of(checked: &Checked, engine: Engine) -> Result<Self> {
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

impl fmt::Display for Explanation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.sections()
            .try_for_each(|(title, text)| writeln!(out, "== {title} ==\n{}\n", text.trim_end()))
    }
}
