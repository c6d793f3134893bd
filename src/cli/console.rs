//! Standard error: warnings, and a progress bar on long work.

use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use rulejit::io::Warning;

/// Quicker work shows no bar.
const BAR_DELAY: Duration = Duration::from_millis(500);
/// Warnings about single rows beyond this many are only counted.
const SHOWN_ROW_WARNINGS: usize = 20;

/// A handle that any thread can use.
#[derive(Clone)]
pub struct Console(Arc<Shared>);

struct Shared {
    started: Instant,
    bar: Mutex<Bar>,
    row_warnings: AtomicUsize,
    /// The warnings of the batch read last, by row.
    of_input: Mutex<Vec<Warning>>,
    withholds_input: AtomicBool,
}

enum Bar {
    NotYet,
    Shown(ProgressBar),
    Off,
}

impl Console {
    pub fn new() -> Self {
        let bar = if std::io::stderr().is_terminal() { Bar::NotYet } else { Bar::Off };
        Self(Arc::new(Shared {
            started: Instant::now(),
            bar: Mutex::new(bar),
            row_warnings: AtomicUsize::new(0),
            of_input: Mutex::default(),
            withholds_input: AtomicBool::new(false),
        }))
    }

    /// Prints a line. With standard error closed there is nobody to tell.
    pub fn say(&self, message: impl Display) {
        let line = format!("{message}\n");
        let print = || _ = std::io::stderr().write_all(line.as_bytes());
        match self.0.bar.lock().as_deref() {
            Ok(Bar::Shown(bar)) => bar.suspend(print),
            _ => print(),
        }
    }

    /// Prints a warning about one row, unless there have been many.
    pub fn warn_of_row(&self, warning: impl Display) {
        if self.0.row_warnings.fetch_add(1, Ordering::Relaxed) < SHOWN_ROW_WARNINGS {
            self.say(warning);
        }
    }

    /// From now on, warnings of the input do not quote it.
    pub fn withhold_input(&self) {
        self.0.withholds_input.store(true, Ordering::Relaxed);
    }

    pub fn warn_of_input(&self, warnings: &[Warning]) {
        for warning in warnings {
            let text = match self.0.withholds_input.load(Ordering::Relaxed) {
                true => format!("warning: {}", withheld(warning.diagnostic.message())),
                false => warning.to_string(),
            };
            if warning.row.is_some() { self.warn_of_row(text) } else { self.say(text) }
        }
        if let Ok(mut kept) = self.0.of_input.lock() {
            *kept = warnings.to_vec();
            kept.sort_by_key(|warning| warning.row);
        }
    }

    /// Whether the batch read last had a warning about the value at `path` in `row`.
    pub fn has_warned_of(&self, row: u64, path: &str) -> bool {
        let Ok(kept) = self.0.of_input.lock() else { return false };
        let later = &kept[kept.partition_point(|warning| warning.row < Some(row))..];
        let names = [format!("`{path}` must be"), format!("`{path}[")];
        (later.iter().take_while(|warning| warning.row == Some(row)))
            .any(|warning| names.iter().any(|name| warning.diagnostic.message().contains(name)))
    }

    /// `done` bytes of `total` have been read.
    pub fn progress(&self, done: u64, total: Option<u64>) {
        let Ok(mut bar) = self.0.bar.lock() else { return };
        if matches!(*bar, Bar::NotYet) && self.0.started.elapsed() >= BAR_DELAY {
            *bar = Bar::Shown(ProgressBar::no_length().with_style(style("{spinner} {bytes} read")));
        }
        if let Bar::Shown(bar) = &*bar {
            if let Some(total) = total.filter(|&total| bar.length() != Some(total)) {
                bar.set_style(style("{wide_bar} {percent:>3}%, {eta} left"));
                bar.set_length(total);
                bar.set_position(done);
                bar.reset_eta();
            }
            bar.set_position(done);
        }
    }

    /// Removes the bar for good, so that output can have the terminal.
    pub fn end_progress(&self) {
        if let Ok(mut bar) = self.0.bar.lock()
            && let Bar::Shown(bar) = std::mem::replace(&mut *bar, Bar::Off)
        {
            bar.finish_and_clear();
        }
    }

    pub fn finish(&self) {
        self.end_progress();
        if let hidden @ 1.. =
            self.0.row_warnings.load(Ordering::Relaxed).saturating_sub(SHOWN_ROW_WARNINGS)
        {
            self.say(format_args!(
                "warning: {hidden} more warnings about single values were not shown"
            ));
        }
    }
}

/// `message` without what it quotes. The quoted text may itself hold back quotes, so all between the
/// first and the last goes.
pub fn withheld(message: &str) -> String {
    let text = match (message.split_once('`'), message.rsplit_once('`')) {
        (Some((before, _)), Some((_, after))) => format!("{before}(withheld){after}"),
        _ => message.to_owned(),
    };
    text.replace(char::is_control, " ")
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar())
}
