//! Names on the command line that are no ordinary files.

use std::io;
use std::path::{self, Path, PathBuf};

/// It stands for standard input or output.
pub(crate) fn is_dash(path: &Path) -> bool {
    path == Path::new("-")
}

/// `NUL`, `CON` or a named pipe. It goes by the name: to ask about a pipe is to connect to it.
pub(crate) fn is_windows_device(path: &Path) -> bool {
    cfg!(windows)
        && path::absolute(path).is_ok_and(|path| path.to_string_lossy().starts_with(r"\\.\"))
}

/// The files with a name for standard input, for the library's functions that take only paths.
pub(crate) fn without_dash(files: &[PathBuf]) -> io::Result<Vec<&Path>> {
    if cfg!(windows) && files.iter().any(|path| is_dash(path)) {
        return Err(io::Error::other("on Windows, this needs files and not standard input"));
    }
    let stdin = Path::new("/dev/stdin");
    Ok(files.iter().map(|path| if is_dash(path) { stdin } else { path.as_path() }).collect())
}
