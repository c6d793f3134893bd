//! Each awkward value of `ways_in.json` gets one answer, whichever way it comes in and on both engines.
//!
//! A way takes all the values that it can express at once, as one row with a field for each.

use std::collections::{BTreeSet, HashMap};
use std::process::Command;
use std::sync::{Arc, LazyLock};

use arrow_array::*;
use arrow_schema::{DataType, Field, Schema};
use parquet::arrow::ArrowWriter;
use rulejit::{Compiler, DeclaredSchema, Engine, Missing, ProgramCache, RuleSet, Value, Verdict};
use serde_json::Value as Json;
use tempfile::TempDir;

use crate::support::{array, names};

static TABLE: LazyLock<Json> =
    LazyLock::new(|| serde_json::from_str(include_str!("ways_in.json")).unwrap());

/// The names of the rules that match, or an error.
type Answer = Result<Vec<String>, Box<dyn std::error::Error>>;

type Way = (&'static str, fn(&Trial) -> Answer);

/// With `, schema` after its name, a way is run with the fields declared.
const WAYS: [Way; 31] = [
    ("literal", Trial::literal),
    ("arrow", Trial::arrow),
    ("arrow, schema", Trial::arrow),
    ("record", Trial::record),
    ("record, schema", Trial::record),
    ("json record", Trial::json_record),
    ("json record, schema", Trial::json_record),
    ("csv", Trial::csv),
    ("csv, schema", Trial::csv),
    ("json", Trial::json),
    ("json, schema", Trial::json),
    ("parquet", Trial::parquet),
    ("parquet, schema", Trial::parquet),
    ("written csv", |trial| trial.written("out.csv")),
    ("written json", |trial| trial.written("out.jsonl")),
    ("parse", Trial::parse),
    ("parse json", Trial::parse_json),
    ("parse by look", |trial| trial.by_look("json", trial.object(Case::json), "")),
    ("parse by look, schema", |trial| trial.by_look("json", trial.object(Case::json), "")),
    ("parse and oml", Trial::parse_and_oml),
    ("parse and oml, schema", Trial::parse_and_oml),
    ("parse pairs, schema", Trial::parse_pairs),
    ("parse, schema", Trial::parse),
    ("oml from csv, schema", |trial| trial.with_csv(false).renamed("in.csv")),
    ("oml from json", Trial::oml_from_json),
    ("oml from json, schema", Trial::oml_from_json),
    ("oml copy", Trial::oml_copy),
    ("oml conversion", Trial::oml_conversion),
    ("oml constant", Trial::oml_constant),
    ("table cell", Trial::table_cell),
    ("table key", Trial::table_key),
];

/// One spelling of one value.
struct Case {
    field: String,
    text: &'static str,
    group: &'static Json,
    value: &'static Json,
}

fn items(list: &Json) -> impl Iterator<Item = &Json> {
    list.as_array().into_iter().flatten()
}

fn texts(list: &Json) -> impl Iterator<Item = &str> {
    items(list).map(|text| text.as_str().unwrap())
}

fn cases() -> impl Iterator<Item = Case> {
    let values = items(&TABLE["groups"])
        .flat_map(|group| items(&group["values"]).map(move |value| (group, value)));
    let spellings = values
        .flat_map(|(group, value)| texts(&value["texts"]).map(move |text| (group, value, text)));
    spellings.zip(0..).map(|((group, value, text), n)| Case {
        field: format!("v{n}"),
        text,
        group,
        value,
    })
}

impl Case {
    fn of_group(&self, key: &str) -> &'static str {
        self.group[key]
            .as_str()
            .unwrap_or_else(|| panic!("the group of `{}` lacks `{key}`", self.text))
    }

    fn closed_ways(&self) -> impl Iterator<Item = &'static str> {
        self.group["cannot"]
            .as_object()
            .into_iter()
            .flat_map(|reasons| reasons.values())
            .flat_map(texts)
            .chain(
                texts(&TABLE["typed wpl ways"])
                    .filter(|_| texts(&self.value["beyond wpl"]).any(|text| text == self.text)),
            )
    }

    /// Each condition, with the name of its rules and its right verdict.
    fn conditions(&self) -> impl Iterator<Item = (String, &'static str, &'static str)> {
        let of_verdict = |verdict| texts(&self.value[verdict]).map(move |test| (test, verdict));
        let all = ["true", "false", "unknown"].into_iter().flat_map(of_verdict).zip(0..);
        all.map(|((test, verdict), n)| (format!("{}_{n}", self.field), test, verdict))
    }

    fn is_number(&self) -> bool {
        matches!(self.of_group("kind"), "integer" | "decimal" | "float")
    }

    fn json(&self) -> String {
        if self.is_number() { self.text.to_owned() } else { Json::from(self.text).to_string() }
    }

    fn data_type(&self) -> DataType {
        self.of_group("arrow").parse().unwrap()
    }

    /// None of rulejit's readers has a part in it.
    fn column(&self) -> (Field, ArrayRef) {
        let mut field = Field::new(&self.field, self.data_type(), true);
        let source = if let Some(stored) = self.value["stored"].as_i64() {
            array(Int64Array::from(vec![stored]))
        } else if self.of_group("kind") == "uuid" {
            let mark = ("ARROW:extension:name".to_owned(), "arrow.uuid".to_owned());
            field = field.with_metadata(HashMap::from([mark]));
            let id = u128::from_str_radix(&self.text.replace('-', ""), 16).unwrap();
            array(BinaryArray::from_iter_values([id.to_be_bytes()]))
        } else {
            array(StringArray::from(vec![self.text]))
        };
        let column = arrow_cast::cast(&source, field.data_type()).unwrap();
        assert_eq!(column.null_count(), 0, "{}", self.text);
        (field, column)
    }

    fn record_value(&self) -> Value<'static> {
        let (text, stored) = (self.text, || self.value["stored"].as_i64().unwrap());
        match self.data_type() {
            DataType::Float32 => Value::Float32(text.parse().unwrap()),
            DataType::Float64 => Value::Float(text.parse().unwrap()),
            DataType::Int64 => Value::Int(text.parse().unwrap()),
            DataType::UInt64 => Value::UInt(text.parse().unwrap()),
            DataType::Decimal128(..) => {
                let scale = text.split_once('.').map_or(0, |(_, fraction)| fraction.len());
                Value::Decimal(text.replace('.', "").parse().unwrap(), scale as i8)
            }
            DataType::Date32 => Value::Timestamp(stored() * 86_400_000_000),
            DataType::Timestamp(arrow_schema::TimeUnit::Nanosecond, _) => {
                Value::Timestamp(stored().div_euclid(1000))
            }
            DataType::Timestamp(..) => Value::Timestamp(stored()),
            DataType::Duration(_) => Value::Duration(i128::from(stored()) * 1000),
            _ => text.into(),
        }
    }

    /// Some literals get their type only beside a column, which here is null.
    fn literal(&self) -> String {
        let literal =
            if self.is_number() { self.text.to_owned() } else { format!("'{}'", self.text) };
        match (self.of_group("kind"), self.data_type()) {
            ("time" | "decimal", _) | (_, DataType::Float32) => {
                format!("coalesce({}, {literal})", self.field)
            }
            _ => format!("({literal})"),
        }
    }
}

/// One way, on one engine.
struct Trial {
    cases: Vec<Case>,
    engine: Engine,
    is_declared: bool,
    folder: TempDir,
}

impl Trial {
    fn joined(&self, separator: &str, part: impl Fn(&Case) -> String) -> String {
        self.cases.iter().map(part).collect::<Vec<_>>().join(separator)
    }

    /// Two for each condition. If it is unknown, neither matches.
    fn rules(&self, value: impl Fn(&Case) -> String) -> String {
        self.joined("", |case| {
            let rules = case.conditions().map(|(name, test, _)| {
                let test = test.replace('$', &value(case));
                format!("rule {name}_true: {test}\nrule {name}_false: NOT ({test})\n")
            });
            rules.collect()
        })
    }

    fn field_rules(&self) -> String {
        self.rules(|case| case.field.clone())
    }

    fn schema(&self) -> String {
        self.joined("\n", |case| format!("{}: {}?", case.field, case.of_group("declared")))
    }

    fn object(&self, member: impl Fn(&Case) -> String) -> String {
        format!("{{{}}}\n", self.joined(",", |case| format!("\"{}\":{}", case.field, member(case))))
    }

    fn batch(&self) -> RecordBatch {
        let (fields, columns): (Vec<_>, Vec<_>) = self.cases.iter().map(Case::column).unzip();
        RecordBatch::try_new(Arc::new(Schema::new(fields)), columns).unwrap()
    }

    fn compiler(&self) -> rulejit::Result<Compiler> {
        let compiler = Compiler::new().engine(self.engine).missing(Missing::Unknown);
        let declared =
            self.is_declared.then(|| DeclaredSchema::parse(self.schema())).transpose()?;
        Ok(declared.into_iter().fold(compiler, Compiler::declared_schema))
    }

    fn on_batch(&self, rules: String, batch: &RecordBatch) -> Answer {
        let program = self.compiler()?.compile(&RuleSet::named(rules), &batch.schema())?;
        Ok(names(&program, &program.evaluate(batch)?)
            .concat()
            .split(' ')
            .map(str::to_owned)
            .collect())
    }

    fn on_record(&self, evaluate: impl Fn(&ProgramCache) -> rulejit::Result<Verdict>) -> Answer {
        let programs = ProgramCache::new(self.compiler()?, RuleSet::named(self.field_rules()))?;
        Ok(evaluate(&programs)?.names().map(str::to_owned).collect())
    }

    fn with(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.folder.path().join(name), contents).unwrap();
        self
    }

    fn with_parquet(&self) -> &Self {
        let batch = self.batch();
        let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
        writer.write(&batch).unwrap();
        self.with("in.parquet", writer.into_inner().unwrap())
    }

    /// Its last row has the values, and any row before it their near misses.
    fn with_csv(&self, has_near_misses: bool) -> &Self {
        let near = |case: &Case| case.value["near"].as_str().unwrap_or_default().to_owned();
        let near = has_near_misses.then(|| format!("near,{}\n", self.joined(",", near)));
        let header = self.joined(",", |case| case.field.clone());
        let cells = self.joined(",", |case| case.text.to_owned());
        self.with("in.csv", format!("row,{header}\n{}same,{cells}\n", near.unwrap_or_default()))
    }

    fn with_model(&self, statement: impl Fn(&Case) -> String) -> &Self {
        self.with("in.oml", format!("name : ways\n---\n{}\n", self.joined("\n", statement)))
    }

    fn run(&self, line: &str) -> Result<Vec<u8>, String> {
        let engine = if self.engine == Engine::Jit { "jit" } else { "interpreter" };
        let mut command = Command::new(env!("CARGO_BIN_EXE_rulejit"));
        command.args(line.split(' ')).args(["--engine", engine]).current_dir(&self.folder);
        let done = command.output().unwrap();
        done.status.success().then_some(done.stdout).ok_or(String::from_utf8(done.stderr).unwrap())
    }

    fn eval(&self, input: &str) -> Answer {
        let mut line = format!("eval in.rules {input} --missing unknown --format jsonl");
        if self.is_declared {
            self.with("in.schema", self.schema());
            line += " --schema in.schema";
        }
        let output = self.with("in.rules", self.field_rules()).run(&line)?;
        let verdict: Json = serde_json::from_slice(&output).map_err(|_| "no single verdict")?;
        Ok(texts(&verdict["matched"]).map(str::to_owned).collect())
    }
}

/// The ways.
impl Trial {
    fn literal(&self) -> Answer {
        let schema = self.batch().schema();
        let nulls =
            schema.fields().iter().map(|field| new_null_array(field.data_type(), 1)).collect();
        self.on_batch(self.rules(Case::literal), &RecordBatch::try_new(schema, nulls).unwrap())
    }

    fn arrow(&self) -> Answer {
        self.on_batch(self.field_rules(), &self.batch())
    }

    fn record(&self) -> Answer {
        let member = |case: &Case| (case.field.clone().into(), case.record_value());
        let members = Value::Struct(self.cases.iter().map(member).collect());
        self.on_record(|programs| {
            let mut record = programs.program_for_struct(&members)?.record()?;
            record.set_struct(&members)?;
            record.evaluate().cloned()
        })
    }

    fn json_record(&self) -> Answer {
        let object = serde_json::from_str(&self.object(Case::json)).unwrap();
        self.on_record(|programs| programs.evaluate_json(&object))
    }

    fn csv(&self) -> Answer {
        self.with_csv(false).eval("in.csv")
    }

    fn json(&self) -> Answer {
        self.with("in.jsonl", self.object(Case::json)).eval("in.jsonl")
    }

    fn parquet(&self) -> Answer {
        self.with_parquet().eval("in.parquet")
    }

    /// What rulejit writes, it reads back.
    fn written(&self, file: &str) -> Answer {
        self.with_parquet().with("all.rules", "rule all: true");
        self.run(&format!("eval all.rules in.parquet --filter -o {file}"))?;
        self.with("in.schema", self.schema()).eval(&format!("{file} --schema in.schema"))
    }

    fn parse(&self) -> Answer {
        let fields =
            self.joined(", ", |case| format!("{}:{}<[,]>", case.of_group("wpl"), case.field));
        self.with("in.wpl", format!("package p {{ rule r {{ ({fields}) }} }}"));
        let line = self.joined(" ", |case| format!("[{}]", case.text));
        self.with("in.log", line).eval("in.log --parse in.wpl")
    }

    fn parse_json(&self) -> Answer {
        let keys = self.joined(", ", |case| format!("{}@{}", case.of_group("wpl"), case.field));
        self.with("in.wpl", format!("package p {{ rule r {{ (json({keys})) }} }}"));
        self.with("in.log", self.object(Case::json)).eval("in.log --parse in.wpl")
    }

    /// WPL finds each value's type from how it is written.
    fn by_look(&self, ty: &str, line: String, options: &str) -> Answer {
        self.with("in.wpl", format!("package p {{ rule r {{ ({ty}) }} }}"));
        self.with("in.log", line).eval(&format!("in.log --parse in.wpl{options}"))
    }

    fn parse_and_oml(&self) -> Answer {
        self.with_model(|Case { field, .. }| format!("{field} = take(option:[absent, {field}]);"));
        self.by_look("json", self.object(Case::json), " --transform in.oml")
    }

    fn parse_pairs(&self) -> Answer {
        let line = self.joined(",", |case| format!("{}={}", case.field, case.json()));
        self.by_look("kvarr", line, "")
    }

    /// Each value passes through another name.
    fn renamed(&self, file: &str) -> Answer {
        self.with_model(|Case { field, .. }| {
            format!("was_{field} = take({field}); {field} = read(was_{field});")
        });
        self.eval(&format!("{file} --transform in.oml"))
    }

    fn oml_from_json(&self) -> Answer {
        self.with("in.jsonl", self.object(Case::json)).renamed("in.jsonl")
    }

    fn oml_copy(&self) -> Answer {
        let copy = |case: &Case| format!("{} = take();", case.field);
        self.with_parquet().with_model(copy).eval("in.parquet --transform in.oml")
    }

    fn oml_conversion(&self) -> Answer {
        self.with("in.jsonl", self.object(|case| Json::from(case.text).to_string()));
        let convert = |case: &Case| format!("{} : {} = take();", case.field, case.of_group("oml"));
        self.with_model(convert).eval("in.jsonl --transform in.oml")
    }

    fn oml_constant(&self) -> Answer {
        self.with_model(|case| {
            format!("{} = {}({});", case.field, case.of_group("oml"), case.text)
        });
        self.with("in.jsonl", "{}").eval("in.jsonl --transform in.oml")
    }

    fn table_cell(&self) -> Answer {
        self.with_csv(false).with_model(|case| {
            let (field, ty) = (&case.field, case.of_group("oml"));
            format!("{field} : {ty} = select {field} from t where row = 'same';")
        });
        self.with("in.jsonl", "{}").eval("in.jsonl --transform in.oml --table t=in.csv")
    }

    /// The value reaches the rules only if looking it up finds its own row.
    fn table_key(&self) -> Answer {
        self.with_parquet().with_csv(true).with_model(|Case { field, .. }| {
            format!(
                "row_{field} = select row from t where {field} = read({field});\n\
                 {field} = match read(row_{field}) {{ chars(same) => take({field}); }};"
            )
        });
        self.eval("in.parquet --transform in.oml --table t=in.csv")
    }
}

fn disagreements(trial: &Trial, matched: &[String]) -> Vec<String> {
    let mut found = Vec::new();
    for case in &trial.cases {
        for (name, test, expected) in case.conditions() {
            let holds = |verdict: &&str| matched.contains(&format!("{name}_{verdict}"));
            let verdicts: Vec<_> = ["true", "false"].into_iter().filter(holds).collect();
            let verdict =
                if verdicts.is_empty() { "unknown".to_owned() } else { verdicts.join(" and ") };
            if verdict != expected {
                found.push(format!("for `{}`, `{test}` is {verdict}, not {expected}", case.text));
            }
        }
    }
    found
}

#[test]
fn every_way_in_gives_one_answer() {
    let (mut faults, mut combinations) = (Vec::new(), 0);
    for (way, send) in WAYS {
        for engine in [Engine::Jit, Engine::Interpreter] {
            let trial = Trial {
                cases: cases()
                    .filter(|case| case.closed_ways().all(|closed| closed != way))
                    .collect(),
                engine,
                is_declared: way.ends_with(", schema"),
                folder: tempfile::tempdir().unwrap(),
            };
            let found = send(&trial).map_or_else(
                |error| vec![error.to_string()],
                |matched| disagreements(&trial, &matched),
            );
            faults.extend(found.into_iter().map(|fault| format!("{way}, {engine:?}: {fault}")));
            combinations += trial.cases.len();
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert_eq!(combinations, 3298, "spellings, by the ways open to each, by the two engines");
}

#[test]
fn the_table_closes_only_ways_that_exist() {
    let known: BTreeSet<_> =
        WAYS.iter().map(|way| way.0).chain(texts(&TABLE["python ways"])).collect();
    for case in cases() {
        assert!(case.closed_ways().all(|way| known.contains(way)), "{}", case.text);
        assert!(case.conditions().count() > 1, "{}", case.text);
    }
}
