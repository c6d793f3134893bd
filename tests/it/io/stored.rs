use arrow_schema::DataType::*;
use rulejit::io::{OutputFormat, Reader};

use super::{batch, declared, list, read, refusal, structure, write};

const ROWS: &str = "{\"n\":1,\"f\":2.0,\"day\":\"2024-01-31\",\"Tags\":[1,2]}\n{\"f\":2.5}\n";

fn stored_forms() -> [Vec<u8>; 3] {
    let rows = batch(ROWS);
    let mut stream =
        arrow_ipc::writer::StreamWriter::try_new(Vec::new(), rows.schema_ref()).unwrap();
    stream.write(&rows).unwrap();
    let rows = [rows];
    [
        write(OutputFormat::Parquet, &rows),
        write(OutputFormat::Arrow, &rows),
        stream.into_inner().unwrap(),
    ]
}

#[test]
fn stored_columns_are_projected_and_converted() {
    for bytes in stored_forms() {
        assert_eq!(read(Reader::builder().batch_rows(1), "-", &bytes).unwrap(), ROWS);
        assert_eq!(read(Reader::builder().columns(["absent"]), "-", &bytes).unwrap(), "{}\n{}\n");
        let tags = read(Reader::builder().for_tag_rules(true).columns(["tags", "N"]), "-", &bytes)
            .unwrap();
        assert_eq!(tags, "{\"n\":\"1\",\"tags\":[\"1\",\"2\"]}\n{}\n");
        let builder = || {
            declared([
                ("f", Int64),
                ("n", Float64),
                ("day", Date32),
                ("Tags", list(Float64)),
                ("x", Utf8),
            ])
        };
        assert!(refusal(builder(), "-", &bytes).contains("row 1: `f` must be Int, but is `2.5`"));
        let loose = read(builder().loose_input(true), "-", &bytes).unwrap();
        assert_eq!(loose, "{\"f\":2,\"n\":1.0,\"day\":\"2024-01-31\",\"Tags\":[1.0,2.0]}\n{}\n");
    }
}

#[test]
fn damaged_files_are_errors_and_never_panics() {
    for bytes in stored_forms() {
        assert!(read(Reader::builder(), "-", &bytes[..bytes.len() - 20]).is_err());
        let is_refused = |&at: &usize| {
            let mut damaged = bytes.clone();
            damaged[at] ^= [0x01, 0x40, 0xff][at % 3];
            read(Reader::builder(), "-", damaged).is_err()
        };
        assert!((8..bytes.len()).filter(is_refused).count() > 100);
    }
}

#[test]
fn a_stored_time_that_is_declared_as_text_is_the_text_written_for_it() {
    use arrow_array::types::Date32Type;
    use arrow_array::{Date32Array, ListArray, StructArray, TimestampSecondArray};

    use crate::support::{array, batch};

    let days = array(Date32Array::from(vec![Some(1), None]));
    let member = |data_type| std::sync::Arc::new(arrow_schema::Field::new("day", data_type, true));
    let stored = batch([
        ("at", array(TimestampSecondArray::from(vec![Some(61), None]))),
        (
            "days",
            array(ListArray::from_iter_primitive::<Date32Type, _, _>([Some([Some(0)]), None])),
        ),
        ("s", array(StructArray::from(vec![(member(Date32), days)]))),
    ]);
    let builder = declared([("at", Utf8), ("days", list(Utf8)), ("s", structure([("day", Utf8)]))]);
    assert_eq!(
        read(builder, "-", write(OutputFormat::Arrow, &[stored])).unwrap(),
        "{\"at\":\"1970-01-01T00:01:01\",\"days\":[\"1970-01-01\"],\"s\":{\"day\":\"1970-01-02\"}}\n{\"s\":{}}\n"
    );
}
