//! What SDP has agreed (clause 14). A finding stands on the leg's next message of floor control.

use super::rule::{NOTE, On, Party, Rule, Verdict, View, WARNING};
use super::sentence::{Part, sentence};
use crate::analysis::model::BadGrant;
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
    exceptions: "A chat call that is joined as an emergency or imminent peril call.",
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
