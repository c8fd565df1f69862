//! Running programs, and holding stored files to what a test makes.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Mutex;

/// Standard output. The test fails if the program is missing or does not succeed.
#[track_caller]
pub(crate) fn stdout_of(command: &mut Command) -> String {
    let output = match command.output() {
        Ok(output) => output,
        Err(error) => {
            panic!("{command:?} cannot run: {error}; `make test` installs what is needed")
        }
    };
    let [out, err] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    let tail = String::from_utf8_lossy(&output.stdout[output.stdout.len().saturating_sub(2000)..]);
    assert!(output.status.success(), "{command:?}: {}\n{tail}\n{err}", output.status);
    out.into_owned()
}

pub(crate) fn mcpt(arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mcpt"));
    command.args(arguments).env("LC_ALL", "C.UTF-8");
    command
}

/// One at a time, since the targets share a build folder.
pub(crate) fn make(arguments: &[&str]) -> String {
    static BUILDING: Mutex<()> = Mutex::new(());
    let _turn = BUILDING.lock();
    stdout_of(Command::new("make").args(arguments))
}

/// With `UPDATE=1` in the environment, writes the file instead.
#[track_caller]
pub(crate) fn assert_stored(path: &str, made: &[u8]) {
    if std::env::var_os("UPDATE").is_some() {
        return std::fs::write(path, made).unwrap();
    }
    let stored = std::fs::read(path).unwrap_or_default();
    let [old, new] = [&stored, made].map(String::from_utf8_lossy);
    let differs = old.lines().zip(new.lines()).find(|(old, new)| old != new);
    assert!(
        stored == made,
        "{path} differs: {differs:#?}\nIf that is meant, run with UPDATE=1 and review it."
    );
}

pub(crate) fn stored_captures() -> Vec<PathBuf> {
    let files = std::fs::read_dir("testdata").unwrap().map(|entry| entry.unwrap().path());
    let mut captures: Vec<_> =
        files.filter(|path| path.extension() == Some("pcap".as_ref())).collect();
    captures.sort();
    assert!(captures.iter().any(|path| path == Path::new("testdata/cancel-one.pcap")));
    captures
}
