//! What a finding says, as data. The text is made from it last, and no code reads that.

use std::borrow::Cow;
use std::sync::Arc;

use crate::analysis::identify::ParticipantLabel;
use crate::analysis::model::{Identity, Mark, Role, Tag, Urgency};
use crate::analysis::state::RequestKind;
use crate::maps::digest;
use crate::wire::{CancelResult, Indicator, MessageType, Source, Text};

/// The octets of a part, so that most texts need one allocation.
const USUAL_PART: usize = 24;
const MOST_PARTS: usize = 6;

/// Words with a `{}` for each [`Part`] that follows.
macro_rules! sentence {
    ($words:literal $(, $part:expr)* $(,)?) => {{
        const {
            let parts: &[&str] = &[$(stringify!($part)),*];
            assert!($crate::analysis::Sentence::count_gaps($words) == parts.len());
        }
        $crate::analysis::Sentence::new($words, [$($part.into()),*])
    }};
}
pub(crate) use sentence;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Sentence {
    words: &'static str,
    parts: [Option<Part>; MOST_PARTS],
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    /// A frame that the finding cites.
    Frame(u32),
    /// A participant, whose name may be learnt later. It is unknown until [`Sentence::fix_names`].
    User(Option<Arc<Tag<ParticipantLabel>>>),
    /// A user or session as a message has it.
    Name(Identity),
    /// What sets one cause apart from another, such as the type of a message.
    Term(Cow<'static, str>),
    /// What differs from one occurrence to the next, such as a time or a URI in a message.
    Detail(String),
    Number(u64),
}

impl Sentence {
    pub(crate) fn new<const COUNT: usize>(words: &'static str, parts: [Part; COUNT]) -> Self {
        const { assert!(COUNT <= MOST_PARTS) };
        let mut parts = parts.into_iter();
        Self { words, parts: std::array::from_fn(|_| parts.next()) }
    }

    fn parts(&self) -> impl Iterator<Item = &Part> {
        self.parts.iter().map_while(Option::as_ref)
    }

    pub(super) fn awaits_names(&self) -> bool {
        self.parts().any(|part| matches!(part, Part::User(Some(_))))
    }

    /// Gives its users the names that are known now, so that its text no longer changes.
    pub(super) fn fix_names(&mut self) {
        for part in self.parts.iter_mut().flatten() {
            if let Part::User(Some(tag)) = part {
                let name = tag.value().best_name();
                *part = name.map_or(Part::User(None), Part::Name);
            }
        }
    }

    pub(crate) const fn count_gaps(words: &str) -> usize {
        let mut rest = words.as_bytes();
        let mut gaps = 0;
        while let [first, others @ ..] = rest {
            gaps += (*first == b'{') as usize;
            rest = others;
        }
        gaps
    }

    pub(super) fn frames(&self) -> impl Iterator<Item = u32> {
        self.parts().filter_map(|part| match part {
            Part::Frame(frame) => Some(*frame),
            _ => None,
        })
    }

    pub(super) fn names(&self) -> impl Iterator<Item = Option<&Identity>> {
        self.parts().filter_map(|part| match part {
            Part::User(_) => Some(None),
            Part::Name(name) => Some(Some(name)),
            _ => None,
        })
    }

    /// The same for sentences that differ only in frames, users and details.
    pub(super) fn cause(&self) -> u64 {
        self.parts().fold(digest(0, self.words.as_bytes()), |sum, part| match part {
            Part::Term(term) => digest(sum, term.as_bytes()),
            _ => sum,
        })
    }

    pub(crate) fn text(&self) -> String {
        let mut text = String::with_capacity(self.words.len() + USUAL_PART * self.parts().count());
        let mut rest = self.words;
        for part in self.parts() {
            let (words, after) = rest.split_once('{').unwrap_or((rest, ""));
            text.push_str(words);
            part.write(&mut text);
            rest = after.strip_prefix('}').unwrap_or(after);
        }
        text.push_str(rest);
        text
    }
}

impl Part {
    fn write(&self, text: &mut String) {
        match self {
            Self::Frame(frame) => text.push_str(&frame.to_string()),
            Self::User(_) => text.push_str("an unknown user"),
            Self::Name(name) => text.push_str(name),
            Self::Term(term) => text.push_str(term),
            Self::Detail(detail) => text.push_str(detail),
            Self::Number(number) => text.push_str(&number.to_string()),
        }
    }
}

impl From<&'static str> for Part {
    fn from(term: &'static str) -> Self {
        Self::Term(term.into())
    }
}

impl From<Mark> for Part {
    fn from(mark: Mark) -> Self {
        Self::Frame(mark.frame)
    }
}

impl From<Text<'_>> for Part {
    fn from(name: Text<'_>) -> Self {
        Self::Name(Identity::new(name))
    }
}

impl From<&Identity> for Part {
    fn from(name: &Identity) -> Self {
        Self::Name(name.clone())
    }
}

impl From<String> for Part {
    fn from(detail: String) -> Self {
        Self::Detail(detail)
    }
}

macro_rules! parts {
    ($make:expr, $($value:ty),*) => {$(
        impl From<$value> for Part {
            fn from(value: $value) -> Self {
                $make(value)
            }
        }
    )*};
}

fn term(value: impl ToString) -> Part {
    Part::Term(value.to_string().into())
}

fn number(value: impl TryInto<u64>) -> Part {
    Part::Number(value.try_into().unwrap_or(u64::MAX))
}

parts!(term, MessageType, RequestKind, CancelResult, Indicator, Role, Source, Urgency);
parts!(number, u8, u16, u64, usize);
