//! The dialogs that one INVITE creates (RFC 3261 12, 13), as a passive observer sees them.
//!
//! A proxy shows each message on both its sides, and a fork answers one INVITE several times. So there
//! is a [`Dialog`] for each *hop*, a pair of hosts, and for each tag that answers there.

use std::sync::Arc;
use std::time::Duration;

use super::invite::Invite;
use super::message::{Header, Method};
use super::negotiation::Negotiation;
use super::sent::{Party, Sent};
use crate::analysis::Identity;

/// Hops times forks. Beyond this, the newest takes the place of the one before.
pub(super) const MOST_FOR_ONE_INVITE: usize = 16;

#[derive(Debug)]
pub(super) struct Dialog {
    pub(super) invite: Arc<Invite>,
    responder_tag: Option<u64>,
    /// The responder's Contact, if it is a focus.
    pub(super) focus: Option<Box<[u8]>>,
    pub(super) called_party: Option<Identity>,
    pub(super) negotiation: Negotiation,
    /// The frame and time of its 2xx. Until then it is early.
    pub(super) confirmed: Option<(u32, Duration)>,
    /// The capture lacks the end of a response to its INVITE.
    pub(super) has_cut_answer: bool,
    /// Another fork had answered on this hop before.
    pub(super) is_second_fork: bool,
    /// The number of the leg that it describes.
    pub(super) leg: Option<u64>,
}

/// What a message has done.
pub(super) enum Outcome {
    Nothing,
    /// This dialog has been confirmed, or has agreed on something since.
    Changed(usize),
    /// The INVITE has failed with this status, on the hop where it began.
    Refused(Arc<Invite>, u16),
}

#[derive(Debug, Default)]
pub(super) struct Dialogs {
    /// The INVITE on each hop.
    invites: Vec<Arc<Invite>>,
    pub(super) all: Vec<Dialog>,
    was_refused: bool,
}

fn add_bounded<T>(list: &mut Vec<T>, item: T) {
    list.truncate(MOST_FOR_ONE_INVITE - 1);
    list.reserve_exact(1);
    list.push(item);
}

impl Dialogs {
    pub(super) fn is_confirmed(&self) -> bool {
        self.all.iter().any(|dialog| dialog.confirmed.is_some())
    }

    /// Whether the INVITE has been refused, and no fork has answered since.
    pub(super) fn has_failed(&self) -> bool {
        self.was_refused && self.all.is_empty()
    }

    /// Takes in a request that begins dialogs, or is the first to be captured of an older one.
    pub(super) fn add_invite(&mut self, mut invite: Invite) {
        // After a challenge or a redirection, the INVITE comes again with the next number.
        self.invites.retain(|old| old.sequence >= invite.sequence);
        match self.invites.iter_mut().find(|old| old.is_same_transaction(&invite)) {
            // A retransmission, which has more if TCP lost the end of the first.
            Some(old) => {
                invite.sent = old.sent;
                *old = Arc::new(invite);
            }
            None => add_bounded(&mut self.invites, Arc::new(invite)),
        }
    }

    /// The INVITE that a response belongs to. Where hosts or Via are rewritten, the other decides.
    fn answered_invite(&self, response: &Sent<'_>) -> Option<&Arc<Invite>> {
        let message = response.message;
        let branch = message.branch();
        let same_request = self.invites.iter().rev().filter(|invite| {
            response.requester == Party::Initiator
                && invite.sequence == message.sequence
                && invite.method == message.method
        });
        same_request.max_by_key(|invite| (invite.hop == response.hop(), invite.branch == branch))
    }

    pub(super) fn follow(&mut self, sent: &Sent<'_>) -> Outcome {
        if let Some(status) = sent.message.status
            && let Some(invite) = self.answered_invite(sent)
        {
            return self.answer(invite.clone(), status, sent);
        }
        self.within_dialog(sent)
    }

    fn answer(&mut self, invite: Arc<Invite>, status: u16, response: &Sent<'_>) -> Outcome {
        let is_own = |dialog: &Dialog| {
            dialog.responder_tag == response.responder_tag
                && dialog.invite.is_same_transaction(&invite)
        };
        if status >= 300 {
            // Another fork may still accept, so the INVITE stays.
            self.all.retain(|dialog| dialog.confirmed.is_some() || !is_own(dialog));
            let is_first_hop = self.invites.first().is_some_and(|first| first.hop == invite.hop);
            let is_refusal = is_first_hop && !invite.in_call && !self.is_confirmed();
            self.was_refused |= is_refusal;
            return if is_refusal { Outcome::Refused(invite, status) } else { Outcome::Nothing };
        }
        let at = match self.all.iter().position(is_own) {
            Some(at) => at,
            None => self.add_dialog(&invite, response.responder_tag),
        };
        let has_other_fork = self
            .all
            .iter()
            .any(|other| other.confirmed.is_some() && other.invite.hop == invite.hop);
        let dialog = &mut self.all[at];
        if dialog.confirmed.is_some() {
            return Outcome::Nothing;
        }
        if let Some(focus) = response.message.focus() {
            dialog.focus = Some(focus.into());
        }
        if let Some(called_party) = &response.parts.info.called_party {
            dialog.called_party = Some(called_party.clone());
        }
        dialog.has_cut_answer |= response.parts.is_cut;
        dialog.negotiation.take_response_to_invite(response.description());
        if status < 200 {
            return Outcome::Nothing;
        }
        dialog.confirmed = Some((response.envelope.frame, response.envelope.time));
        dialog.is_second_fork = has_other_fork;
        Outcome::Changed(at)
    }

    fn add_dialog(&mut self, invite: &Arc<Invite>, responder_tag: Option<u64>) -> usize {
        let dialog = Dialog {
            invite: invite.clone(),
            responder_tag,
            focus: None,
            called_party: None,
            negotiation: Negotiation::new(invite),
            confirmed: None,
            has_cut_answer: false,
            is_second_fork: false,
            leg: None,
        };
        add_bounded(&mut self.all, dialog);
        self.all.len() - 1
    }

    /// PRACK, UPDATE, ACK, a further INVITE, and their responses.
    fn within_dialog(&mut self, sent: &Sent<'_>) -> Outcome {
        let fit = |&at: &usize| {
            let dialog = &self.all[at];
            (dialog.invite.hop == sent.hop(), dialog.negotiation.expects(sent))
        };
        let candidates = (0..self.all.len()).rev().filter(|&at| self.all[at].has_tag_of(sent));
        let Some(at) = candidates.max_by_key(fit) else { return Outcome::Nothing };
        let dialog = &mut self.all[at];
        if dialog.negotiation.take(sent) && dialog.confirmed.is_some() {
            Outcome::Changed(at)
        } else {
            Outcome::Nothing
        }
    }

    /// Whether a request on this hop may be the first to be captured of a dialog that began earlier.
    pub(super) fn began_unseen(&self, request: &Sent<'_>) -> bool {
        let is_new_hop = self.all.iter().all(|dialog| dialog.invite.hop != request.hop());
        matches!(request.message.method, Method::Invite | Method::Update)
            && request.requester == Party::Initiator
            && request.message.tag(Header::To).is_some()
            && self.invites.iter().all(|invite| invite.in_call)
            && is_new_hop
    }

    /// Takes out the dialogs that a BYE ends, on every hop.
    pub(super) fn end(&mut self, bye: &Sent<'_>) -> Vec<Dialog> {
        // Nearly always it ends them all, and they need not be copied.
        if self.all.iter().all(|dialog| dialog.has_tag_of(bye)) {
            return std::mem::take(&mut self.all);
        }
        self.all.extract_if(.., |dialog| dialog.has_tag_of(bye)).collect()
    }
}

impl Dialog {
    /// A server drops a client that does not know the dialog, or does not answer (RFC 3261 15.1.1).
    pub(super) fn outlives_refused_bye(&self, refusal: &Sent<'_>) -> bool {
        let by_client = self.invite.is_from_client(self.focus.as_deref());
        let is_clients_bye = by_client == (refusal.requester == Party::Initiator);
        self.has_tag_of(refusal)
            && (is_clients_bye || !matches!(refusal.message.status, Some(408 | 481)))
    }

    /// Some test tools leave the tag out.
    fn has_tag_of(&self, sent: &Sent<'_>) -> bool {
        self.responder_tag.zip(sent.responder_tag).is_none_or(|(ours, theirs)| ours == theirs)
    }
}
