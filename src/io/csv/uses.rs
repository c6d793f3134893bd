//! Which types the rules can use in a column. The checker is asked, so that a pipe is held to just what
//! a file would be.

use std::cell::OnceCell;
use std::sync::Arc;

use arrow_schema::{DataType, Field, Schema};
use hashbrown::HashMap;

use crate::check::Reach;
use crate::{Compiler, Diagnostic, RuleSet};

pub(super) struct Uses {
    rules: Option<Arc<(Compiler, RuleSet)>>,
    are_sound: OnceCell<bool>,
    computed: OnceCell<Vec<(String, Reach)>>,
    /// Those of the header.
    names: Vec<String>,
    /// By a column's position and type.
    answers: HashMap<(usize, DataType), Option<Diagnostic>>,
}

impl Uses {
    /// Without `rules`, any type will do.
    pub fn new(rules: Option<Arc<(Compiler, RuleSet)>>, names: &[String]) -> Self {
        Self {
            rules,
            are_sound: OnceCell::new(),
            computed: OnceCell::new(),
            names: names.to_vec(),
            answers: HashMap::new(),
        }
    }

    /// The errors that these types, one for each column, would be.
    pub fn mismatches(&self, types: &[DataType]) -> Vec<Diagnostic> {
        let errors = self.errors(types);
        // Rules that are wrong whatever the types are for their compile to refuse.
        let is_sound = || self.errors(&vec![DataType::Null; types.len()]).is_empty();
        if errors.is_empty() || *self.are_sound.get_or_init(is_sound) { errors } else { Vec::new() }
    }

    fn errors(&self, types: &[DataType]) -> Vec<Diagnostic> {
        let Some((compiler, rules)) = self.rules.as_deref() else { return Vec::new() };
        let field = |(name, data_type): (_, &DataType)| Field::new(name, data_type.clone(), true);
        let schema = Schema::new(self.names.iter().zip(types).map(field).collect::<Vec<_>>());
        let Err(error) = compiler.check(rules, Some(&schema)) else { return Vec::new() };
        error.diagnostics().iter().filter(|it| !it.is_warning()).cloned().collect()
    }

    /// The columns that must be text for `types` to suit one another, if that helps.
    pub fn reconciled_as_text(&mut self, mut types: Vec<DataType>) -> Vec<usize> {
        let mut texts = Vec::new();
        // Making text of one column may put it at odds with a third.
        while let count @ 1.. = self.mismatches(&types).len() {
            let earlier = texts.len();
            for position in 0..types.len() {
                if matches!(types[position], DataType::Null | DataType::Utf8) {
                    continue;
                }
                let own = std::mem::replace(&mut types[position], DataType::Null);
                if self.mismatches(&types).len() < count && self.accept(position, &DataType::Utf8) {
                    texts.push(position);
                }
                types[position] = own;
            }
            if texts.len() == earlier {
                return Vec::new();
            }
            texts.iter().for_each(|&position| types[position] = DataType::Utf8);
        }
        texts
    }

    /// Why the column cannot have this type, whatever the others have.
    pub fn objection(&mut self, position: usize, data_type: &DataType) -> Option<Diagnostic> {
        let key = (position, data_type.clone());
        if !self.answers.contains_key(&key) {
            let mut types = vec![DataType::Null; self.names.len()];
            types[position] = data_type.clone();
            self.answers.insert(key.clone(), self.mismatches(&types).into_iter().next());
        }
        self.answers[&key].clone()
    }

    pub fn accept(&mut self, position: usize, data_type: &DataType) -> bool {
        self.objection(position, data_type).is_none()
    }

    /// How far the column's kind of number matters, if the rules do more than compare it.
    pub fn reach(&self, position: usize) -> Option<Reach> {
        let (compiler, rules) = self.rules.as_deref()?;
        let uses =
            self.computed.get_or_init(|| compiler.columns_computed(rules).unwrap_or_default());
        uses.iter().filter(|(name, _)| *name == self.names[position]).map(|&(_, it)| it).max()
    }

    /// Whether the column can be nothing but text.
    pub fn need_text(&mut self, position: usize) -> bool {
        let others = [DataType::Int64, DataType::Float64, DataType::Date32, DataType::Boolean];
        self.accept(position, &DataType::Utf8)
            && !others.iter().any(|other| self.accept(position, other))
    }
}
