//! Writes a file without harming what is there, and without showing it to more people than its sources.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use same_file::Handle;

use crate::interrupt;
use crate::output::Stdout;
use crate::paths::{is_dash, is_windows_device};
use crate::report::PAGE_START;

#[derive(Args, Clone, Copy)]
pub(crate) struct Force {
    /// Let -o replace any file that the command does not read. Otherwise it replaces only an empty
    /// file, or a page of `mcpt report`
    #[arg(long)]
    force: bool,
}

/// Where an output may go.
pub(crate) enum Target<'a> {
    StandardOutput,
    /// A device, a pipe or an open descriptor. It is appended to, so nothing is lost.
    Stream(&'a Path),
    File {
        path: PathBuf,
        inputs: Vec<&'a Path>,
    },
}

/// Opening anything but a file may have effects, or block.
fn handle_of(path: &Path) -> Option<Handle> {
    if is_dash(path) {
        Handle::stdin().ok()
    } else if !is_windows_device(path) && path.is_file() {
        Handle::from_path(path).ok()
    } else {
        None
    }
}

/// Such a name leads to a file that the shell has opened, perhaps to append to it.
fn is_descriptor(path: &Path) -> bool {
    let is_in = |folder: &str| path.parent() == Some(Path::new(folder));
    is_in("/dev") || is_in("/dev/fd") || is_in("/proc/self/fd")
}

fn is_empty_or_own_page(file: &File) -> io::Result<bool> {
    let mut start = Vec::new();
    file.take(PAGE_START.len() as u64).read_to_end(&mut start)?;
    Ok(start.is_empty() || start == PAGE_START.as_bytes())
}

impl<'a> Target<'a> {
    pub(crate) fn new(
        path: &'a Path,
        inputs: impl Iterator<Item = &'a Path>,
        Force { force }: Force,
    ) -> io::Result<Self> {
        if is_dash(path) || path == Path::new("/dev/stdout") {
            return Ok(Self::StandardOutput);
        }
        if is_windows_device(path) || path.exists() && !path.is_file() {
            return Ok(Self::Stream(path));
        }
        let inputs: Vec<_> = inputs.collect();
        if !path.exists() {
            return Ok(Self::File { path: path.to_owned(), inputs });
        }
        let old = Handle::from_path(path)?;
        if inputs.iter().any(|input| handle_of(input).as_ref() == Some(&old)) {
            return Err(io::Error::other("that would overwrite a file which this command reads"));
        }
        if is_descriptor(path) {
            return Ok(Self::Stream(path));
        }
        if !force && !is_empty_or_own_page(old.as_file())? {
            return Err(io::Error::other("that would overwrite a file; --force allows it"));
        }
        Ok(Self::File { path: path.canonicalize()?, inputs })
    }

    /// For a file that the command is meant to change.
    pub(crate) fn replacing(path: &'a Path) -> io::Result<Self> {
        if path.exists() && (!path.is_file() || is_descriptor(path)) {
            return Err(io::Error::other("it is no file that could be rewritten"));
        }
        Ok(Self::File {
            path: path.canonicalize().unwrap_or_else(|_| path.to_owned()),
            inputs: Vec::new(),
        })
    }

    /// A write that fails leaves the old file whole.
    pub(crate) fn write<T>(
        &self,
        out: &mut Stdout,
        content: impl FnOnce(&mut dyn Write) -> io::Result<T>,
    ) -> io::Result<T> {
        match self {
            Self::StandardOutput => {
                out.outlives_pipe = true;
                content(out)
            }
            Self::Stream(path) => {
                // On Windows, the right to append is not the right to write to a pipe.
                write_to(File::options().write(true).append(cfg!(unix)).open(path)?, content)
            }
            Self::File { path, inputs } => {
                let draft = path.with_extension(format!("{}.tmp", std::process::id()));
                interrupt::note_draft(&draft);
                let file = create(&draft, inputs.iter().copied().chain([path.as_path()]))?;
                let written = write_to(file, content)
                    .and_then(|result| fs::rename(&draft, path).map(|()| result));
                if written.is_err() {
                    // The first error is the one to tell.
                    let _ = fs::remove_file(&draft);
                }
                written
            }
        }
    }
}

fn write_to<T>(file: File, content: impl FnOnce(&mut dyn Write) -> io::Result<T>) -> io::Result<T> {
    let mut buffered = BufWriter::new(file);
    let result = content(&mut buffered)?;
    buffered.flush()?;
    Ok(result)
}

/// A new file that others may read only if they may read all of the `models` that exist.
#[cfg(unix)]
fn create<'a>(path: &Path, models: impl Iterator<Item = &'a Path>) -> io::Result<File> {
    use std::os::unix::fs::{MetadataExt, OpenOptionsExt};

    const OWNER: u32 = 0o600;
    const GROUP: u32 = 0o060;
    const OTHERS: u32 = 0o006;
    const OTHERS_READ: u32 = 0o004;

    let about = |model| if is_dash(model) { fs::metadata("/dev/stdin") } else { model.metadata() };
    let models: Vec<_> = models.filter_map(|model| about(model).ok()).collect();
    let open = |mode| OpenOptions::new().write(true).create_new(true).mode(mode).open(path);
    let mode = models.iter().fold(GROUP | OTHERS, |mode, model| mode & model.mode());
    let file = open(OWNER | mode)?;
    // Only now does it show which group the file gets.
    let group = file.metadata()?.gid();
    if models.iter().all(|model| model.gid() == group || model.mode() & OTHERS_READ != 0) {
        return Ok(file);
    }
    fs::remove_file(path)?;
    open(OWNER)
}

/// On Windows a file has the rights of its folder.
#[cfg(not(unix))]
fn create<'a>(path: &Path, _: impl Iterator<Item = &'a Path>) -> io::Result<File> {
    OpenOptions::new().write(true).create_new(true).open(path)
}
