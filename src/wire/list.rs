//! Fields that hold a count and entries (8.2.3.17, 18, 20, 22, 24).

use std::cmp::Reverse;
use std::fmt;
use std::marker::PhantomData;

use nom::Parser;
use nom::bytes::complete::take;
use nom::number::complete::{be_u8, be_u16, be_u32};

use super::layout::{Form, Layout, ListForm, SsrcForm, rest_reads};
use super::{Location, Parsed, Span, Spanned, Text, location, only_padding};

/// An iterator over the entries of a list field. It ends early at an entry that cannot be read.
#[derive(Clone, Copy)]
pub struct List<'a, T> {
    rest: &'a [u8],
    offset: usize,
    left: u8,
    /// Octets of length in front of each entry, which its span leaves out.
    prefix: u8,
    entry: PhantomData<T>,
}

mod sealed {
    /// What a list can hold. `prefix` is the width of the entry's length, if it has one.
    pub trait Entry<'a>: Copy {
        fn parse(input: &'a [u8], prefix: u8) -> super::Parsed<'a, Self>;
    }
}
pub(super) use sealed::Entry;

impl<'a> Entry<'a> for Text<'a> {
    #[inline]
    fn parse(input: &'a [u8], prefix: u8) -> Parsed<'a, Self> {
        let (input, length) =
            if prefix == 1 { be_u8.map(u16::from).parse(input)? } else { be_u16(input)? };
        take(length).map(Text::read).parse(input)
    }
}

impl<'a> Entry<'a> for Location<'a> {
    #[inline]
    fn parse(input: &'a [u8], _: u8) -> Parsed<'a, Self> {
        location::location(input)
    }
}

impl<'a> Entry<'a> for u32 {
    #[inline]
    fn parse(input: &'a [u8], _: u8) -> Parsed<'a, Self> {
        be_u32(input)
    }
}

impl<'a> List<'a, Text<'a>> {
    pub(super) fn texts(value: &'a [u8], offset: usize, form: ListForm) -> Option<Self> {
        let (&left, rest) = value.split_first()?;
        Some(Self {
            rest,
            offset: offset + 1,
            left,
            prefix: form.entry_width() as u8,
            entry: PhantomData,
        })
    }

    /// The length of the next entry, as far as its octets are there.
    fn next_length(&self) -> usize {
        let octets = self.rest.iter().take(self.prefix.into());
        octets.fold(0, |length, &octet| length << 8 | usize::from(octet))
    }
}

impl<'a> List<'a, Location<'a>> {
    pub(super) fn locations(value: &'a [u8], offset: usize) -> Option<Self> {
        let (&left, rest) = value.split_first()?;
        Some(Self { rest, offset: offset + 1, left, prefix: 0, entry: PhantomData })
    }
}

impl<'a> List<'a, u32> {
    pub(super) fn words(words: &'a [u8], offset: usize, count: u8) -> Self {
        Self { rest: words, offset, left: count, prefix: 0, entry: PhantomData }
    }

    pub(super) fn ssrcs(value: &'a [u8], offset: usize, form: Form) -> Option<Self> {
        let skip = if matches!(form, Form::Ssrcs(_)) { 3 } else { 2 };
        Some(Self::words(value.get(skip..)?, offset + skip, value[0]))
    }
}

impl<'a, T: Entry<'a>> List<'a, T> {
    /// How many entries the sender's count promises from here on.
    pub fn promised(&self) -> usize {
        self.left.into()
    }

    /// How many promised entries cannot be read, and the octets after those that can.
    pub(super) fn remainder(mut self) -> (usize, &'a [u8]) {
        self.by_ref().for_each(drop);
        (self.promised(), self.rest)
    }
}

impl<'a, T: Entry<'a>> Iterator for List<'a, T> {
    type Item = Spanned<T>;

    #[inline]
    fn next(&mut self) -> Option<Spanned<T>> {
        let left = self.left.checked_sub(1)?;
        let (rest, value) = T::parse(self.rest, self.prefix).ok()?;
        let entry = Span::new(self.offset, self.rest.len() - rest.len());
        self.rest = rest;
        self.offset = entry.end();
        self.left = left;
        Some(Spanned { value, span: entry.after(self.prefix.into()) })
    }
}

impl<'a, T: Entry<'a> + fmt::Debug> fmt::Debug for List<'a, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.map(|entry| entry.value)).finish()
    }
}

impl<'a, T: Entry<'a> + PartialEq> PartialEq for List<'a, T> {
    fn eq(&self, other: &Self) -> bool {
        self.map(|entry| entry.value).eq(other.map(|entry| entry.value))
    }
}

impl<'a, T: Entry<'a> + Eq> Eq for List<'a, T> {}

/// A form in which a List of Queued Users can be read.
#[derive(Clone, Copy)]
struct Fit {
    layout: Layout,
    has_entries: bool,
    counts_padding: bool,
}

impl Fit {
    /// A form fits if no entry is empty, and the entries use up the length.
    fn of(form: ListForm, input: &[u8], lost: usize) -> Option<Self> {
        let length = match form.length_width() {
            1 => u16::from(*input.get(1)?),
            _ => u16::from_be_bytes(*input[1..].first_chunk()?),
        };
        let layout = Layout::new(1 + form.length_width(), length, Form::Users(form));
        let end = layout.head + layout.size;
        let missing = end.saturating_sub(input.len());
        if missing > lost {
            return None;
        }
        let Some(mut list) = List::texts(&input[layout.head..end - missing], 0, form) else {
            return (missing > 0).then_some(Self {
                layout,
                has_entries: true,
                counts_padding: false,
            });
        };
        let has_entries = list.left > 0;
        if list.any(|user| user.is_empty()) {
            return None;
        }
        let fits = if missing > 0 {
            list.left > 0 && list.next_length() <= list.rest.len() + missing
        } else {
            list.left == 0 && only_padding(list.rest)
        };
        let counts_padding = missing == 0 && !list.rest.is_empty();
        fits.then_some(Self { layout, has_entries, counts_padding })
    }
}

/// Of the forms that fit, the one that explains most octets: the first half of a two-octet length
/// can pass for a short list by chance, but not a short list for a long one.
pub(super) fn queued_users_layout(input: &[u8], lost: usize, usual: Layout) -> Layout {
    if input.len() == 2 && lost > 0 {
        // The capture may have lost the second octet of the length.
        return Layout { size: usual.size.max(1), ..usual };
    }
    let forms = [ListForm::A, ListForm::B, ListForm::C, ListForm::D];
    let fits = forms.map(|form| Fit::of(form, input, lost));
    let fits = fits.iter().flatten();
    let Some(best) = fits.clone().min_by_key(|fit| (Reverse(fit.layout.size), fit.counts_padding))
    else {
        return usual;
    };
    let is_rival = |other: &&Fit| other.layout.form != best.layout.form && other.has_entries;
    let others = fits.filter(is_rival);
    others.fold(best.layout, |layout, other| layout.with_rival(other.layout, input))
}

pub(super) fn ssrcs_layout(input: &[u8], usual: Layout) -> Layout {
    let count = |at: usize| input.get(at).map_or(0, |&count| usize::from(count));
    if count(2) > 0 && usual.size == 3 + 4 * count(2) {
        return Layout { form: Form::Ssrcs(SsrcForm::TwoSpare), ..usual };
    }
    let no_length =
        Layout { size: 3 + 4 * count(1), ..Layout::new(1, 0, Form::Ssrcs(SsrcForm::NoLength)) };
    let possible =
        count(1) > 0 && input.get(2..4) == Some(&[0, 0]) && no_length.padded_end() <= input.len();
    // "10 02 00 00" is also a standard list with no entry.
    let empty_list = usual.length == 2 && rest_reads(input, &usual);
    if possible && !empty_list { no_length } else { usual }
}
