//! OML through the library.

mod differential;
mod language;
mod lookups;
pub(crate) mod models;
mod privacy;
pub(crate) mod values;

use arrow_array::RecordBatch;
use rulejit::Engine;
use rulejit::io::{OutputFormat, Reader, WriterBuilder};
use rulejit::oml::{Transform, TransformBuilder};
use serde_json::Value;

pub(crate) const ENGINES: [Engine; 2] = [Engine::Jit, Engine::Interpreter];

pub(crate) fn builder(statements: &str) -> TransformBuilder {
    Transform::builder().model(format!("name : test\n---\n{statements}"))
}

/// The records of a JSON array, as one batch.
pub(crate) fn batch_of(records: &Value) -> RecordBatch {
    let text = std::io::Cursor::new(records.to_string());
    Reader::builder().read("records.json", text).unwrap().next().unwrap().unwrap()
}

fn lines_of<'a>(batches: impl IntoIterator<Item = &'a RecordBatch>) -> String {
    let mut writer = WriterBuilder::new(OutputFormat::JsonLines).build(Vec::new()).unwrap();
    batches.into_iter().for_each(|batch| writer.write(batch).unwrap());
    String::from_utf8(writer.finish().unwrap()).unwrap()
}

pub(crate) fn records_of<'a>(batches: impl IntoIterator<Item = &'a RecordBatch>) -> Value {
    lines_of(batches).lines().map(|line| serde_json::from_str::<Value>(line).unwrap()).collect()
}

/// The output, which must be the same on both engines.
pub(crate) fn apply(builder: &TransformBuilder, batch: &RecordBatch) -> Value {
    let [jit, interpreter] = ENGINES.map(|engine| {
        let transform = builder.clone().engine(engine).compile(batch.schema_ref()).unwrap();
        records_of([transform.apply(batch).unwrap().batch()])
    });
    assert_eq!(jit, interpreter);
    jit
}

pub(crate) fn run(statements: &str, records: Value) -> Value {
    apply(&builder(statements), &batch_of(&records))
}

pub(crate) fn refusal(builder: TransformBuilder) -> String {
    builder.compile(&arrow_schema::Schema::empty()).unwrap_err().to_string()
}
