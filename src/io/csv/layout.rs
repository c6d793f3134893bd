//! What separates a file's cells, which line is its header, and what its columns are called.

use hashbrown::{HashMap, HashSet};

use super::split::Splitter;
use crate::io::batches::Notes;
use crate::io::options::{Options, Role};
use crate::io::text::{Window, fault_at};
use crate::{Diagnostic, Error, ErrorKind, Result};

const DELIMITERS: [u8; 4] = *b",\t;|";
const SAMPLE_BYTES: usize = 64 << 10;
const SAMPLE_ROWS: usize = 40;
/// On a pipe, this many rows may turn out to be a title.
const MAX_TITLE_ROWS: usize = 8;

pub(super) struct Layout {
    pub delimiter: u8,
    pub header_line: u64,
    /// One for each cell of the header, all different.
    pub names: Vec<String>,
    /// The cells up to the last one that the header names. A row may leave out the others.
    pub named_width: usize,
}

struct SampleRow {
    line: u64,
    cells: Vec<String>,
    filled: usize,
    /// How many cells name a column that was asked for.
    known: usize,
    follows_blank: bool,
}

/// The names asked for, by their lower case.
type Known = HashMap<String, Vec<String>>;

impl Layout {
    /// Consumes the lines above the header.
    pub fn detect(
        window: &mut Window,
        usual: u8,
        is_live: bool,
        options: &Options,
        notes: &mut Notes,
    ) -> Result<Self> {
        let known = known_names(options);
        skip_to_line(window, options.skipped_lines.unwrap_or(0).saturating_add(1))?;
        let mut chosen = options.delimiter.map(check_delimiter).transpose()?;
        let (delimiter, rows, header) = loop {
            let (text, is_last) = (window.rest(), window.is_finished());
            if let [b's', b'e', b'p', b'=', hinted @ 1..128, b'\n' | b'\r', ..] = *text.as_bytes() {
                chosen.get_or_insert(check_delimiter(hinted.into())?);
                skip_to_line(window, window.line + 1)?;
                continue;
            }
            if is_last || is_live || text.len() >= SAMPLE_BYTES {
                let candidates = chosen.map_or(DELIMITERS.to_vec(), |chosen| vec![chosen]);
                let readings = candidates.into_iter().map(|delimiter| {
                    let rows = sample(text, is_last, window.line, delimiter, &known);
                    let header =
                        if options.skipped_lines.is_some() { 0 } else { find_header(&rows) };
                    (delimiter, rows, header)
                });
                let best = readings.rev().max_by_key(|(delimiter, rows, header)| {
                    rank(&rows[*header..], *delimiter == usual)
                });
                let is_settled = |rows: &[SampleRow]| match rows {
                    [] => false,
                    [header, ..] if !is_live || header.known > 0 => true,
                    [_] => false,
                    _ => known.is_empty() || is_table(rows) || rows.len() > MAX_TITLE_ROWS,
                };
                if let Some(best) =
                    best.filter(|(_, rows, header)| is_last || is_settled(&rows[*header..]))
                {
                    break best;
                }
            }
            window.fill_record()?;
        };
        let Some(row) = rows.get(header) else {
            return Ok(Self {
                delimiter,
                header_line: window.line,
                names: Vec::new(),
                named_width: 0,
            });
        };
        if header > 0 {
            let skipped = fault_at(
                &window.name,
                row.line,
                "took this as the header, and skipped the lines above it",
            );
            notes
                .warn(skipped.with_help("--skip-lines sets how many lines come before the header"));
        }
        let names = name_columns(row, &window.name, &known, options, notes)?;
        let named_width =
            row.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        Ok(Self { delimiter, header_line: row.line, names, named_width })
    }
}

/// What a line or two say about whether a text is CSV at all.
pub(in crate::io) struct HeaderTest(Known);

impl HeaderTest {
    pub fn new(options: &Options) -> Self {
        Self(known_names(options))
    }

    /// Whether any column is asked for by name.
    pub fn has_names(&self) -> bool {
        !self.0.is_empty()
    }

    /// Whether `line` names a column that is asked for.
    pub fn names_column(&self, line: &str) -> bool {
        let rows = |delimiter| sample(line, true, 1, delimiter, &self.0);
        DELIMITERS.into_iter().flat_map(rows).any(|row| row.known > 0)
    }

    /// Whether two lines have the same several columns.
    pub fn is_table(first: &str, second: &str) -> bool {
        let (text, known) = (format!("{first}\n{second}"), Known::new());
        let rows = |delimiter| sample(&text, true, 1, delimiter, &known);
        DELIMITERS.into_iter().map(rows).any(|rows| rows.len() == 2 && is_table(&rows))
    }
}

fn check_delimiter(delimiter: char) -> Result<u8> {
    if delimiter.is_ascii() && !"\"\r\n".contains(delimiter) {
        return Ok(delimiter as u8);
    }
    Err(Error::new(ErrorKind::Usage, format!("{delimiter:?} cannot be a delimiter")))
}

pub(super) fn skip_to_line(window: &mut Window, line: u64) -> Result<()> {
    while window.line < line {
        let rest = window.rest();
        match rest.find(['\n', '\r']) {
            Some(end) => {
                let length = end + if rest[end..].starts_with("\r\n") { 2 } else { 1 };
                window.consume(length, 1);
            }
            None if window.is_finished() => {
                window.consume(rest.len(), 0);
                break;
            }
            None => window.fill_record()?,
        }
    }
    Ok(())
}

fn known_names(options: &Options) -> Known {
    let mut names: Vec<String> = Vec::new();
    match &options.declared {
        Some(declared) => {
            declared.fields.iter().for_each(|field| super::cells::paths(field, "", &mut names))
        }
        None => names.extend(options.wanted.iter().flatten().cloned()),
    }
    let mut known = Known::new();
    names.into_iter().for_each(|name| known.entry(name.to_lowercase()).or_default().push(name));
    known
}

fn sample(
    mut text: &str,
    is_last: bool,
    mut line: u64,
    delimiter: u8,
    known: &Known,
) -> Vec<SampleRow> {
    let mut splitter = Splitter::new(delimiter);
    let (mut rows, mut follows_blank) = (Vec::new(), false);
    while rows.len() < SAMPLE_ROWS
        && let Ok((length, lines)) = splitter.split(text, is_last)
    {
        let row = splitter.row(text);
        if !row.is_blank() {
            let cells: Vec<String> = row.cells().map(|cell| cell.trim().to_owned()).collect();
            let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
            let known =
                cells.iter().filter(|cell| known.contains_key(&cell.to_lowercase())).count();
            rows.push(SampleRow { line, cells, filled, known, follows_blank });
        }
        follows_blank = row.is_blank();
        text = &text[length..];
        line += lines;
    }
    rows
}

/// The first row, unless it and those after it are clearly a title above a wider row of names.
fn find_header(rows: &[SampleRow]) -> usize {
    let is_below_title = |&position: &usize| {
        let (row, above) = (&rows[position], &rows[..position]);
        let is_narrow = |title: &SampleRow| {
            title.cells.len() < row.cells.len() || title.filled * 2 <= row.filled
        };
        let is_set_off =
            row.follows_blank && above.iter().all(|title| title.known == 0 && is_narrow(title));
        above.iter().all(|title| title.filled < row.filled)
            && row.cells.iter().all(|cell| {
                !cell.bytes().any(|byte| byte.is_ascii_digit()) || cell.parse::<f64>().is_err()
            })
            && (is_set_off || above.iter().all(|title| title.known < row.known))
    };
    (1..rows.len()).find(is_below_title).unwrap_or(0)
}

/// Whether `rows` all have the same several columns, as the lines of a title do not.
fn is_table(rows: &[SampleRow]) -> bool {
    rows[0].filled > 1 && rows.iter().all(|row| row.cells.len() == rows[0].cells.len())
}

/// How well a delimiter explains `rows`, the header first.
fn rank(rows: &[SampleRow], is_usual: bool) -> (usize, bool, usize, bool) {
    let Some(header) = rows.first() else { return (0, false, 0, is_usual) };
    let width = header.cells.len();
    let agreeing = rows.iter().filter(|row| row.cells.len() == width).count();
    // A lone column may well hold other delimiters, and its header may too.
    let splits = width > 1 && (is_usual || agreeing * 2 > rows.len() || header.known > 0);
    (header.known, splits, if splits { agreeing } else { 0 }, is_usual)
}

fn name_columns(
    header: &SampleRow,
    file: &str,
    known: &Known,
    options: &Options,
    notes: &mut Notes,
) -> Result<Vec<String>> {
    let written: HashSet<&str> = header.cells.iter().map(String::as_str).collect();
    let mut taken = HashSet::new();
    let mut names = Vec::new();
    for (position, cell) in header.cells.iter().enumerate() {
        let mut name = options.column_name(cell).into_owned();
        let spellings = known.get(&cell.to_lowercase()).map_or(&[][..], Vec::as_slice);
        if let [meant] = spellings
            && *meant != name
            && !written.contains(meant.as_str())
        {
            notes.warn(Diagnostic::new(
                ErrorKind::Input,
                format!("{file}: reading the column `{cell}` as `{meant}`"),
            ));
            name.clone_from(meant);
        }
        if taken.contains(&name)
            && (spellings.contains(&name) || options.role(&name) == Role::Wanted)
        {
            return Err(fault_at(
                file,
                header.line,
                format!("the header has two columns called `{name}`"),
            )
            .into());
        }
        if name.is_empty() || taken.contains(&name) {
            name = format!("{}_{}", if name.is_empty() { "column" } else { &name }, position + 1);
            while written.contains(name.as_str()) || taken.contains(&name) {
                name.push('_');
            }
        }
        taken.insert(name.clone());
        names.push(name);
    }
    Ok(names)
}
