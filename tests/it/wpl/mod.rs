//! WPL, through the library.

mod behaviour;
#[cfg(feature = "cli")]
mod command;
mod differential;
mod generate;
mod limits;
mod lines;

use std::collections::BTreeMap;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Decimal128Type, Float64Type, Int64Type, TimestampMicrosecondType, UInt64Type,
};
use arrow_array::{Array, RecordBatch};
use arrow_schema::DataType;
use rulejit::Engine;
use rulejit::io::{OutputFormat, WriterBuilder};
use rulejit::wpl::{Parsed, Parser, Reason, Scratch};
use serde_json::Value;

const ENGINES: [Engine; 2] = [Engine::Jit, Engine::Interpreter];

/// The values of a line with their types, or why it was rejected.
type Fate = Result<BTreeMap<String, String>, Reason>;

fn package(body: &str) -> String {
    format!("package p {{ rule r {{ {body} }} }}")
}

fn compile(package: &str, engine: Engine) -> Parser {
    Parser::builder()
        .engine(engine)
        .compile(package)
        .unwrap_or_else(|error| panic!("{package}\n{error}"))
}

fn parse(parser: &Parser, input: impl AsRef<[u8]>) -> Vec<Parsed> {
    parser.parse(input.as_ref().to_vec(), 1, &mut Scratch::default()).collect()
}

/// The fate of each line, in order.
fn fates(results: impl IntoIterator<Item = Parsed>) -> Vec<Fate> {
    let mut fates = BTreeMap::new();
    for Parsed { batch, rejects, .. } in results {
        for row in 0..batch.num_rows() {
            let line = batch["_line"].as_primitive::<Int64Type>().value(row) as u64;
            assert!(fates.insert(line, Ok(typed_row(&batch, row))).is_none());
        }
        for reject in rejects {
            assert!(fates.insert(reject.line(), Err(reject.reason())).is_none());
        }
    }
    assert!(fates.keys().copied().eq(1..=fates.len() as u64), "a line was lost");
    fates.into_values().collect()
}

fn typed_row(batch: &RecordBatch, row: usize) -> BTreeMap<String, String> {
    let columns = batch.schema_ref().fields().iter().zip(batch.columns()).skip(1);
    columns
        .filter_map(|(field, column)| Some((field.name().clone(), typed(column, row)?)))
        .collect()
}

fn typed(array: &dyn Array, row: usize) -> Option<String> {
    Some(match array.data_type() {
        _ if array.is_null(row) => return None,
        DataType::Union(..) => return typed(&array.as_union().value(row), 0),
        DataType::Utf8View => format!("{:?}", array.as_string_view().value(row)),
        DataType::Int64 => array.as_primitive::<Int64Type>().value(row).to_string(),
        DataType::UInt64 => format!("{:#x}", array.as_primitive::<UInt64Type>().value(row)),
        DataType::Float64 => format!("{:?}f", array.as_primitive::<Float64Type>().value(row)),
        DataType::Decimal128(..) => {
            format!("{}d", array.as_primitive::<Decimal128Type>().value_as_string(row))
        }
        DataType::Boolean => array.as_boolean().value(row).to_string(),
        DataType::Timestamp(..) => {
            format!("{}us", array.as_primitive::<TimestampMicrosecondType>().value(row))
        }
        DataType::FixedSizeBinary(17) => format!("ip{:?}", array.as_fixed_size_binary().value(row)),
        DataType::List(_) => {
            let elements = array.as_list::<i32>().value(row);
            let shown: Option<Vec<_>> =
                (0..elements.len()).map(|index| typed(&elements, index)).collect();
            format!("[{}]", shown.expect("lists hold no nulls").join(", "))
        }
        other => panic!("a column of {other}"),
    })
}

/// The accepted lines as `rulejit parse` prints them.
fn printed(parser: &Parser, input: &str) -> Vec<Value> {
    let mut writer = WriterBuilder::new(OutputFormat::JsonLines).build(Vec::new()).unwrap();
    parse(parser, input).iter().for_each(|parsed| writer.write(&parsed.batch).unwrap());
    serde_json::Deserializer::from_slice(&writer.finish().unwrap())
        .into_iter()
        .map(Result::unwrap)
        .collect()
}
