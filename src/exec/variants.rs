//! Programs for records whose values are not all of JSON's kinds.
//!
//! Rules without a schema are compiled once, for whatever JSON can hold. A host's record may also have
//! a decimal, a Float32, a time or a duration, beside which a literal is read in another way. So such
//! a record runs on a *variant*: the same rules, compiled with those fields typed.

use std::sync::{Arc, Mutex, PoisonError};

use arrow_schema::Schema;
use hashbrown::{HashMap, HashSet};

use super::checked::Checked;
use super::executable::Executable;
use super::program::Program;
use super::settings::Settings;
use crate::check::{self, AbsentField};
use crate::diagnostic::{Diagnostic, Result};
use crate::front::RuleSet;
use crate::front::ast::{ExprKind, Name, ParsedRule, Tree};
use crate::host::{Object, Value};
use crate::project::{Survey, has_only_json_kinds};
use crate::settings::Mode;
use crate::types::Ty;

const MAX_VARIANTS: usize = 64;

/// What a record has at one path.
#[derive(Clone, PartialEq)]
pub(super) enum Holding {
    Nothing,
    Json,
    Typed(Ty),
}

impl Holding {
    pub(super) fn of<O: Object>(found: Option<&O>) -> Self {
        // Decimals of every scale share one type.
        fn type_of(value: &Value<'_>) -> Ty {
            match value {
                Value::Decimal(..) => Ty::BigDecimal,
                Value::List(items) => {
                    Ty::list(Ty::union(&items.iter().map(type_of).collect::<Vec<_>>()))
                }
                Value::Struct(_) => Ty::Map(Ty::Any.into()),
                _ => value.ty(),
            }
        }
        let typed =
            |found: &O| found.as_value().filter(|value| !has_only_json_kinds(value)).map(type_of);
        found.map_or(Self::Nothing, |found| typed(found).map_or(Self::Json, Self::Typed))
    }
}

/// The names in `tree` that meet another in one test or sum, as in `a + b > c`.
fn names_that_meet<'t, 's>(tree: &'t Tree<'s>) -> Vec<&'t Name<'s>> {
    // Operands come before their users. Each node hands up the names that are still alone.
    let (mut met, mut below) = (Vec::new(), Vec::<(bool, Option<&Name<'_>>)>::new());
    for node in &tree.nodes {
        let operands = node.kind.operands();
        let mut named = operands.iter().map(|id| below[id.0 as usize]).filter(|it| it.0);
        below.push(match &node.kind {
            ExprKind::Name(name) => (true, Some(name)),
            ExprKind::And(_) | ExprKind::Or(_) => (false, None),
            _ if named.clone().count() > 1 => {
                met.extend(named.filter_map(|it| it.1));
                (true, None)
            }
            _ => named.next().unwrap_or_default(),
        });
    }
    met
}

/// The fields that meet another, also by way of a rule's value. Even where one is absent, its type
/// would tell what the other must be, and so make or hide a mismatch.
fn fields_that_meet(rules: &[ParsedRule<'_>]) -> HashSet<String> {
    let mut unreached: HashMap<_, _> = rules.iter().map(|rule| (&*rule.name, rule)).collect();
    let mut pending: Vec<_> =
        rules.iter().flat_map(|rule| &rule.body).flat_map(names_that_meet).collect();
    let mut fields = HashSet::new();
    while let Some(name) = pending.pop() {
        fields.insert(name.steps.join("."));
        let referent = name.bare().and_then(|name| unreached.remove(name));
        for node in referent.iter().flat_map(|rule| &rule.body).flat_map(|tree| &tree.nodes) {
            if let ExprKind::Name(name) = &node.kind {
                pending.push(name);
            }
        }
    }
    fields
}

pub(crate) struct Variants {
    pub(super) settings: Settings,
    pub(super) rules: RuleSet,
    /// In a comparison, the other rule set of the program.
    pub(super) compared: Option<RuleSet>,
    /// Of the fields that have a type whatever the record.
    schema: Schema,
    /// The variant with no typed paths.
    pub(super) plain: Arc<Executable>,
    /// The fields whose type can matter even in a record that lacks them.
    typed_when_missing: HashSet<String>,
    /// The last used is last.
    others: Mutex<Vec<Arc<Executable>>>,
}

impl Variants {
    pub(super) fn new(settings: &Settings, rules: &RuleSet, schema: &Schema) -> Result<Self> {
        let checked = settings.checked(rules, schema, AbsentField::Dynamic)?;
        let plain = Arc::new(Executable::new(checked, None, settings.engine)?);
        let scores = plain.checked.mode == Mode::Score;
        let (names, meeting) = settings.parse(rules, |parsed| {
            let names =
                check::columns_typed_when_missing(parsed.rules, &settings.extensions, scores);
            Ok((names, fields_that_meet(parsed.rules)))
        })?;
        Ok(Self {
            settings: settings.clone(),
            rules: rules.clone(),
            compared: None,
            schema: schema.clone(),
            plain,
            typed_when_missing: names.into_iter().chain(meeting).collect(),
            others: Mutex::default(),
        })
    }

    /// What `object` has at each path of the plain variant.
    pub(super) fn holdings(&self, object: &impl Object) -> Vec<Holding> {
        let paths = self.plain.projector().paths().iter();
        paths.map(|path| Holding::of(path.find(object, 0))).collect()
    }

    /// Whether a record that has `holding` at path number `path` may run with the type `ty` there.
    fn suits(&self, path: usize, ty: Option<&Ty>, holding: &Holding) -> bool {
        match holding {
            Holding::Nothing => {
                ty.is_none()
                    || !self.typed_when_missing.contains(&self.plain.projector().paths()[path].name)
            }
            Holding::Json => ty.is_none(),
            Holding::Typed(own) => ty == Some(own),
        }
    }

    fn type_in<'v>(&self, variant: &'v Executable, path: usize) -> Option<&'v Ty> {
        let steps = &self.plain.checked.symbols.paths[path];
        variant.checked.typed_paths.iter().find(|typed| typed.0 == *steps).map(|typed| &typed.1)
    }

    pub(super) fn runs(&self, variant: &Executable, holdings: &[Holding]) -> bool {
        holdings
            .iter()
            .enumerate()
            .all(|(path, holding)| self.suits(path, self.type_in(variant, path), holding))
    }

    /// The mismatches of a whole `input` on `variant`, which ran the records that `own` is of. A type that
    /// none of those had is left from other records, and must excuse no value.
    pub(super) fn mismatches_on(
        &self,
        variant: &Executable,
        own: &Survey,
        input: &Survey,
    ) -> Vec<Diagnostic> {
        let (plain, mut without_spare) = (&self.plain.checked.symbols, input.clone());
        let is_spare = |&path: &usize| !own.has_seen(path) && self.type_in(variant, path).is_some();
        (0..plain.paths.len()).filter(is_spare).for_each(|path| without_spare.forget(path));
        let (mut found, others) =
            (input.mismatches(&variant.checked.symbols), without_spare.mismatches(plain));
        let is_of_spare =
            |it: &Diagnostic| !others.iter().any(|other| other.offset() == it.offset());
        found.extend(input.mismatches(plain).into_iter().filter(is_of_spare));
        found.sort_by_key(Diagnostic::offset);
        found
    }

    /// A new variant keeps those types of the last one that the record allows, so that records which
    /// differ only in what they lack soon share one.
    pub(super) fn for_holdings(&self, holdings: &[Holding]) -> Result<Arc<Executable>> {
        if self.plain.checked.is_tag_rules || self.runs(&self.plain, holdings) {
            return Ok(self.plain.clone());
        }
        let lock = || self.others.lock().unwrap_or_else(PoisonError::into_inner);
        let mut others = lock();
        if let Some(position) = others.iter().rposition(|variant| self.runs(variant, holdings)) {
            others[position..].rotate_left(1);
            return Ok(others[others.len() - 1].clone());
        }
        let typed_path = |(path, holding): (usize, &Holding)| {
            let inherited = || {
                self.type_in(others.last()?, path).filter(|&ty| self.suits(path, Some(ty), holding))
            };
            let ty = if let Holding::Typed(ty) = holding { ty } else { inherited()? };
            Some((self.plain.checked.symbols.paths[path].clone(), ty.clone()))
        };
        let typed_paths = holdings.iter().enumerate().filter_map(typed_path).collect();
        // Other threads need not wait for this compile. The rules have passed once, so no record's types may fail them.
        drop(others);
        let settings = Settings {
            typed_paths,
            is_loose: true,
            has_discovered_types: true,
            ..self.settings.clone()
        };
        let mut checked = settings.checked(&self.rules, &self.schema, AbsentField::Dynamic)?;
        self.add_unmet_uses(&mut checked);
        let variant = Arc::new(Executable::new(checked, None, settings.engine)?);
        let mut others = lock();
        if others.len() == MAX_VARIANTS {
            others.remove(0);
        }
        others.push(variant.clone());
        Ok(variant)
    }

    /// A variant notes no uses of its typed paths. So that a time in place of a number is still a mismatch,
    /// it takes the plain variant's use wherever the type has failed a test.
    fn add_unmet_uses(&self, variant: &mut Checked) {
        let plain = &self.plain.checked;
        debug_assert_eq!(variant.symbols.paths, plain.symbols.paths);
        let is_new = |warning: &&Diagnostic| {
            !plain.warnings.iter().any(|known| known.message() == warning.message())
        };
        let faults: Vec<_> = variant.warnings.iter().filter(is_new).collect();
        let unmet = plain.symbols.uses.iter().filter(|used| {
            variant.typed_paths.iter().any(|typed| typed.0 == plain.symbols.paths[used.path])
                && faults.iter().any(|fault| fault.covers(&used.place))
        });
        variant.symbols.uses.extend(unmet.cloned());
        variant.symbols.uses.sort_by_key(|used| used.place.offset());
    }
}

impl Program {
    /// A program without a schema for `checked`, which joins two rule sets. It has no variants, so it is
    /// for JSON alone.
    pub(crate) fn comparing_json(
        settings: &Settings,
        [old, new]: [&RuleSet; 2],
        checked: Checked,
    ) -> Result<Self> {
        let plain = Arc::new(Executable::new(checked, None, settings.engine)?);
        let variants = Variants {
            settings: settings.clone(),
            rules: old.clone(),
            compared: Some(new.clone()),
            schema: Schema::empty(),
            plain: plain.clone(),
            typed_when_missing: HashSet::new(),
            others: Mutex::default(),
        };
        Ok(Self(plain, Some(Arc::new(variants)), None))
    }

    /// The variant that runs `members`, unless this program does.
    pub(crate) fn variant_for(&self, members: &impl Object) -> Result<Option<Self>> {
        let Some(variants) = &self.1 else { return Ok(None) };
        let variant = variants.for_holdings(&variants.holdings(members))?;
        Ok((variant.id != self.0.id).then(|| self.with_variant(variant)))
    }

    pub(super) fn with_variant(&self, variant: Arc<Executable>) -> Self {
        Self(variant, self.1.clone(), None)
    }
}
