//! Speech against the floor. Other families use RTP as evidence too.

use super::rule::{NOTE, On, Packet, Rule, Scene, Verdict, View, WARNING};
use super::sentence::sentence;
use crate::analysis::model::durations::{
    RELAYED_WITHOUT_FLOOR, SENT_WITHOUT_FLOOR, SHORTEST_SPEECH, SPEECH_GAP, SPEECH_GOES_ON,
};
use crate::analysis::model::{Mark, Nanos, is_just_before, millis};
use crate::analysis::state::{News, OustedBy};
use crate::wire::MessageType as Type;

/// The message that took the floor from a user who still sends media.
pub(super) fn ousted_while_speaking(
    scene: &Scene<'_>,
    packet: Packet,
    how: OustedBy,
) -> Option<Mark> {
    let (by, _) = scene.member.ousting().filter(|&(_, was)| was == how)?;
    let stray = scene.member.speech().stray?;
    (packet.mark.is_later(by, scene.client_flight()) && stray.first.is_within(by, SPEECH_GOES_ON))
        .then_some(by)
}

/// Where media without the floor began, once it has lasted, unless another finding explains it.
fn stray_for(scene: &Scene<'_>, time: Nanos) -> Option<(Mark, Mark)> {
    let stray =
        scene.member.speech().stray.filter(|stray| stray.last.is_later(stray.first, time))?;
    let cut_off = scene.call.interruption.as_ref().is_some_and(|cut| cut.talker == scene.who);
    // A talker whose grant was not captured may be this user.
    let may_hold =
        scene.call.talkers.all().iter().any(|holder| holder.who.is_none_or(|who| who == scene.who));
    let explained = scene.member.ousting().is_some() || cut_off || may_hold;
    if explained { None } else { Some((stray.after?, stray.first)) }
}

/// Whether the packet was sent while the user still had the floor, however late it is passed on.
fn is_from_before(scene: &Scene<'_>, packet: Packet) -> bool {
    scene
        .member
        .speech()
        .stray
        .is_some_and(|stray| is_just_before(packet.sequence, stray.first_sequence))
}

pub(super) const WITHOUT_FLOOR: Rule = Rule {
    name: "mcpt.media.without_floor",
    clause: "6.3.5.4.6",
    summary: "The server relayed media of a user who did not hold the floor",
    demands: "Only a talker's media is passed on.",
    evidence: "The user has sent RTP for over a second without the floor, and the server sends RTP with that SSRC. The finding stands on the floor message before.",
    exceptions: "Packets in flight at a hand-over, and those of the talk burst that are passed on late. A server that rewrites the SSRC is not checked.",
    stray_media: Some(|scene, packet| {
        let (after, first) = stray_for(scene, RELAYED_WITHOUT_FLOOR)?;
        if !packet.relayed || is_from_before(scene, packet) {
            return None;
        }
        let text = sentence!(
            "{} has sent media without the floor since frame {}, and the server relays it in frame {}",
            scene.name(scene.who),
            first,
            packet.mark
        );
        Some(Verdict::server(after, text).citing(first))
    }),
    needs: On::MEDIA,
    ..WARNING
};

pub(super) const NOT_REVOKED: Rule = Rule {
    name: "mcpt.media.not_revoked",
    clause: "6.3.5.4.6",
    summary: "Media without the floor drew no Floor Revoke",
    demands: "A user who sends media without permission gets Floor Revoke with cause 3.",
    evidence: "Three seconds of RTP with no gap of a second, and no Floor Revoke.",
    exceptions: "Clients also send RTP to keep a NAT open, so this is a note.",
    stray_media: Some(|scene, _| {
        let (after, first) = stray_for(scene, SENT_WITHOUT_FLOOR)
            .filter(|_| scene.member.revoke().is_none() && !talks_on(scene))?;
        let text = sentence!(
            "{} sends media without the floor from frame {} on, and no Floor Revoke was captured",
            scene.name(scene.who),
            first
        );
        Some(Verdict::server(after, text).citing(first))
    }),
    needs: On::MEDIA,
    ..NOTE
};

/// Whether the user's media has gone on without a break from a talk burst that is over.
fn talks_on(scene: &Scene<'_>) -> bool {
    let speech = scene.member.speech();
    speech
        .burst
        .zip(speech.stray)
        .is_some_and(|((_, last), stray)| stray.first.is_within(last, SPEECH_GAP))
}

pub(super) const TALKS_ON: Rule = Rule {
    name: "mcpt.media.talks_on",
    clause: "6.3.5.4.6",
    summary: "A former talker talked on, and drew no Floor Revoke with cause 3",
    demands: "While another user has the floor, media from one who has lost it draws Floor Revoke with cause 3.",
    evidence: "At the server, the user's RTP goes on without a break for over a second into the next talk burst, and no Floor Revoke follows.",
    exceptions: "An idle floor, where the procedure has no revoke for a user who never released.",
    stray_media: Some(|scene, packet| {
        let (after, first) = stray_for(scene, SPEECH_GAP).filter(|_| talks_on(scene))?;
        let next = scene.call.talkers.all().first()?.since;
        let was_revoked = scene.member.history().revoked_at >= Some(first.at.min(next.at));
        let is_at_server = scene.directory.sees_whole(scene.call_id);
        if was_revoked || !is_at_server || !packet.mark.is_later(next, SPEECH_GAP) {
            return None;
        }
        let text = sentence!(
            "{} has lost the floor and talks on from frame {} to frame {}, and no Floor Revoke with cause 3 was captured",
            scene.name(scene.who),
            first,
            packet.mark
        );
        Some(Verdict::server(after, text).citing(first).against(next))
    }),
    needs: On::MEDIA,
    ..WARNING
};

pub(super) const NOT_RELAYED: Rule = Rule {
    name: "mcpt.media.not_relayed",
    clause: "6.3.4.4.5",
    summary: "A talker's speech reached the server and went to nobody",
    demands: "The server passes the talker's media on to the listeners.",
    evidence: "At the server, a talker who was announced speaks for over 1.5 s, and no RTP goes to anybody in the call. In another talk burst some does. The finding stands on the grant.",
    exceptions: "Speech that the server buffers and sends later. Calls with an MBMS bearer, dual floor or Media Flow Control.",
    on: On::types(&[Type::FLOOR_TAKEN, Type::FLOOR_IDLE]),
    message: Some(not_relayed),
    needs: On::MEDIA,
    ..WARNING
};

fn not_relayed(view: &View<'_>) -> Option<Verdict> {
    let unheard = view.call.unheard_at(view.facts)?;
    if view.reading.news != News::Fresh
        || !view.event.sees_whole
        || view.has_bearer()
        || view.call.had_dual_floor
    {
        return None;
    }
    let text = sentence!(
        "{} speaks for {}, from frame {} to frame {}, and no RTP to a listener was captured",
        view.name(unheard.talker),
        millis(unheard.last.since(unheard.first)?),
        unheard.first,
        unheard.last
    );
    Some(Verdict::server(unheard.grant, text).about(unheard.talker))
}

pub(super) const NONE: Rule = Rule {
    name: "mcpt.media.none",
    clause: "6.3.4.4.3",
    summary: "A grant was followed by no media",
    demands: "Nothing; a silent talk burst often means that the audio path is broken.",
    evidence: "The burst lasts over a second, and the capture holds other RTP that SDP or a grant explains.",
    exceptions: "A user may press the button and say nothing, so this is a note.",
    on: On::types(&[Type::FLOOR_RELEASE, Type::FLOOR_IDLE]),
    message: Some(none),
    needs: On::MEDIA,
    ..NOTE
};

fn none(view: &View<'_>) -> Option<Verdict> {
    let talker = match view.call.talkers.all() {
        [only] if view.facts.is(Type::FLOOR_IDLE) && view.reading.news == News::Fresh => only.who?,
        _ => view.call.talkers.get(view.who).filter(|_| view.facts.is(Type::FLOOR_RELEASE))?.who?,
    };
    let member = view.state.member(talker);
    let grant = member.grant.filter(|_| member.speech().burst.is_none())?.mark;
    let held = view
        .mark
        .since(grant)
        .filter(|&held| held > SHORTEST_SPEECH && view.directory.would_see_media(talker))?;
    let text = sentence!(
        "No speech of {} was captured in the {} from the grant to frame {}",
        view.name(talker),
        millis(held),
        view.mark
    );
    Some(Verdict::new(if grant.is_message { grant } else { view.mark }, None, text).about(talker))
}
