//! The kinds of value that columns have where rules read them without a type.

use arrow_schema::{DataType, FieldRef};

use super::groups::is_json;
use crate::project::Survey;
use crate::types::{Families, Ty};
use crate::{Diagnostic, Program};

pub(super) struct Kinds<'a> {
    program: &'a Program,
    survey: Survey,
}

/// What a value of type `ty` can have at `steps`, of which a key may stand for several.
fn families_at(ty: &Ty, steps: &[String]) -> Families {
    let any = |all: &mut dyn Iterator<Item = _>| all.fold(Families::UNKNOWN, Families::or);
    match ty {
        _ if steps.is_empty() => ty.families(),
        Ty::Union(variants) => any(&mut variants.iter().map(|variant| families_at(variant, steps))),
        Ty::Struct(members) => any(&mut (1..=steps.len()).filter_map(|taken| {
            let key = steps[..taken].join(".");
            let member = members.iter().find(|member| *member.0 == *key)?;
            Some(families_at(&member.1, &steps[taken..]))
        })),
        _ => Families::UNKNOWN,
    }
}

impl<'a> Kinds<'a> {
    pub fn new(program: &'a Program) -> Self {
        Self { program, survey: Survey::new(&program.0.checked.symbols) }
    }

    /// Adds `columns`, each of which has some value.
    pub fn see<'c>(&mut self, columns: impl Iterator<Item = &'c FieldRef>) {
        let (plain, others): (Vec<_>, Vec<_>) = columns.cloned().partition(|field| is_json(field));
        let [plain, others] = [plain, others].map(|it| Ty::of(&DataType::Struct(it.into())));
        for (path, steps) in self.program.0.checked.symbols.paths.iter().enumerate() {
            // Beside a time or an address, literals are read in another way, and may well fit.
            let is_plain = families_at(&others, steps) == Families::UNKNOWN;
            self.survey
                .add(path, if is_plain { families_at(&plain, steps) } else { Families::ANY });
        }
    }

    /// An error for each field that has had values, none of which some rule could use.
    pub fn mismatches(&self) -> Vec<Diagnostic> {
        self.survey.mismatches(&self.program.0.checked.symbols)
    }
}
