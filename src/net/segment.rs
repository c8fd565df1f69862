use super::{Envelope, hep};

/// What carries some octets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Transport {
    /// UDP, or anything else that yields whole messages.
    Datagram,
    /// With the sequence number of the first octet.
    Tcp(u32),
    /// The octets are a whole packet, with its common header.
    Sctp,
    /// The octets are encrypted, and there are no ports.
    Esp,
}

/// What a frame carries for the layer above.
pub(crate) struct Segment<'a> {
    pub(crate) envelope: Envelope,
    pub(crate) payload: &'a [u8],
    pub(crate) wire_len: usize,
    pub(crate) transport: Transport,
    /// It is a copy inside an ICMP error.
    pub(crate) quoted: bool,
    /// That of its IPv4 header, or 0.
    pub(crate) identification: u16,
}

impl Segment<'_> {
    /// The copy of a packet in HEP stands in for that packet, at the time of its own frame.
    #[inline]
    pub(crate) fn unwrap_hep(&mut self) {
        if self.transport == Transport::Datagram
            && let Some(hep::Mirrored { source, destination, payload: Some(payload) }) =
                hep::read(self.payload)
        {
            self.envelope.source = source;
            self.envelope.destination = destination;
            self.payload = payload;
            self.identification = 0;
            self.wire_len = payload.len();
        }
    }
}
