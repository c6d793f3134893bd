//! What a comparison of two rule sets reports.

use std::cmp::{Ordering, Reverse};
use std::fmt;

use serde_json::{Value as Json, json};

use crate::analysis::shown::{assignments, json_of, printable};
use crate::settings::Mode;
use crate::types::Datum;

/// The text lists this many changes, and counts the rows of the rest.
const MOST_CHANGES_SHOWN: usize = 50;

/// How the verdicts of the rows so far differ between two rule sets. `Display` gives it as text.
#[derive(Clone, Debug)]
pub struct Changes {
    mode: Mode,
    pub(super) rows: u64,
    pub(super) changed_rows: u64,
    pub(super) listed: Vec<Change>,
}

/// One way in which verdicts differ, and the rows whose verdicts do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Change {
    /// The rules that only the old verdict lists.
    pub from: Vec<String>,
    /// The rules that only the new verdict lists.
    pub to: Vec<String>,
    /// The new score against the old: `Equal` outside [`Mode::Score`], and `None` if just one is NaN.
    pub score: Option<Ordering>,
    /// How many rows.
    pub rows: u64,
    /// The first few of them.
    pub samples: Vec<Sample>,
}

/// A row whose verdict changes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sample {
    /// Its number from 0, through all batches.
    pub row: u64,
    /// The fields that the rules read, as they saw them. Long texts and lists are cut short.
    pub values: Vec<(String, Json)>,
    /// In [`Mode::Score`], the old score and the new.
    pub scores: Option<[f64; 2]>,
}

impl Changes {
    pub(super) fn new(mode: Mode) -> Self {
        Self { mode, rows: 0, changed_rows: 0, listed: Vec::new() }
    }

    /// How many rows were compared.
    pub fn rows(&self) -> u64 {
        self.rows
    }

    /// How many of them have another verdict, or another score.
    pub fn changed_rows(&self) -> u64 {
        self.changed_rows
    }

    /// The changes, commonest first. Only the first 10,000 to occur are kept.
    pub fn list(&self) -> Vec<&Change> {
        let mut changes: Vec<_> = self.listed.iter().collect();
        changes.sort_by_key(|change| Reverse(change.rows));
        changes
    }

    /// The report as JSON, in the form that `docs/tools.md` describes.
    pub fn to_json(&self) -> Json {
        let sample = |sample: &Sample| {
            let mut json = json!({"row": sample.row, "values": sample.values.iter().cloned().collect::<Json>()});
            if let Some([old, new]) = sample.scores {
                json["old_score"] = json_of(Datum::Float(old));
                json["new_score"] = json_of(Datum::Float(new));
            }
            json
        };
        let change = |change: &&Change| {
            let samples: Json = change.samples.iter().map(sample).collect();
            let mut json = json!({"from": change.from, "to": change.to, "rows": change.rows, "samples": samples});
            if self.mode == Mode::Score {
                json["score"] = change.score_word().into();
            }
            json
        };
        json!({"rows": self.rows, "changed": self.changed_rows, "changes": self.list().iter().map(change).collect::<Json>()})
    }
}

impl Change {
    fn score_word(&self) -> &'static str {
        match self.score {
            Some(Ordering::Less) => "lower",
            Some(Ordering::Equal) => "same",
            Some(Ordering::Greater) => "higher",
            None => "not comparable",
        }
    }

    fn title(&self, mode: Mode) -> String {
        let names = |names: &[String]| {
            if names.is_empty() { "(none)".to_owned() } else { printable(&names.join(", ")) }
        };
        let listed = format!("{} -> {}", names(&self.from), names(&self.to));
        match mode {
            Mode::Score if self.from.is_empty() && self.to.is_empty() => {
                format!("score {}", self.score_word())
            }
            Mode::Score => format!("{listed}, score {}", self.score_word()),
            Mode::Inverse => format!("excluded {listed}"),
            _ => listed,
        }
    }
}

fn counted(rows: u64) -> String {
    format!("{rows} row{}", if rows == 1 { "" } else { "s" })
}

impl fmt::Display for Changes {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} of {} changed", self.changed_rows, counted(self.rows))?;
        let mut unshown = self.changed_rows;
        for change in self.list().into_iter().take(MOST_CHANGES_SHOWN) {
            unshown -= change.rows;
            write!(out, "\n\n{}: {}", counted(change.rows), change.title(self.mode))?;
            for sample in &change.samples {
                let scores = sample.scores.map(|[old, new]| format!(" (score {old:?} -> {new:?})"));
                let values =
                    assignments(sample.values.iter().map(|(name, value)| (&**name, value)));
                write!(out, "\n  row {}{}: {values}", sample.row, scores.unwrap_or_default())?;
            }
        }
        if unshown > 0 {
            write!(out, "\n\n{}: other changes", counted(unshown))?;
        }
        Ok(())
    }
}
