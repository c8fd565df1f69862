//! What all stages share: time, names, the facts of a message, and small containers.

mod address;
mod clock;
pub(crate) mod durations;
mod facts;
mod hindrance;
mod identity;
mod media;
mod role;
mod signal;

mod small;
mod tag;
mod timers;
mod uri;

pub use crate::net::Envelope;
pub use hindrance::{Hindrance, NotJudged};
pub use identity::Identity;
pub use role::Role;
pub use signal::{CallStatus, CallType, Setup, Urgency};
pub use timers::{Timer, Timers};

pub(crate) use address::{Endpoint, Host};
pub(crate) use clock::{Clock, Mark, millis};
pub(crate) use durations::Nanos;
pub(crate) use facts::{Facts, Mention, NO_PURPOSE, Side, kind_answers};
pub(crate) use hindrance::Hindrances;
pub(crate) use identity::Rank;
pub(crate) use media::{PayloadTypes, Rtp, is_just_before};
pub(crate) use signal::{
    Agreement, BadGrant, CallSign, End, Excess, Naming, Signal, Terms, Unread,
};

pub(crate) use small::{Limit, only, remember};
pub(crate) use tag::Tag;
pub(crate) use uri::uri_key;

pub(crate) use crate::maps::{Map, digest};
