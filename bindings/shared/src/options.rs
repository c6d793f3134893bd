//! A compiler's settings, given as names and texts.

use std::str::FromStr;

use rulejit::{
    Aggregate, Compiler, DeclaredSchema, Engine, Error, ErrorKind, Extensions, Limits, Missing,
    Mode, Operators, Order, Result, RuleSet, Source,
};

use crate::Checks;

const NAMES: &str = "mode, key, order, aggregate, threshold, missing, operators, loose_rules, \
    loose_input, deny_unknown_fields, schema, tags, notation, engine, tuning, check_arrays, threads, \
    max_source_bytes, max_nesting, max_rules, max_schema_fields, max_regex_bytes, \
    max_regex_total_bytes, max_record_bytes, max_yaml_alias_values";

const MODES: [(&str, Mode); 4] = [
    ("all", Mode::All),
    ("first", Mode::First),
    ("inverse", Mode::Inverse),
    ("score", Mode::Score),
];

/// More threads than this are a slip, and starting them could take the host down.
const MOST_THREADS: usize = 1024;

type Notation = fn(Source) -> RuleSet;

/// Settings by name. Where the command line has the same setting, it has the same name and values.
#[derive(Clone, Debug)]
pub struct Options {
    compiler: Compiler,
    notation: Notation,
    operators: Operators,
    schema: Option<Source>,
    tags: Option<Source>,
    /// What runs every stage.
    pub engine: Engine,
    /// The caps on every stage.
    pub limits: Limits,
    /// Whether a field that the data lacks is an error.
    pub denies_unknown_fields: bool,
    checks: Checks,
    /// How many threads share one evaluation.
    pub threads: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            compiler: Compiler::new(),
            notation: RuleSet::detect,
            operators: Operators::default(),
            schema: None,
            tags: None,
            engine: Engine::Auto,
            limits: Limits::default(),
            denies_unknown_fields: false,
            checks: Checks::Full,
            threads: 1,
        }
    }
}

impl Options {
    /// How much of an imported array is checked. Validating against a schema may convert whole columns.
    pub fn checks(&self) -> Checks {
        if self.schema.is_some() { self.checks.max(Checks::WithNulls) } else { self.checks }
    }

    /// Changes one setting, or none if that is an error. Errors in a schema or in tags call `value`
    /// by its source's name.
    pub fn set(&mut self, name: &str, value: &Source) -> Result<()> {
        let given = Given { name, text: value.text() };
        match name {
            "schema" => self.schema = Some(value.clone()),
            "tags" => self.tags = Some(value.clone()),
            "operators" => self.operators = given.text.parse()?,
            "notation" => {
                self.notation = given.choice::<Notation>(&[
                    ("detect", RuleSet::detect),
                    ("named", RuleSet::named),
                    ("json", RuleSet::json),
                    ("yaml", RuleSet::yaml),
                    ("tags", RuleSet::tags),
                ])?;
            }
            "engine" => {
                self.engine = given.choice(&[
                    ("auto", Engine::Auto),
                    ("jit", Engine::Jit),
                    ("interpreter", Engine::Interpreter),
                ])?;
            }
            "check_arrays" => {
                self.checks = given.choice(&[
                    ("full", Checks::Full),
                    // Text cannot be read safely without its offsets, so this is no less.
                    ("text", Checks::Full),
                    ("none", Checks::None),
                ])?;
            }
            "threads" => match given.count() {
                Ok(threads @ 1..=MOST_THREADS) => self.threads = threads,
                _ => return Err(given.refusal(&format!("from 1 to {MOST_THREADS}"))),
            },
            "deny_unknown_fields" => self.denies_unknown_fields = given.flag()?,
            "max_source_bytes" => self.limits.source_bytes = given.count()?,
            "max_nesting" => self.limits.nesting = given.count()?,
            "max_rules" => self.limits.rules = given.count()?,
            "max_schema_fields" => self.limits.schema_fields = given.count()?,
            "max_regex_bytes" => self.limits.regex_bytes = given.count()?,
            "max_regex_total_bytes" => self.limits.regex_total_bytes = given.count()?,
            "max_record_bytes" => self.limits.record_bytes = given.count()?,
            "max_yaml_alias_values" => self.limits.yaml_alias_values = given.count()?,
            _ => self.compiler = given.applied_to(self.compiler.clone())?,
        }
        Ok(())
    }

    /// No extensions yet. They may take the spellings of the operators that these options leave out.
    pub fn extensions(&self) -> Extensions {
        Extensions::beside(self.operators)
    }

    /// The rules in `source`, their compiler and its declared schema, which alone is parsed yet.
    pub fn load(
        &self,
        source: Source,
        extensions: Extensions,
    ) -> Result<(Compiler, RuleSet, Option<DeclaredSchema>)> {
        let parse = |schema| DeclaredSchema::parse_with(schema, &extensions, &self.limits);
        let declared = self.schema.clone().map(parse).transpose()?;
        let compiler = self.compiler.clone().engine(self.engine).limits(self.limits.clone());
        let compiler = compiler.deny_unknown_fields(self.denies_unknown_fields);
        let compiler = declared.iter().cloned().fold(compiler, Compiler::declared_schema);
        let compiler = compiler.operators(self.operators).extensions(extensions);
        let set = self.tags.iter().cloned().fold((self.notation)(source), RuleSet::declare_tags);
        Ok((compiler, set, declared))
    }
}

/// `mode`, as its option spells it.
pub fn mode_name(mode: Mode) -> &'static str {
    MODES.iter().find(|&&(_, known)| known == mode).map_or("unknown", |&(name, _)| name)
}

struct Given<'a> {
    name: &'a str,
    text: &'a str,
}

impl Given<'_> {
    fn applied_to(&self, compiler: Compiler) -> Result<Compiler> {
        Ok(match self.name {
            "mode" => compiler.mode(self.choice(&MODES)?),
            "key" => compiler.key(self.text),
            "order" => compiler
                .order(self.choice(&[("asc", Order::Ascending), ("desc", Order::Descending)])?),
            "aggregate" => compiler.aggregate(self.choice(&[
                ("sum", Aggregate::Sum),
                ("min", Aggregate::Min),
                ("max", Aggregate::Max),
                ("mean", Aggregate::Mean),
            ])?),
            "threshold" => compiler.threshold(self.parsed("a number")?),
            "missing" => compiler
                .missing(self.choice(&[("false", Missing::False), ("unknown", Missing::Unknown)])?),
            "tuning" => compiler.tuning(self.text.parse()?),
            "loose_rules" => compiler.loose_rules(self.flag()?),
            "loose_input" => compiler.loose_input(self.flag()?),
            name => {
                let message = format!("there is no option `{name}`; the options are {NAMES}");
                return Err(Error::new(ErrorKind::Usage, message));
            }
        })
    }

    fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let chosen = choices.iter().find(|(name, _)| *name == self.text);
        chosen.map(|&(_, value)| value).ok_or_else(|| {
            let names: Vec<_> = choices.iter().map(|&(name, _)| name).collect();
            self.refusal(&format!("one of {}", names.join(", ")))
        })
    }

    fn flag(&self) -> Result<bool> {
        self.parsed("true or false")
    }

    fn count(&self) -> Result<usize> {
        self.parsed("a whole number, not below 0")
    }

    fn parsed<T: FromStr>(&self, wanted: &str) -> Result<T> {
        self.text.parse().map_err(|_| self.refusal(wanted))
    }

    fn refusal(&self, wanted: &str) -> Error {
        let Self { name, text } = self;
        Error::new(ErrorKind::Usage, format!("the option `{name}` must be {wanted}, not `{text}`"))
    }
}
