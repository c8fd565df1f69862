//! Standard output and error, colour, and escaping.

use std::fmt::{self, Display, Write as _};
use std::io::{self, BufWriter, StdoutLock, Write};
use std::path::Path;
use std::time::Duration;

use anstream::{AutoStream, ColorChoice};
use anstyle::{AnsiColor, Style};
use mcpt::analysis::Finding;
use mcpt::results::Row;
use mcpt::trace::Place;
use mcpt::wire::{Severity, Text};
use serde_json::{Value, json};

use crate::cells::Object;

use crate::terminal;

/// The exit status. With several files, the worst counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Status {
    Clean = 0,
    Problems = 1,
    Unreadable = 2,
}

/// Buffered standard output.
pub(crate) struct Stdout {
    writer: BufWriter<StdoutLock<'static>>,
    coloured: bool,
    /// Lets a command whose exit status matters run to its end after the reader has gone.
    pub(crate) outlives_pipe: bool,
    /// What is written is text that the locale must be able to show, and no data for a program.
    pub(crate) is_for_people: bool,
}

impl Stdout {
    pub(crate) fn new() -> Self {
        let coloured = AutoStream::auto(io::stdout()).current_choice() == ColorChoice::AlwaysAnsi;
        let writer = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        Self { writer, coloured, outlives_pipe: false, is_for_people: false }
    }

    pub(crate) fn is_coloured(&self) -> bool {
        self.coloured
    }

    /// Writes nothing unless the output is a terminal.
    pub(crate) fn style(&self, severity: Option<Severity>) -> Style {
        match severity {
            _ if !self.coloured => Style::new(),
            None => Style::new(),
            Some(Severity::Note) => AnsiColor::Cyan.on_default(),
            Some(Severity::Warning) => AnsiColor::Yellow.on_default(),
            Some(_) => AnsiColor::Red.on_default(),
        }
    }

    fn write_as_ascii(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for c in String::from_utf8_lossy(bytes).chars() {
            if c.is_ascii() {
                self.writer.write_all(&[c as u8])?;
            } else {
                self.writer.write_all(terminal::in_ascii(c).as_bytes())?;
            }
        }
        Ok(bytes.len())
    }

    fn forgive<T>(&self, written: io::Result<T>, instead: T) -> io::Result<T> {
        match written {
            Err(error) if self.outlives_pipe && error.kind() == io::ErrorKind::BrokenPipe => {
                Ok(instead)
            }
            other => other,
        }
    }
}

impl Write for Stdout {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let needs_ascii = self.is_for_people && *terminal::IS_ASCII && !bytes.is_ascii();
        let written =
            if needs_ascii { self.write_as_ascii(bytes) } else { self.writer.write(bytes) };
        self.forgive(written, bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let flushed = self.writer.flush();
        self.forgive(flushed, ())
    }
}

/// A file's name, which may hold any octets, made safe to print. A key that was given in place of
/// its file is not repeated, since messages end up in logs.
pub(crate) fn shown(path: &Path) -> String {
    let name = path.as_os_str().as_encoded_bytes();
    // A folder that is there is no part of a key.
    let folder = || path.ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new(""));
    let rest = || path.strip_prefix(folder()).unwrap_or(path).as_os_str().as_encoded_bytes();
    if looks_like_key(name) && looks_like_key(rest()) && !path.exists() {
        return "a file name that looks like a key".to_owned();
    }
    Text::from(name).to_string()
}

/// Whether it has as many hex digits in a row as a salt, or is base64 as long as a key.
fn looks_like_key(name: &[u8]) -> bool {
    const HEX_DIGITS: usize = 28;
    const BASE64_DIGITS: usize = 22;
    let is_in_hex = |octet: &u8| octet.is_ascii_hexdigit() || b" :,-x".contains(octet);
    let has_hex = name
        .split(|octet| !is_in_hex(octet))
        .any(|run| run.iter().filter(|octet| octet.is_ascii_hexdigit()).count() >= HEX_DIGITS);
    let is_base64 = |word: &[u8]| {
        word.len() >= BASE64_DIGITS
            && word.iter().all(|octet| octet.is_ascii_alphanumeric() || b"+/=".contains(octet))
    };
    has_hex || name.split(|octet| b" :".contains(octet)).any(is_base64)
}

pub(crate) fn tell(subject: impl Display, what: impl Display) {
    // With standard error closed there is nobody left to tell.
    let _ = writeln!(io::stderr(), "mcpt: {subject}: {what}");
}

pub(crate) fn complain(subject: impl Display, error: impl Display) -> Status {
    tell(subject, error);
    Status::Unreadable
}

pub(crate) fn finding_json(finding: &Finding) -> Value {
    json!(Object(&finding.data().collect::<Vec<_>>(), Duration::ZERO))
}

pub(crate) fn place_json(place: Place<'_>) -> Value {
    json!({ "file": shown(place.file), "frame": place.frame })
}

/// Seconds since `start`; negative after a clock has stepped back.
pub(crate) fn seconds_since(start: Duration, time: Duration) -> f64 {
    time.checked_sub(start)
        .map_or_else(|| -(start - time).as_secs_f64(), |since| since.as_secs_f64())
}

/// "1 message", "2 messages".
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Text for the content or a quoted attribute of HTML or XML.
pub(crate) struct Markup<T>(pub(crate) T);

impl<T: Display> Display for Markup<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for c in self.0.to_string().chars() {
            match c {
                '&' | '<' | '>' | '"' | '\'' => write!(f, "&#{};", u32::from(c))?,
                // XML has no way to hold these.
                '\0'..='\x1f' if c != '\n' => f.write_char(char::REPLACEMENT_CHARACTER)?,
                _ => f.write_char(c)?,
            }
        }
        Ok(())
    }
}
