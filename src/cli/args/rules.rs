//! How rules are compiled.

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use rulejit::{
    Aggregate, Compiler, DeclaredSchema, Extensions, Missing, Mode, Operators, Order, RuleSet,
    Tuning,
};

use super::CommonArgs;
use crate::failure::Outcome;
use crate::rules::Rules;

#[derive(Args)]
#[command(next_help_heading = "Rules")]
pub struct RuleArgs {
    /// Declared fields, types and constraints [default: the input's own columns]
    #[arg(long, value_name = "FILE")]
    schema: Option<PathBuf>,

    /// The tags and their allowed values, for tag rules
    #[arg(long, value_name = "FILE")]
    tags: Option<PathBuf>,

    /// What a row's verdict is [default: first where a rule has a priority, else all]
    #[arg(long)]
    mode: Option<ModeName>,

    /// The metadata that orders rules in first mode [default: priority, then file order]
    #[arg(long, value_name = "NAME")]
    key: Option<String>,

    /// Whether the least or the greatest key wins in first mode
    #[arg(long, default_value = "asc")]
    order: OrderName,

    /// How score mode joins the rules' numbers
    #[arg(long, default_value = "sum")]
    aggregate: AggregateName,

    /// The score from which score mode lists a row's matches
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    threshold: Option<f64>,

    /// What a test of a missing value gives [default: unknown for a rule list, else false]
    #[arg(long)]
    missing: Option<MissingName>,

    /// The operators that rules may use: standard, minimal or a list such as =,!=,in
    #[arg(long, value_name = "LIST", allow_hyphen_values = true, default_value = "standard")]
    operators: String,

    /// Treat a type mismatch in a rule as a test of a missing value, with a warning
    #[arg(long)]
    loose_rules: bool,

    /// Warn of a value that breaks the schema and take it as missing; pass over bad JSON Lines
    #[arg(long)]
    pub loose_input: bool,

    /// Override the compiler's choices, such as no-dnf,inverted,avx2; results stay the same
    #[arg(long, value_name = "LIST", hide_short_help = true)]
    tuning: Option<String>,
}

#[derive(Clone, Copy, ValueEnum)]
enum ModeName {
    All,
    First,
    Inverse,
    Score,
}

#[derive(Clone, Copy, ValueEnum)]
enum OrderName {
    Asc,
    Desc,
}

#[derive(Clone, Copy, ValueEnum)]
enum AggregateName {
    Sum,
    Min,
    Max,
    Mean,
}

#[derive(Clone, Copy, ValueEnum)]
enum MissingName {
    False,
    Unknown,
}

impl RuleArgs {
    /// The files that these options name.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.schema.iter().chain(&self.tags).map(PathBuf::as_path)
    }

    /// Reads the rules in `path`, and the files that go with them.
    pub fn load(&self, path: &Path, common: &CommonArgs) -> Outcome<Rules> {
        let parse = |path| -> Outcome<_> {
            Ok(DeclaredSchema::parse_with(
                common.read_source(path)?,
                &Extensions::new(),
                &common.limits(),
            )?)
        };
        let declared = self.schema.as_deref().map(parse).transpose()?;
        let compiler =
            declared.iter().cloned().fold(self.compiler(common)?, Compiler::declared_schema);
        let source = common.read_source(path)?;
        let mut set = RuleSet::detect(source.clone());
        if let Some(tags) = &self.tags {
            set = set.declare_tags(common.read_source(tags)?);
        }
        Ok(Rules { source, set, compiler, declared, is_input_loose: self.loose_input })
    }

    /// Whether no verdict can name a rule.
    pub fn lists_no_matches(&self) -> bool {
        matches!(self.mode, Some(ModeName::Score)) && self.threshold.is_none()
    }

    pub fn given_mode(&self) -> Option<Mode> {
        self.mode.map(|mode| match mode {
            ModeName::All => Mode::All,
            ModeName::First => Mode::First,
            ModeName::Inverse => Mode::Inverse,
            ModeName::Score => Mode::Score,
        })
    }

    fn compiler(&self, common: &CommonArgs) -> Outcome<Compiler> {
        let missing = self.missing.map(|missing| match missing {
            MissingName::False => Missing::False,
            MissingName::Unknown => Missing::Unknown,
        });
        let mut compiler = Compiler::new()
            .engine(common.engine())
            .limits(common.limits())
            .loose_rules(self.loose_rules)
            .loose_input(self.loose_input)
            .operators(self.operators.parse::<Operators>()?)
            .tuning(self.tuning.as_deref().unwrap_or_default().parse::<Tuning>()?)
            .order(match self.order {
                OrderName::Asc => Order::Ascending,
                OrderName::Desc => Order::Descending,
            })
            .aggregate(match self.aggregate {
                AggregateName::Sum => Aggregate::Sum,
                AggregateName::Min => Aggregate::Min,
                AggregateName::Max => Aggregate::Max,
                AggregateName::Mean => Aggregate::Mean,
            });
        compiler = self.given_mode().into_iter().fold(compiler, Compiler::mode);
        compiler = missing.into_iter().fold(compiler, Compiler::missing);
        compiler = self.key.iter().fold(compiler, Compiler::key);
        Ok(self.threshold.into_iter().fold(compiler, Compiler::threshold))
    }
}
