//! The tables that lookups read.

use std::cmp::Ordering;
use std::fmt;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow_buffer::i256;
use rusqlite::{Connection, OpenFlags};

use crate::diagnostic::{Error, ErrorKind, Result};
use crate::oml::column::Kind;
use crate::scalar::{number, time};
use crate::types::MAX_DIGITS;

/// What a loaded column holds that SQLite has no type for. The cells stay text as written, and a
/// collation compares them by value.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Collated {
    Times,
    /// With the scale of the Decimal that holds them all.
    Numbers(i8),
}

impl Collated {
    pub fn declaration(self) -> String {
        match self {
            Self::Times => "TIME TEXT COLLATE instant".to_owned(),
            Self::Numbers(scale) => format!("EXACT TEXT({scale}) COLLATE exact"),
        }
    }

    fn of(declared: &str) -> Option<Self> {
        let scale = || declared.strip_prefix("EXACT TEXT(")?.strip_suffix(')')?.parse().ok();
        (declared == "TIME TEXT").then_some(Self::Times).or_else(|| scale().map(Self::Numbers))
    }
}

/// Numbers by their exact values, and then all other texts.
fn compare_numbers(one: &str, other: &str) -> Ordering {
    let value = |text| {
        let (digits, scale) = number::reduced(text)?;
        let unit = 10_i128.pow(u32::from(MAX_DIGITS - scale.unsigned_abs()));
        Some(i256::from_i128(digits) * i256::from_i128(unit))
    };
    value(one).ok_or(one).cmp(&value(other).ok_or(other))
}

/// Tables for a model's `select` statements: those of an SQLite file, CSV files loaded into memory,
/// or both. Clones share them.
#[derive(Clone)]
pub struct Tables(Arc<Mutex<Database>>);

pub(super) struct Database {
    pub connection: Connection,
    /// The names of the tables loaded from CSV. They are temporary tables, so a file is never written.
    pub loaded: Vec<String>,
}

/// What a table or view offers a lookup.
pub(super) struct Table {
    pub name: String,
    /// The name as SQL.
    pub quoted: String,
    pub is_loaded: bool,
    /// With the type that each is declared to hold, if it is one of ours.
    pub columns: Vec<(String, Option<Kind>)>,
    collated: Vec<(String, Collated)>,
    /// The `ORDER BY` clause that gives table order; empty for a view.
    pub order: String,
}

pub(super) fn is_name_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '_' | '.')
}

pub(super) fn quote(name: &str) -> String {
    // SQLite takes an unknown name in double quotes for a string; in back quotes it is an error.
    format!("`{}`", name.replace('`', "``"))
}

pub(super) fn sql_fault(action: impl fmt::Display, cause: &rusqlite::Error) -> Error {
    Error::new(ErrorKind::Input, format!("{action}: {}", reason(cause)))
}

/// SQLite's own message, without the statement.
pub(super) fn reason(cause: &rusqlite::Error) -> String {
    match cause {
        rusqlite::Error::SqlInputError { msg, .. } => msg.clone(),
        other => other.to_string(),
    }
}

impl Tables {
    /// No tables yet.
    pub fn new() -> Result<Self> {
        Self::over(Connection::open_in_memory())
            .map_err(|cause| sql_fault("cannot start SQLite", &cause))
    }

    /// The tables and views of an SQLite file, which is opened read-only.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let action = format!("cannot read {}", path.as_ref().display());
        // An absolute path is never taken for a URI or for `:memory:`.
        let path = std::fs::canonicalize(path).map_err(|cause| Error::io(&action, &cause))?;
        let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        Self::over(Connection::open_with_flags(path, flags))
            .map_err(|cause| sql_fault(&action, &cause))
    }

    fn over(connection: rusqlite::Result<Connection>) -> rusqlite::Result<Self> {
        let connection = connection?;
        // Reading the schema is what shows that a file is no database.
        connection.query_row("SELECT count(*) FROM sqlite_schema", [], |_| Ok(()))?;
        connection.execute_batch(
            "PRAGMA temp_store = MEMORY; PRAGMA trusted_schema = OFF; PRAGMA cache_size = -32768",
        )?;
        connection.create_collation("instant", |one, other| {
            match (time::read(one), time::read(other)) {
                (Some(one), Some(other)) => one.nanos.cmp(&other.nanos),
                (None, _) | (_, None) => one.cmp(other),
            }
        })?;
        connection.create_collation("exact", compare_numbers)?;
        connection.set_prepared_statement_cache_capacity(256);
        Ok(Self(Arc::new(Mutex::new(Database { connection, loaded: Vec::new() }))))
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, Database> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for Tables {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_tuple("Tables").field(&self.lock().names()).finish()
    }
}

impl Database {
    pub fn names(&self) -> Vec<String> {
        let query = "SELECT name FROM pragma_table_list WHERE name NOT LIKE 'sqlite\\_%' ESCAPE '\\' ORDER BY name";
        let names = self
            .connection
            .prepare(query)
            .and_then(|mut query| query.query_map([], |row| row.get(0))?.collect());
        names.unwrap_or_default()
    }

    /// The table that a model calls `written`, which may start with `main.`.
    pub fn table(&self, written: &str) -> rusqlite::Result<Option<Table>> {
        let names = self.names();
        let named = |wanted: &str| names.iter().find(|name| name.eq_ignore_ascii_case(wanted));
        let Some(name) = named(written).or_else(|| named(written.strip_prefix("main.")?)) else {
            return Ok(None);
        };
        let mut query = self
            .connection
            .prepare("SELECT name, type, pk FROM pragma_table_xinfo(?) WHERE hidden != 1")?;
        let described =
            query.query_map([name], |row| Ok((row.get(0)?, row.get(1)?, row.get(2)?)))?;
        let mut described: Vec<(String, String, u32)> = described.collect::<Result<_, _>>()?;
        let columns: Vec<_> = described
            .iter()
            .map(|(name, declared, _)| (name.clone(), declared_kind(declared)))
            .collect();
        let shape = "SELECT type = 'view', wr FROM pragma_table_list WHERE name = ?";
        let (is_view, lacks_rowid) =
            self.connection.query_row(shape, [name], |row| Ok((row.get(0)?, row.get(1)?)))?;
        let keys: Vec<String> = match (is_view, lacks_rowid) {
            (true, _) => Vec::new(),
            (_, true) => {
                described.sort_by_key(|(.., place)| *place);
                described
                    .iter()
                    .filter(|(.., place)| *place > 0)
                    .map(|(name, ..)| quote(name))
                    .collect()
            }
            _ => {
                let is_free = |alias: &&str| {
                    !columns.iter().any(|(name, _)| name.eq_ignore_ascii_case(alias))
                };
                ["rowid", "_rowid_", "oid"]
                    .into_iter()
                    .find(is_free)
                    .map(str::to_owned)
                    .into_iter()
                    .collect()
            }
        };
        let order =
            if keys.is_empty() { String::new() } else { format!("ORDER BY {}", keys.join(", ")) };
        let is_loaded = self.loaded.contains(name);
        let collated = described
            .into_iter()
            .filter(|_| is_loaded)
            .filter_map(|(name, declared, _)| Some((name, Collated::of(&declared)?)));
        Ok(Some(Table {
            name: name.clone(),
            quoted: quote(name),
            is_loaded,
            columns,
            collated: collated.collect(),
            order,
        }))
    }
}

/// SQLite's rules of affinity.
fn declared_kind(declared: &str) -> Option<Kind> {
    let declared = declared.to_ascii_uppercase();
    let affinities: [(&[&str], _); 4] = [
        (&["INT"], Some(Kind::Digit)),
        (&["CHAR", "CLOB", "TEXT"], Some(Kind::Chars)),
        (&["BLOB"], None),
        (&["REAL", "FLOA", "DOUB"], Some(Kind::Float)),
    ];
    affinities.into_iter().find(|(words, _)| words.iter().any(|word| declared.contains(word)))?.1
}

impl Table {
    pub fn collated(&self, written: &str) -> Option<Collated> {
        let (name, _) = self.column(written)?;
        self.collated.iter().find(|(known, _)| known == name).map(|&(_, collated)| collated)
    }

    /// The column that a model calls `written`, which may start with the table's name.
    pub fn column(&self, written: &str) -> Option<&(String, Option<Kind>)> {
        let named =
            |wanted: &str| self.columns.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted));
        named(written).or_else(|| {
            let (table, column) = written
                .strip_prefix("main.")
                .unwrap_or(written)
                .split_at_checked(self.name.len())?;
            named(column.strip_prefix('.')?).filter(|_| table.eq_ignore_ascii_case(&self.name))
        })
    }
}
