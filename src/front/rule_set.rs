//! Rules before they are compiled.

use serde_json::{Map, Value};

use super::ast::ParsedRule;
use super::expr::{Expr, Steps};
use super::operator::{Dialect, OperatorSyntax};
use super::tags::Vocabulary;
use super::{rule_list, rules, tags};
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result, Source, Span};
use crate::settings::{Limits, Missing};

/// One rule made in code.
#[derive(Clone, Debug)]
#[must_use]
pub struct Rule {
    name: String,
    priority: Option<u32>,
    metadata: Map<String, Value>,
    source: Source,
    span: Span,
    steps: Steps,
}

impl Rule {
    /// A rule called `name`, which may be any text. `expression` is rule text or an [`Expr`].
    pub fn new(name: impl Into<String>, expression: impl Into<Expr>) -> Self {
        let (text, steps) = expression.into().into_parts();
        let source = Source::new("<rule>", text);
        let span = 0..source.text().len();
        Self { name: name.into(), priority: None, metadata: Map::new(), source, span, steps }
    }

    /// Sets the priority. Where any rule has one, only those rules are outputs.
    pub fn priority(mut self, priority: u32) -> Self {
        self.priority = Some(priority);
        self
    }

    /// Attaches a value, which [`Output`](crate::Output) hands back and a key can order by.
    pub fn metadata(mut self, key: impl Into<String>, value: impl Into<Value>) -> Self {
        self.metadata.insert(key.into(), value.into());
        self
    }
}

#[derive(Clone, Debug)]
enum Text {
    Named(Source),
    Json(Source),
    Yaml(Source),
    Tags(Source),
}

/// Rules in any of the notations. They are parsed when they are compiled, since only a
/// [`Compiler`](crate::Compiler) knows the host's operators.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct RuleSet {
    text: Option<Text>,
    added: Vec<Rule>,
    vocabulary: Option<Source>,
}

impl RuleSet {
    /// An empty list, for [`RuleSet::with`] to fill.
    pub fn new() -> Self {
        Self::default()
    }

    fn of(text: Text) -> Self {
        Self { text: Some(text), ..Self::default() }
    }

    /// Named rules: `rule name (priority 10): expression`.
    pub fn named(source: impl Into<Source>) -> Self {
        Self::of(Text::Named(source.into()))
    }

    /// A rule list in JSON: `[{"id": "a", "rule": "expression"}]`.
    pub fn json(source: impl Into<Source>) -> Self {
        Self::of(Text::Json(source.into()))
    }

    /// A rule list in YAML.
    pub fn yaml(source: impl Into<Source>) -> Self {
        Self::of(Text::Yaml(source.into()))
    }

    /// Tag rules, one a line: `- colour=red,blue & size!small`.
    pub fn tags(source: impl Into<Source>) -> Self {
        Self::of(Text::Tags(source.into()))
    }

    /// Tells the notation from the source's name (`.json`, `.yaml`, `.yml`), or else from its first
    /// character outside comments: `-` for tag rules and `[` for JSON.
    pub fn detect(source: impl Into<Source>) -> Self {
        let source = source.into();
        let mut lines = source.text().split(['\n', '\r']).map(str::trim_start);
        let first = lines.find_map(|line| line.chars().next().filter(|&first| first != '#'));
        let extension =
            source.name().rsplit_once('.').map(|(_, extension)| extension.to_ascii_lowercase());
        match (extension.as_deref(), first) {
            (Some("yaml" | "yml"), _) => Self::yaml(source),
            (Some("json"), _) | (_, Some('[')) => Self::json(source),
            (_, Some('-')) => Self::tags(source),
            _ => Self::named(source),
        }
    }

    /// Adds a rule after the others.
    pub fn with(mut self, rule: Rule) -> Self {
        self.added.push(rule);
        self
    }

    /// Declares the tags and values that tag rules may use: `- colour: red, green`.
    pub fn declare_tags(mut self, source: impl Into<Source>) -> Self {
        self.vocabulary = Some(source.into());
        self
    }

    /// Whether these are tag rules, which read every value as text and ignore letter case.
    pub fn is_tag_rules(&self) -> bool {
        matches!(self.text, Some(Text::Tags(_)))
    }

    pub(crate) fn default_missing(&self) -> Missing {
        if matches!(self.text, Some(Text::Named(_) | Text::Tags(_))) {
            Missing::False
        } else {
            Missing::Unknown
        }
    }

    /// Parses the rules and hands them to `finish`, with the syntax errors found.
    pub(crate) fn parse<T>(
        &self,
        operators: &[OperatorSyntax],
        limits: &Limits,
        finish: impl FnOnce(Parsed<'_>) -> Result<T>,
    ) -> Result<T> {
        let mut errors = Vec::new();
        let dialect = Dialect { operators, nesting: limits.nesting };
        self.check_size(limits)?;
        let (mut parsed, entries) = match &self.text {
            Some(Text::Named(source)) => {
                (rules::parse_named(source, &dialect, limits.rules, &mut errors), Vec::new())
            }
            Some(Text::Tags(source)) => {
                (tags::parse_rules(source, limits.nesting, limits.rules, &mut errors), Vec::new())
            }
            Some(Text::Json(source)) => (Vec::new(), rule_list::parse_json(source, limits)?),
            Some(Text::Yaml(source)) => (Vec::new(), rule_list::parse_yaml(source, limits)?),
            None => (Vec::new(), Vec::new()),
        };
        let count = parsed.len() + entries.len() + self.added.len();
        if count > limits.rules {
            return Err(Error::new(
                ErrorKind::Limit,
                format!("there are more rules than the rule count limit of {}", limits.rules),
            ));
        }
        let listed: Vec<_> = (entries.into_iter())
            .map(|entry| Rule {
                name: entry.id,
                priority: entry.priority,
                metadata: entry.metadata,
                source: entry.source,
                steps: Steps::of_text(entry.span.clone()),
                span: entry.span,
            })
            .collect();
        let mut metadata = vec![None; parsed.len()];
        for rule in listed.iter().chain(&self.added) {
            let body = rule.steps.build(rule.source.text(), &dialect);
            let body =
                body.map_err(|fault| errors.push(fault.at(&rule.source).in_rule(&rule.name))).ok();
            parsed.push(ParsedRule {
                name: rule.name.as_str().into(),
                priority: rule.priority,
                source: &rule.source,
                span: rule.span.clone(),
                body,
            });
            metadata.push(Some(&rule.metadata));
        }
        let vocabulary =
            self.vocabulary.as_ref().map(|source| tags::parse_vocabulary(source, &mut errors));
        if vocabulary.is_some() && count > 0 && !self.is_tag_rules() {
            return Err(Error::new(
                ErrorKind::Usage,
                "tags are declared, but these are not tag rules",
            ));
        }
        finish(Parsed {
            rules: &parsed,
            metadata: &metadata,
            vocabulary: vocabulary.as_ref(),
            errors,
        })
    }

    fn check_size(&self, limits: &Limits) -> Result<()> {
        let text = self.text.iter().map(
            |(Text::Named(source)
             | Text::Json(source)
             | Text::Yaml(source)
             | Text::Tags(source))| source,
        );
        text.chain(&self.vocabulary)
            .try_for_each(|source| source.check_size(limits.source_bytes))?;
        match self.added.iter().map(|rule| rule.span.len()).sum::<usize>() {
            size if size > limits.source_bytes => Err(Error::new(
                ErrorKind::Limit,
                format!(
                    "the rules have {size} bytes, over the source size limit of {}",
                    limits.source_bytes
                ),
            )),
            _ => Ok(()),
        }
    }
}

impl FromIterator<Rule> for RuleSet {
    fn from_iter<I: IntoIterator<Item = Rule>>(rules: I) -> Self {
        Self { added: rules.into_iter().collect(), ..Self::default() }
    }
}

pub(crate) struct Parsed<'p> {
    pub(crate) rules: &'p [ParsedRule<'p>],
    pub(crate) metadata: &'p [Option<&'p Map<String, Value>>],
    pub(crate) vocabulary: Option<&'p Vocabulary>,
    pub(crate) errors: Vec<Diagnostic>,
}

impl Parsed<'_> {
    /// A warning for each key of a rule list that looks as if it had an effect. The key that `orders` the rules has one.
    pub(crate) fn key_warnings(&self, orders: Option<&str>) -> Vec<Diagnostic> {
        let (mut warnings, mut judged) = (Vec::new(), hashbrown::HashSet::new());
        for (rule, metadata) in self.rules.iter().zip(self.metadata) {
            for (key, value) in metadata.iter().copied().flatten() {
                let is_off =
                    matches!(value, Value::Bool(false)) && key.eq_ignore_ascii_case("enabled");
                if Some(key.as_str()) == orders || !judged.insert((key, is_off)) {
                    continue;
                }
                let (message, help) = if is_off {
                    (
                        format!(
                            "`{key}: false` is only metadata, so the rules that have it still run"
                        ),
                        "take such rules out of the list",
                    )
                } else if key != "priority" && is_nearly_priority(&key.trim().to_lowercase()) {
                    (
                        format!("the key `{key}` is only metadata, and gives no priority"),
                        "did you mean `priority`?",
                    )
                } else {
                    continue;
                };
                let warning =
                    Diagnostic::new(ErrorKind::Name, message).with_help(help).into_warning();
                warnings.push(warning.at(rule.source, rule.span.clone()).in_rule(&*rule.name));
            }
        }
        warnings
    }
}

fn is_nearly_priority(key: &str) -> bool {
    key == "prio"
        || (key.starts_with(['p', 'r', '_']) && strsim::osa_distance(key, "priority") <= 2)
}
