use std::fmt;

/// Why text could not be read as hex. It never repeats the digits, which may be a key.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum HexError {
    /// A character is neither a digit nor a separator.
    BadCharacter {
        /// Its place in the text, from 1.
        position: usize,
    },
    /// A group of digits does not make whole octets.
    OddDigits {
        /// The place of the group's last digit, from 1.
        position: usize,
    },
}

impl fmt::Display for HexError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::BadCharacter { position } => write!(f, "character {position} is not a hex digit"),
            Self::OddDigits { position } => {
                write!(f, "the group that ends at character {position} has an odd number of digits")
            }
        }
    }
}

impl std::error::Error for HexError {}

/// Reads octets as logs print them: in either case, run together or set apart by white space,
/// colons, commas or dashes, with or without `0x` or `\x`, in brackets or quotes.
///
/// # Errors
///
/// On any other character, and on half an octet.
pub fn from_hex(text: &str) -> Result<Vec<u8>, HexError> {
    let mut octets = Vec::with_capacity(text.len() / 2);
    // The digits of the current group, and whether a prefix opened it.
    let mut digits = 0usize;
    let mut prefixed = false;
    let mut chars = text.chars().chain([' ']).enumerate().peekable();
    while let Some((at, c)) = chars.next() {
        let prefix = matches!(c, '0' | '\\')
            && chars.next_if(|(_, next)| matches!(next, 'x' | 'X')).is_some();
        if let Some(digit) = c.to_digit(16).filter(|_| !prefix) {
            match octets.last_mut().filter(|_| digits % 2 == 1) {
                Some(octet) => *octet = *octet << 4 | digit as u8,
                None => octets.push(digit as u8),
            }
            digits += 1;
        } else if !prefix && !c.is_whitespace() && !":,-[]{}\"'\u{feff}".contains(c) {
            return Err(HexError::BadCharacter { position: at + 1 });
        } else if digits % 2 == 1 && !(digits == 1 && prefixed) {
            return Err(HexError::OddDigits { position: at });
        } else {
            digits = 0;
            prefixed = prefix;
        }
    }
    Ok(octets)
}
