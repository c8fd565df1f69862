use std::borrow::Cow;

pub(super) enum Framed<'a> {
    /// A message, and how many octets it takes with its framing.
    Whole(Cow<'a, [u8]>, usize),
    /// A message of WebSocket that is compressed (RFC 7692), and its size.
    Compressed(usize),
    /// Octets between messages.
    Filler(usize),
    /// A message has begun. If its size is not known yet, its headers have not ended.
    Unfinished(Option<usize>),
    Unknown,
}
