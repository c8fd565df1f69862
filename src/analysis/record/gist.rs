use std::net::IpAddr;
use std::time::Duration;

use crate::analysis::model::{Envelope, Urgency};
use crate::wire::{Kind, Message, Protocol, Value};

/// All that summing up needs of a message beside its annotations, so that its octets need not be kept.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Gist {
    pub(crate) frame: u32,
    pub(crate) time: Duration,
    pub(crate) source: IpAddr,
    pub(crate) destination: IpAddr,
    pub(crate) audio_ssrc: Option<u32>,
    /// As its Floor Indicator has it.
    pub(crate) urgency: Urgency,
    /// It belongs to the control of a pre-established session.
    pub(crate) is_mcpc: bool,
}

impl Gist {
    pub(crate) fn of(envelope: &Envelope, message: &Message<'_>) -> Self {
        let mut audio_ssrc = None;
        let mut indicator = None;
        let fields = message.fields();
        for field in
            fields.filter(|field| matches!(field.kind(), Kind::AudioSsrc | Kind::Indicator))
        {
            match field.value() {
                Value::AudioSsrc(ssrc) => audio_ssrc = audio_ssrc.or(Some(ssrc)),
                Value::Indicator(bits) => indicator = indicator.or(Some(bits)),
                _ => {}
            }
        }
        Self {
            frame: envelope.frame,
            time: envelope.time,
            source: envelope.source.ip(),
            destination: envelope.destination.ip(),
            audio_ssrc,
            urgency: indicator.map(Urgency::of_indicator).unwrap_or_default(),
            is_mcpc: message.message_type().protocol() == Protocol::Mcpc,
        }
    }
}
