//! Text for a terminal: how wide it is, and its ASCII form where the locale is not UTF-8.

use std::io::{self, IsTerminal};
use std::sync::LazyLock;

use unicode_width::UnicodeWidthChar;

/// Whether text for people keeps to ASCII.
pub(crate) static IS_ASCII: LazyLock<bool> = LazyLock::new(|| {
    let names = ["LC_ALL", "LC_CTYPE", "LANG"].map(std::env::var);
    let locale = names.into_iter().flatten().find(|name| !name.is_empty());
    match locale {
        Some(name) => !name.to_ascii_lowercase().replace('-', "").contains("utf8"),
        // A console takes Unicode, but `more` and PowerShell read a pipe in an old code page.
        None if cfg!(windows) => !io::stdout().is_terminal(),
        // Containers and CI often name no locale at all, and show UTF-8 well.
        None => false,
    }
});

/// What stands for a character that is not ASCII.
pub(crate) fn in_ascii(c: char) -> String {
    let drawn = match c {
        '│' => "|",
        '┃' | '╂' | '┨' => "#",
        '┆' => ":",
        '├' | '┤' | '┼' => "+",
        '─' => "-",
        '●' => "*",
        '→' => "->",
        _ => return c.escape_unicode().to_string(),
    };
    drawn.to_owned()
}

fn width_of(c: char) -> usize {
    if *IS_ASCII && !c.is_ascii() { in_ascii(c).len() } else { c.width().unwrap_or(0) }
}

/// How many columns it takes.
pub(crate) fn width(text: &str) -> usize {
    text.chars().map(width_of).sum()
}

/// The longest start of `word` that fits, but at least one character.
fn start_that_fits(word: &str, columns: usize) -> &str {
    let mut used = 0;
    for (at, c) in word.char_indices() {
        used += width_of(c);
        if used > columns && at > 0 {
            return &word[..at];
        }
    }
    word
}

/// Lines of at most so many columns, broken between words where that can be done.
pub(crate) fn wrapped(text: &str, columns: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        // A URI that is too long is broken before its domain.
        let at = if width(word) > columns { word.find('@').unwrap_or(0) } else { 0 };
        let mut may_follow = true;
        for mut rest in [&word[..at], &word[at..]] {
            while !rest.is_empty() {
                let part = start_that_fits(rest, columns);
                match lines.last_mut() {
                    Some(line) if may_follow && width(line) + width(part) < columns => {
                        line.push(' ');
                        line.push_str(part);
                    }
                    _ => lines.push(part.to_owned()),
                }
                rest = &rest[part.len()..];
                may_follow = false;
            }
        }
    }
    lines
}
