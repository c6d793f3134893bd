//! File formats, and how an input's is recognised.

use std::path::Path;

/// A format that [`Reader`](super::Reader) reads. Any of them may be gzipped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InputFormat {
    /// A header and rows, separated by commas, or by semicolons, tabs or bars if the file says so.
    Csv,
    /// As `Csv`, but tabs are assumed where the file could be either.
    Tsv,
    /// JSON objects: one a line, or in an array.
    Json,
    /// A list of objects, or lists grouped under `objects`.
    Yaml,
    /// Apache Parquet.
    Parquet,
    /// Arrow IPC, file or stream.
    Arrow,
}

/// A format that [`Writer`](super::Writer) writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OutputFormat {
    /// One JSON object a row, without its nulls.
    JsonLines,
    /// A header and comma-separated rows.
    Csv,
    /// An Arrow IPC file.
    Arrow,
    /// Apache Parquet.
    Parquet,
    /// Aligned columns, for a terminal.
    Table,
}

pub(super) const ARROW_FILE_MAGIC: &[u8] = b"ARROW1\0\0";

/// The lower-cased extension, looking through `.gz`.
fn extension(path: &Path) -> Option<String> {
    let name = path.file_name()?.to_string_lossy().to_lowercase();
    Some(name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.')?.1.to_owned())
}

impl InputFormat {
    /// The format that the extension of `path` stands for.
    pub fn from_path(path: impl AsRef<Path>) -> Option<Self> {
        Some(match extension(path.as_ref())?.as_str() {
            "csv" => Self::Csv,
            "tsv" | "tab" => Self::Tsv,
            "json" | "jsonl" | "ndjson" => Self::Json,
            "yaml" | "yml" => Self::Yaml,
            "parquet" | "pq" => Self::Parquet,
            "arrow" | "arrows" | "feather" | "ipc" => Self::Arrow,
            _ => return None,
        })
    }

    /// The binary format that starts with `head`.
    pub(super) fn from_magic(head: &[u8]) -> Option<Self> {
        match head {
            [b'P', b'A', b'R', b'1', 0x15, ..] => Some(Self::Parquet),
            [0xff, 0xff, 0xff, 0xff, ..] => Some(Self::Arrow),
            _ => head.starts_with(ARROW_FILE_MAGIC).then_some(Self::Arrow),
        }
    }

    /// The text format that starts with `head`.
    pub(super) fn from_text(head: &str) -> Self {
        let is_content = |line: &&str| !line.is_empty() && !line.starts_with('#');
        let first = head.split(['\n', '\r']).map(str::trim).find(is_content).unwrap_or_default();
        let opens_array = |rest: &str| rest.is_empty() || rest.starts_with(['{', ']']);
        if first.starts_with('{')
            || first.strip_prefix('[').map(str::trim_start).is_some_and(opens_array)
        {
            Self::Json
        } else if first == "-"
            || ["- ", "---", "%YAML", "objects:"].iter().any(|start| first.starts_with(start))
        {
            Self::Yaml
        } else {
            Self::Csv
        }
    }
}

/// Names a well-known format that is not read, by its first bytes.
pub(super) fn foreign_format(head: &[u8]) -> Option<&'static str> {
    const KNOWN: [(&[u8], &str); 6] = [
        (b"PK\x03\x04", "a zip archive or a workbook; unpack it, or export the sheet as CSV"),
        (b"\xd0\xcf\x11\xe0", "a workbook; export the sheet as CSV"),
        (b"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it first"),
        (b"\xfd7zXZ\0", "compressed with xz; unpack it first"),
        (b"BZh91AY", "compressed with bzip2; unpack it first"),
        (b"SQLite format 3\0", "a SQLite database; export a table as CSV"),
    ];
    KNOWN.iter().find(|(magic, _)| head.starts_with(magic)).map(|&(_, what)| what)
}

impl OutputFormat {
    /// The format that the extension of `path` stands for.
    pub fn from_path(path: impl AsRef<Path>) -> Option<Self> {
        Some(match extension(path.as_ref())?.as_str() {
            "jsonl" | "ndjson" | "json" => Self::JsonLines,
            "csv" => Self::Csv,
            "parquet" | "pq" => Self::Parquet,
            "arrow" | "feather" | "ipc" => Self::Arrow,
            _ => return None,
        })
    }
}
