//! Writes the page without harming what is there.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

/// Captures have many formats and any name, but none is text from its start.
pub(super) fn check_target(target: &Path) -> io::Result<()> {
    let mut start = Vec::new();
    if target.is_file() && !is_open_stream(target) {
        File::open(target)?.take(512).read_to_end(&mut start)?;
    }
    let is_utf8 = str::from_utf8(&start).err().is_none_or(|error| error.error_len().is_none());
    if is_utf8 && !start.contains(&0) {
        return Ok(());
    }
    Err(io::Error::other("the page would overwrite a capture, or another file that is not text"))
}

/// Such a name may lead to a file that the shell has opened, perhaps to append to it.
fn is_open_stream(target: &Path) -> bool {
    ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"].iter().any(|start| target.starts_with(start))
}

/// A write that fails leaves the old page whole.
pub(super) fn write(target: &Path, page: &str) -> io::Result<()> {
    if is_open_stream(target) {
        return File::options().append(true).open(target)?.write_all(page.as_bytes());
    }
    if target.exists() && !target.is_file() {
        return fs::write(target, page);
    }
    let target = target.canonicalize().unwrap_or_else(|_| target.to_owned());
    let draft = target.with_extension(format!("{}.tmp", std::process::id()));
    let written = fs::write(&draft, page).and_then(|()| {
        target.metadata().map_or(Ok(()), |old| fs::set_permissions(&draft, old.permissions()))?;
        fs::rename(&draft, &target)
    });
    written.inspect_err(|_| _ = fs::remove_file(&draft))
}
