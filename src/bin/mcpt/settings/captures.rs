//! Which capture an entry's `file` means. It is a path from the folder of the settings.

use std::path::{Component, Path, PathBuf, absolute};

use super::Settings;
use super::file::Entry;
use crate::input::STANDARD_INPUT;

/// With the links in its folder followed, as they are in the working folder.
fn resolved(path: &Path) -> Option<PathBuf> {
    let path = absolute(path).ok()?;
    Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
}

impl Settings {
    /// What an entry for this capture has as its `file`.
    pub(crate) fn entry_name(&self, capture: &str) -> String {
        let from_folder = || {
            let folder = resolved(self.path())?.parent()?.to_owned();
            pathdiff::diff_paths(resolved(Path::new(capture))?, folder)
        };
        match from_folder() {
            _ if capture == STANDARD_INPUT => "-".to_owned(),
            Some(path) => path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/"),
            None => capture.to_owned(),
        }
    }

    pub(crate) fn applies<T>(&self, entry: &Entry<T>, capture: &str) -> bool {
        let Some(file) = entry.file.as_deref().map(Path::new) else { return true };
        if capture == STANDARD_INPUT {
            return file == Path::new("-") || file == Path::new(capture);
        }
        let meant = self.path().with_file_name("").join(file);
        if meant.is_file() {
            return same_file::is_same_file(meant, capture).unwrap_or(false);
        }
        // There is no such file, so the entry gives a name in any folder, or a path of another checkout.
        let is_of_other_checkout = file.is_absolute() && file.ends_with(capture);
        is_of_other_checkout || ends_as(capture, file)
    }
}

/// Whether the capture's path ends with the file's, but for its root and any `.` or `..`.
fn ends_as(capture: &str, file: &Path) -> bool {
    let end: PathBuf =
        file.components().filter(|part| matches!(part, Component::Normal(_))).collect();
    !end.as_os_str().is_empty() && absolute(capture).is_ok_and(|path| path.ends_with(end))
}
