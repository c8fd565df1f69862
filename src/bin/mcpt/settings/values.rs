//! Values of TOML that know their line, for the messages about them.

use std::fmt::Display;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

/// What is wrong, with its line.
pub(super) type Refusal = String;

pub(super) fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&octet| octet == b'\n').count()
}

#[derive(Clone, Copy)]
pub(super) struct Value<'a> {
    /// The whole file.
    text: &'a str,
    pub(super) key: &'a str,
    value: &'a Spanned<DeValue<'a>>,
}

/// The entries of a table, in the order of their lines.
pub(super) fn entries<'a>(text: &'a str, table: &'a DeTable<'a>) -> Vec<Value<'a>> {
    let mut values: Vec<_> =
        table.iter().map(|(key, value)| Value { text, key: key.get_ref(), value }).collect();
    values.sort_by_key(|entry| entry.value.span().start);
    values
}

impl<'a> Value<'a> {
    pub(super) fn line(self) -> usize {
        line_at(self.text, self.value.span().start)
    }

    pub(super) fn refuse(self, why: impl Display) -> Refusal {
        format!("line {}: {why}", self.line())
    }

    fn expected(self, what: &str) -> Refusal {
        self.refuse(format_args!("{} must be {what}", self.key.escape_debug()))
    }

    /// `given` is none of the `known` names.
    pub(super) fn unknown<'n>(
        self,
        what: &str,
        given: &str,
        known: impl IntoIterator<Item = &'n str>,
    ) -> Refusal {
        let lower = given.to_lowercase();
        let nearest =
            known.into_iter().min_by_key(|name| strsim::damerau_levenshtein(&lower, name));
        self.refuse(format_args!(
            "there is no {what} {given:?}; the nearest is {:?}",
            nearest.unwrap_or_default()
        ))
    }

    pub(super) fn text(self) -> Result<&'a str, Refusal> {
        self.value.get_ref().as_str().ok_or_else(|| self.expected("text in quotes"))
    }

    pub(super) fn number(self) -> Result<u32, Refusal> {
        let integer = self.value.get_ref().as_integer();
        let number = integer.and_then(|it| u32::from_str_radix(it.as_str(), it.radix()).ok());
        number.ok_or_else(|| self.expected("a whole number, 0 or more, without quotes"))
    }

    pub(super) fn table(self) -> Result<Vec<Self>, Refusal> {
        let table = self.value.get_ref().as_table().ok_or_else(|| self.expected("a table"))?;
        Ok(entries(self.text, table))
    }

    /// One value stands for a list of one.
    pub(super) fn list(self) -> Vec<Self> {
        match self.value.get_ref().as_array() {
            Some(items) => items.iter().map(|value| Self { value, ..self }).collect(),
            None => vec![self],
        }
    }
}
