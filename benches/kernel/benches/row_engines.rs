//! Engines that take one record at a time. Their records are built before the clock starts, and
//! their answers are checked against ours.

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
use regex::{Captures, Regex};
use rulejit::arrow_array::cast::AsArray;
use rulejit::arrow_array::types::{Int32Type, Int64Type};
use rulejit::arrow_array::{Array, RecordBatch};
use rulejit::{Compiler, Engine, Mode, RuleSet, Value};
use rulejit_kernel_benches::{Workload, group};

fn rewritten(text: &str, pattern: &str, replacement: impl regex::Replacer) -> String {
    Regex::new(pattern).unwrap().replace_all(text, replacement).into_owned()
}

/// The expression of each rule, with text in double quotes.
fn bodies(text: &str) -> impl Iterator<Item = String> {
    text.lines().filter(|line| line.starts_with(' ')).map(|line| line.trim().replace('\'', "\""))
}

/// The name and value of each field that `row` has.
fn fields(batch: &RecordBatch, row: usize) -> impl Iterator<Item = (&str, Value<'_>)> {
    let columns = batch.schema_ref().fields().iter().zip(batch.columns());
    columns.filter(move |(_, column)| column.is_valid(row)).map(move |(field, column)| {
        let int = column.as_primitive_opt::<Int64Type>().map(|ints| ints.value(row).into());
        let int = int.or(column.as_primitive_opt::<Int32Type>().map(|ints| ints.value(row).into()));
        (field.name().as_str(), int.unwrap_or_else(|| column.as_string::<i32>().value(row).into()))
    })
}

fn first_rows(name: &str, rows: usize) -> Workload {
    let workload = Workload::load(name);
    Workload { batch: workload.batch.slice(0, rows), ..workload }
}

fn one_record(criterion: &mut Criterion) {
    const RECORDS: usize = 256;
    let Workload { text, batch, .. } = Workload::load("policy-20");
    // ooroo has no arithmetic.
    let text = text.replace("arr_delay - dep_delay", "arr_delay").replace('\'', "\"");
    let rows: Vec<Vec<_>> = (0..RECORDS)
        .map(|record| {
            fields(&batch, record * 1301).filter(|(name, _)| text.contains(name)).collect()
        })
        .collect();

    let theirs = ooroo::RuleSet::from_dsl(&text).unwrap();
    let context_of = |row: &Vec<(&str, Value<'_>)>| {
        let mut context = theirs.context_builder();
        for (name, value) in row {
            match value.as_int() {
                Some(number) => context.insert(name, number),
                None => context.insert(name, value.as_str().unwrap()),
            }
        }
        context.build()
    };
    let contexts: Vec<_> = rows.iter().map(context_of).collect();
    let mut group = group(criterion, "one record, 20 rules", RECORDS);
    group.bench_function("ooroo", |bencher| {
        bencher.iter(|| {
            contexts.iter().for_each(|context| _ = black_box(theirs.evaluate_indexed(context)))
        })
    });
    group.bench_function("ooroo, with building", |bencher| {
        bencher.iter(|| {
            rows.iter().for_each(|row| _ = black_box(theirs.evaluate_indexed(&context_of(row))))
        })
    });

    for (mode, name) in [(Mode::First, "first"), (Mode::All, "all")] {
        let program = Compiler::new()
            .mode(mode)
            .engine(Engine::Jit)
            .compile(&RuleSet::named(&text), &batch.schema())
            .unwrap();
        let rows: Vec<Vec<_>> = rows
            .iter()
            .map(|row| {
                row.iter()
                    .map(|(name, value)| (program.field(name).unwrap(), value.clone()))
                    .collect()
            })
            .collect();
        let fill = |record: &mut rulejit::Record, row: &[(rulejit::FieldHandle, Value<'_>)]| {
            record.clear();
            row.iter().for_each(|(field, value)| record.set(field, value.clone()).unwrap());
        };
        let mut records: Vec<_> = rows.iter().map(|_| program.record().unwrap()).collect();
        for ((record, row), context) in records.iter_mut().zip(&rows).zip(&contexts) {
            fill(record, row);
            assert_eq!(
                record.evaluate().unwrap().names().next(),
                theirs.evaluate_indexed(context).as_ref().map(|verdict| verdict.terminal())
            );
        }
        group.bench_function(format!("rulejit {name}"), |bencher| {
            bencher.iter(|| {
                records
                    .iter_mut()
                    .for_each(|record| _ = black_box(record.evaluate().unwrap().first()))
            });
        });
        group.bench_function(format!("rulejit {name}, with setting"), |bencher| {
            bencher.iter(|| {
                for row in &rows {
                    fill(&mut records[0], row);
                    black_box(records[0].evaluate().unwrap().first());
                }
            });
        });
    }
}

fn targeting(criterion: &mut Criterion) {
    let workload = first_rows("target-10000", 4096);
    let schema = workload.batch.schema();
    let attributes: Vec<_> = schema
        .fields()
        .iter()
        .map(|field| a_tree::AttributeDefinition::string(field.name()))
        .collect();
    let mut tree = a_tree::ATree::new(&attributes).unwrap();
    for (id, body) in bodies(&workload.text).enumerate() {
        tree.insert(
            &id,
            &rewritten(&body, r"\b(AND|OR|NOT|IN)\b", |word: &Captures<'_>| word[0].to_lowercase()),
        )
        .unwrap();
    }
    let event = |row| {
        let mut event = tree.make_event();
        fields(&workload.batch, row)
            .for_each(|(name, value)| event.with_string(name, value.as_str().unwrap()).unwrap());
        event.build().unwrap()
    };
    let events: Vec<_> = (0..workload.batch.num_rows()).map(event).collect();
    let search = || {
        events.iter().map(|event| tree.search(event).unwrap().matches().len() as u64).sum::<u64>()
    };
    compare(criterion, "target-10000", &workload, "a-tree", search);
}

fn firewall(criterion: &mut Criterion) {
    let workload = first_rows("waf-200", 16_384);
    let scheme = wirefilter::Scheme! { method: Bytes, host: Bytes, path: Bytes, agent: Bytes, country: Bytes, bot_score: Int, body_bytes: Int };
    let translate = |body: String| {
        let body = rewritten(&body, r#"LIKE "%([^%"]*)%""#, r#"contains "$1""#);
        let body = rewritten(&body, r#"LIKE "([^"]*)""#, |like: &Captures<'_>| {
            let anchored = format!("^{}$", like[1].replace('.', "[.]").replace('%', ".*"));
            format!("matches \"{}\"", anchored.trim_start_matches("^.*").trim_end_matches(".*$"))
        });
        let body = rewritten(&body, r"(\w+) NOT IN", "not $1 IN");
        body.replace("IN [", "in {")
            .replace("\"]", "\"}")
            .replace("\", ", "\" ")
            .replace(" AND ", " and ")
    };
    let filters: Vec<_> = bodies(&workload.text)
        .map(translate)
        .map(|body| scheme.parse(&body).unwrap().compile())
        .collect();
    let context = |row| {
        let mut context = wirefilter::ExecutionContext::new(&scheme);
        for (name, value) in fields(&workload.batch, row) {
            match value {
                Value::Str(text) => context.set_field_value(name, &*text.into_owned().leak()),
                number => context.set_field_value(name, number.as_int().unwrap() as i32),
            }
            .unwrap();
        }
        context
    };
    let contexts: Vec<_> = (0..workload.batch.num_rows()).map(context).collect();
    let execute = || {
        contexts
            .iter()
            .map(|context| {
                filters.iter().filter(|filter| filter.execute(context).unwrap()).count() as u64
            })
            .sum::<u64>()
    };
    compare(criterion, "waf-200", &workload, "wirefilter", execute);
}

/// `count_matches` is the peer's pass over the same rows.
fn compare(
    criterion: &mut Criterion,
    name: &str,
    workload: &Workload,
    peer: &str,
    count_matches: impl Fn() -> u64,
) {
    assert_eq!(
        count_matches(),
        workload
            .compile(Engine::Jit)
            .evaluate(&workload.batch)
            .unwrap()
            .counts()
            .iter()
            .sum::<u64>()
    );
    let mut group = group(criterion, &format!("{name} by rows"), workload.batch.num_rows());
    group.bench_function(peer, |bencher| bencher.iter(&count_matches));
    group.bench_function("rulejit", |bencher| workload.time(Engine::Jit, bencher));
}

criterion_group!(benches, one_record, targeting, firewall);
criterion_main!(benches);
