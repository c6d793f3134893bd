//! Rules see the same value after a model as without one.

use std::sync::Arc;

use arrow_array::{RecordBatch, UInt64Array};
use arrow_schema::{DataType, Field, Schema};

use super::*;

#[test]
fn a_model_that_copies_changes_no_verdict() {
    for (batch, json, _) in crate::oml::values::awkward() {
        let condition = match batch["v"].data_type() {
            DataType::Struct(_) => format!("v.v == {}", &json[5..json.len() - 1]),
            DataType::Float32 => "v >= 0.7".to_owned(),
            DataType::Duration(_) | DataType::Time32(_) | DataType::Time64(_) => {
                "v == v".to_owned()
            }
            DataType::ListView(_) => "3 in v".to_owned(),
            DataType::Binary if json == "\"ff00\"" => "v is null".to_owned(),
            DataType::Decimal256(..) => continue,
            _ => format!("v == {json}"),
        };
        // An unsigned column can change its type in a model, so rows are then grouped by type.
        let hash = Arc::new(Field::new("hash", DataType::UInt64, true));
        let schema = Arc::new(Schema::new(vec![batch.schema().fields()[0].clone(), hash]));
        let columns = vec![batch["v"].clone(), Arc::new(UInt64Array::from(vec![u64::MAX]))];
        let batch = RecordBatch::try_new(schema, columns).unwrap();
        let rules = RuleSet::named(format!("rule same: {condition} and hash % 2 == 1"));
        for model in
            [None, Some("* = take();"), Some("v = take(); hash = take() { _ : digit(0) };")]
        {
            let stages = Pipeline::builder().evaluate(Compiler::new(), rules.clone());
            let stages = model.into_iter().map(builder).fold(stages, PipelineBuilder::transform);
            let mut matched = 0;
            let run = stages.compile_for(batch.schema_ref()).unwrap().run_batches(
                [Ok(batch.clone())],
                |processed| {
                    matched += processed.matches.unwrap().rule(0).true_count();
                    Ok::<_, Error>(())
                },
            );
            run.unwrap();
            assert_eq!(matched, 1, "{condition} after {model:?}");
        }
    }
}
