//! Loading a CSV file as a table.

use std::io::{Cursor, Read};
use std::path::Path;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_schema::Schema;
use hashbrown::HashMap;
use rusqlite::Connection;
use rusqlite::types::ValueRef;

use super::tables::{Collated, Tables, is_name_character, quote, sql_fault};
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::io::{InputFormat, Reader, ReaderBuilder, Warning};
use crate::oml::column::MAX_EXACT_FLOAT;
use crate::scalar::number::{self, Places};
use crate::scalar::time;

impl Tables {
    /// Loads CSV with a header row as the table `name`, and gives the [`Reader`]'s warnings.
    ///
    /// A column holds digits if all its non-empty cells are integers, floats if all are numbers, and else
    /// chars; a leading zero (`007`), or an integer that the type would round, makes it chars. An empty cell
    /// is NULL. Chars that are all times, or all numbers, compare by value, however each is spelled.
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
    let storages: Vec<_> =
        (0..schema.fields().len()).map(|column| storage_of(cells(column))).collect();
    insert(connection, name, &schema, &storages, &batches)
        .map_err(|cause| sql_fault(&action, &cause))?;
    Ok(warnings)
}

/// How a column is stored.
#[derive(Clone, Copy)]
enum Storage {
    Integers,
    Reals,
    Texts,
    Collated(Collated),
}

/// What holds all `cells` and keeps different codes and numbers apart.
fn storage_of<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> Storage {
    if cells.clone().next().is_some() && cells.clone().all(|cell| time::read(cell).is_some()) {
        return Storage::Collated(Collated::Times);
    }
    let (mut has_fraction, mut has_long_integer, mut has_wide_integer) = (false, false, false);
    for cell in cells.clone() {
        let digits = cell.trim_start_matches(['+', '-']).as_bytes();
        if matches!(digits, [b'0', b'0'..=b'9', ..]) {
            return Storage::Texts;
        }
        match number::integer(cell) {
            Some(integer) => has_long_integer |= integer.unsigned_abs() > MAX_EXACT_FLOAT,
            None if digits.iter().all(u8::is_ascii_digit) => has_wide_integer = true,
            None if let Some(float) = number::float(cell) => {
                has_fraction = true;
                has_long_integer |=
                    float.abs() >= MAX_EXACT_FLOAT as f64 && !cell.contains(['e', 'E']);
            }
            None => return Storage::Texts,
        }
    }
    if has_wide_integer || (has_fraction && (has_long_integer || share_a_float(cells.clone()))) {
        let mut places = Places::default();
        cells.for_each(|cell| places.add(cell));
        places.scale().map_or(Storage::Texts, |scale| Storage::Collated(Collated::Numbers(scale)))
    } else if has_fraction {
        Storage::Reals
    } else {
        Storage::Integers
    }
}

/// Whether two different numbers round to the same float.
fn share_a_float<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> bool {
    let mut seen = HashMap::new();
    cells.clone().any(number::needs_decimal)
        && cells.into_iter().any(|cell| {
            let exact = number::reduced(cell);
            *seen.entry(number::float(cell).map(f64::to_bits)).or_insert(exact) != exact
        })
}

fn insert(
    connection: &Connection,
    name: &str,
    schema: &Schema,
    storages: &[Storage],
    batches: &[RecordBatch],
) -> rusqlite::Result<()> {
    let declare = |(name, storage): (&String, &Storage)| match storage {
        Storage::Integers => format!("{} INTEGER", quote(name)),
        Storage::Reals => format!("{} REAL", quote(name)),
        Storage::Texts => format!("{} TEXT", quote(name)),
        Storage::Collated(collated) => format!("{} {}", quote(name), collated.declaration()),
    };
    let names = schema.fields().iter().map(|field| field.name());
    let columns: Vec<_> = names.zip(storages).map(declare).collect();
    let transaction = connection.unchecked_transaction()?;
    transaction
        .execute(&format!("CREATE TEMP TABLE {} ({})", quote(name), columns.join(", ")), [])?;
    let mut insert = transaction.prepare(&format!(
        "INSERT INTO temp.{} VALUES ({})",
        quote(name),
        vec!["?"; storages.len()].join(", ")
    ))?;
    for batch in batches {
        let mut columns: Vec<_> =
            batch.columns().iter().map(|column| column.as_string::<i32>().iter()).collect();
        for _ in 0..batch.num_rows() {
            let cells = columns.iter_mut().zip(storages).map(|(column, storage)| {
                let cell = column.next()??;
                match storage {
                    Storage::Integers => number::integer(cell).map(ValueRef::Integer),
                    Storage::Reals => number::float(cell).map(ValueRef::Real),
                    Storage::Texts | Storage::Collated(_) => Some(ValueRef::Text(cell.as_bytes())),
                }
            });
            insert.execute(rusqlite::params_from_iter(cells))?;
        }
    }
    drop(insert);
    transaction.commit()
}
