use std::io::Write;
use std::sync::Arc;

use arrow_array::types::Int8Type;
use arrow_array::{
    ArrayRef, DictionaryArray, FixedSizeBinaryArray, RecordBatch, TimestampMicrosecondArray,
};
use rulejit::io::{OutputFile, OutputFormat, Reader, WriterBuilder};

use super::{batch, read, write};

fn text(format: OutputFormat, batches: &[RecordBatch]) -> String {
    String::from_utf8(write(format, batches)).unwrap()
}

fn column(array: impl arrow_array::Array + 'static) -> RecordBatch {
    RecordBatch::try_from_iter([("v", Arc::new(array) as ArrayRef)]).unwrap()
}

#[test]
fn times_and_addresses_have_their_usual_text() {
    let times = column(TimestampMicrosecondArray::from(vec![0, 1_500_000, -1]));
    let expected = "v\n1970-01-01T00:00:00\n1970-01-01T00:00:01.500\n1969-12-31T23:59:59.999999\n";
    assert_eq!(text(OutputFormat::Csv, &[times]), expected);
    let v6: std::net::Ipv6Addr = "2001:db8:0:0:0:0:0:1".parse().unwrap();
    let addresses =
        [[&[4, 192, 0, 2, 1][..], &[0; 12]].concat(), [&[6][..], &v6.octets()].concat()];
    let addresses = column(FixedSizeBinaryArray::try_from_iter(addresses.iter()).unwrap());
    assert_eq!(
        text(OutputFormat::JsonLines, &[addresses]),
        "{\"v\":\"192.0.2.1\"}\n{\"v\":\"2001:db8::1\"}\n"
    );
}

#[test]
fn every_type_is_written_with_its_value_in_every_format() {
    let word = batch("{\"v\":\"x\"}");
    for (rows, json, _) in crate::oml::values::awkward() {
        let (rows, line) = ([rows], format!("{{\"v\":{json}}}\n"));
        assert_eq!(text(OutputFormat::JsonLines, &rows), line);
        for format in [OutputFormat::Arrow, OutputFormat::Parquet] {
            assert_eq!(
                read(Reader::builder(), "-", write(format, &rows)).unwrap(),
                line,
                "{format:?}"
            );
        }
        let mixed = rulejit::io::unify_batches(&[word.clone(), rows[0].clone()]).unwrap();
        assert_eq!(text(OutputFormat::JsonLines, &mixed[1..]), line);
        for format in [OutputFormat::Csv, OutputFormat::Table] {
            let written = text(format, &rows).replace(['"', ' '], "");
            assert!(written.contains(json.replace('"', "").trim_matches(['[', ']'])), "{written}");
        }
    }
}

#[test]
fn times_beyond_four_digit_years_read_back_from_csv() {
    let rows = [column(TimestampMicrosecondArray::from(vec![i64::MIN, 0, i64::MAX]))];
    let csv = write(OutputFormat::Csv, &rows);
    let mut again = Reader::builder().read("a.csv", std::io::Cursor::new(csv)).unwrap();
    assert_eq!(again.next().unwrap().unwrap().columns(), rows[0].columns());
}

#[test]
fn a_negative_scale_is_written_out() {
    let hundreds = arrow_array::Decimal128Array::from(vec![0, 7]).with_precision_and_scale(5, -2);
    let rows = [column(hundreds.unwrap())];
    assert_eq!(text(OutputFormat::JsonLines, &rows), "{\"v\":0}\n{\"v\":700}\n");
    let stored = read(Reader::builder(), "-", write(OutputFormat::Parquet, &rows)).unwrap();
    assert_eq!(stored, "{\"v\":\"0\"}\n{\"v\":\"700\"}\n");
}

#[test]
fn csv_defuses_formulas_and_keeps_empty_rows() {
    let rows = [batch(r#"{"=h":"=1+1","n":-1} {"=h":"-2"} {"=h":" a,\"b\""} {}"#)];
    assert_eq!(text(OutputFormat::Csv, &rows), "'=h,n\n'=1+1,-1\n-2,\n\" a,\"\"b\"\"\",\n\"\",\n");
    let mut writer =
        WriterBuilder::new(OutputFormat::Csv).defuse_formulas(false).build(Vec::new()).unwrap();
    writer.write(&rows[0]).unwrap();
    let again = read(Reader::builder(), "a.csv", writer.finish().unwrap()).unwrap();
    assert_eq!(again, text(OutputFormat::JsonLines, &rows));
}

#[test]
fn tables_align_and_escape() {
    let rows = [batch(r#"{"name":"名\u001b","n":7,"l":["a","b"]} {"name":"x","n":100}"#)];
    assert_eq!(
        text(OutputFormat::Table, &rows),
        "name        n  l\n--------  ---  ----\n名\\u{1b}    7  a, b\nx         100\n"
    );
}

#[test]
fn schemas_that_grow_lose_nothing() {
    let lines = [
        "{\"a\":1,\"s\":{\"x\":1}}\n",
        "{\"a\":\"x\",\"s\":{\"y\":[1]},\"b\":true}\n",
        "{\"a\":[1,\"y\"]}\n{\"a\":2.5}\n",
    ];
    let batches = lines.map(batch);
    assert_eq!(
        read(Reader::builder(), "-", write(OutputFormat::Arrow, &batches)).unwrap(),
        lines.concat()
    );
    let parquet =
        read(Reader::builder().columns(["a"]), "-", write(OutputFormat::Parquet, &batches))
            .unwrap();
    assert_eq!(
        parquet,
        "{\"a\":\"1\"}\n{\"a\":\"x\"}\n{\"a\":\"[1,\\\"y\\\"]\"}\n{\"a\":\"2.5\"}\n"
    );
    assert!(text(OutputFormat::Csv, &batches).starts_with("a,s,b\n1,\"{\"\"x\"\":1}\",\nx,"));
}

#[test]
fn each_batch_may_have_its_own_dictionary() {
    let batches = ["a", "b"].map(|word| column(DictionaryArray::<Int8Type>::from_iter([word])));
    assert_eq!(
        read(Reader::builder(), "-", write(OutputFormat::Arrow, &batches)).unwrap(),
        "{\"v\":\"a\"}\n{\"v\":\"b\"}\n"
    );
}

#[test]
fn a_full_disk_is_an_error_with_its_cause() {
    for format in
        [OutputFormat::JsonLines, OutputFormat::Csv, OutputFormat::Arrow, OutputFormat::Parquet]
    {
        let mut room = [0; 3];
        let mut writer = WriterBuilder::new(format).build(&mut room[..]).unwrap();
        let error = writer.write(&batch("{\"n\":1}")).and_then(|()| writer.finish()).unwrap_err();
        assert_eq!(error.io_kind(), Some(std::io::ErrorKind::WriteZero), "{format:?}: {error}");
    }
}

#[test]
fn an_output_file_replaces_the_old_one_only_on_commit() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.csv");
    std::fs::write(&path, "old").unwrap();
    OutputFile::create(&path).unwrap().write_all(b"abandoned").unwrap();
    let mut file = OutputFile::create(&path).unwrap();
    file.write_all(b"new").unwrap();
    assert_eq!(std::fs::read_to_string(&path).unwrap(), "old");
    file.commit().unwrap();
    assert_eq!(std::fs::read_to_string(&path).unwrap(), "new");
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn batches_of_several_schemas_are_given_one() {
    let batches = [batch("{\"a\":1}\n"), batch("{\"a\":\"x\",\"b\":true}\n")];
    let unified = rulejit::io::unify_batches(&batches).unwrap();
    assert_eq!(unified[0].schema(), unified[1].schema());
    assert_eq!(text(OutputFormat::JsonLines, &unified), "{\"a\":1}\n{\"a\":\"x\",\"b\":true}\n");
}
