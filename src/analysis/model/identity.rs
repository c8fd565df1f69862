use std::borrow::Borrow;
use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

use super::uri;
use crate::wire::Text;

/// A user's or group's URI, made safe to print as [`Text`] is. Cloning it is cheap.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Identity(Arc<str>);

impl Identity {
    pub(crate) fn new(text: Text<'_>) -> Self {
        match text.as_str().filter(|_| text.is_printable_ascii()) {
            Some(plain) => Self(plain.into()),
            None => Self(text.to_string().into()),
        }
    }

    /// Whether `text` is this URI, however it is spelt.
    pub(crate) fn is(&self, text: Text<'_>) -> bool {
        let theirs = text.as_bytes();
        if let Some(is_same) = uri::compare_plainly(self.0.as_bytes(), theirs) {
            return is_same;
        }
        // Ours has stand-ins for what cannot be printed.
        uri::are_same(self.0.as_bytes(), theirs) || !self.0.is_ascii() && *self == Self::new(text)
    }

    /// Whether a person who types `given` means this: the URI in any spelling, or its user part.
    pub fn is_named(&self, given: &str) -> bool {
        self.is(given.into()) || uri::has_user_part(self.0.as_bytes(), given.as_bytes())
    }

    /// Stands for this URI in tables, however it is spelt.
    pub(crate) fn key(&self) -> u64 {
        uri::uri_key(self.0.as_bytes())
    }

    pub(crate) fn text(&self) -> Text<'_> {
        (*self.0).into()
    }
}

impl From<Text<'_>> for Identity {
    fn from(text: Text<'_>) -> Self {
        Self::new(text)
    }
}

impl From<&str> for Identity {
    fn from(text: &str) -> Self {
        Self::new(text.into())
    }
}

impl AsRef<str> for Identity {
    fn as_ref(&self) -> &str {
        self
    }
}

impl Borrow<str> for Identity {
    fn borrow(&self) -> &str {
        self
    }
}

/// Compares letter for letter. [`Identity::is_named`] allows for the spellings of a URI.
macro_rules! equal_to_text {
    ($($text:ty),*) => {$(
        impl PartialEq<$text> for Identity {
            fn eq(&self, other: &$text) -> bool {
                *self.0 == other[..]
            }
        }

        impl PartialEq<Identity> for $text {
            fn eq(&self, other: &Identity) -> bool {
                other == self
            }
        }
    )*};
}

equal_to_text!(str, &str, String);

impl Deref for Identity {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// How good the evidence for a name is, the weakest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Rank {
    /// The one name that was left in a cancel request.
    Elimination,
    /// A Floor Taken at the moment of the user's grant.
    Moment,
    /// A part of a SIP message that usually holds the user's name.
    Sip,
    /// A Floor Taken with the SSRC of the user's grant, or SIP's own word.
    Ssrc,
    /// A message on the user's own leg.
    Stated,
}
