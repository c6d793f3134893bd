//! With privacy on, a masked value is nowhere in the output.

use std::sync::Arc;

use arrow_array::{ArrayRef, StringViewArray};
use serde_json::json;

use super::*;

#[test]
fn a_privacy_section_that_is_off_is_warned_of() {
    let model = builder("a = read();\n---\na : privacy_keymsg");
    let warnings = |masks| {
        model
            .clone()
            .privacy(masks)
            .compile(&arrow_schema::Schema::empty())
            .unwrap()
            .warnings()
            .to_vec()
    };
    assert!(warnings(false)[0].message().contains("privacy is off"));
    assert!(warnings(true).is_empty());
}

#[test]
fn masks_cover_every_type_and_odd_text() {
    let model = "ip : ip = read(); * = take();\n---\nip : privacy_ip o : privacy_specify_name m : privacy_mail d : privacy_domain";
    let input = json!([{"ip": "::ffff:192.0.2.1", "o": {"k": [1]}, "m": "a@b@c.org", "d": "a.b.c."}, {"m": "@x", "d": ""}]);
    let output = json!([{"ip": "0:0:*", "o": "{******", "m": "a**@c.org", "d": "*.*.c."}, {"m": "@x", "d": ""}]);
    assert_eq!(apply(&builder(model).privacy(true), &batch_of(&input)), output);
}

#[test]
fn no_buffer_of_the_output_holds_a_masked_value() {
    // As from a log line: both columns are views of one buffer.
    let line = StringViewArray::from(vec!["a harmless remark", "the-secret-password"]);
    let columns: [(&str, ArrayRef); 2] =
        [("note", Arc::new(line.slice(0, 1))), ("pin", Arc::new(line.slice(1, 1)))];
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    // The taken `pin` stays in the output as a null over its old value.
    let model = builder(
        "code = take(option:[pin]); o = object { note = read(); }; * = take();\n---\ncode : privacy_keymsg",
    );
    let output = model
        .privacy(true)
        .compile(batch.schema_ref())
        .unwrap()
        .apply(&batch)
        .unwrap()
        .into_batch();
    let mut arrays: Vec<_> = output.columns().iter().map(|column| column.to_data()).collect();
    let mut bytes = Vec::new();
    while let Some(array) = arrays.pop() {
        array.buffers().iter().for_each(|buffer| bytes.extend_from_slice(buffer));
        arrays.extend_from_slice(array.child_data());
    }
    let bytes = String::from_utf8_lossy(&bytes);
    assert!(bytes.contains("harmless") && !bytes.contains("secret"), "{bytes}");
}
