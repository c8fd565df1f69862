//! What SDP has agreed (clause 14). A finding stands on a message of floor control.

use super::rule::{NOTE, On, Party, Rule, Verdict, View, WARNING};
use super::sentence::{Part, sentence};
use crate::analysis::model::durations::NEAR;
use crate::analysis::model::{BadGrant, Urgency};
use crate::wire::{Indicator, MessageType};

pub(super) const NOT_OFFERED: Rule = Rule {
    name: "mcpt.sdp.not_offered",
    clause: "14.3.1",
    summary: "An SDP answer has a parameter that the offer lacked",
    demands: "An answer has only those parameters of floor control that were offered.",
    evidence: "The whole INVITE, and its answer. The finding stands on the leg's next floor message.",
    exceptions: "`mc_ssrc`, and a client's `mc_queueing`. The offerer discards the parameter (14.4), so this is a note.",
    on: On::AFTER_EXCESS,
    message: Some(|view| {
        let excess = view.member.history().excess.as_ref().filter(|it| !it.unoffered.is_empty())?;
        let text = sentence!(
            "The SDP answer in frame {} has {}, which the offer lacked",
            Part::Frame(excess.answer),
            Part::Term(excess.unoffered.join(" and ").into())
        );
        let party = if excess.is_clients { Party::Client } else { Party::Server };
        Some(Verdict::new(view.mark, party, text).certain())
    }),
    compares: false,
    needs: On::SDP,
    ..NOTE
};

pub(super) const GRANT: Rule = Rule {
    name: "mcpt.sdp.grant",
    clause: "14.3.4",
    summary: "An SDP answer grants the floor where it may not",
    demands: "`mc_granted` answers only an offer that has it, and never in a temporary group call or to a user who joins a chat call (14.3.5).",
    evidence: "The whole INVITE and its answer, or the H bit in the talker's first Floor Taken. The finding stands on the next floor message, and the user counts as the talker.",
    exceptions: "The user who begins a chat call, or who joins it as an emergency or imminent peril call.",
    on: On::AFTER_EXCESS.or(On::types(&[MessageType::FLOOR_TAKEN])),
    message: Some(grant),
    compares: false,
    needs: On::SDP,
    ..WARNING
};

/// The first Floor Taken shows that the call was a temporary group's from the start.
fn in_temporary_group(view: &View<'_>) -> Option<Verdict> {
    let is_temporary = view.facts.indicator.intersects(Indicator::TEMPORARY_GROUP);
    let talker = view.call.talkers.get(view.event.grantee.filter(|_| is_temporary)?)?;
    let grant = view.state.member(talker.who?).grant?.mark;
    let text =
        sentence!("The SDP answer in frame {} grants the floor in a temporary group call", grant);
    (!talker.announced && !grant.is_message)
        .then(|| Verdict::server(view.mark, text).once_for(grant.frame))
}

fn grant(view: &View<'_>) -> Option<Verdict> {
    let Some(excess) = &view.member.history().excess else { return in_temporary_group(view) };
    let answer = Part::Frame(excess.answer);
    let (text, clause) = match excess.grant? {
        BadGrant::NotOffered => (
            sentence!(
                "The SDP answer in frame {} has mc_granted, which the offer lacked, so the client discards it",
                answer
            ),
            "14.3.1",
        ),
        BadGrant::OnJoiningChat => (
            sentence!(
                "The SDP answer in frame {} grants the floor to a user who joins a chat call",
                answer
            ),
            "14.3.5",
        ),
    };
    Some(Verdict::server(view.mark, text).clause(clause).certain().once_for(excess.answer))
}

pub(super) const QUEUEING: Rule = Rule {
    name: "mcpt.sdp.queueing",
    clause: "6.3.5.4.4",
    summary: "A user was queued whose SDP has not agreed on that",
    demands: "Unless offer and answer both have `mc_queueing`, a request that cannot be granted is denied.",
    evidence: "The whole INVITE and its answer, and a place in the queue. One finding stands for the dialog.",
    exceptions: "A pre-established session. Users behind a trunk, for whom Track Info says it.",
    on: On::types(&[MessageType::QUEUE_POSITION_INFO]),
    message: Some(queueing),
    needs: On::SDP,
    ..WARNING
};

fn queueing(view: &View<'_>) -> Option<Verdict> {
    let directory = view.directory;
    let dialog = directory.agreed(view.who).next().filter(|_| view.facts.gives_place())?;
    let is_forbidden = directory.agreed(view.who).all(|agreed| agreed.terms.forbids_queueing);
    if !is_forbidden || view.reading.request().is_none() || !directory.is_individual(view.who) {
        return None;
    }
    let text = sentence!(
        "{} is queued, but the INVITE in frame {} and its answer have not agreed on mc_queueing",
        view.name(view.who),
        Part::Frame(dialog.invite())
    );
    Some(Verdict::server(view.mark, text).only_once_for(dialog.invite()))
}

pub(super) const PRIORITY: Rule = Rule {
    name: "mcpt.sdp.priority",
    clause: "6.3.5.4.4",
    summary: "A user pre-empted the talker with a priority above the agreed one",
    demands: "A request counts with no higher priority than the `mc_priority` of the user's dialog.",
    evidence: "Offer and answer both have it. The talker is revoked for a request above it, and the server grants or queues that at a higher priority, or the talker had at least the agreed one.",
    exceptions: "Emergency and imminent peril. Audio cut-in, where the grant does not wait for the talker.",
    on: On::types(&[MessageType::FLOOR_GRANTED, MessageType::QUEUE_POSITION_INFO]),
    message: Some(priority),
    needs: On::SDP,
    ..WARNING
};

fn priority(view: &View<'_>) -> Option<Verdict> {
    let (revoke, is_pending) = view.call.revoked?;
    let dialog =
        view.directory.agreed(view.who).max_by_key(|agreed| agreed.terms.highest_priority)?;
    let highest = dialog.terms.highest_priority?;
    let account = view.member.turn.as_ref()?.account();
    let request = account.request.as_ref().filter(|request| request.pre_empts)?;
    let asked = request.priority.filter(|&asked| asked > highest)?;
    let is_urgent = account.urgency != Urgency::Normal || view.facts.is_urgent();
    let may_cut_in = view.facts.is(MessageType::FLOOR_GRANTED)
        && is_pending
        && view.mark.is_within(revoke, NEAR);
    let counts_higher =
        view.facts.priority > Some(highest) || request.pre_empted_priority >= Some(highest);
    if is_urgent || may_cut_in || !counts_higher || !view.directory.is_individual(view.who) {
        return None;
    }
    let text = sentence!(
        "The talker is revoked for the request of {} at priority {} in frame {}, but the INVITE in frame {} and its answer have agreed on at most {}",
        view.name(view.who),
        asked,
        account.began,
        Part::Frame(dialog.invite()),
        highest
    );
    Some(Verdict::server(revoke, text).against(account.began).only_once_for(account.began.frame))
}
