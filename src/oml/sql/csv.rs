//! Loading a CSV file as a table.

use std::io::{Cursor, Read};
use std::path::Path;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_schema::Schema;
use rusqlite::Connection;
use rusqlite::types::ValueRef;

use super::tables::{TIMES, Tables, is_name_character, quote, sql_fault};
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::io::{InputFormat, Reader, ReaderBuilder, Warning};
use crate::oml::column::{Kind, MAX_EXACT_FLOAT};
use crate::scalar::{number, time};

impl Tables {
    /// Loads CSV with a header row as the table `name`, and gives the [`Reader`]'s warnings.
    ///
    /// A column holds digits if all its non-empty cells are integers, floats if all are numbers, and else
    /// chars; a leading zero (`007`), or an integer that the type would round, makes it chars. An empty cell
    /// is NULL. Chars that are all times compare as times, however each is spelled.
    pub fn load_csv(&mut self, name: &str, mut csv: impl Read) -> Result<Vec<Warning>> {
        let (place, mut bytes) = (format!("the table `{name}`"), Vec::new());
        csv.read_to_end(&mut bytes)
            .map_err(|cause| Error::io(format_args!("cannot read {place}"), &cause))?;
        self.load(name, reading(Reader::builder()).read(place, Cursor::new(bytes))?)
    }

    /// Like [`Self::load_csv`], from a file. `settings` give its encoding, delimiter and limits.
    pub fn load_csv_file(
        &mut self,
        name: &str,
        path: impl AsRef<Path>,
        settings: ReaderBuilder,
    ) -> Result<Vec<Warning>> {
        self.load(name, reading(settings).open(path)?)
    }

    fn load(&mut self, name: &str, reader: Reader) -> Result<Vec<Warning>> {
        let mut database = self.lock();
        if name.is_empty() || !name.chars().all(is_name_character) {
            let message = format!("`{name}` cannot name a table: use letters, digits, `_` and `.`");
            return Err(Error::new(ErrorKind::Usage, message));
        }
        if database.names().iter().any(|known| known.eq_ignore_ascii_case(name)) {
            return Err(Error::new(
                ErrorKind::Name,
                format!("there already is a table named `{name}`"),
            ));
        }
        let warnings = load(&database.connection, name, reader)?;
        database.loaded.push(name.to_owned());
        Ok(warnings)
    }
}

/// `settings`, for the reader that [`load`] takes.
fn reading(settings: ReaderBuilder) -> ReaderBuilder {
    settings.format(InputFormat::Csv).text_columns(|_| true)
}

fn load(connection: &Connection, name: &str, mut reader: Reader) -> Result<Vec<Warning>> {
    let action = format!("cannot load the table `{name}`");
    let schema = reader.schema();
    if schema.fields().is_empty() {
        return Err(Error::new(ErrorKind::Input, format!("{action}: it has no header row")));
    }
    let (mut warnings, mut batches) = (reader.warnings().to_vec(), Vec::new());
    while let Some(batch) = reader.next() {
        batches.push(batch?);
        warnings.extend_from_slice(reader.warnings());
    }
    warnings.extend_from_slice(reader.warnings());
    let cells = |column: usize| {
        batches.iter().flat_map(move |batch| batch.column(column).as_string::<i32>()).flatten()
    };
    let kinds: Vec<_> = (0..schema.fields().len()).map(|column| kind_of(cells(column))).collect();
    insert(connection, name, &schema, &kinds, &batches)
        .map_err(|cause| sql_fault(&action, &cause))?;
    Ok(warnings)
}

/// The type that holds all `cells` and keeps different codes and integers apart.
fn kind_of<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> Kind {
    if cells.clone().next().is_some() && cells.clone().all(|cell| time::read(cell).is_some()) {
        return Kind::Time;
    }
    let (mut has_fraction, mut has_long_integer) = (false, false);
    for cell in cells {
        let digits = cell.trim_start_matches(['+', '-']).as_bytes();
        if matches!(digits, [b'0', b'0'..=b'9', ..]) {
            return Kind::Chars;
        }
        match number::integer(cell) {
            Some(integer) => has_long_integer |= integer.unsigned_abs() > MAX_EXACT_FLOAT,
            None if digits.iter().all(u8::is_ascii_digit) => return Kind::Chars,
            None if let Some(float) = number::float(cell) => {
                has_fraction = true;
                has_long_integer |=
                    float.abs() >= MAX_EXACT_FLOAT as f64 && !cell.contains(['e', 'E']);
            }
            None => return Kind::Chars,
        }
    }
    match (has_fraction, has_long_integer) {
        (false, _) => Kind::Digit,
        (true, false) => Kind::Float,
        (true, true) => Kind::Chars,
    }
}

fn insert(
    connection: &Connection,
    name: &str,
    schema: &Schema,
    kinds: &[Kind],
    batches: &[RecordBatch],
) -> rusqlite::Result<()> {
    let declare = |(name, kind): (&String, &Kind)| match kind {
        Kind::Digit => format!("{} INTEGER", quote(name)),
        Kind::Float => format!("{} REAL", quote(name)),
        Kind::Time => format!("{} {TIMES} COLLATE instant", quote(name)),
        Kind::Chars | Kind::Bool | Kind::Ip | Kind::Array | Kind::Obj => {
            format!("{} TEXT", quote(name))
        }
    };
    let names = schema.fields().iter().map(|field| field.name());
    let columns: Vec<_> = names.zip(kinds).map(declare).collect();
    let transaction = connection.unchecked_transaction()?;
    transaction
        .execute(&format!("CREATE TEMP TABLE {} ({})", quote(name), columns.join(", ")), [])?;
    let mut insert = transaction.prepare(&format!(
        "INSERT INTO temp.{} VALUES ({})",
        quote(name),
        vec!["?"; kinds.len()].join(", ")
    ))?;
    for batch in batches {
        let mut columns: Vec<_> =
            batch.columns().iter().map(|column| column.as_string::<i32>().iter()).collect();
        for _ in 0..batch.num_rows() {
            let cells = columns.iter_mut().zip(kinds).map(|(column, kind)| {
                let cell = column.next()??;
                match kind {
                    Kind::Digit => number::integer(cell).map(ValueRef::Integer),
                    Kind::Float => number::float(cell).map(ValueRef::Real),
                    Kind::Chars | Kind::Time | Kind::Bool | Kind::Ip | Kind::Array | Kind::Obj => {
                        Some(ValueRef::Text(cell.as_bytes()))
                    }
                }
            });
            insert.execute(rusqlite::params_from_iter(cells))?;
        }
    }
    drop(insert);
    transaction.commit()
}
