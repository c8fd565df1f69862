//! Steps from field to field (8.1.3).

use nom::Parser;
use nom::number::complete::be_u8;

use super::kind::Table;
use super::layout::{Form, Layout, Rivals, SsrcForm, head, reads_as_fields};
use super::{Kind, MessageType, Protocol, Span, all_zero, list, pad4, track, video};

const BEFORE_QUEUE_ENTRY: u64 = Kind::set(&[Kind::QueueSize, Kind::QueueInfo]);

/// The kinds that may have a long length, or that [`Fields::refine`] must see in this message.
#[inline]
fn needing_care(message_type: MessageType) -> u64 {
    const ALWAYS: u64 = Kind::set(&[
        Kind::Unknown,
        Kind::IMessage,
        Kind::QueuedUsers,
        Kind::GrantedSsrcs,
        Kind::TrackInfo,
        Kind::Monitoring,
        Kind::CallOngoing,
        Kind::MbsSessionId,
    ]);
    match message_type {
        MessageType::FLOOR_GRANTED => ALWAYS | BEFORE_QUEUE_ENTRY,
        MessageType::QUEUED_FLOOR_REQUESTS => ALWAYS | Kind::set(&[Kind::UserId]),
        _ => ALWAYS,
    }
}

/// Whether all of a field is there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Extent {
    Whole,
    /// The capture lost its end.
    Cut,
    /// It claims to go on past the end of the message.
    Overrun,
}

/// One field of a [`Message`](super::Message).
#[derive(Clone, Copy, Debug)]
pub struct Field<'a> {
    pub(super) raw: &'a [u8],
    pub(super) padding: &'a [u8],
    pub(super) start: usize,
    pub(super) length: u16,
    pub(super) head: u8,
    pub(super) id: u8,
    pub(super) kind: Kind,
    pub(super) form: Form,
    pub(super) rivals: Rivals,
    pub(super) extent: Extent,
    pub(super) message_type: MessageType,
}

impl<'a> Field<'a> {
    /// The ID as sent. Filler and a bare SSRC have none.
    pub fn id(&self) -> Option<u8> {
        (self.head > 0).then_some(self.id)
    }

    /// The name of the field in the specification.
    pub fn name(&self) -> &'static str {
        if self.message_type.protocol().is_video() {
            video::renamed(self.kind)
        } else {
            self.kind.name()
        }
    }

    /// The octets of the value, as far as they are there.
    pub fn raw_value(&self) -> &'a [u8] {
        self.raw
    }

    /// The whole field: ID, length, value and padding.
    pub fn span(&self) -> Span {
        Span::new(self.start, usize::from(self.head) + self.raw.len() + self.padding.len())
    }

    /// The value alone.
    #[inline]
    pub fn value_span(&self) -> Span {
        Span::new(self.start + usize::from(self.head), self.raw.len())
    }

    /// The padding after the value.
    pub fn padding_span(&self) -> Span {
        Span::new(self.value_span().end(), self.padding.len())
    }

    pub(crate) fn padding(&self) -> &'a [u8] {
        self.padding
    }

    pub(crate) fn kind(&self) -> Kind {
        self.kind
    }

    pub(crate) fn message_type(&self) -> MessageType {
        self.message_type
    }

    pub(crate) fn is_whole(&self) -> bool {
        self.extent == Extent::Whole
    }

    pub(crate) fn is_cut(&self) -> bool {
        self.extent == Extent::Cut
    }

    /// The name of the form, for the two fields that have several, if it is not the usual one.
    pub(crate) fn variant(&self) -> Option<&'static str> {
        self.form.variant()
    }

    /// The length item and where it stands, if the field has one.
    pub(crate) fn length(&self) -> Option<(u16, Span)> {
        let present = self.head > 1 && self.form != Form::Ssrcs(SsrcForm::NoLength);
        present.then(|| (self.length, Span::new(self.start + 1, usize::from(self.head) - 1)))
    }
}

/// The fields of a [`Message`](super::Message).
#[derive(Clone, Debug)]
pub struct Fields<'a> {
    rest: &'a [u8],
    /// The offset in the datagram at which `rest` ends.
    end: usize,
    /// The kinds that cannot take the fast path. In a queue's entries, that is all of them.
    careful: u64,
    /// Octets of the message that the capture lost.
    lost: usize,
    table: &'static Table,
    message_type: MessageType,
    /// Senders that count the RTCP length in octets do not pad every field either.
    may_lack_padding: bool,
    previous: Kind,
    seen_session_id: bool,
}

impl<'a> Fields<'a> {
    #[inline]
    pub(super) fn new(
        body: &'a [u8],
        offset: usize,
        lost: usize,
        message_type: MessageType,
        may_lack_padding: bool,
    ) -> Self {
        Self {
            rest: body,
            end: offset + body.len(),
            careful: if may_lack_padding { u64::MAX } else { needing_care(message_type) },
            lost,
            table: Kind::table(message_type.protocol()),
            message_type,
            may_lack_padding,
            previous: Kind::Unknown,
            seen_session_id: false,
        }
    }

    #[cold]
    #[inline(never)]
    fn next_with_care(&mut self, id: u8) -> Field<'a> {
        let input = self.rest;
        let kind = self.table[usize::from(id)];
        let (kind, layout) = match head(input) {
            _ if input.len() < 4 && self.lost == 0 && all_zero(input) => {
                (Kind::Filler, Layout { size: input.len(), ..Layout::new(0, 0, Form::Usual) })
            }
            Ok((_, layout)) => self.refine(kind, layout),
            // The length itself is missing, so the value overruns whatever is left.
            Err(_) => (kind, Layout { size: input.len(), ..Layout::new(1, 0, Form::Usual) }),
        };
        let end = layout.head + layout.size;
        let (extent, raw, mut padding) = match input.get(layout.head..end) {
            Some(raw) => (Extent::Whole, raw, &input[end..pad4(end).min(input.len())]),
            None => {
                let cut = end <= input.len() + self.lost;
                (if cut { Extent::Cut } else { Extent::Overrun }, &input[layout.head..], &[][..])
            }
        };
        if self.may_lack_padding && !all_zero(padding) {
            padding = &[];
        }
        self.previous = kind;
        if kind.is_in(BEFORE_QUEUE_ENTRY) {
            self.careful = u64::MAX;
        }
        self.step(id, kind, layout, extent, raw, padding)
    }

    #[inline(always)]
    fn step(
        &mut self,
        id: u8,
        kind: Kind,
        layout: Layout,
        extent: Extent,
        raw: &'a [u8],
        padding: &'a [u8],
    ) -> Field<'a> {
        let Layout { head, length, form, rivals, .. } = layout;
        let start = self.end - self.rest.len();
        self.rest = &self.rest[head + raw.len() + padding.len()..];
        Field {
            raw,
            padding,
            start,
            length,
            head: head as u8,
            id,
            kind,
            form,
            rivals,
            extent,
            message_type: self.message_type,
        }
    }

    /// The fields whose meaning or layout the ID alone does not settle.
    fn refine(&mut self, kind: Kind, layout: Layout) -> (Kind, Layout) {
        let input = self.rest;
        match kind {
            _ if self.message_type == MessageType::FLOOR_GRANTED
                && self.previous.is_in(BEFORE_QUEUE_ENTRY)
                && starts_with_bare_ssrc(input) =>
            {
                (Kind::AudioSsrc, Layout::new(0, 4, Form::BareSsrc))
            }
            Kind::Priority
            | Kind::MediaStreams
            | Kind::Subchannel
            | Kind::VideoSubchannel
            | Kind::Status
                if layout.length == 0
                    && (input.starts_with(&[0; 4]) || self.lost > 0 && all_zero(input)) =>
            {
                let words = input.chunks_exact(4).take_while(|word| all_zero(word)).count().max(1);
                (Kind::Filler, Layout { size: 4 * words, ..Layout::new(0, 0, Form::Usual) })
            }
            Kind::UserId if self.message_type == MessageType::QUEUED_FLOOR_REQUESTS => {
                (Kind::Requester, layout)
            }
            Kind::QueuedUsers => (kind, list::queued_users_layout(input, self.lost, layout)),
            Kind::GrantedSsrcs => (kind, list::ssrcs_layout(input, layout)),
            Kind::TrackInfo => (kind, track::layout(input, self.lost, layout)),
            Kind::Monitoring | Kind::CallOngoing if layout.length > 2 => (Kind::GroupId, layout),
            Kind::MbsSessionId if std::mem::replace(&mut self.seen_session_id, true) => {
                (Kind::Tmgi, layout)
            }
            _ => (kind, layout),
        }
    }
}

/// Four octets that are no field, then a Queued User ID.
fn starts_with_bare_ssrc(input: &[u8]) -> bool {
    let kind_at = |at: usize| input.get(at).map(|&id| Kind::table(Protocol::Mcpt)[usize::from(id)]);
    kind_at(4) == Some(Kind::QueuedUserId)
        && !reads_as_fields(Protocol::Mcpt, input, input.len(), 2)
}

impl<'a> Iterator for Fields<'a> {
    type Item = Field<'a>;

    /// Most fields are just what their ID and length say, and this path keeps them in registers.
    #[inline(always)]
    fn next(&mut self) -> Option<Field<'a>> {
        if let Ok((_, (id, length @ 1..))) = (be_u8::<_, ()>, be_u8).parse(self.rest)
            && let kind = self.table[usize::from(id)]
            && !kind.is_in(self.careful)
            && let layout = Layout::new(2, length.into(), Form::Usual)
            && let Some(whole) = self.rest.get(..layout.padded_end())
        {
            let (raw, padding) = whole[layout.head..].split_at(layout.size);
            return Some(self.step(id, kind, layout, Extent::Whole, raw, padding));
        }
        let id = *self.rest.first()?;
        // Only the copy needs an address.
        let mut copy = self.clone();
        let field = copy.next_with_care(id);
        *self = copy;
        Some(field)
    }
}
