//! Acks, direction, and pre-established sessions.

use super::rule::{NOTE, On, Party, Rule, Scene, Verdict, WARNING};
use super::sentence::sentence;
use crate::analysis::identify::session_key;
use crate::analysis::model::durations::LONGEST_FLIGHT;
use crate::analysis::model::{Mark, Side, millis};
use crate::analysis::state::{Awaited, Debt, Exchange, Premise};
use crate::wire::{Kind, MessageType as Type, Source};

pub(super) const NO_ACK: Rule = Rule {
    name: "mcpt.no_ack",
    clause: "8.2.2",
    summary: "A message that asks for an ack got none",
    demands: "The ack bit draws a Floor Ack.",
    evidence: "The capture ran on for `ack_timeout`.",
    exceptions: "The receiver may have been in a state that has no procedure for the message. A client that has gone silent has one finding, and none if the server too goes on without it.",
    deadline: Some(|scene, sent| {
        let Awaited::Ack(message_type) = sent.awaited else { return None };
        (scene.debt(sent) == Debt::Owed && wrong_ack(scene, sent).is_none()).then(|| {
            let waited = millis(sent.deadline(scene.timers) - sent.first.at);
            let text = sentence!(
                "{} asks for a Floor Ack, and none was captured within {}",
                message_type,
                waited
            );
            Verdict::new(sent.first, Party::from(sent.side.other()), text)
        })
    }),
    needs: On::ACK_ASKED,
    ..WARNING
};

/// The ack that came in place of the one for `sent`, and the type that it names.
fn wrong_ack(scene: &Scene<'_>, sent: &Exchange) -> Option<(Mark, Type)> {
    scene
        .member
        .history()
        .stray_ack
        .filter(|&(ack, acked)| sent.first.precedes(ack) && sent.awaited != Awaited::Ack(acked))
}

pub(super) const ACK_FIELDS: Rule = Rule {
    name: "mcpt.ack_fields",
    clause: "8.2.13",
    summary: "A Floor Ack names the wrong message or source",
    demands: "An ack names the type of the message that it answers, and its true source.",
    evidence: "The roles on the leg are known. For the type: the ack fits no message, and one that asked for an ack gets no other.",
    exceptions: "The sources of the functions in between, in either direction.",
    on: On::types(&[Type::FLOOR_ACK]),
    message: Some(|view| {
        let source = view.facts.source?;
        let party = view.sender();
        let other_end = if view.event.side == Side::Client {
            Source::CONTROLLING_FUNCTION
        } else {
            Source::PARTICIPANT
        };
        (source == other_end && view.directory.knows_roles(view.event.leg)).then(|| {
            let text =
                sentence!("The ack comes from the {}, but its Source says \"{}\"", party, source);
            let acked = view.reading.acknowledges.map(|(_, sent)| sent.first.frame);
            Verdict { contradicts: acked, ..Verdict::new(view.mark, party, text).certain() }
        })
    }),
    deadline: Some(|scene, sent| {
        let (Awaited::Ack(due), (ack, acked)) = (sent.awaited, wrong_ack(scene, sent)?) else {
            return None;
        };
        let text = sentence!(
            "The ack names {}, but it is the {} of frame {} that asks for one",
            acked,
            due,
            sent.first
        );
        Some(Verdict::new(ack, Party::from(sent.side.other()), text).against(sent.first))
    }),
    ..WARNING
};

pub(super) const STRAY_ACK: Rule = Rule {
    name: "mcpt.stray_ack",
    clause: "8.2.13",
    summary: "A Floor Ack names a message that was not sent",
    demands: "An ack answers a message that the other end has sent.",
    evidence: "Earlier messages on the leg, of which none of the latest has the type that the ack names.",
    exceptions: "An ack of a message that did not ask for one. The receiver discards it, and the capture may have lost the message, so this is a note.",
    on: On::types(&[Type::FLOOR_ACK]),
    message: Some(|view| {
        let acked = view.facts.acked.filter(|_| view.reading.acknowledges.is_none())?;
        let was_watched = view.member.latest.is_some() && view.unbroken > LONGEST_FLIGHT;
        let mut users = view.directory.sharers(view.event.leg).chain([view.who]);
        if !was_watched || users.any(|who| view.directory.has_carried(who, acked)) {
            return None;
        }
        let text = sentence!("The ack names {}, and no such message was captured before it", acked);
        let verdict = Verdict::new(view.mark, view.sender(), text);
        Some(verdict.resting_on(Premise::unanswered(view.mark, Awaited::Request)))
    }),
    ..NOTE
};

pub(super) const DIRECTION: Rule = Rule {
    name: "mcpt.direction",
    clause: "8.2",
    summary: "A message goes the wrong way",
    demands: "On the network, each type of message is sent by only one of client and server.",
    evidence: "Earlier messages on the leg have fixed the roles.",
    exceptions: "Off-network, where every message names a user and none is numbered.",
    on: On::MISDIRECTED,
    message: Some(|view| {
        let facts = view.facts;
        let role = Party::from(view.event.side);
        let text =
            sentence!("{} from the end that has acted as the {} on this leg", facts.name(), role);
        let verdict = Verdict::new(view.mark, role, text).clause(facts.message_type.clause());
        let verdict = verdict.certain_if(view.directory.knows_roles(view.event.leg));
        let verdict =
            Verdict { contradicts: view.member.told.map(|told| told.mark.frame), ..verdict };
        Some(if role == Party::Server { verdict.once_for(facts.content_digest) } else { verdict })
    }),
    compares: false,
    needs: On::NEW,
    ..WARNING
};

pub(super) const UNICAST_ONLY: Rule = Rule {
    name: "mcpt.unicast_only",
    clause: "6.4.2",
    summary: "A message for one user was sent by multicast",
    demands: "Only Floor Taken, Floor Idle and Release Multi Talker use the MBMS bearer.",
    evidence: "A multicast destination.",
    exceptions: "Off-network.",
    on: On::MULTICAST,
    message: Some(|view| {
        let text = sentence!(
            "{} is sent to a multicast address, but is meant for one user",
            view.facts.name()
        );
        let verdict =
            Verdict::server(view.mark, text).certain().once_for(view.facts.content_digest);
        view.directory.is_bearer(view.event.leg).then_some(verdict)
    }),
    compares: false,
    needs: On::NEW,
    ..WARNING
};

pub(super) const SESSION_IDENTITY: Rule = Rule {
    name: "mcpt.session_identity",
    clause: "9.3.2.4.5",
    summary: "Disconnect names another session than Connect did",
    demands: "Disconnect names the session that Connect named.",
    evidence: "Both on one leg, with no Disconnect in between.",
    exceptions: "A later call that was refused, with a Reason Cause, and had no Connect.",
    on: On::types(&[Type::DISCONNECT]),
    message: Some(|view| {
        let (connect, session) = view.member.history().connected?;
        let named = view.facts.session.filter(|&named| session_key(named) != session)?;
        let text = || {
            sentence!(
                "Disconnect names the session {}, but frame {} connected another",
                named,
                connect
            )
        };
        let refused = view.facts.has(Kind::ReasonCause) && view.call.talkers.all().is_empty();
        (!refused).then(|| Verdict::server(view.mark, text()).against(connect))
    }),
    ..WARNING
};

pub(super) const NO_DISCONNECT: Rule = Rule {
    name: "mcpt.no_disconnect",
    clause: "9.3.2.4.7",
    summary: "A refused Connect was not followed by Disconnect",
    demands: "After an Acknowledge that refuses the call, the participating function sends Disconnect.",
    evidence: "The capture ran on for T56.",
    deadline: Some(|_, refusal| {
        let text = || sentence!("The client refuses the call, and no Disconnect was captured");
        (refusal.awaited == Awaited::Disconnect).then(|| Verdict::server(refusal.first, text()))
    }),
    needs: On::types(&[Type::CONNECT]),
    ..WARNING
};
