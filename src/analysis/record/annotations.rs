use std::sync::Arc;
use std::time::Duration;

use super::gist::Gist;
use crate::analysis::identify::LegLabels;
use crate::analysis::model::{CallType, Host, Identity, Role, Setup, Side};
use crate::analysis::rules::{Finding, Party};
use crate::analysis::state::{Cancel, Cancellation, Floor, RequestKind, Turn, Waiting};

/// What the rest of the capture says about one message. `None` means unknown or not applicable.
///
/// Numbers named `…_in`, `…_of`, `…_to` and `queued_request` are frames.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Annotations {
    pub(crate) gist: Gist,
    /// The host at the client's end of the leg.
    pub(crate) client: Option<Host>,
    /// The call. Numbers start at 1 and may have gaps.
    pub call: Option<u32>,
    /// The group that the call is on, from SIP or an MCPC Connect.
    pub group: Option<Identity>,
    /// The kind of call, likewise.
    pub call_type: Option<CallType>,
    /// The SIP dialog of the leg.
    pub setup: Option<Setup>,
    /// The leg: one hop of one user's path to the server.
    pub leg: Option<u32>,
    /// The user at the client's end of the leg.
    pub participant: Option<Identity>,
    /// Whether `participant` is only the user's SIP identity, which need not be the MCPTT ID.
    pub is_sip_identity: bool,
    /// That user's identity in SIP, if the leg's dialog was captured.
    pub sip_identity: Option<Identity>,
    /// Whether `participant` is known only from a Floor Taken at the moment of the user's grant.
    pub is_name_by_timing: bool,
    /// Whether only the timing of messages puts this participant in `call`.
    pub is_call_by_timing: bool,
    /// Tells participants apart, named or not. It is the number of the participant's first leg.
    pub participant_number: Option<u32>,
    /// Which party sent the message; `None` off the network.
    pub sender: Option<Party>,
    /// What stands at the sender's end of the hop; `None` off the network.
    pub sender_role: Option<Role>,
    /// What stands at the receiver's end.
    pub receiver_role: Option<Role>,
    /// Whether the leg is a function's own, and not one user's share of it.
    pub(crate) ends_at_function: bool,
    /// Whether it travels from the participant towards the controlling server.
    pub is_upstream: bool,
    /// Who holds the floor after this message.
    pub floor: Option<Floor>,
    /// How many wait after this message.
    pub queue_length: Option<u32>,
    pub(crate) waiting: Option<Waiting>,
    /// The turns that this message is the first to show.
    pub turns: Vec<Turn>,
    /// What `cancellation` was read from. Later frames may change it.
    pub(crate) cancel: Option<Cancel>,
    /// On a request: its first answer.
    pub response_in: Option<u32>,
    /// On an answer: the request's first transmission.
    pub response_to: Option<u32>,
    /// On an answer: the sort of request.
    pub request_kind: Option<RequestKind>,
    /// On a first answer: the time since the request, unless the clock stepped.
    pub response_time: Option<Duration>,
    /// On a Floor Granted that needed no queue, or pre-empts: the time since the request was first sent.
    pub access_time: Option<Duration>,
    /// On a repeat: the first transmission.
    pub retransmission_of: Option<u32>,
    /// On a packet that was captured twice: the first copy.
    pub duplicate_of: Option<u32>,
    /// On a message that a function in between passed on: its frame on the hop before.
    pub relay_of: Option<u32>,
    /// On a message that asks for an ack: the ack.
    pub ack_in: Option<u32>,
    /// On an ack: the message acknowledged.
    pub ack_of: Option<u32>,
    /// On the grant or notification that ends a wait: the queued Floor Request.
    pub queued_request: Option<u32>,
    /// With `queued_request`: the time since it.
    pub wait_time: Option<Duration>,
    /// On a queued Floor Request: the notification that removed it.
    pub cancelled_in: Option<u32>,
    /// On a cancel notification: the cancel request.
    pub cancel_request_in: Option<u32>,
    /// On a cancel notification: it went to a user who was not waiting, such as a dispatcher.
    pub is_notification_copy: bool,
    /// On a cancel request, and on a notification that the server sent by itself.
    pub cancellation: Option<Arc<Cancellation>>,
    /// On a Cancel Result: the cancellation that it answers.
    pub answered: Option<Arc<Cancellation>>,
    /// On the grant and the release of a talk burst: its first RTP packet, and the time from the grant.
    pub first_media: Option<(u32, Duration)>,
    /// On the release of a talk burst: its last RTP packet, and the time since.
    pub last_media: Option<(u32, Duration)>,
    /// With `first_media`: how long the server took to pass that packet on.
    pub relay_time: Option<Duration>,
    /// What the analysis found here.
    pub findings: Vec<Finding>,
}

impl Annotations {
    /// Those who are known to wait after this message, the first first; `None` for one whose name
    /// is unknown. Others may wait too, unless [`queue_length`](Self::queue_length) is known.
    pub fn waiters(&self) -> impl Iterator<Item = Option<Identity>> {
        self.waiting.iter().flat_map(Waiting::names)
    }

    /// Whether it has a cancellation that no earlier frame has shown.
    pub(crate) fn begins_cancellation(&self) -> bool {
        self.cancellation.is_some() && !self.is_notification_copy && !self.is_copy()
    }

    /// Whether the capture has shown this message before, on this hop or another.
    pub fn is_copy(&self) -> bool {
        self.duplicate_of.is_some() || self.relay_of.is_some()
    }

    pub(crate) fn has_links(&self) -> bool {
        let Self {
            response_in,
            response_to,
            ack_in,
            ack_of,
            queued_request,
            retransmission_of,
            duplicate_of,
            ..
        } = self;
        [response_in, response_to, ack_in, ack_of, queued_request, retransmission_of, duplicate_of]
            .iter()
            .any(|link| link.is_some())
    }

    pub(super) fn take_labels(&mut self, labels: &LegLabels) {
        self.setup = labels
            .setup
            .get()
            .map(|(setup, urgency)| Setup { urgency: *urgency, ..*setup.value() });
        if self.sender.is_some() {
            let side = if self.is_upstream { Side::Client } else { Side::Server };
            self.sender_role = Some(labels.role(side));
            self.receiver_role = Some(labels.role(side.other()));
            self.ends_at_function = labels.role(Side::Client) != Role::Client && !labels.is_branch;
        }
        self.client = Some(labels.client);
        let call = labels.call.value().clone();
        self.call = call.number;
        self.group = call.group;
        self.call_type = call.call_type;
        let participant = labels.participant.value();
        let mcptt_id = participant.mcptt_id();
        self.is_sip_identity = mcptt_id.is_none() && participant.sip_identity.is_some();
        self.participant = mcptt_id.or_else(|| participant.sip_identity.clone());
        self.sip_identity.clone_from(&participant.sip_identity);
        self.is_name_by_timing = participant.name_by_timing;
        self.is_call_by_timing = participant.call_by_timing && self.call.is_some();
        self.participant_number = Some(participant.number);
    }
}

/// How much of the [`Annotations`] is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Detail {
    Whole,
    /// Enough for a summary line and the findings: no call, participant, floor or cancel request.
    LinksAndFindings,
}

/// A change to what was said about a frame that has been handed out.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Correction {
    /// Later frames have shown this.
    Found(Finding),
    /// Later frames have disproved this.
    Withdrawn(Finding),
}
