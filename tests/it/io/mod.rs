//! Reading and writing files through `rulejit::io`.

mod csv;
mod objects;
mod stored;
mod writing;

use std::io::Cursor;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Field, Schema};
use rulejit::Result;
use rulejit::io::{OutputFormat, Reader, ReaderBuilder, WriterBuilder};

fn open(builder: ReaderBuilder, name: &str, bytes: impl AsRef<[u8]>) -> Result<Reader> {
    builder.read(name, Cursor::new(bytes.as_ref().to_vec()))
}

/// The rows as JSON Lines.
fn read(builder: ReaderBuilder, name: &str, bytes: impl AsRef<[u8]>) -> Result<String> {
    let batches = open(builder, name, bytes)?.collect::<Result<Vec<_>>>()?;
    Ok(String::from_utf8(write(OutputFormat::JsonLines, &batches)).unwrap())
}

fn refusal(builder: ReaderBuilder, name: &str, bytes: impl AsRef<[u8]>) -> String {
    read(builder, name, bytes).unwrap_err().to_string()
}

fn types(name: &str, bytes: impl AsRef<[u8]>) -> Vec<DataType> {
    let schema = open(Reader::builder(), name, bytes).unwrap().schema();
    schema.fields().iter().map(|field| field.data_type().clone()).collect()
}

fn write(format: OutputFormat, batches: &[RecordBatch]) -> Vec<u8> {
    let mut writer = WriterBuilder::new(format).build(Vec::new()).unwrap();
    batches.iter().for_each(|batch| writer.write(batch).unwrap());
    writer.finish().unwrap()
}

fn batch(json: &str) -> RecordBatch {
    open(Reader::builder(), "a.jsonl", json).unwrap().next().unwrap().unwrap()
}

fn declared<const N: usize>(columns: [(&str, DataType); N]) -> ReaderBuilder {
    let fields = columns.map(|(name, data_type)| Field::new(name, data_type, false));
    Reader::builder().declared(&Schema::new(fields.to_vec()))
}

fn list(item: DataType) -> DataType {
    DataType::new_list(item, true)
}

fn structure<const N: usize>(members: [(&str, DataType); N]) -> DataType {
    DataType::Struct(
        members.into_iter().map(|(name, data_type)| Field::new(name, data_type, true)).collect(),
    )
}

/// Hands out one byte a read, as a slow pipe might.
struct Trickle(Cursor<Vec<u8>>);

impl std::io::Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(&mut buffer[..1])
    }
}

#[test]
fn read_and_batch_boundaries_change_nothing() {
    let csv = "n,s\r\n1,\"é\r\n\"\"\"\r\n\r\n22,x\r\n";
    let json = "[{\"n\": 1, \"s\": \"é\\r\\n\\\"\"},\r\n{\"n\": 22, \"s\": \"x\"}]";
    for (name, text) in [("a.csv", csv), ("a.json", json)] {
        let builder = declared([("n", DataType::Int64), ("s", DataType::Utf8)]);
        let reader = builder.read(name, Trickle(Cursor::new(text.into()))).unwrap();
        let rows = write(OutputFormat::JsonLines, &reader.collect::<Result<Vec<_>>>().unwrap());
        assert_eq!(
            String::from_utf8(rows).unwrap(),
            "{\"n\":1,\"s\":\"é\\r\\n\\\"\"}\n{\"n\":22,\"s\":\"x\"}\n"
        );
    }
}

#[test]
fn declared_types_stream_from_a_pipe_that_stays_open() {
    use std::io::Write;
    for first in ["{\"n\":1}\n", "n\n1\n"] {
        let (pipe, mut feed) = std::io::pipe().unwrap();
        feed.write_all(first.as_bytes()).unwrap();
        let mut reader = declared([("n", DataType::Int64)]).read("pipe", pipe).unwrap();
        assert_eq!(reader.next().unwrap().unwrap().num_rows(), 1);
        drop(feed);
        assert!(reader.next().is_none());
    }
}

#[test]
fn gzip_and_first_bytes_identify_an_unnamed_input() {
    use std::io::Write;
    let rows = [batch("{\"n\":1}")];
    let stored = [OutputFormat::Arrow, OutputFormat::Parquet].map(|format| write(format, &rows));
    let texts =
        ["n\n1\n", "\n [ {\"n\":1} ]", "# c\n- n: 1\n"].map(|text| text.as_bytes().to_vec());
    for bytes in stored.into_iter().chain(texts) {
        let mut zipped = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        zipped.write_all(&bytes).unwrap();
        let zipped = zipped.finish().unwrap();
        assert_eq!(read(Reader::builder(), "-", &bytes).unwrap(), "{\"n\":1}\n");
        assert_eq!(read(Reader::builder(), "-", &zipped).unwrap(), "{\"n\":1}\n");
        assert!(read(Reader::builder(), "-", &zipped[..zipped.len() - 10]).is_err());
    }
}

#[test]
fn sources_are_decoded_and_their_line_ends_unified() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.rules");
    let utf16: Vec<u8> = "\u{feff}a\r\né\rb".encode_utf16().flat_map(u16::to_le_bytes).collect();
    std::fs::write(&path, utf16).unwrap();
    assert_eq!(rulejit::io::read_source(&path).unwrap().text(), "a\né\nb");
    std::fs::write(&path, b"a\n\xe9").unwrap();
    assert!(rulejit::io::read_source(&path).unwrap_err().to_string().contains("line 2"));
    let source = rulejit::io::read_source_with(&path, Some("cp1252"), &rulejit::Limits::default());
    assert_eq!(source.unwrap().text(), "a\né");
}
