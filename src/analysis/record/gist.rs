use std::time::Duration;

use crate::analysis::model::{Envelope, Facts, Urgency};
use crate::wire::Protocol;

/// What summing up needs of a message itself, so that nobody has to keep its octets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Gist {
    nanos: u64,
    pub(crate) frame: u32,
    pub(crate) audio_ssrc: Option<u32>,
    /// As its Floor Indicator has it.
    pub(crate) urgency: Urgency,
    /// It belongs to the control of a pre-established session.
    pub(crate) is_mcpc: bool,
    pub(crate) is_multicast: bool,
}

impl Gist {
    #[inline]
    pub(crate) fn of(envelope: &Envelope, facts: &Facts<'_>) -> Self {
        Self {
            nanos: envelope.time.as_nanos().try_into().unwrap_or(u64::MAX),
            frame: envelope.frame,
            audio_ssrc: facts.audio,
            urgency: Urgency::of_indicator(facts.indicator),
            is_mcpc: facts.message_type.protocol() == Protocol::Mcpc,
            is_multicast: envelope.destination.ip().is_multicast(),
        }
    }

    pub(crate) fn time(&self) -> Duration {
        Duration::from_nanos(self.nanos)
    }
}
