//! Writes a file without harming what is there.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::Path;

use crate::interrupt;
use crate::output::Stdout;
use crate::paths::{is_dash, is_windows_device};

/// Refuses a target that is one of the `inputs`, under whatever name, or that may be a capture.
pub(crate) fn check_target<'a>(
    target: &Path,
    mut inputs: impl Iterator<Item = &'a Path>,
) -> io::Result<()> {
    if is_dash(target) || is_device(target) || !target.is_file() {
        return Ok(());
    }
    check_is_text(target)?;
    let target = target.canonicalize()?;
    let is_target = |input: &Path| {
        !is_windows_device(input) && input.canonicalize().is_ok_and(|input| input == target)
    };
    if inputs.any(is_target) {
        return Err(io::Error::other("that would overwrite a file which this command reads"));
    }
    Ok(())
}

/// Captures have many formats and any name, but none is text from its start.
fn check_is_text(target: &Path) -> io::Result<()> {
    let mut start = Vec::new();
    File::open(target)?.take(512).read_to_end(&mut start)?;
    let is_utf8 = str::from_utf8(&start).err().is_none_or(|error| error.error_len().is_none());
    // PowerShell writes text so.
    let is_utf16 = start.starts_with(&[0xff, 0xfe]);
    if is_utf8 && !start.contains(&0) || is_utf16 {
        return Ok(());
    }
    Err(io::Error::other("that would overwrite a capture, or another file that is not text"))
}

/// Such a name may lead to a file that the shell has opened, perhaps to append to it.
fn is_open_stream(target: &Path) -> bool {
    ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"].iter().any(|start| target.starts_with(start))
}

fn is_device(target: &Path) -> bool {
    is_windows_device(target) || is_open_stream(target) || target.exists() && !target.is_file()
}

fn write_to<T>(file: File, content: impl FnOnce(&mut dyn Write) -> io::Result<T>) -> io::Result<T> {
    let mut buffered = BufWriter::new(file);
    let result = content(&mut buffered)?;
    buffered.flush()?;
    Ok(result)
}

/// `-` is standard output. A write that fails leaves the old file whole.
pub(crate) fn write<T>(
    target: &Path,
    out: &mut Stdout,
    content: impl FnOnce(&mut dyn Write) -> io::Result<T>,
) -> io::Result<T> {
    if is_dash(target) || target == Path::new("/dev/stdout") {
        out.outlives_pipe = true;
        return content(out);
    }
    if is_device(target) {
        // On Windows, the right to append is not the right to write to a pipe.
        return write_to(File::options().write(true).append(cfg!(unix)).open(target)?, content);
    }
    let target = target.canonicalize().unwrap_or_else(|_| target.to_owned());
    let draft = target.with_extension(format!("{}.tmp", std::process::id()));
    interrupt::note_draft(&draft);
    let written = write_to(File::create(&draft)?, content).and_then(|result| {
        if let Ok(old) = target.metadata() {
            fs::set_permissions(&draft, old.permissions())?;
        }
        fs::rename(&draft, &target)?;
        Ok(result)
    });
    if written.is_err() {
        // The first error is the one to tell.
        let _ = fs::remove_file(&draft);
    }
    written
}
