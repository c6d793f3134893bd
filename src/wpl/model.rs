//! A checked package: every name resolved and every pattern compiled. Both engines run this.

use std::sync::Arc;

use hashbrown::HashMap;

use super::read::separator::Separator;
use super::types::Type;
use super::value::Value;
use crate::Source;
use crate::diagnostic::Span;
use crate::scalar::wildcard::glob;
use crate::types::Address;

pub struct Package {
    pub source: Source,
    pub rules: Vec<Rule>,
    /// Levels of JSON and of blocks that a line may hold.
    pub nesting: usize,
    /// Whether every number that a Float would round is stored as a decimal, and not only long ids.
    pub keeps_digits: bool,
}

pub struct Rule {
    /// `package/rule`.
    pub name: String,
    pub span: Span,
    pub steps: Vec<Step>,
    pub groups: Vec<Group>,
    pub annotations: Annotations,
    /// Fields, subfields and pipes in it, which the work it may do on a line scales with.
    pub parts: usize,
    /// Text that a line must hold to match.
    pub needle: Option<Needle>,
}

#[derive(Clone, Default)]
pub struct Annotations {
    pub tags: Vec<(Arc<str>, Arc<str>)>,
    pub copy_raw: Option<Arc<str>>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Needle {
    pub text: String,
    /// Whether JSON escapes could spell it another way.
    pub may_be_escaped: bool,
}

pub struct Step {
    pub action: Preprocess,
    pub span: Span,
}

pub type HostStep = Arc<dyn Fn(&str, &mut String) -> bool + Send + Sync>;

pub enum Preprocess {
    DecodeBase64,
    DecodeHex,
    Unescape,
    StripBom,
    JsonLike,
    Host(HostStep),
}

pub struct Group {
    pub kind: GroupKind,
    pub fields: Vec<Field>,
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum GroupKind {
    Seq,
    Alt,
    Opt,
    SomeOf,
    Not,
}

pub struct Field {
    pub repeat: Repeat,
    pub ty: Type,
    pub subfields: Subfields,
    /// The name written, else the default.
    pub name: String,
    pub format: Option<Format>,
    pub separator: Separator,
    pub pipes: Vec<Pipe>,
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Repeat {
    Once,
    Times(u16),
    Many,
}

pub struct Format {
    pub opener: String,
    pub closer: String,
}

pub struct Subfield {
    pub path: String,
    pub is_optional: bool,
    pub is_renamed: bool,
    pub has_separator: bool,
    pub field: Field,
}

impl Subfield {
    pub fn is_wildcard(&self) -> bool {
        self.path.contains('*')
    }

    /// The name of its value, for a key whose own name is `key`.
    pub fn name<'a>(&'a self, key: &'a str) -> &'a str {
        if self.is_renamed { &self.field.name } else { key }
    }
}

#[derive(Default)]
pub struct Subfields {
    pub all: Vec<Subfield>,
    exact: HashMap<String, usize>,
    wildcards: Vec<usize>,
}

impl Subfields {
    pub fn new(all: Vec<Subfield>) -> Self {
        let exact = all
            .iter()
            .enumerate()
            .rev()
            .map(|(index, subfield)| (subfield.path.clone(), index))
            .collect();
        let wildcards = (0..all.len()).filter(|&index| all[index].is_wildcard()).collect();
        Self { all, exact, wildcards }
    }

    /// The index of the subfield with exactly this path, else of the first wildcard that matches it.
    pub fn position(&self, path: &str) -> Option<usize> {
        let by_wildcard =
            || self.wildcards.iter().find(|&&index| glob(path, &self.all[index].path));
        self.exact.get(path).or_else(by_wildcard).copied()
    }

    pub fn find(&self, path: &str) -> Option<&Subfield> {
        self.position(path).map(|index| &self.all[index])
    }
}

pub struct Pipe {
    pub action: Action,
    pub span: Span,
}

pub enum Action {
    Take(String),
    Last,
    /// A function of the current value; with a name, of the value taken by it.
    Call(Option<String>, Function),
    /// Succeeds where the action fails, and changes nothing.
    Not(Box<Action>),
    Group(Group),
}

pub enum Function {
    Test(Test),
    StartsWith(String),
    JsonUnescape,
    Base64Decode,
    Replace(String, String),
}

/// The lists are sorted.
pub enum Test {
    Has,
    TextIn(Vec<String>),
    TextIsNot(String),
    IntegerIn(Vec<i64>),
    IntegerWithin(i64, i64),
    AddressIn(Vec<Address>),
    Regex(crate::scalar::regex::Pattern),
}

impl Test {
    pub fn passes(&self, value: Value) -> bool {
        match (self, value) {
            (Self::Has, _) => true,
            (Self::TextIn(list), Value::Text(text)) => {
                list.binary_search_by(|item| item.as_str().cmp(text)).is_ok()
            }
            (Self::TextIsNot(other), _) => value != Value::Text(other),
            (Self::IntegerIn(list), Value::Integer(number)) => list.binary_search(&number).is_ok(),
            (Self::IntegerWithin(low, high), Value::Integer(number)) => {
                (*low..=*high).contains(&number)
            }
            (Self::AddressIn(list), Value::Address(address)) => {
                list.binary_search(&address).is_ok()
            }
            (Self::Regex(regex), Value::Text(text)) => regex.is_match(text),
            _ => false,
        }
    }
}

impl Action {
    /// Its test, if it is one of the current value.
    pub fn test(&self) -> Option<&Test> {
        if let Self::Call(None, Function::Test(test)) = self { Some(test) } else { None }
    }

    /// The action inside any number of `not`s.
    pub fn innermost(&self) -> &Self {
        match self {
            Self::Not(inner) => inner.innermost(),
            _ => self,
        }
    }
}

impl Field {
    /// Visits this field, its subfields and the fields of its piped groups.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Field)) {
        visit(self);
        self.subfields.all.iter().for_each(|subfield| subfield.field.walk(visit));
        for pipe in &self.pipes {
            if let Action::Group(group) = &pipe.action {
                group.fields.iter().for_each(|field| field.walk(visit));
            }
        }
    }
}

impl Rule {
    /// Whether the line lacks the rule's needle. Such a line is a mismatch whatever limit trying
    /// the rule would run into, so skipping the rule changes no result.
    pub fn rules_out(&self, line: &str) -> bool {
        let is_absent = |needle: &Needle| {
            !(line.contains(&needle.text) || (needle.may_be_escaped && line.contains('\\')))
        };
        self.needle.as_ref().is_some_and(is_absent)
    }

    pub fn walk<'a>(&'a self, mut visit: impl FnMut(&'a Field)) {
        self.groups.iter().flat_map(|group| &group.fields).for_each(|field| field.walk(&mut visit));
    }
}
