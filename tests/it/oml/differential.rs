//! Seeded comparisons: between engines, batch sizes and layouts, and with a reading of the manual
//! that handles one record at a time.

use std::collections::BTreeSet;

use arrow_schema::DataType;
use proptest::prelude::*;
use proptest::sample::select;
use serde_json::{Map, json};

use super::models::{records, seeded, statements};
use super::*;

fn with_text_as(batch: &RecordBatch, layout: &DataType) -> RecordBatch {
    let columns = batch.schema_ref().fields().iter().zip(batch.columns()).map(|(field, column)| {
        let is_text = field.data_type().is_string();
        (
            field.name(),
            if is_text { arrow_cast::cast(column, layout).unwrap() } else { column.clone() },
            true,
        )
    });
    RecordBatch::try_from_iter_with_nullable(columns).unwrap_or_else(|_| batch.clone())
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn engines_batch_sizes_and_layouts_agree(
        model in statements(),
        records in records(80),
        step in 1..20usize,
        layout in select(vec![
            DataType::Utf8View,
            DataType::LargeUtf8,
            DataType::Dictionary(Box::new(DataType::Int8), Box::new(DataType::Utf8)),
        ]),
    ) {
        let batch = batch_of(&records.into());
        let whole = apply(&builder(&model), &batch);

        let batch = with_text_as(&batch, &layout);
        let transform = builder(&model).engine(Engine::Interpreter).compile(batch.schema_ref()).unwrap();
        let slices = (0..batch.num_rows()).step_by(step).map(|start| batch.slice(start, step.min(batch.num_rows() - start)));
        let outputs: Vec<_> = slices.map(|slice| transform.apply(&slice).unwrap().into_batch()).collect();
        prop_assert_eq!(records_of(&outputs), whole);
        prop_assert!(transform.has_fixed_schema());
        for output in &outputs {
            prop_assert_eq!(output.schema(), transform.schema());
        }
    }

    #[test]
    fn columns_behave_as_single_records_do(
        model in prop::collection::vec(statement(), 1..8),
        records in prop::collection::vec(prop::array::uniform3(prop::option::of(text())), 1..12),
    ) {
        let source = |values: &[Option<&str>; 3]| -> Map<String, Value> {
            NAMES.iter().zip(values).filter_map(|(name, value)| Some(((*name).to_owned(), json!((*value)?)))).collect()
        };
        // The first record fixes the order of the columns.
        let sources: Vec<_> = [[Some("p"); 3]].iter().chain(&records).map(source).collect();
        let text: String = model.iter().map(Statement::text).collect();
        let expected: Value = sources.iter().map(|source| Record::transform(source.clone(), &model)).collect();
        prop_assert_eq!(run(&text, sources.into()), expected, "{}", text);
    }
}

/// All values are chars, so that only the rules of finding and removing fields are at stake.
const NAMES: [&str; 4] = ["a", "b", "c", "x"];

fn text() -> impl Strategy<Value = &'static str> {
    select(vec!["", "p", "q", "r"])
}

#[derive(Clone, Debug)]
struct Fetch {
    takes: bool,
    key: Option<&'static str>,
    options: Vec<&'static str>,
    default: Option<&'static str>,
}

#[derive(Clone, Debug)]
enum Statement {
    Assign(&'static str, Fetch),
    SkipEmpty(&'static str, Fetch),
    /// Arms with an inclusive range, then `_`.
    Match(&'static str, Fetch, Vec<(&'static str, &'static str, Fetch)>, Fetch),
    Wildcard {
        takes: bool,
    },
}

fn statement() -> impl Strategy<Value = Statement> {
    let name = || select(&NAMES[..]);
    let fetch = || {
        (
            any::<bool>(),
            prop::option::of(name()),
            prop::collection::vec(name(), 0..3),
            prop::option::weighted(0.3, text()),
        )
            .prop_map(|(takes, key, options, default)| Fetch {
                takes,
                key,
                options,
                default,
            })
    };
    let bare = || fetch().prop_map(|fetch| Fetch { default: None, ..fetch });
    prop_oneof![
        3 => (name(), fetch()).prop_map(|(name, fetch)| Statement::Assign(name, fetch)),
        1 => (name(), bare()).prop_map(|(name, fetch)| Statement::SkipEmpty(name, fetch)),
        2 => (name(), bare(), prop::collection::vec((text(), text(), fetch()), 1..4), fetch())
            .prop_map(|(name, source, arms, otherwise)| Statement::Match(name, source, arms, otherwise)),
        1 => any::<bool>().prop_map(|takes| Statement::Wildcard { takes }),
    ]
}

fn verb(takes: bool) -> &'static str {
    if takes { "take" } else { "read" }
}

impl Fetch {
    fn text(&self) -> String {
        let options =
            (!self.options.is_empty()).then(|| format!("option:[{}]", self.options.join(",")));
        let arguments: Vec<_> = self.key.map(str::to_owned).into_iter().chain(options).collect();
        let default =
            self.default.map(|text| format!(" {{ _ : chars({text}) }}")).unwrap_or_default();
        format!("{}({}){default}", verb(self.takes), arguments.join(","))
    }
}

impl Statement {
    fn text(&self) -> String {
        match self {
            Self::Assign(name, fetch) => format!("{name} = {};\n", fetch.text()),
            Self::SkipEmpty(name, fetch) => format!("{name} = {} | skip_empty;\n", fetch.text()),
            Self::Wildcard { takes } => format!("* = {}();\n", verb(*takes)),
            Self::Match(name, source, arms, otherwise) => {
                let arms: String = arms
                    .iter()
                    .map(|(low, high, then)| {
                        format!("in (chars({low}), chars({high})) => {}; ", then.text())
                    })
                    .collect();
                format!(
                    "{name} = match {} {{ {arms} _ => {}; }};\n",
                    source.text(),
                    otherwise.text()
                )
            }
        }
    }
}

#[derive(Default)]
struct Record {
    source: Map<String, Value>,
    targets: Map<String, Value>,
    dropped: BTreeSet<&'static str>,
}

impl Record {
    fn transform(source: Map<String, Value>, model: &[Statement]) -> Value {
        let mut record = Self { source, ..Self::default() };
        model.iter().for_each(|statement| record.run(statement));
        record.targets.into()
    }

    fn fetch(&mut self, fetch: &Fetch, own_name: Option<&str>) -> Option<Value> {
        let key = fetch.key.or(own_name).map(|name| (name, true));
        for (name, allows_empty) in
            key.into_iter().chain(fetch.options.iter().map(|name| (*name, false)))
        {
            let counts = |value: &&Value| allows_empty || *value != "";
            let in_source = self.source.get(name).filter(counts);
            let found = match fetch.takes {
                true => in_source.is_some().then(|| self.source.remove(name)).flatten(),
                false => self
                    .targets
                    .get(name)
                    .filter(counts)
                    .or(in_source.filter(|_| !self.dropped.contains(name)))
                    .cloned(),
            };
            if found.is_some() {
                return found;
            }
        }
        fetch.default.map(Value::from)
    }

    fn run(&mut self, statement: &Statement) {
        let (name, value) = match statement {
            Statement::Assign(name, fetch) => (name, self.fetch(fetch, Some(name))),
            Statement::SkipEmpty(name, fetch) => match self.fetch(fetch, Some(name)) {
                Some(empty) if empty == "" => {
                    self.dropped.insert(name);
                    return;
                }
                other => (name, other),
            },
            Statement::Match(name, source, arms, otherwise) => {
                let value = self.fetch(source, source.options.is_empty().then_some(name));
                let text = value.as_ref().and_then(Value::as_str);
                let arm = arms
                    .iter()
                    .find(|(low, high, _)| text.is_some_and(|text| (*low..=*high).contains(&text)));
                (name, self.fetch(arm.map_or(otherwise, |(.., then)| then), Some(name)))
            }
            Statement::Wildcard { takes } => {
                for (name, value) in self.source.clone() {
                    if !self.targets.contains_key(&name) && !self.dropped.contains(name.as_str()) {
                        self.source.retain(|other, _| !(*takes && *other == name));
                        self.targets.insert(name, value);
                    }
                }
                return;
            }
        };
        self.targets.extend(value.map(|value| ((*name).to_owned(), value)));
    }
}
