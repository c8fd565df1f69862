//! MCVideo transmission control (3GPP TS 24.581 clause 9), as implementations send it.

mod fields;
mod messages;
mod subchannel;

pub use fields::{ReceptionMode, TransmissionSource};
pub use subchannel::VideoSubchannel;

pub(crate) use fields::{Causes, RECEIVE_CAUSES, REJECT_CAUSES, REVOKE_CAUSES};
pub(super) use fields::{FIELDS, MULTICAST_FIELDS, renamed};
pub(super) use subchannel::subchannel;
