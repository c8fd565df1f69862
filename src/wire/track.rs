//! Track Info (8.2.3.13).

use nom::Parser;
use nom::bytes::complete::take;
use nom::number::complete::be_u8;

use super::layout::{Form, Layout, TrackForm, rest_reads};
use super::{List, Parsed, Queueing, Span, Spanned, Text, all_zero, pad4};

/// The route of a message through non-controlling functions.
///
/// As with every value, equality ignores where in the datagram it stands.
#[derive(Clone, Copy, Debug, Eq)]
#[non_exhaustive]
pub struct TrackInfo<'a> {
    /// Whether the client can be queued.
    pub queueing: Queueing,
    /// The kind of user, as the provider defines it. May be empty.
    pub participant_type: Spanned<Text<'a>>,
    /// One reference for each hop, the latest last.
    pub references: List<'a, u32>,
    /// The encoding it was found in.
    pub form: TrackForm,
}

impl PartialEq for TrackInfo<'_> {
    fn eq(&self, other: &Self) -> bool {
        let content =
            |track: &Self| (track.queueing, *track.participant_type, track.references, track.form);
        content(self) == content(other)
    }
}

impl TrackInfo<'_> {
    /// The padding between the participant type and the references.
    pub fn padding_span(&self) -> Span {
        let text = self.participant_type.span;
        Span::new(text.end(), type_size(self.form, text.len) - text.len)
    }
}

/// The octets that a participant type takes up.
pub(super) fn type_size(form: TrackForm, type_len: usize) -> usize {
    if form == TrackForm::C { type_len } else { pad4(type_len) }
}

pub(super) fn track_info(
    value: &[u8],
    offset: usize,
    form: TrackForm,
) -> Parsed<'_, TrackInfo<'_>> {
    let (rest, (queueing, type_len)) =
        (be_u8.map(Queueing), be_u8.map(usize::from)).parse(value)?;
    let (words, padded_type) = take(type_size(form, type_len)).parse(rest)?;
    let count = u8::try_from(words.len() / 4).unwrap_or(u8::MAX);
    let track = TrackInfo {
        queueing,
        participant_type: Spanned {
            value: Text::read(&padded_type[..type_len]),
            span: Span::new(offset + 2, type_len),
        },
        references: List::words(words, offset + 2 + padded_type.len(), count),
        form,
    };
    Ok((&words[4 * usize::from(count)..], track))
}

/// Tells the four forms apart; `docs/encodings.md` gives the reasoning.
pub(super) fn layout(input: &[u8], lost: usize, usual: Layout) -> Layout {
    let Some(type_len) = input.get(3).map(|&len| usize::from(len)) else { return usual };
    let length = usual.size;
    let with = |form: TrackForm, references: usize| Layout {
        size: 2 + type_size(form, type_len) + references,
        form: Form::Track(form),
        ..usual
    };
    let words_after = |counted: usize| length.checked_sub(counted).filter(|rest| rest % 4 == 0);
    let current = match (words_after(2 + pad4(type_len)), words_after(2 + type_len)) {
        (Some(references), _) => Some((with(TrackForm::A, references), references)),
        (None, Some(references)) => {
            let inner_padding = input.get(4 + type_len..4 + pad4(type_len)).map(all_zero);
            let final_padding = input.get(2 + length..pad4(2 + length)).map(all_zero);
            let layout = match (inner_padding, final_padding) {
                (Some(false), Some(true) | None) => with(TrackForm::C, references),
                (Some(true), Some(true)) if references > 0 => Layout {
                    rivals: usual.rivals.with(Form::Track(TrackForm::C)),
                    ..with(TrackForm::B, references)
                },
                _ => with(TrackForm::B, references),
            };
            Some((layout, references))
        }
        (None, None) => None,
    };
    let early = words_after(1)
        .map(|references| with(TrackForm::D, references))
        .filter(|early| early.padded_end() <= input.len() + lost);
    match (current, early) {
        (Some((current, references)), Some(early)) => {
            let current_fails = !rest_reads(input, &current);
            if current_fails && (references == 0 || rest_reads(input, &early)) {
                early.with_rival(current, input)
            } else {
                current.with_rival(early, input)
            }
        }
        (Some((only, _)), None) | (None, Some(only)) => only,
        (None, None) => usual,
    }
}
