//! Loading a CSV file as a table.

use std::io::Read;

use csv::StringRecord;
use rusqlite::Connection;
use rusqlite::types::ValueRef;

use super::tables::{quote, sql_fault};
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::oml::column::{Kind, scalar};

pub(super) fn load(connection: &Connection, name: &str, mut input: impl Read) -> Result<()> {
    let action = format!("cannot load the table `{name}`");
    let mut text = Vec::new();
    input.read_to_end(&mut text).map_err(|cause| Error::io(&action, &cause))?;
    let malformed = |cause: csv::Error| Error::new(ErrorKind::Input, format!("{action}: {cause}"));
    let mut reader = csv::Reader::from_reader(&text[..]);
    let header = reader.headers().map_err(malformed)?.clone();
    if header.is_empty() {
        return Err(Error::new(ErrorKind::Input, format!("{action}: it has no header row")));
    }
    let mut kinds = vec![Kind::Digit; header.len()];
    let mut record = StringRecord::new();
    while reader.read_record(&mut record).map_err(malformed)? {
        kinds.iter_mut().zip(&record).for_each(|(kind, cell)| *kind = widest(*kind, cell));
    }
    insert(connection, name, &header, &kinds, &text).map_err(|cause| sql_fault(&action, &cause))
}

/// The type of a column that was `so_far` and also holds `cell`.
fn widest(so_far: Kind, cell: &str) -> Kind {
    let has_leading_zero =
        matches!(cell.trim_start_matches(['+', '-']).as_bytes(), [b'0', b'0'..=b'9', ..]);
    match so_far {
        _ if cell.is_empty() => so_far,
        _ if has_leading_zero => Kind::Chars,
        Kind::Digit if scalar::parse_digit(cell).is_some() => Kind::Digit,
        Kind::Digit | Kind::Float if scalar::parse_float(cell).is_some() => Kind::Float,
        _ => Kind::Chars,
    }
}

/// `text` has been read once already, so it is well formed.
fn insert(
    connection: &Connection,
    name: &str,
    header: &StringRecord,
    kinds: &[Kind],
    text: &[u8],
) -> rusqlite::Result<()> {
    let declare = |(name, kind): (&str, &Kind)| match kind {
        Kind::Digit => format!("{} INTEGER", quote(name)),
        Kind::Float => format!("{} REAL", quote(name)),
        _ => format!("{} TEXT", quote(name)),
    };
    let columns: Vec<_> = header.iter().zip(kinds).map(declare).collect();
    let transaction = connection.unchecked_transaction()?;
    transaction
        .execute(&format!("CREATE TEMP TABLE {} ({})", quote(name), columns.join(", ")), [])?;
    let mut insert = transaction.prepare(&format!(
        "INSERT INTO temp.{} VALUES ({})",
        quote(name),
        vec!["?"; kinds.len()].join(", ")
    ))?;
    let (mut reader, mut record) = (csv::Reader::from_reader(text), StringRecord::new());
    while let Ok(true) = reader.read_record(&mut record) {
        let cells = record.iter().zip(kinds).map(|(cell, kind)| match kind {
            Kind::Digit => scalar::parse_digit(cell).map(ValueRef::Integer),
            Kind::Float => scalar::parse_float(cell).map(ValueRef::Real),
            _ => (!cell.is_empty()).then_some(ValueRef::Text(cell.as_bytes())),
        });
        insert.execute(rusqlite::params_from_iter(cells))?;
    }
    drop(insert);
    transaction.commit()
}
