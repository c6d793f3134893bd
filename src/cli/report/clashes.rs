//! Naming a verdict's keys so that they take none of a record's own.

use rulejit::io::Reader;

use crate::console::Console;

pub struct Clashes {
    /// The keys that some record is known to have.
    taken: Vec<String>,
    console: Console,
}

impl Clashes {
    pub fn of(reader: &Reader, console: &Console) -> Self {
        let mut taken = reader.taken_keys().to_vec();
        taken.extend(reader.schema().fields().iter().map(|field| field.name().clone()));
        Self { taken, console: console.clone() }
    }

    /// What `key` is called from the first line on.
    pub fn first_name(&self, key: &str) -> String {
        free_name(key, |name| self.taken.iter().any(|taken| taken == name))
    }

    /// What `key` is called from a line on that has it after all.
    pub fn rename(&self, key: &str, is_in_line: impl Fn(&str) -> bool) -> String {
        let name = free_name(key, is_in_line);
        self.console.say(format_args!(
            "warning: a record has its own `{key}`, so --annotate writes `{name}` from there on"
        ));
        name
    }
}

fn free_name(key: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let mut name = key.to_owned();
    while is_taken(&name) {
        name.insert(0, '_');
    }
    name
}
