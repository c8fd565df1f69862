use std::fmt;

use crate::output::Markup;

/// SVG text cut to so many characters, with the whole as its tooltip.
pub(super) struct Label<'a>(pub(super) &'a str, pub(super) usize);

impl fmt::Display for Label<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(text, most) = *self;
        match text.char_indices().nth(most) {
            Some((end, _)) => write!(f, "{}…<title>{}</title>", Markup(&text[..end]), Markup(text)),
            None => write!(f, "{}", Markup(text)),
        }
    }
}
