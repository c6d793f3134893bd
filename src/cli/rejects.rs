//! The file that `--rejects` names.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use rulejit::io::OutputFile;
use rulejit::{Error, ErrorKind};

use crate::args::InputArgs;
use crate::console::Console;
use crate::failure::{Failure, Outcome};
use crate::overwrite;

pub enum Rejects {
    Whole(OutputFile),
    Live(File),
}

impl Rejects {
    /// Opens `path` for the rejected lines of `input`. It may be neither that nor one of the `others`.
    pub fn open<'a>(
        path: &Path,
        input: &'a Path,
        others: impl IntoIterator<Item = &'a Path>,
    ) -> Outcome<Self> {
        let is_live = InputArgs::is_live(input);
        let input = if input == Path::new("-") { Path::new("/dev/stdin") } else { input };
        overwrite::refuse("--rejects", path, others.into_iter().chain([input]))?;
        // A pipe cannot be read again and may never end, so its rejects are kept as they come.
        let is_packed =
            path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
        if is_packed || !is_live {
            return Ok(Self::Whole(OutputFile::create(path)?));
        }
        let refused = |cause| Failure::Refused(format!("cannot write {}: {cause}", path.display()));
        File::create(path).map(Self::Live).map_err(refused)
    }

    pub fn keep(&mut self, bytes: &[u8]) -> rulejit::Result<()> {
        let written = match self {
            Self::Whole(file) => file.write_all(bytes),
            Self::Live(file) => file.write_all(bytes),
        };
        let failed = |cause| format!("cannot write the rejected lines: {cause}");
        written.map_err(|cause| Error::new(ErrorKind::Io, failed(cause)))
    }

    /// Also for a run that failed: rows already printed stay printed, so their rejects are kept too.
    pub fn commit(self) -> Outcome {
        match self {
            Self::Whole(file) => Ok(file.commit()?),
            Self::Live(_) => Ok(()),
        }
    }
}

/// The lines of JSON Lines that `--loose-input` passes over.
#[derive(Default)]
pub struct BadLines {
    file: Option<Rejects>,
    ended: usize,
    is_in_line: bool,
}

impl BadLines {
    pub fn kept_in(file: Option<Rejects>) -> Self {
        Self { file, ..Self::default() }
    }

    pub fn keep(&mut self, bytes: &[u8]) -> rulejit::Result<()> {
        let Some(&last) = bytes.last() else { return Ok(()) };
        self.ended += memchr::memchr_iter(b'\n', bytes).count();
        self.is_in_line = last != b'\n';
        self.file.iter_mut().try_for_each(|file| file.keep(bytes))
    }

    pub fn count(&self) -> u64 {
        self.ended as u64 + u64::from(self.is_in_line)
    }

    /// Says how many there were, and keeps them.
    pub fn finish(self, console: &Console) -> Outcome {
        match self.count() {
            0 => {}
            1 => console.say("warning: 1 line was not a JSON object, and was passed over"),
            count => console.say(format_args!(
                "warning: {count} lines were not JSON objects, and were passed over"
            )),
        }
        self.commit()
    }

    pub fn commit(self) -> Outcome {
        self.file.map_or(Ok(()), Rejects::commit)
    }
}
