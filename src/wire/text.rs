use std::fmt::{self, Write};

/// Text from a packet, usually a URI. The sender may have put any octets in it.
///
/// `Display` is safe for a terminal: control characters become their visible symbols (`␊`, `␛`),
/// and invalid UTF-8 and text-direction controls become U+FFFD.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Text<'a>(&'a [u8]);

impl<'a> Text<'a> {
    /// Drops trailing zeros: some senders count a terminator or the padding as text.
    #[inline]
    pub(crate) fn read(mut bytes: &'a [u8]) -> Self {
        while let [rest @ .., 0] = bytes {
            bytes = rest;
        }
        Self(bytes)
    }

    /// The octets, without trailing zeros.
    pub fn as_bytes(self) -> &'a [u8] {
        self.0
    }

    /// The text unchanged, if it is UTF-8.
    pub fn as_str(self) -> Option<&'a str> {
        str::from_utf8(self.0).ok()
    }

    /// Whether there is no text.
    pub fn is_empty(self) -> bool {
        self.0.is_empty()
    }

    /// As `Display`, without its machinery for the usual plain URI.
    pub(crate) fn push_to(self, out: &mut String) {
        match self.as_str().filter(|_| self.is_printable_ascii()) {
            Some(plain) => out.push_str(plain),
            None => out.push_str(&self.to_string()),
        }
    }

    pub(crate) fn is_printable_ascii(self) -> bool {
        // No early exit, so that the loop is vectorised.
        self.0.iter().fold(true, |all, octet| all & (b' '..=b'~').contains(octet))
    }
}

/// The stand-in for a character that could act on a display.
pub(super) fn stand_in(c: char) -> Option<char> {
    match c {
        '\0'..='\x1f' => char::from_u32(0x2400 + u32::from(c)),
        '\x7f' => Some('␡'),
        '\u{80}'..='\u{9f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => Some('\u{fffd}'),
        '\u{fffe}' | '\u{ffff}' => Some('\u{fffd}'),
        _ => None,
    }
}

impl fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for chunk in self.0.utf8_chunks() {
            for c in chunk.valid().chars() {
                f.write_char(stand_in(c).unwrap_or(c))?;
            }
            if !chunk.invalid().is_empty() {
                f.write_char(char::REPLACEMENT_CHARACTER)?;
            }
        }
        Ok(())
    }
}

impl fmt::Debug for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", self.0.escape_ascii())
    }
}

impl<'a> From<&'a str> for Text<'a> {
    fn from(text: &'a str) -> Self {
        Self(text.as_bytes())
    }
}

impl<'a> From<&'a String> for Text<'a> {
    fn from(text: &'a String) -> Self {
        Self(text.as_bytes())
    }
}

impl<'a> From<&'a [u8]> for Text<'a> {
    fn from(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }
}

impl PartialEq<&str> for Text<'_> {
    fn eq(&self, other: &&str) -> bool {
        self.0 == other.as_bytes()
    }
}

impl PartialEq<str> for Text<'_> {
    fn eq(&self, other: &str) -> bool {
        self.0 == other.as_bytes()
    }
}

impl PartialEq<String> for Text<'_> {
    fn eq(&self, other: &String) -> bool {
        self.0 == other.as_bytes()
    }
}

impl PartialEq<Text<'_>> for &str {
    fn eq(&self, other: &Text<'_>) -> bool {
        other == self
    }
}

impl AsRef<[u8]> for Text<'_> {
    fn as_ref(&self) -> &[u8] {
        self.0
    }
}
