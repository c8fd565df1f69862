//! Offer and answer in one dialog (RFC 3264, 3262, 3311).
//!
//! They travel in INVITE, 1xx, PRACK, UPDATE, 2xx or ACK. An offer counts once its request succeeds.

use std::time::Duration;

use super::info::Info;
use super::invite::Invite;
use super::message::Method;
use super::sdp::Description;
use super::sent::{Party, Sent};
use crate::analysis::Urgency;

const MOST_PENDING: usize = 4;

/// What XML says of a call's urgency. An indication that is absent changes nothing.
#[derive(Clone, Copy, Debug)]
pub(super) struct Indications {
    emergency: Option<bool>,
    imminent_peril: Option<bool>,
}

impl Indications {
    pub(super) fn of(info: &Info) -> Self {
        Self { emergency: info.emergency, imminent_peril: info.imminent_peril }
    }

    pub(super) fn urgency(self) -> Urgency {
        if self.emergency == Some(true) {
            Urgency::Emergency
        } else if self.imminent_peril == Some(true) {
            Urgency::ImminentPeril
        } else {
            Urgency::Normal
        }
    }
}

/// A request that has no final response yet.
#[derive(Clone, Copy, Debug)]
struct Transaction {
    sequence: u32,
    offer: Option<Description>,
    indications: Indications,
    sent: (u32, Duration),
}

#[derive(Debug, Default)]
struct Side {
    /// Its part of the dialog's first exchange, which alone can ask for the floor or grant it.
    first: Option<Description>,
    current: Option<Description>,
    /// The number of its latest request.
    sequence: Option<u32>,
    /// A PRACK or an UPDATE may be open beside a re-INVITE.
    pending: Vec<Transaction>,
}

impl Side {
    fn describe(&mut self, description: Option<Description>) {
        self.first = self.first.or(description);
        self.current = description.or(self.current);
    }
}

#[derive(Debug)]
pub(super) struct Negotiation {
    /// By [`Party`].
    sides: [Side; 2],
    /// A second exchange has taken place.
    was_updated: bool,
    indications: Indications,
    /// The latest request after the INVITE that succeeded: its sender, frame and time.
    pub(super) latest: Option<(Party, (u32, Duration))>,
}

impl Negotiation {
    pub(super) fn new(invite: &Invite) -> Self {
        let mut initiator = Side { sequence: Some(invite.sequence), ..Side::default() };
        initiator.describe(invite.offer);
        Self {
            sides: [initiator, Side::default()],
            was_updated: false,
            indications: Indications::of(&invite.info),
            latest: None,
        }
    }

    pub(super) fn first(&self, party: Party) -> Option<Description> {
        self.sides[party as usize].first
    }

    pub(super) fn current(&self, party: Party) -> Option<Description> {
        self.sides[party as usize].current
    }

    pub(super) fn urgency(&self) -> Urgency {
        self.indications.urgency()
    }

    /// A 2xx repeats the SDP of a 1xx, and may add a grant. An UPDATE in between has the newer ports.
    pub(super) fn take_response_to_invite(&mut self, description: Option<Description>) {
        let Some(mut description) = description else { return };
        let side = &mut self.sides[Party::Responder as usize];
        if !self.was_updated {
            side.current = Some(description);
        }
        if let Some(earlier) = side.first {
            description.parameters.granted |= earlier.parameters.granted;
            description.parameters.implicit_request |= earlier.parameters.implicit_request;
        }
        side.first = Some(description);
    }

    /// Whether it is a new request, or the response to an open one.
    pub(super) fn expects(&self, sent: &Sent<'_>) -> bool {
        let side = &self.sides[sent.requester as usize];
        let sequence = sent.message.sequence;
        match sent.message.status {
            Some(_) => side.pending.iter().any(|open| open.sequence == sequence),
            None if sent.message.method == Method::Ack => side.sequence <= Some(sequence),
            None => side.sequence < Some(sequence),
        }
    }

    /// Takes in a message after the INVITE. Returns whether anything may have changed.
    pub(super) fn take(&mut self, sent: &Sent<'_>) -> bool {
        let description = sent.description();
        let side = &mut self.sides[sent.requester as usize];
        // The ACK of the INVITE has its number, however many requests lie between.
        let is_late_answer = sent.message.status.is_none()
            && matches!(sent.message.method, Method::Ack | Method::Prack)
            && side.first.is_none();
        if is_late_answer {
            side.describe(description);
            return description.is_some();
        }
        if !self.expects(sent) {
            return false;
        }
        let side = &mut self.sides[sent.requester as usize];
        match sent.message.status {
            None if sent.message.method == Method::Ack => {
                side.describe(description);
                description.is_some()
            }
            None => {
                side.sequence = Some(sent.message.sequence);
                side.pending.drain(..side.pending.len().saturating_sub(MOST_PENDING - 1));
                side.pending.reserve_exact(1);
                side.pending.push(Transaction {
                    sequence: sent.message.sequence,
                    offer: description,
                    indications: Indications::of(&sent.parts.info),
                    sent: (sent.envelope.frame, sent.envelope.time),
                });
                false
            }
            Some(status) => self.take_response(sent, status, description),
        }
    }

    /// SDP in a 1xx takes effect at once, and need not come again (RFC 3262 5, RFC 6141 3).
    fn take_response(
        &mut self,
        response: &Sent<'_>,
        status: u16,
        answer: Option<Description>,
    ) -> bool {
        let pending = &mut self.sides[response.requester as usize].pending;
        let sequence = response.message.sequence;
        let Some(at) = pending.iter().position(|open| open.sequence == sequence) else {
            return false;
        };
        let request = pending[at];
        match status {
            ..200 if answer.is_none() => return false,
            ..200 => pending[at].offer = None,
            _ => {
                pending.remove(at);
                pending.shrink_to_fit();
            }
        }
        if status < 300 {
            self.take_media(response.requester, &request, answer);
        }
        if (200..300).contains(&status) {
            self.accept(response.requester, &request);
        }
        status < 300
    }

    fn take_media(&mut self, requester: Party, request: &Transaction, answer: Option<Description>) {
        self.sides[requester as usize].describe(request.offer);
        self.sides[requester.other() as usize].describe(answer);
        self.was_updated |= request.offer.is_some();
    }

    /// What the XML asks for holds only with the 2xx (RFC 3261 14.1).
    fn accept(&mut self, requester: Party, request: &Transaction) {
        self.latest = Some((requester, request.sent));
        let Indications { emergency, imminent_peril } = request.indications;
        self.indications.emergency = emergency.or(self.indications.emergency);
        self.indications.imminent_peril = imminent_peril.or(self.indications.imminent_peril);
    }
}
