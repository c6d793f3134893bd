//! A file that appears whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;
use tempfile::TempPath;

use crate::{Error, Result};

/// Links followed before giving up, as the kernel does.
const MAX_LINKS: usize = 40;

/// A file that takes its place only on [`commit`](Self::commit). Dropped earlier, it leaves whatever
/// was at its path untouched. Devices and pipes are written directly, and a name ending in `.gz` is
/// compressed.
pub struct OutputFile {
    name: String,
    sink: Sink,
    /// The temporary file, and the path that it will replace.
    staged: Option<(TempPath, PathBuf)>,
}

enum Sink {
    Plain(File),
    Gzip(Box<GzEncoder<File>>),
}

impl OutputFile {
    /// Starts a file for `path`.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let name = path.display().to_string();
        let (file, staged) =
            stage(path).map_err(|cause| Error::io(format_args!("cannot write {name}"), &cause))?;
        let sink = match path.extension() {
            Some(extension) if extension.eq_ignore_ascii_case("gz") => {
                Sink::Gzip(Box::new(GzEncoder::new(file, Compression::fast())))
            }
            _ => Sink::Plain(file),
        };
        Ok(Self { name, sink, staged })
    }

    /// Puts the file in its place.
    pub fn commit(self) -> Result<()> {
        let failed = |cause| Error::io(format_args!("cannot write {}", self.name), &cause);
        let file = match self.sink {
            Sink::Plain(file) => file,
            Sink::Gzip(encoder) => encoder.finish().map_err(failed)?,
        };
        let Some((temporary, path)) = self.staged else { return Ok(()) };
        // Some file systems report a full disk only now.
        file.sync_data().map_err(failed)?;
        temporary.persist(path).map_err(|refusal| failed(refusal.error))
    }

    fn sink(&mut self) -> &mut dyn Write {
        match &mut self.sink {
            Sink::Plain(file) => file,
            Sink::Gzip(encoder) => encoder,
        }
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.sink().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink().flush()
    }
}

fn stage(path: &Path) -> io::Result<(File, Option<(TempPath, PathBuf)>)> {
    let existing = match OpenOptions::new().append(true).open(path) {
        Ok(file) => Some((file.metadata()?, file)),
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => None,
        Err(cause) => return Err(cause),
    };
    let mut target = path.to_owned();
    let mut is_descriptor = false;
    for _ in 0..MAX_LINKS {
        // `/dev/stdout` leads here, and the file behind it belongs to the shell.
        is_descriptor |= target.starts_with("/proc") || target.starts_with("/dev/fd");
        let Ok(link) = fs::read_link(&target) else { break };
        target = target.parent().unwrap_or(Path::new("")).join(link);
    }
    let permissions = match existing {
        Some((metadata, file)) if is_descriptor || !metadata.is_file() => return Ok((file, None)),
        existing => existing.map(|(metadata, _)| metadata.permissions()),
    };
    let folder =
        target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let create = |path: &Path| OpenOptions::new().write(true).create_new(true).open(path);
    let (file, temporary) =
        tempfile::Builder::new().prefix(".rulejit-").make_in(folder, create)?.into_parts();
    if let Some(permissions) = permissions {
        file.set_permissions(permissions)?;
    }
    Ok((file, Some((temporary, target))))
}

impl std::fmt::Debug for OutputFile {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("OutputFile").field("name", &self.name).finish_non_exhaustive()
    }
}
