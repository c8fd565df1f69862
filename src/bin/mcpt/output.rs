//! Standard output and error, colour, and escaping.

use std::fmt::{self, Display, Write as _};
use std::io::{self, BufWriter, StdoutLock, Write};
use std::path::Path;
use std::time::Duration;

use anstream::{AutoStream, ColorChoice};
use anstyle::{AnsiColor, Style};
use mcpt::analysis::Finding;
use mcpt::wire::{Severity, Text};
use serde_json::{Value, json};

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
}

impl Stdout {
    pub(crate) fn new() -> Self {
        let coloured = AutoStream::auto(io::stdout()).current_choice() == ColorChoice::AlwaysAnsi;
        let writer = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        Self { writer, coloured, outlives_pipe: false }
    }

    pub(crate) fn is_coloured(&self) -> bool {
        self.coloured
    }

    /// Writes nothing unless the output is a terminal.
    pub(crate) fn style(&self, severity: Option<Severity>) -> Style {
        match severity.filter(|_| self.coloured) {
            None => Style::new(),
            Some(Severity::Note) => AnsiColor::Cyan.on_default(),
            Some(Severity::Warning) => AnsiColor::Yellow.on_default(),
            Some(_) => AnsiColor::Red.on_default(),
        }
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
        let written = self.writer.write(bytes);
        self.forgive(written, bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let flushed = self.writer.flush();
        self.forgive(flushed, ())
    }
}

/// A file's name, which may hold any octets, made safe to print.
pub(crate) fn shown(path: &Path) -> String {
    Text::from(path.as_os_str().as_encoded_bytes()).to_string()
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
    json!({
        "frame": finding.frame,
        "name": finding.kind.name(),
        "severity": finding.kind.severity().to_string(),
        "rule": finding.rule.name(),
        "party": finding.party.map(|party| party.to_string()),
        "contradicts": finding.contradicts,
        "certain": finding.certain,
        "text": finding.text,
        "clause": Some(finding.clause).filter(|clause| !clause.is_empty()),
    })
}

/// " (TS 24.380 8.2)", or nothing.
pub(crate) fn citation(finding: &Finding) -> String {
    match finding.clause {
        "" => String::new(),
        clause => format!(" (TS 24.380 {clause})"),
    }
}

/// It matters only for a broken procedure.
pub(crate) fn certainty(finding: &Finding) -> Option<&'static str> {
    let words = if finding.certain { "certain" } else { "unless a packet was lost" };
    finding.breaks_procedure().then_some(words)
}

/// Lines of at most `width` characters, broken between words where that can be done.
pub(crate) fn wrapped(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        // A URI that is too long is broken before its domain.
        let at = word.find('@').filter(|_| word.chars().count() > width).unwrap_or(0);
        let halves = [&word[..at], &word[at..]].map(|half| half.chars().collect::<Vec<_>>());
        for part in halves.iter().flat_map(|half| half.chunks(width)) {
            match lines.last_mut().filter(|line| {
                line.chars().count() + part.len() < width && !(at > 0 && part[0] == '@')
            }) {
                Some(line) => line.extend([' '].iter().chain(part)),
                None => lines.push(part.iter().collect()),
            }
        }
    }
    lines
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
        self.0.to_string().chars().try_for_each(|c| match c {
            '&' | '<' | '>' | '"' | '\'' => write!(f, "&#{};", u32::from(c)),
            // XML has no way to hold these.
            '\0'..='\x1f' if c != '\n' => f.write_char(char::REPLACEMENT_CHARACTER),
            _ => f.write_char(c),
        })
    }
}
