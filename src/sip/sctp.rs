//! SIP over SCTP (RFC 4168): a message is a DATA chunk, or a run of them (RFC 9260 3.3.1, 6.9).
//! I-DATA (RFC 8260) numbers the fragments of each message apart.

use std::collections::VecDeque;
use std::fmt;
use std::ops::Range;

use super::Unread;
use super::body::SIZE;
use super::message::starts_message;
use super::stream::{Reading, Share};
use crate::net::Envelope;

const COMMON_HEADER: usize = 12;
const DATA: u8 = 0;
const INTERLEAVED_DATA: u8 = 64;
const UNORDERED: u8 = 0x04;
const BEGINS: u8 = 0x02;
const ENDS: u8 = 0x01;
const FRAGMENTS_KEPT: usize = 128;

/// What the fragments that are numbered together have in common.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Series {
    /// The ports and the verification tag, which hold on every path of an association.
    association: [u8; 8],
    /// Of I-DATA: the stream, the message's number, and whether it is unordered.
    message: Option<(u16, u32, bool)>,
}

struct Data {
    series: Series,
    number: u32,
    flags: u8,
    /// Where the user's octets stand in the packet.
    place: Range<usize>,
}

impl Data {
    fn read(packet: &[u8], place: Range<usize>) -> Option<Self> {
        let association = *packet.first_chunk()?;
        let chunk = &packet[place.clone()];
        let word = |at: usize| Some(u32::from_be_bytes(*chunk.get(at..)?.first_chunk()?));
        let &[kind, flags] = chunk.first_chunk()?;
        let (message, number, header) = match kind {
            DATA => (None, word(4)?, 16),
            INTERLEAVED_DATA => {
                let message = ((word(8)? >> 16) as u16, word(12)?, flags & UNORDERED != 0);
                // The first fragment has the payload's protocol in place of its number.
                (Some(message), if flags & BEGINS == 0 { word(16)? } else { 0 }, 20)
            }
            _ => return None,
        };
        (header <= chunk.len()).then_some(Self {
            series: Series { association, message },
            number,
            flags,
            place: place.start + header..place.end,
        })
    }
}

struct Fragment {
    series: Series,
    number: u32,
    flags: u8,
    share: Share,
    octets: Vec<u8>,
    /// It is kept only to know its retransmission.
    is_read: bool,
}

impl Fragment {
    fn begins_unread_sip(&self) -> bool {
        !self.is_read && self.flags & BEGINS != 0 && starts_message(&self.octets)
    }
}

#[derive(Default)]
pub(super) struct Fragments(VecDeque<Fragment>);

/// They may hold credentials.
impl fmt::Debug for Fragments {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fragments").finish_non_exhaustive()
    }
}

fn data_chunks(packet: &[u8]) -> impl Iterator<Item = Data> {
    let mut next = COMMON_HEADER;
    let places = std::iter::from_fn(move || {
        let &[_, _, high, low] = packet.get(next..)?.first_chunk()?;
        let place = next..next + usize::from(u16::from_be_bytes([high, low])).max(4);
        next = place.end.next_multiple_of(4);
        (place.end <= packet.len()).then_some(place)
    });
    places.filter_map(|place| Data::read(packet, place))
}

/// Where the user's octets stand in a packet.
pub(crate) fn sctp_payloads(packet: &[u8]) -> impl Iterator<Item = Range<usize>> {
    data_chunks(packet).map(|data| data.place)
}

impl Fragments {
    /// Takes in a whole SCTP packet. Returns whether a message of SIP begins in it.
    pub(super) fn add(
        &mut self,
        envelope: &Envelope,
        packet: &[u8],
        reading: &mut impl Reading,
    ) -> bool {
        let mut is_sip = false;
        for Data { series, number, flags, place } in data_chunks(packet) {
            let octets = &packet[place.clone()];
            let share = Share { frame: envelope.frame, octets: place };
            is_sip |= flags & BEGINS != 0 && starts_message(octets);
            if flags & (BEGINS | ENDS) == BEGINS | ENDS {
                reading.message(envelope, &[share], octets);
                continue;
            }
            let is_same = |kept: &Fragment| {
                (kept.series, kept.number) == (series, number)
                    && (!kept.is_read || kept.octets == octets)
            };
            if !self.0.iter().any(is_same) {
                self.keep(
                    Fragment {
                        series,
                        number,
                        flags,
                        share,
                        octets: octets.to_vec(),
                        is_read: false,
                    },
                    reading,
                );
                self.complete(envelope, series, number, reading);
            }
        }
        is_sip
    }

    fn find(&self, series: Series, number: u32) -> Option<&Fragment> {
        self.0.iter().rfind(|kept| !kept.is_read && kept.number == number && kept.series == series)
    }

    fn keep(&mut self, fragment: Fragment, reading: &mut impl Reading) {
        if self.0.len() == FRAGMENTS_KEPT
            && let Some(oldest) = self.0.pop_front().filter(Fragment::begins_unread_sip)
        {
            reading.unread(Unread::Gap(oldest.share.frame));
        }
        self.0.push_back(fragment);
    }

    /// The fragments of the message that has this one, if all are there.
    fn run(&self, series: Series, number: u32) -> Option<Vec<&Fragment>> {
        let mut fragment = self.find(series, number)?;
        while fragment.flags & BEGINS == 0 {
            fragment = self.find(series, fragment.number.wrapping_sub(1))?;
        }
        let mut run = vec![fragment];
        while fragment.flags & ENDS == 0 {
            fragment = self.find(series, fragment.number.wrapping_add(1))?;
            run.push(fragment);
        }
        Some(run)
    }

    fn complete(
        &mut self,
        envelope: &Envelope,
        series: Series,
        number: u32,
        reading: &mut impl Reading,
    ) {
        let Some(run) = self.run(series, number) else { return };
        let shares: Vec<Share> = run.iter().map(|fragment| fragment.share.clone()).collect();
        let message: Vec<u8> = run.iter().flat_map(|fragment| &fragment.octets).copied().collect();
        if message.len() > SIZE.most && starts_message(&message) {
            reading.unread(Unread::Limit(SIZE));
        }
        reading.message(envelope, &shares, &message[..message.len().min(SIZE.most)]);
        let first = run[0].number;
        for kept in &mut self.0 {
            kept.is_read |=
                kept.series == series && (kept.number.wrapping_sub(first) as usize) < shares.len();
        }
    }

    /// The first frame of a message whose other fragments have not come.
    pub(super) fn first_unread(&self) -> Option<u32> {
        self.0
            .iter()
            .find(|fragment| fragment.begins_unread_sip())
            .map(|fragment| fragment.share.frame)
    }
}
