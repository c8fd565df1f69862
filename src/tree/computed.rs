//! The items that the analysis adds to a message.

use super::describe::joined;
use super::item::Stored;
use super::registry::{F, REGISTRY};
use super::{Tree, put};
use crate::analysis::{Annotations, Cancellation, Finding, Outcome, Scope, UserOutcome};
use crate::belonging::Part;
use crate::wire::Span;

/// The state in one line, which says "unknown" where no field can.
fn state(known: &Annotations, out: &mut String) {
    out.push_str("Analysis: floor ");
    match known.floor.as_ref().map(|floor| floor.talkers()) {
        None => out.push_str("unknown"),
        Some([]) => out.push_str("free"),
        Some(talkers) => {
            out.push_str("held by ");
            joined(out, talkers.iter(), |out, talker| {
                out.push_str(talker.identity.as_deref().unwrap_or("an unknown user"));
            });
        }
    }
    match known.queue_length {
        None => out.push_str(", queue unknown"),
        Some(0) => out.push_str(", queue empty"),
        Some(length) => put(out, format_args!(", {length} waiting")),
    }
}

impl Tree {
    /// Replaces the content with the calls that a frame of SIP or RTP is a part of.
    pub(crate) fn show_parts(&mut self, parts: &[Part]) {
        self.clear();
        for Part { call, sender } in parts {
            self.number(F::PartOf, Span::default(), *call);
            self.below(|tree| tree.string(F::PartSender, Span::default(), &sender.to_string()));
        }
    }

    /// `at` is the empty span at the start of the message.
    pub(super) fn annotations(&mut self, known: &Annotations, at: Span) {
        // MCVideo has links but no state, and the multicast protocols have neither.
        let has_subtree = known.leg.is_some() || known.has_links();
        if self.wants.analysis && has_subtree {
            self.group(F::Analysis, at);
            if known.leg.is_some() {
                self.label(F::Analysis, |out| state(known, out));
            }
            self.below(|tree| tree.links(known, at));
        }
        self.depth += u8::from(has_subtree);
        for finding in &known.findings {
            if !self.quota.admits(finding.kind) {
                continue;
            }
            self.finding(finding.kind, at, finding.text());
            self.below(|tree| tree.grounds(finding, at));
        }
    }

    fn grounds(&mut self, finding: &Finding, at: Span) {
        self.optional(F::Party, at, finding.party.map(|party| party as u8));
        if !finding.clause.is_empty() {
            self.string(F::Clause, at, finding.clause);
        }
        self.optional(F::Contradicts, at, finding.contradicts);
        self.optional(F::Certain, at, finding.is_problem().then_some(finding.certain));
        self.optional(F::Broken, at, finding.breaks_procedure().then_some(true));
    }

    #[inline]
    fn optional(&mut self, field: F, at: Span, number: Option<impl Into<i64>>) {
        if let Some(number) = number {
            self.number(field, at, number);
        }
    }

    fn links(&mut self, known: &Annotations, at: Span) {
        let nanos = |time: Option<std::time::Duration>| time.map(|time| time.as_nanos() as i64);
        self.optional(F::PartOf, at, known.call);
        self.optional(F::Call, at, known.call);
        self.optional(F::CallByTiming, at, known.is_call_by_timing.then_some(true));
        if let Some(group) = &known.group {
            self.string(F::CallGroup, at, group);
        }
        self.optional(F::CallType, at, known.call_type.map(|call_type| call_type as u8));
        self.optional(F::Leg, at, known.leg);
        self.optional(F::SenderRole, at, known.sender_role.map(|role| role as u8));
        self.optional(F::ReceiverRole, at, known.receiver_role.map(|role| role as u8));
        if let Some(setup) = known.setup {
            self.number(F::SetupIn, at, setup.invite.0);
            self.optional(F::GrantedIn, at, setup.grant.map(|(frame, _)| frame));
            self.optional(F::ByeIn, at, setup.bye.map(|(frame, _)| frame));
            self.optional(F::ByeRefusedIn, at, setup.refused_bye.map(|(frame, _)| frame));
            self.number(F::Urgency, at, setup.urgency as u8);
            self.optional(F::NamesEncrypted, at, setup.has_encrypted_names.then_some(true));
        }
        if let Some(participant) = &known.participant {
            self.string(F::Participant, at, participant);
        }
        self.optional(F::NameByTiming, at, known.is_name_by_timing.then_some(true));
        self.optional(F::SipIdentity, at, known.is_sip_identity.then_some(true));
        let talkers = known.floor.iter().flat_map(|floor| floor.talkers());
        for talker in talkers.filter_map(|talker| talker.identity.as_ref()) {
            self.string(F::Talker, at, talker);
        }
        self.optional(F::QueueLength, at, known.queue_length);
        if self.is_wanted(F::Waiter) {
            for waiter in known.waiters() {
                self.user_or_unknown(F::Waiter, at, waiter.as_deref());
            }
        }
        self.optional(F::DuplicateOf, at, known.duplicate_of);
        self.optional(F::RelayOf, at, known.relay_of);
        self.optional(F::RetransmissionOf, at, known.retransmission_of);
        self.optional(F::ResponseTo, at, known.response_to);
        self.optional(F::RequestType, at, known.request_kind.map(|kind| kind as u8));
        self.optional(F::ResponseTime, at, nanos(known.response_time));
        self.optional(F::AccessTime, at, nanos(known.access_time));
        self.optional(F::ResponseIn, at, known.response_in);
        self.optional(F::AckOf, at, known.ack_of);
        self.optional(F::AckIn, at, known.ack_in);
        self.optional(F::CancelRequestIn, at, known.cancel_request_in);
        self.optional(F::NotificationCopy, at, known.is_notification_copy.then_some(true));
        self.optional(F::QueuedRequest, at, known.queued_request);
        self.optional(F::WaitTime, at, nanos(known.wait_time));
        self.optional(F::CancelledIn, at, known.cancelled_in);
        for (media, [frame, time]) in [
            (known.first_media, [F::FirstMediaIn, F::MediaStart]),
            (known.last_media, [F::LastMediaIn, F::MediaEnd]),
        ] {
            self.optional(frame, at, media.map(|media| media.0));
            self.optional(time, at, nanos(media.map(|media| media.1)));
        }
        self.optional(F::RelayTime, at, nanos(known.relay_time));
        if let Some(cancellation) = &known.cancellation {
            self.cancellation(cancellation, at);
        }
        if let Some(answered) = &known.answered {
            self.outcomes(answered, at);
        }
    }

    /// The value of an unknown user is empty, so that no script takes it for a name.
    fn user_or_unknown(&mut self, field: F, at: Span, name: Option<&str>) {
        self.string(field, at, name.unwrap_or_default());
        if name.is_none() {
            let label = REGISTRY[field as usize].label;
            self.label(field, |out| put(out, format_args!("{label}: an unknown user")));
        }
    }

    fn outcomes(&mut self, cancellation: &Cancellation, at: Span) {
        for UserOutcome { user, outcome, .. } in &cancellation.users {
            let field = match outcome {
                Outcome::Removed => F::Removed,
                Outcome::NotQueued => F::NotQueued,
                Outcome::NotCancelled => F::NotCancelled,
                Outcome::Unknown => F::Undecided,
            };
            self.user_or_unknown(field, at, user.as_deref());
        }
    }

    fn cancellation(&mut self, cancellation: &Cancellation, at: Span) {
        self.optional(F::Scope, at, cancellation.scope.map(|scope| scope as u8));
        if cancellation.scope == Some(Scope::ByServer) {
            return;
        }
        self.optional(F::Answer, at, cancellation.result().map(|result| result.0));
        self.outcomes(cancellation, at);
        let users = || cancellation.users.iter();
        for UserOutcome { user, outcome, .. } in users().filter(|user| user.has_mcptt_id) {
            if let Some(user) = user.as_ref().filter(|_| self.is_wanted(F::Outcome)) {
                let text = self.write(|out| put(out, format_args!("{user}: {outcome}")));
                self.add(F::Outcome, at, Stored::Text(text));
            }
            self.number(F::OutcomeCode, at, *outcome as u8);
        }
        // Scripts take the text's first word for an MCPTT ID. These come last, so that the two fields line up.
        for unnamed in users().filter(|user| !user.has_mcptt_id) {
            self.number(F::OutcomeCode, at, unnamed.outcome as u8);
        }
        for notification in &cancellation.notifications {
            self.number(F::NotificationIn, at, notification.frame);
        }
    }
}
