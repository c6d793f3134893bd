//! The guard against writing over a file that the same command uses.

use std::fs;
use std::path::{Path, PathBuf};

use crate::failure::{Failure, Outcome};

/// Refuses the `path` that `option` would write if it is one of `others`, where `-` is standard input.
pub fn refuse<'a>(
    option: &str,
    path: &Path,
    others: impl IntoIterator<Item = &'a Path>,
) -> Outcome {
    let is_device = fs::metadata(path).is_ok_and(|metadata| !metadata.is_file());
    let Some(written) = place(path).filter(|_| !is_device) else { return Ok(()) };
    let named = |other: &'a Path| if other == "-" { Path::new("/dev/stdin") } else { other };
    if others.into_iter().filter_map(|other| place(named(other))).any(|other| other == written) {
        return Err(Failure::Usage(format!(
            "{option} needs a file of its own, not {}",
            path.display()
        )));
    }
    Ok(())
}

/// One name for all the spellings of a path, whether or not its file exists yet.
fn place(path: &Path) -> Option<PathBuf> {
    fs::canonicalize(path).ok().or_else(|| {
        let path = std::path::absolute(path).ok()?;
        Some(fs::canonicalize(path.parent()?).ok()?.join(path.file_name()?))
    })
}
