//! What SIP and SDP say of legs, calls and RTP streams.

pub(super) mod agreements;
pub(super) mod sealed;
pub(super) mod streams;
pub(super) mod unserved;
