//! What the fuzz targets share. A target fails on a panic, on an internal error, or where the JIT
//! and the interpreter disagree.

#[path = "../../tests/it/differential/rules.rs"]
pub mod rules;
#[path = "../../tests/it/differential/table.rs"]
pub mod table;
#[path = "../../tests/it/differential/tuning.rs"]
mod tuning;

use std::io::Cursor;
use std::sync::LazyLock;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::UInt32Type;
use fastrand::Rng;
use rulejit::io::{OutputFormat, Reader, ReaderBuilder, WriterBuilder};
use rulejit::*;

use table::{Table, pick};

/// A column of every type, named `i8`, `f64`, `text`, `labels` and so on.
pub static TABLE: LazyLock<Table> = LazyLock::new(|| table::table(&mut Rng::with_seed(1), 21));

/// An input's parts, which lines of `%%` separate. Those it lacks are empty.
pub fn parts<const COUNT: usize>(input: &[u8]) -> [String; COUNT] {
    let text = String::from_utf8_lossy(input);
    let mut parts = text.splitn(COUNT, "\n%%\n");
    std::array::from_fn(|_| parts.next().unwrap_or_default().to_owned())
}

/// Low enough that reaching them is quick.
pub fn limits() -> Limits {
    let mut limits = Limits::default();
    (limits.regex_bytes, limits.regex_total_bytes) = (256 << 10, 1 << 20);
    limits.yaml_alias_values = 10_000;
    limits
}

/// The value, or the kind of an error that could be shown and was not a bug.
pub fn vetted<T>(outcome: Result<T>) -> Result<T, ErrorKind> {
    outcome.map_err(|error| {
        let shown = error.to_string();
        assert!(error.kind() != ErrorKind::Internal && !shown.contains('\x1b'), "{shown}");
        error.kind()
    })
}

/// The first batch of JSON Lines.
pub fn read(reader: ReaderBuilder, lines: &str) -> Option<RecordBatch> {
    let reader = reader.limits(limits()).read("input.jsonl", Cursor::new(lines.to_owned()));
    vetted(vetted(reader).ok()?.next()?).ok()
}

pub fn printed<'b>(
    batches: impl IntoIterator<Item = &'b RecordBatch>,
) -> Result<String, ErrorKind> {
    let mut writer = WriterBuilder::new(OutputFormat::JsonLines).build(Vec::new()).unwrap();
    for batch in batches {
        batch.columns().iter().for_each(|column| column.to_data().validate_full().unwrap());
        vetted(writer.write(batch))?;
    }
    Ok(String::from_utf8(writer.finish().unwrap()).unwrap())
}

/// Any mode, policy and tuning.
pub fn compiler(rng: &mut Rng) -> Compiler {
    Compiler::new()
        .limits(limits())
        .tuning(tuning::tuning(rng))
        .mode(pick(rng, &[Mode::All, Mode::All, Mode::First, Mode::Inverse, Mode::Score]))
        .missing(pick(rng, &[Missing::False, Missing::Unknown]))
        .order(pick(rng, &[Order::Ascending, Order::Descending]))
        .aggregate(pick(rng, &[Aggregate::Sum, Aggregate::Min, Aggregate::Max, Aggregate::Mean]))
        .threshold(pick(rng, &[-1.0, 0.0, 2.0]))
        .loose_rules(rng.bool())
}

/// A row's list, and the bits of its score with every NaN the same.
type Answer = (Vec<u32>, Option<u64>);

fn bits(score: f64) -> u64 {
    if score.is_nan() { f64::NAN } else { score }.to_bits()
}

fn batch_answers(program: &Program, batch: &RecordBatch) -> Result<Vec<Answer>> {
    let matches = program.evaluate(batch)?;
    let (lists, scores) = (matches.lists(), matches.scores());
    let answer = |row| {
        let listed = lists.value(row).as_primitive::<UInt32Type>().values().to_vec();
        (listed, scores.as_ref().map(|scores| bits(scores.value(row))))
    };
    Ok((0..batch.num_rows()).map(answer).collect())
}

fn record_answers(program: &Program, table: &Table) -> Result<Vec<Answer>> {
    let mut record = program.record()?;
    let fields = table.batch.schema_ref().fields().iter();
    let handles = fields.map(|field| program.field(field.name())).collect::<Result<Vec<_>>>()?;
    let answer = |row: usize| {
        for (handle, column) in handles.iter().zip(&table.values) {
            record.set(handle, column[row].clone())?;
        }
        let verdict = record.evaluate()?;
        Ok((verdict.outputs().map(|output| output as u32).collect(), verdict.score().map(bits)))
    };
    (0..table.batch.num_rows().min(21)).map(answer).collect()
}

/// Both engines' programs, which agree on `batch`, unless the rules are refused.
pub fn agree(compiler: &Compiler, rules: &RuleSet, batch: &RecordBatch) -> Option<[Program; 2]> {
    let compile = |engine| compiler.clone().engine(engine).compile(rules, &batch.schema());
    let programs = [vetted(compile(Engine::Interpreter)).ok()?, compile(Engine::Jit).unwrap()];
    programs[0].warnings().iter().take(3).for_each(|warning| _ = warning.to_string());
    let [expected, actual] =
        programs.each_ref().map(|program| vetted(batch_answers(program, batch)));
    assert_eq!(actual, expected, "{compiler:?}");
    Some(programs)
}

/// [`agree`], and then on single records too. Gives whether the rules compiled.
pub fn agree_on_table(compiler: &Compiler, rules: &RuleSet, table: &Table) -> bool {
    let Some(programs) = agree(compiler, rules, &table.batch) else { return false };
    let [expected, actual] =
        programs.each_ref().map(|program| vetted(record_answers(program, table)));
    assert_eq!(actual, expected, "records, {compiler:?}");
    true
}

/// Compares the engines on the JSON Lines `rows` or, without any, on [`TABLE`].
pub fn check_rules(rules: &RuleSet, rows: &str, seed: usize) {
    let compiler = compiler(&mut Rng::with_seed(seed as u64));
    _ = vetted(compiler.columns(rules));
    match read(Reader::builder().for_tag_rules(rules.is_tag_rules()), rows) {
        Some(batch) if !rows.is_empty() => _ = agree(&compiler, rules, &batch),
        _ => _ = agree_on_table(&compiler, rules, &TABLE),
    }
}

/// The scanner and the interpreter for a package, unless it is refused.
pub fn wpl_parsers(package: &str) -> Option<[wpl::Parser; 2]> {
    let compile = |engine| wpl::Parser::builder().limits(limits()).engine(engine).compile(package);
    Some([vetted(compile(Engine::Interpreter)).ok()?, compile(Engine::Jit).unwrap()])
}

/// Checks that both give the same rows and rejects, and that each reject has an explanation.
pub fn check_lines(parsers: &[wpl::Parser; 2], lines: &[u8]) {
    let [expected, actual] = parsers.each_ref().map(|parser| {
        let parsed: Vec<_> =
            parser.parse(lines.to_vec(), 1, &mut wpl::Scratch::default()).collect();
        let fate = |reject: &wpl::Reject| {
            _ = parser.explain([reject.bytes(), b"\r\n"].concat()).unwrap().to_string();
            (reject.line(), reject.reason())
        };
        let rejects: Vec<_> = parsed.iter().flat_map(|parsed| &parsed.rejects).map(fate).collect();
        (printed(parsed.iter().map(|parsed| &parsed.batch)), rejects)
    });
    assert_eq!(actual, expected);
}
