use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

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
        let ours = self.0.as_bytes();
        let theirs = text.as_bytes();
        ours == theirs
            || bare(ours).eq_ignore_ascii_case(bare(theirs))
            || theirs.iter().any(|octet| !octet.is_ascii_graphic()) && *self == Self::new(text)
    }

    pub(crate) fn text(&self) -> Text<'_> {
        (*self.0).into()
    }
}

/// A URI without its brackets and `sip:`.
fn bare(uri: &[u8]) -> &[u8] {
    let uri = uri.strip_prefix(b"<").and_then(|inner| inner.strip_suffix(b">")).unwrap_or(uri);
    match uri.split_at_checked(4) {
        Some((scheme, rest)) if scheme.eq_ignore_ascii_case(b"sip:") => rest,
        _ => uri,
    }
}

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
