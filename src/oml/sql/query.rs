//! From a `select` statement to SQL. Values never enter the text: the n-th comparison binds `?n`.

use super::tables::{Collated, Database, Table, is_name_character, quote, reason, sql_fault};
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result, Source, Span};
use crate::oml::column::Kind;
use crate::oml::syntax::tree::{Acquire, Comparison, Filter, Select, Test};

pub(super) struct Query {
    pub sql: String,
    /// The declared type of each column that is fetched.
    pub kinds: Vec<Option<Kind>>,
    /// For each of them, its scale if it holds numbers as text.
    pub scales: Vec<Option<i8>>,
    /// `None` for a body that runs as written.
    pub table: Option<Table>,
    /// The fetched columns, as SQL.
    pub columns: String,
}

/// `columns from table`, with nothing but names.
struct PlainBody<'a> {
    columns: Vec<&'a str>,
    table: &'a str,
}

impl<'a> PlainBody<'a> {
    fn parse(body: &'a str) -> Option<Self> {
        let is_name = |word: &str| !word.is_empty() && word.chars().all(is_name_character);
        let (rest, table) = body.trim().rsplit_once(char::is_whitespace)?;
        let (list, from) = rest.trim_end().rsplit_once(char::is_whitespace)?;
        let columns: Vec<_> = list.split(',').map(str::trim).collect();
        let is_plain =
            is_name(table) && columns.iter().all(|column| *column == "*" || is_name(column));
        (is_plain && from.eq_ignore_ascii_case("from")).then_some(Self { columns, table })
    }
}

impl Select {
    /// Where `piece`, a slice of the body, is in the source.
    fn span_of(&self, piece: &str) -> Span {
        let start = self.body_start + (piece.as_ptr() as usize - self.body.as_ptr() as usize);
        start..start + piece.len()
    }
}

impl Query {
    pub fn compile(
        select: &Select,
        targets: usize,
        source: &Source,
        database: &Database,
        is_strict: bool,
    ) -> Result<Self> {
        let refuse =
            |error: Diagnostic| Error::from(error.at(source, select.span_of(select.body.trim())));
        let mut query = match PlainBody::parse(&select.body) {
            Some(body) => Self::plain(select, &body, targets, source, database)?,
            None if is_strict => {
                let error = Diagnostic::new(
                    ErrorKind::Syntax,
                    "a lookup takes only column names or `*`, `from` and one table",
                );
                return Err(refuse(error.with_help(
                    "functions, aliases and joins need compatibility mode: OML_SQL_STRICT=0",
                )));
            }
            None => Self::as_written(select, database)?,
        };
        let prepared = database.connection.prepare(&query.sql).map_err(|cause| {
            refuse(Diagnostic::new(
                ErrorKind::Name,
                format!("SQLite refuses this lookup: {}", reason(&cause)),
            ))
        })?;
        if !prepared.readonly() || prepared.parameter_count() != select.filter.tests().len() {
            return Err(refuse(Diagnostic::new(
                ErrorKind::Syntax,
                "a lookup's body must only read, and have no parameters",
            )));
        }
        query.kinds.resize(prepared.column_count().min(targets), None);
        Ok(query)
    }

    fn plain(
        select: &Select,
        body: &PlainBody,
        targets: usize,
        source: &Source,
        database: &Database,
    ) -> Result<Self> {
        let table = database
            .table(body.table)
            .map_err(|cause| sql_fault(format!("cannot read `{}`", body.table), &cause))?;
        let table = table.ok_or_else(|| {
            let names = database.names();
            let known = if names.is_empty() {
                "none was given".to_owned()
            } else {
                format!("there are {}", names.join(", "))
            };
            Diagnostic::new(ErrorKind::Name, format!("unknown table `{}`", body.table))
                .with_help(format!("tables come from a database or from CSV files; {known}"))
                .suggesting(body.table, names.iter().map(String::as_str))
                .at(source, select.span_of(body.table))
        })?;
        let fetched = body
            .columns
            .iter()
            .filter(|name| **name != "*")
            .map(|name| (*name, select.span_of(name)));
        let tested =
            select.filter.tests().into_iter().map(|test| (test.column.as_str(), test.span.clone()));
        let unknown = fetched.chain(tested).filter(|(name, _)| table.column(name).is_none()).map(
            |(name, span)| {
                Diagnostic::new(
                    ErrorKind::Name,
                    format!("unknown column `{name}` in the table `{}`", table.name),
                )
                .suggesting(name, table.columns.iter().map(|(name, _)| name.as_str()))
                .at(source, span)
            },
        );
        Error::unless_empty(unknown.collect())?;
        add_indexes(&select.filter, &table, database)?;

        let expand =
            |name: &&str| table.column(name).map_or(&table.columns[..], std::slice::from_ref);
        let scale = |name| match table.collated(name)? {
            Collated::Numbers(scale) => Some(scale),
            Collated::Times => None,
        };
        let (names, kinds, scales): (Vec<_>, Vec<_>, Vec<_>) = body
            .columns
            .iter()
            .flat_map(expand)
            .take(targets)
            .map(|(name, kind)| (quote(name), *kind, scale(name)))
            .collect();
        let columns = names.join(", ");
        let condition = render(&select.filter, &mut 0, &|test| table.quoted_column(&test.column));
        let sql = format!(
            "SELECT {columns} FROM {} WHERE {condition} {} LIMIT 1",
            table.quoted,
            table.order_for(&select.filter)
        );
        Ok(Self { sql, kinds, scales, table: Some(table), columns })
    }

    fn as_written(select: &Select, database: &Database) -> Result<Self> {
        let words: Vec<_> = select.body.split(|next| !is_name_character(next)).collect();
        let mut order = String::new();
        for name in database
            .names()
            .iter()
            .filter(|name| words.iter().any(|word| word.eq_ignore_ascii_case(name)))
        {
            if let Ok(Some(table)) = database.table(name) {
                add_indexes(&select.filter, &table, database)?;
                order = table.order_for(&select.filter);
            }
        }
        let condition = render(&select.filter, &mut 0, &|test| {
            test.column.split('.').map(quote).collect::<Vec<_>>().join(".")
        });
        let sql =
            |order: &str| format!("SELECT {}\nWHERE {condition} {order} LIMIT 1", select.body);
        // A join has no table order, and SQLite says so.
        let sql =
            if database.connection.prepare(&sql(&order)).is_ok() { sql(&order) } else { sql("") };
        Ok(Self { sql, kinds: Vec::new(), scales: Vec::new(), table: None, columns: String::new() })
    }

    /// Says so if a database's table has no index for a lookup by equality.
    pub fn scan_warning(
        &self,
        select: &Select,
        source: &Source,
        database: &Database,
    ) -> Option<Diagnostic> {
        let table = self.table.as_ref().filter(|table| !table.is_loaded)?;
        let is_key = |test: &&Test| {
            test.comparison == Comparison::Equal && matches!(test.value, Acquire::Fetch(..))
        };
        let key = plain_tests(&select.filter).into_iter().find(is_key)?;
        let mut plan =
            database.connection.prepare(&format!("EXPLAIN QUERY PLAN {}", self.sql)).ok()?;
        let step: String = plan.raw_query().next().ok()??.get(3).ok()?;
        step.starts_with("SCAN").then(|| {
            let message = format!(
                "the table `{}` has no index on `{}`, so each new key scans it",
                table.name, key.column
            );
            Diagnostic::new(ErrorKind::Usage, message).at(source, key.span.clone()).into_warning()
        })
    }
}

impl Table {
    /// Whether `test` holds for several spellings of its value.
    pub fn ignores_spelling(&self, test: &Test) -> bool {
        test.comparison == Comparison::Equal && self.collated(&test.column).is_some()
    }

    /// Table order, except that rows that spell the keys as they are given come first.
    fn order_for(&self, filter: &Filter) -> String {
        let is_loose = filter.tests().into_iter().any(|test| self.ignores_spelling(test));
        let Some(keys) = self.order.strip_prefix("ORDER BY ").filter(|_| is_loose) else {
            return self.order.clone();
        };
        let as_spelt = render(filter, &mut 0, &|test| {
            let collation = if self.ignores_spelling(test) { " COLLATE BINARY" } else { "" };
            format!("{}{collation}", self.quoted_column(&test.column))
        });
        format!("ORDER BY {as_spelt} IS NOT 1, {keys}")
    }

    pub fn quoted_column(&self, written: &str) -> String {
        quote(self.column(written).map_or(written, |(name, _)| name))
    }
}

/// `bound` counts the comparisons so far.
fn render(filter: &Filter, bound: &mut usize, column: &dyn Fn(&Test) -> String) -> String {
    match filter {
        Filter::Test(test) => {
            *bound += 1;
            render_test(&column(test), test.comparison, *bound)
        }
        Filter::Not(inner) => format!("(NOT {})", render(inner, bound, column)),
        Filter::All(terms) | Filter::Any(terms) => {
            let terms: Vec<_> = terms.iter().map(|term| render(term, bound, column)).collect();
            format!(
                "({})",
                terms.join(if matches!(filter, Filter::All(_)) { " AND " } else { " OR " })
            )
        }
    }
}

/// SQLite rounds an integer beyond 64 bits to compare it with a number, which would find the row of
/// a neighbouring id. Such an integer is bound as text, and so is made to equal only text.
pub(super) fn render_test(column: &str, comparison: Comparison, parameter: usize) -> String {
    let value = format!("?{parameter}");
    let test = format!("{column} {} {value}", comparison.symbol());
    let is_rounded = format!(
        "(typeof({value}) = 'text' AND typeof({column}) IN ('integer', 'real') \
         AND typeof({value} + 0) = 'real' AND {value} NOT GLOB '*[.eE]*')"
    );
    match comparison {
        Comparison::Equal => format!("({test} AND NOT {is_rounded})"),
        Comparison::NotEqual => format!("({test} OR {is_rounded})"),
        Comparison::Less
        | Comparison::LessOrEqual
        | Comparison::Greater
        | Comparison::GreaterOrEqual => test,
    }
}

/// The comparisons that must hold whatever else does.
pub(super) fn plain_tests(filter: &Filter) -> Vec<&Test> {
    filter
        .conjuncts()
        .into_iter()
        .filter_map(|term| if let Filter::Test(test) = term { Some(test) } else { None })
        .collect()
}

/// Indexes a loaded table on the columns tested for equality, then one tested for order; so for each side of an `or`.
fn add_indexes(filter: &Filter, table: &Table, database: &Database) -> Result<()> {
    if !table.is_loaded {
        return Ok(());
    }
    for term in filter.conjuncts() {
        if let Filter::Any(sides) = term {
            sides.iter().try_for_each(|side| add_indexes(side, table, database))?;
        }
    }
    let column = |test: &Test| {
        table.column(&test.column).or_else(|| table.column(test.column.rsplit('.').next()?))
    };
    let tests =
        plain_tests(filter).into_iter().filter(|test| test.comparison != Comparison::NotEqual);
    let (equal, ordered): (Vec<_>, Vec<_>) =
        tests.partition(|test| test.comparison == Comparison::Equal);
    let keys = equal.into_iter().filter_map(column).chain(ordered.into_iter().find_map(column));
    let keys = keys.map(|(name, _)| quote(name)).collect::<Vec<_>>().join(", ");
    if !keys.is_empty() {
        let name = quote(&format!("{} by {keys}", table.name));
        let create = format!("CREATE INDEX IF NOT EXISTS temp.{name} ON {} ({keys})", table.quoted);
        database
            .connection
            .execute(&create, [])
            .map_err(|cause| sql_fault(format!("cannot index `{}`", table.name), &cause))?;
    }
    Ok(())
}
