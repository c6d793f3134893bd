//! A package as written, before any name is looked up.

use crate::diagnostic::Span;

/// A name or a string, and where it stands.
pub struct Text {
    pub text: String,
    pub span: Span,
}

pub struct Package {
    pub annotations: Vec<Annotation>,
    pub name: Text,
    pub rules: Vec<Rule>,
}

pub struct Annotation {
    pub name: Text,
    pub pairs: Vec<(Text, String)>,
}

pub struct Rule {
    pub annotations: Vec<Annotation>,
    pub name: Text,
    pub steps: Vec<Text>,
    pub groups: Vec<Group>,
}

pub struct Group {
    pub kind: Option<Text>,
    pub fields: Vec<Field>,
    pub separator: Option<Text>,
    pub span: Span,
}

pub struct Field {
    pub repeat: Option<Repeat>,
    pub ty: Text,
    pub content: Option<Text>,
    pub subfields: Option<Vec<Subfield>>,
    pub name: Option<Text>,
    pub tail: Tail,
    pub span: Span,
}

pub enum Repeat {
    Many,
    Count(Text),
}

pub struct Subfield {
    pub head: Option<Head>,
    pub path: Option<String>,
    pub name: Option<Text>,
    pub tail: Tail,
    pub span: Span,
}

/// A subfield's type, perhaps inside `opt(...)`.
pub struct Head {
    pub wrapper: Option<Text>,
    pub ty: Text,
    pub content: Option<Text>,
}

/// What follows the name of a field or subfield.
pub struct Tail {
    pub format: Option<(String, String)>,
    pub separator: Option<Separator>,
    pub pipes: Vec<Pipe>,
}

pub enum Separator {
    /// The characters after the backslashes.
    Shortcut(Text),
    /// What stands between the braces.
    Pattern(Text),
}

pub enum Pipe {
    Call(Call),
    Group(Group),
}

pub struct Call {
    pub name: Text,
    pub arguments: Vec<Argument>,
    pub span: Span,
}

pub enum Argument {
    Text(Text),
    List(Vec<Text>),
    Call(Call),
}
