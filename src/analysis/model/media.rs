//! Tells speech from the other RTP that a client sends.

/// RFC 3389.
const COMFORT_NOISE: u8 = 13;
const FIRST_DYNAMIC: u8 = 96;
const HEADER: usize = 12;
/// The RTP header, and a silence descriptor of AMR or EVS with its table of contents.
const LARGEST_SILENCE: usize = HEADER + 7;

/// An RTP packet. Its fields are read when they are needed, and most packets need only the SSRC.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rtp<'a> {
    header: &'a [u8; HEADER],
    /// As sent, with its header.
    size: usize,
}

impl<'a> Rtp<'a> {
    /// `None` for RTCP (RFC 5761), and for a packet without payload, which only keeps a NAT open.
    #[inline(always)]
    pub(crate) fn read(packet: &'a [u8], size: usize) -> Option<Self> {
        let [header @ .., _] = packet.first_chunk::<{ HEADER + 1 }>()?;
        matches!(header, [0x80..=0xbf, ..192 | 224.., ..]).then_some(Self { header, size })
    }

    #[inline(always)]
    pub(crate) fn ssrc(self) -> u32 {
        let [.., a, b, c, d] = *self.header;
        u32::from_be_bytes([a, b, c, d])
    }

    #[inline(always)]
    pub(crate) fn sequence(self) -> u16 {
        u16::from_be_bytes([self.header[2], self.header[3]])
    }

    #[inline(always)]
    fn payload_type(self) -> u8 {
        self.header[1] & 0x7f
    }
}

/// What SDP says of the dynamic payload types, a bit for each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct PayloadTypes {
    never_speech: u32,
    /// Codecs that have their own comfort noise, in packets smaller than any of speech.
    with_silence: u32,
}

#[inline]
fn bit(payload_type: u8) -> u32 {
    payload_type.checked_sub(FIRST_DYNAMIC).and_then(|at| 1u32.checked_shl(at.into())).unwrap_or(0)
}

impl PayloadTypes {
    /// Takes in an `a=rtpmap` line.
    pub(crate) fn map(&mut self, payload_type: u8, encoding: &str) {
        let is_one_of =
            |names: &[&str]| names.iter().any(|name| name.eq_ignore_ascii_case(encoding));
        if is_one_of(&["CN", "telephone-event"]) {
            self.never_speech |= bit(payload_type);
        } else if is_one_of(&["AMR", "AMR-WB", "EVS"]) {
            self.with_silence |= bit(payload_type);
        }
    }

    /// These, or `other` if SDP has said nothing here.
    pub(crate) fn or(self, other: Self) -> Self {
        if self == Self::default() { other } else { self }
    }

    #[inline]
    pub(crate) fn is_speech(self, packet: Rtp<'_>) -> bool {
        let bit = bit(packet.payload_type());
        let is_silence = self.with_silence & bit != 0 && packet.size <= LARGEST_SILENCE;
        packet.payload_type() != COMFORT_NOISE && self.never_speech & bit == 0 && !is_silence
    }
}

/// Whether one RTP sequence number is a little below another. One that is far off is not of the same
/// count, as where a server numbers what it relays anew.
pub(crate) fn is_just_before(earlier: u16, later: u16) -> bool {
    const TEN_SECONDS_OF_SPEECH: u16 = 500;
    (1..=TEN_SECONDS_OF_SPEECH).contains(&later.wrapping_sub(earlier))
}
