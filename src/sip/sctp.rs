//! SIP over SCTP (RFC 4168): a message is a DATA chunk, or a run of them (RFC 9260 3.3.1, 6.9).

use std::collections::VecDeque;
use std::fmt;

use super::Unread;
use super::body::SIZE;
use super::message::starts_message;
use super::stream::Reading;
use crate::net::Envelope;

const COMMON_HEADER: usize = 12;
const DATA: u8 = 0;
const DATA_HEADER: usize = 16;
const BEGINS: u8 = 0x02;
const ENDS: u8 = 0x01;
const FRAGMENTS_KEPT: usize = 128;

struct Fragment {
    /// The ports and the verification tag, which hold on every path of an association.
    association: [u8; 8],
    number: u32,
    flags: u8,
    frame: u32,
    octets: Vec<u8>,
}

impl Fragment {
    fn begins_sip(&self) -> bool {
        self.flags & BEGINS != 0 && starts_message(&self.octets)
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

fn chunks(mut rest: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let &[_, _, high, low] = rest.first_chunk()?;
        let length = usize::from(u16::from_be_bytes([high, low])).max(4);
        let chunk = rest.get(..length)?;
        rest = rest.get(length.next_multiple_of(4)..).unwrap_or_default();
        Some(chunk)
    })
}

impl Fragments {
    /// Takes in a whole SCTP packet. Returns whether a message of SIP begins in it.
    pub(super) fn add(
        &mut self,
        envelope: &Envelope,
        packet: &[u8],
        reading: &mut impl Reading,
    ) -> bool {
        let Some((&association, _)) = packet.split_first_chunk() else { return false };
        let mut is_sip = false;
        for chunk in chunks(packet.get(COMMON_HEADER..).unwrap_or_default()) {
            let Some((&[DATA, flags, _, _, a, b, c, d, ..], octets)) =
                chunk.split_first_chunk::<DATA_HEADER>()
            else {
                continue;
            };
            is_sip |= flags & BEGINS != 0 && starts_message(octets);
            if flags & (BEGINS | ENDS) == BEGINS | ENDS {
                reading.message(envelope, &[envelope.frame], octets);
                continue;
            }
            let number = u32::from_be_bytes([a, b, c, d]);
            if self.find(association, number).is_none() {
                let frame = envelope.frame;
                self.keep(
                    Fragment { association, number, flags, frame, octets: octets.to_vec() },
                    reading,
                );
                self.complete(envelope, association, number, reading);
            }
        }
        is_sip
    }

    fn find(&self, association: [u8; 8], number: u32) -> Option<&Fragment> {
        self.0.iter().rfind(|kept| kept.number == number && kept.association == association)
    }

    fn keep(&mut self, fragment: Fragment, reading: &mut impl Reading) {
        if self.0.len() == FRAGMENTS_KEPT
            && let Some(oldest) = self.0.pop_front().filter(Fragment::begins_sip)
        {
            reading.unread(Unread::Gap(oldest.frame));
        }
        self.0.push_back(fragment);
    }

    /// The fragments of the message that has this one, if all are there.
    fn run(&self, association: [u8; 8], number: u32) -> Option<Vec<&Fragment>> {
        let mut fragment = self.find(association, number)?;
        while fragment.flags & BEGINS == 0 {
            fragment = self.find(association, fragment.number.wrapping_sub(1))?;
        }
        let mut run = vec![fragment];
        while fragment.flags & ENDS == 0 {
            fragment = self.find(association, fragment.number.wrapping_add(1))?;
            run.push(fragment);
        }
        Some(run)
    }

    fn complete(
        &mut self,
        envelope: &Envelope,
        association: [u8; 8],
        number: u32,
        reading: &mut impl Reading,
    ) {
        let Some(run) = self.run(association, number) else { return };
        let frames: Vec<u32> = run.iter().map(|fragment| fragment.frame).collect();
        let message: Vec<u8> = run.iter().flat_map(|fragment| &fragment.octets).copied().collect();
        if message.len() > SIZE.most && starts_message(&message) {
            reading.unread(Unread::Limit(SIZE));
        }
        reading.message(envelope, &frames, &message[..message.len().min(SIZE.most)]);
        let first = run[0].number;
        self.0.retain(|kept| {
            kept.association != association
                || kept.number.wrapping_sub(first) as usize >= frames.len()
        });
    }

    /// The first frame of a message whose other fragments have not come.
    pub(super) fn first_unread(&self) -> Option<u32> {
        self.0.iter().find(|fragment| fragment.begins_sip()).map(|fragment| fragment.frame)
    }
}
