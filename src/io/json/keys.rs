//! Finding the keys of a file's records that a key to be added could clash with.

use hashbrown::HashSet;
use memchr::memmem;

use super::records::{Item, JsonRecords, Records};
use crate::Result;
use crate::io::InputFormat;
use crate::io::input::Input;
use crate::io::options::Options;
use crate::io::text::Window;

/// The records' own keys that are one of the added ones, after any underscores. An open pipe gives none.
pub(super) fn taken(input: &mut Input, options: &Options) -> Result<Vec<String>> {
    if options.streamed.contains(&InputFormat::Json) && input.start_if_open()?.is_some() {
        return Ok(Vec::new());
    }
    input.prepare_two_passes()?;
    if !may_have(Window::over(input, options)?, &options.added_keys) {
        return Ok(Vec::new());
    }
    let (mut records, mut taken) = (JsonRecords::start(input, options)?, HashSet::new());
    // A fault is met again in the pass that counts.
    while let Ok(Some(item)) = records.next(true) {
        let Item::Object(record, _) = item else { continue };
        for (key, _) in record.members() {
            let key = key.text();
            if options.added_keys.iter().any(|added| added == key.trim_start_matches('_')) {
                taken.insert(key.into_owned());
            }
        }
    }
    Ok(taken.into_iter().collect())
}

/// Whether the text could spell one of `keys`. This is far quicker than parsing it.
fn may_have(mut window: Window, keys: &[String]) -> bool {
    let spellings: Vec<_> = keys.iter().map(|key| format!("{key}\"")).collect();
    let finders: Vec<_> = spellings.iter().map(memmem::Finder::new).collect();
    let overlap = spellings.iter().map(String::len).fold(r"\u006".len(), usize::max);
    while !window.is_finished() {
        if window.fill().is_err() {
            return true;
        }
        let text = window.rest().as_bytes();
        let is_letter = |at: usize| matches!(text.get(at + 4), Some(b'6' | b'7'));
        if finders.iter().any(|finder| finder.find(text).is_some())
            || memmem::find_iter(text, r"\u00").any(is_letter)
        {
            return true;
        }
        window.consume(window.rest().floor_char_boundary(text.len().saturating_sub(overlap)), 0);
    }
    false
}
