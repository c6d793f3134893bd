//! Validation against a plain model of it, on random schemas and rows.

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Field, Schema};
use fastrand::Rng;
use rulejit::io::{InputFormat, Reader};
use rulejit::{Compiler, DeclaredSchema, Engine, Matches, Rule, RuleSet, Scratch, Violation};
use serde_json::{Value as Json, json};

use crate::differential::table::pick;
use crate::support::names;

type Holds = fn(&Json) -> bool;

/// A scalar type: its name, which values are of it, and some values to try.
type Scalar = (&'static str, Holds, &'static str);

const SCALARS: [Scalar; 10] = [
    ("Int", |v| v.as_f64().is_some_and(|n| n.fract() == 0.0), "[-1, 0, 2, 3, 7]"),
    ("Float", Json::is_number, "[-1, 0, 0.5, 2.0, 3, 7.25]"),
    ("Bool", Json::is_boolean, "[true, false]"),
    ("Str", Json::is_string, r#"["", "a", "ab", "åäö", "abab", "1.2.3.4"]"#),
    ("Date", |v| v == "2024-01-31" || v == "2024-02-29", r#"["2024-01-31", "2024-02-29"]"#),
    ("ipv4", |v| v == "1.2.3.4" || v == "0.0.0.0", r#"["1.2.3.4", "0.0.0.0", "1.2.3"]"#),
    ("ipv6", |v| v == "::1", r#"["::1", "::1", "1.2.3.4"]"#),
    (
        "Decimal(4, 2)",
        |v| v.as_f64().is_some_and(|n| (n * 4.0).fract() == 0.0 && n < 100.0),
        "[-1, 0, 0.5, 2.0, 3, 7.25]",
    ),
    ("Timestamp", |v| v == "2024-02-29", r#"["2024-02-29"]"#),
    // JSON has no durations, so any value is at fault.
    ("Duration", |_| false, "[null]"),
];

fn length(value: &Json) -> usize {
    value.as_array().map_or_else(|| value.as_str().unwrap().chars().count(), Vec::len)
}

fn is_unique(list: &Json) -> bool {
    let items = list.as_array().unwrap();
    (0..items.len()).all(|at| items[at].is_null() || !items[..at].contains(&items[at]))
}

/// The types that a constraint is for, its text, and what it means.
const CONSTRAINTS: [(&str, &str, Holds); 15] = [
    ("Int Float Decimal", "min: 0", |v| v.as_f64() >= Some(0.0)),
    ("Int Float Decimal", "max: 3.0", |v| v.as_f64() <= Some(3.0)),
    ("Int Float Decimal", "exclusiveMin: -0.5", |v| v.as_f64() > Some(-0.5)),
    ("Int Float Decimal", "exclusiveMax: 3", |v| v.as_f64() < Some(3.0)),
    ("Int Float Decimal", "oneOf: [7, 2.0, 0.5, 0]", |v| {
        [0.0, 0.5, 2.0, 7.0].contains(&v.as_f64().unwrap())
    }),
    ("Bool", "const: false", |v| v == false),
    ("Str ipv4", "minLength: 2", |v| length(v) >= 2),
    ("Str", "maxLength: 3", |v| length(v) <= 3),
    ("Str", "pattern: 'a|(ab)+'", |v| v == "a" || v == "ab" || v == "abab"),
    ("Str ipv4", "oneOf: ['ab', '1.2.3.4', '']", |v| v == "ab" || v == "1.2.3.4" || v == ""),
    ("Date Timestamp", "const: '2024-02-29'", |v| v == "2024-02-29"),
    ("List", "minItems: 1", |v| length(v) >= 1),
    ("List", "maxItems: 2", |v| length(v) <= 2),
    ("List", "unique: true", is_unique),
    ("List", "unique: false", |_| true),
];

enum Shape {
    Scalar(Scalar),
    List(Box<Shape>),
    Either(Scalar, Scalar),
    Struct(Vec<Member>),
}

struct Member {
    name: String,
    shape: Shape,
    is_optional: bool,
    constraints: Vec<(&'static str, Holds)>,
}

impl Shape {
    fn random(rng: &mut Rng, depth: usize) -> Self {
        match rng.u8(..if depth < 3 { 8 } else { 4 }) {
            0..4 => Self::Scalar(pick(rng, &SCALARS)),
            4 => Self::List(Box::new(Self::Either(
                SCALARS[pick(rng, &[0, 5, 7])],
                SCALARS[pick(rng, &[2, 6])],
            ))),
            5 | 6 => Self::List(Box::new(Self::random(rng, depth + 1))),
            _ => Self::Struct(Member::several(rng, depth + 1)),
        }
    }

    /// The type's name. Its structs are added to `structs`.
    fn write(&self, structs: &mut Vec<String>) -> String {
        match self {
            Self::Scalar(scalar) => scalar.0.to_owned(),
            Self::Either(a, b) => format!("{}|{}", a.0, b.0),
            Self::List(item) => format!("List[{}]", item.write(structs)),
            Self::Struct(members) => {
                let lines: Vec<_> = members.iter().map(|member| member.write(structs)).collect();
                structs.push(format!("struct S{} {{ {} }}", structs.len(), lines.join(", ")));
                format!("S{}", structs.len() - 1)
            }
        }
    }

    fn sample(&self, rng: &mut Rng, has_wrong_types: bool) -> Json {
        match self {
            _ if rng.u8(..12) == 0 => Json::Null,
            _ if has_wrong_types && rng.u8(..15) == 0 => {
                [json!(2.5), json!(0.125), json!(100), json!("7"), json!(true)][rng.usize(..5)]
                    .clone()
            }
            Self::Scalar(scalar) => {
                let mut values: Vec<Json> = serde_json::from_str(scalar.2).unwrap();
                values.swap_remove(rng.usize(..values.len()))
            }
            Self::Either(a, b) => Self::Scalar(pick(rng, &[*a, *b])).sample(rng, has_wrong_types),
            Self::List(item) => {
                (0..rng.usize(..4)).map(|_| item.sample(rng, has_wrong_types)).collect()
            }
            Self::Struct(members) => {
                let member = |member: &Member| {
                    (member.name.clone(), member.shape.sample(rng, has_wrong_types))
                };
                members.iter().map(member).collect()
            }
        }
    }

    /// `value` with the members at fault removed, or `None`. Their paths go to `faults`.
    fn clean(&self, value: &Json, path: &str, faults: &mut Vec<String>) -> Option<Json> {
        match (self, value) {
            (_, Json::Null) => Some(Json::Null),
            (Self::Scalar(scalar), _) => {
                scalar.1(value).then(|| value.as_f64().map_or(value.clone(), Json::from))
            }
            (Self::Either(a, b), _) => (a.1(value) || b.1(value)).then(|| value.clone()),
            (Self::List(item), Json::Array(items)) => {
                items.iter().map(|each| item.clean(each, path, faults)).collect()
            }
            (Self::Struct(members), Json::Object(_)) => Some(
                members
                    .iter()
                    .map(|member| (&member.name, member.clean(value, path, faults)))
                    .collect(),
            ),
            _ => None,
        }
    }

    /// The paths that rules can name.
    fn paths(&self, prefix: &str) -> Vec<String> {
        let Self::Struct(members) = self else { return Vec::new() };
        let of_member = |member: &Member| {
            let path = format!("{prefix}{}", member.name);
            member.shape.paths(&format!("{path}.")).into_iter().chain([path])
        };
        members.iter().flat_map(of_member).collect()
    }
}

impl Member {
    fn several(rng: &mut Rng, depth: usize) -> Vec<Self> {
        let count = rng.usize(1..5);
        let member = |position| {
            let shape = Shape::random(rng, depth);
            let kind = shape.write(&mut Vec::new());
            let kind = kind.split(['[', '(']).next().unwrap();
            let fitting =
                CONSTRAINTS.iter().filter(|each| each.0.split(' ').any(|name| name == kind));
            let mut constraints: Vec<_> =
                fitting.filter(|_| rng.u8(..4) == 0).map(|each| (each.1, each.2)).collect();
            constraints.dedup_by_key(|each| each.0.split(':').next());
            Self { name: format!("m{position}"), shape, is_optional: rng.bool(), constraints }
        };
        (0..count).map(member).collect()
    }

    fn write(&self, structs: &mut Vec<String>) -> String {
        let constraints: Vec<_> = self.constraints.iter().map(|each| each.0).collect();
        let mark = if self.is_optional { "?" } else { "" };
        format!("{}: {}{mark} {{{}}}", self.name, self.shape.write(structs), constraints.join(", "))
    }

    fn clean(&self, parent: &Json, path: &str, faults: &mut Vec<String>) -> Json {
        let path = format!("{path}.{}", self.name);
        let is_valid = |value: &Json| match value {
            Json::Null => self.is_optional,
            _ => self.constraints.iter().all(|each| each.1(value)),
        };
        self.shape.clean(&parent[&self.name], &path, faults).filter(is_valid).unwrap_or_else(|| {
            faults.push(path[1..].to_owned());
            Json::Null
        })
    }
}

/// Which paths are present in a row, and which of them are at fault or have a fault in their list.
type Answer = (String, Vec<String>);

fn answer<'p>(present: String, faults: impl Iterator<Item = &'p str>, paths: &[String]) -> Answer {
    let named = |fault: &str| {
        let outer =
            paths.iter().filter(|path| fault.starts_with(*path)).max_by_key(|path| path.len());
        outer.unwrap().clone()
    };
    let mut faults: Vec<_> = faults.map(named).collect();
    faults.sort();
    faults.dedup();
    (present, faults)
}

/// The same values in other layouts.
fn other_layout(data_type: &DataType, rng: &mut Rng) -> DataType {
    let field = |field: &Field, rng: &mut Rng| {
        field.clone().with_data_type(other_layout(field.data_type(), rng))
    };
    match data_type {
        DataType::Int64 if rng.bool() => DataType::Int16,
        DataType::Float64 if rng.bool() => DataType::Float32,
        DataType::Decimal128(..) => {
            [DataType::Decimal32(4, 2), DataType::Decimal256(9, 3), data_type.clone()]
                [rng.usize(..3)]
            .clone()
        }
        DataType::Utf8 if rng.bool() => DataType::Utf8View,
        DataType::Utf8 => DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into()),
        DataType::List(item) if rng.bool() => DataType::LargeList(field(item, rng).into()),
        DataType::Struct(members) => {
            DataType::Struct(members.iter().map(|each| field(each, rng)).collect())
        }
        same => same.clone(),
    }
}

fn batch_of(rows: &[Json], declared: Option<&Schema>, rng: &mut Rng) -> RecordBatch {
    let lines: String = rows.iter().map(|row| format!("{row}\n")).collect();
    let builder = Reader::builder().format(InputFormat::Json);
    let builder = declared.into_iter().fold(builder, |builder, schema| builder.declared(schema));
    let reader = builder.read("rows", std::io::Cursor::new(lines)).unwrap();
    let batches: Vec<_> = reader.map(Result::unwrap).collect();
    let batch = arrow_select::concat::concat_batches(&batches[0].schema(), &batches).unwrap();
    let relaid = |(field, column): (&arrow_schema::FieldRef, &arrow_array::ArrayRef)| {
        let cast = arrow_cast::cast(column, &other_layout(column.data_type(), rng));
        (field.name().clone(), cast.unwrap_or_else(|_| column.clone()), true)
    };
    RecordBatch::try_from_iter_with_nullable(
        batch.schema().fields().iter().zip(batch.columns()).map(relaid),
    )
    .unwrap()
}

#[test]
fn batches_and_records_agree_with_the_model() {
    let (mut scratch, mut matches) = (Scratch::new(), Matches::new());
    let (mut clean_rows, mut faulty_rows) = (0, 0);
    for seed in crate::differential::seeds(60) {
        let rng = &mut Rng::with_seed(seed);
        let (members, mut lines) = (Member::several(rng, 0), Vec::new());
        let fields: Vec<_> = members.iter().map(|member| member.write(&mut lines)).collect();
        let text = [lines, fields].concat().join("\n");
        let (row_shape, declared) = (Shape::Struct(members), DeclaredSchema::parse(&text).unwrap());
        // Every other seed goes on with the exported schema, which must mean the same.
        let exported = DeclaredSchema::parse(declared.to_text()).unwrap();
        assert_eq!(exported.to_arrow(), declared.to_arrow(), "{text}");
        let declared = if seed % 2 == 0 { exported } else { declared };
        let paths = row_shape.paths("");
        let rules: RuleSet = paths
            .iter()
            .map(|path| Rule::new(path, format!("`{}` IS NOT NULL", path.replace('.', "`.`"))))
            .collect();

        let has_wrong_types = rng.bool();
        let rows = std::iter::repeat_with(|| row_shape.sample(rng, has_wrong_types));
        let rows: Vec<_> = rows.filter(Json::is_object).take(80).collect();
        let is_declared = !has_wrong_types && rng.bool();
        let skipped = pick(rng, &[0, 0, 5]);
        let batch =
            batch_of(&rows, is_declared.then_some(&declared.to_arrow()), rng).slice(skipped, 70);
        let rows = &rows[skipped..][..70];
        let model = |row: &Json| {
            let mut faults = Vec::new();
            let cleaned = row_shape.clean(row, "", &mut faults).unwrap();
            let is_present = |path: &&String| {
                !path.split('.').fold(&cleaned, |value, step| &value[step]).is_null()
            };
            let present: Vec<_> = paths.iter().filter(is_present).cloned().collect();
            answer(present.join(" "), faults.iter().map(String::as_str), &paths)
        };
        let expected: Vec<_> = rows.iter().map(model).collect();
        let first_faulty = expected.iter().position(|(_, faults)| !faults.is_empty());
        faulty_rows += expected.iter().filter(|(_, faults)| !faults.is_empty()).count();
        clean_rows += expected.iter().filter(|(_, faults)| faults.is_empty()).count();

        for engine in [Engine::Jit, Engine::Interpreter] {
            let compiler = Compiler::new().engine(engine).declared_schema(declared.clone());
            let loose =
                compiler.clone().loose_input(true).compile(&rules, &batch.schema()).unwrap();
            let strict = compiler.compile(&rules, &batch.schema()).unwrap();
            loose.evaluate_into(&batch, &mut scratch, &mut matches).unwrap();
            for (row, present) in names(&loose, &matches).into_iter().enumerate() {
                let context = || format!("seed {seed}, {engine:?}\n{text}\n{}", rows[row]);
                let faults = matches.violations_in(row).iter().map(Violation::path);
                assert_eq!(answer(present, faults, &paths), expected[row], "batch, {}", context());
                let verdict = loose.evaluate_json(&rows[row]).unwrap();
                let (present, faults) =
                    (verdict.names().collect::<Vec<_>>(), verdict.violations().iter());
                let actual = answer(present.join(" "), faults.map(Violation::path), &paths);
                assert_eq!(actual, expected[row], "record, {}", context());
                assert_eq!(
                    strict.evaluate_json(&rows[row]).is_ok(),
                    actual.1.is_empty(),
                    "{}",
                    context()
                );
            }
            let refused =
                strict.evaluate(&batch).err().map(|error| error.violation().unwrap().row());
            assert_eq!(refused, first_faulty, "seed {seed}\n{text}");
        }
    }
    assert!(clean_rows > faulty_rows / 4 && faulty_rows > clean_rows / 4);
}
