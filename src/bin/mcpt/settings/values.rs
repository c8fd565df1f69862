//! The values of the settings file, each with a message that helps after a slip.

use std::fmt;
use std::marker::PhantomData;
use std::ops::RangeInclusive;

use mcpt::analysis::{FindingKind, Party, Procedure, Timer};
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, IntoDeserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use toml::Spanned;

use super::port_range;
use crate::rules::short_name;

/// One of a set of things that the file calls by name.
pub(super) trait Name: Copy + 'static {
    const WHAT: &str;
    const KNOWN: &[Self];

    fn written(self) -> &'static str;
}

impl Name for FindingKind {
    const WHAT: &str = "rule";
    const KNOWN: &[Self] = Self::ALL;

    fn written(self) -> &'static str {
        short_name(self.name())
    }
}

impl Name for Party {
    const WHAT: &str = "party";
    const KNOWN: &[Self] = &[Self::Client, Self::Server, Self::Intermediary];

    fn written(self) -> &'static str {
        self.name()
    }
}

impl Name for Procedure {
    const WHAT: &str = "procedure";
    const KNOWN: &[Self] = Self::ALL;

    fn written(self) -> &'static str {
        self.name()
    }
}

impl Name for Timer {
    const WHAT: &str = "timer";
    const KNOWN: &[Self] = Self::ALL;

    fn written(self) -> &'static str {
        self.name()
    }
}

#[derive(Deserialize, PartialEq, Eq, Hash)]
#[serde(try_from = "String", bound = "T: Name")]
pub(super) struct Named<T>(pub(super) T);

impl<T: Name> TryFrom<String> for Named<T> {
    type Error = String;

    fn try_from(given: String) -> Result<Self, String> {
        let given = short_name(&given);
        let tidy = given.to_lowercase().replace('-', "_");
        if let Some(&known) = T::KNOWN.iter().find(|known| known.written() == tidy) {
            return Ok(Self(known));
        }
        let names = T::KNOWN.iter().map(|known| known.written());
        let nearest = names.min_by_key(|name| strsim::damerau_levenshtein(&tidy, name));
        Err(format!(
            "there is no {} {given:?}; the nearest is {:?}",
            T::WHAT,
            nearest.unwrap_or_default()
        ))
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(untagged, expecting = "it must be a whole number, 0 or more, without quotes")]
pub(super) enum Whole {
    Number(u32),
}

impl From<Whole> for u32 {
    fn from(Whole::Number(number): Whole) -> Self {
        number
    }
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "it must be a port, or a range in quotes")]
enum WrittenPorts {
    Number(u32),
    Text(String),
}

#[derive(Deserialize)]
#[serde(try_from = "WrittenPorts")]
pub(super) struct Ports(pub(super) RangeInclusive<u16>);

impl TryFrom<WrittenPorts> for Ports {
    type Error = &'static str;

    fn try_from(written: WrittenPorts) -> Result<Self, Self::Error> {
        match written {
            WrittenPorts::Number(port) => port_range(&port.to_string()).map(Self),
            WrittenPorts::Text(range) => port_range(&range).map(Self),
        }
    }
}

/// One value stands for a list of one.
pub(super) struct OneOrMany<T>(Vec<Spanned<T>>);

impl<T> Default for OneOrMany<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> OneOrMany<T> {
    /// Each with its offset in the file.
    pub(super) fn placed(self) -> impl Iterator<Item = (usize, T)> {
        self.0.into_iter().map(|item| (item.span().start, item.into_inner()))
    }
}

struct Items<T>(PhantomData<T>);

fn one<'de, T: Deserialize<'de>, D: Deserializer<'de>>(value: D) -> Result<OneOrMany<T>, D::Error> {
    Ok(OneOrMany(vec![Spanned::new(0..0, T::deserialize(value)?)]))
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for Items<T> {
    type Value = OneOrMany<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Self::Value, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(items)).map(OneOrMany)
    }

    fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<Self::Value, A::Error> {
        one(MapAccessDeserializer::new(table))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
        one(text.into_deserializer())
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Self::Value, E> {
        one(number.into_deserializer())
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for OneOrMany<T> {
    fn deserialize<D: Deserializer<'de>>(value: D) -> Result<Self, D::Error> {
        value.deserialize_any(Items(PhantomData))
    }
}
