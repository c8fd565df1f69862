//! What never happens: does each turn that talks get an end, and each that asks by SIP a grant?
//!
//! A call may be released unseen, so silence alone proves nothing. These rules wait for a later word
//! of the server, or for a user who gives up.

use super::rule::{On, Packet, Rule, Scene, Verdict, View, WARNING};
use super::sentence::{Part, Sentence, sentence};
use crate::analysis::model::durations::{SAME_MOMENT, SECOND, STRAGGLING};
use crate::analysis::model::{Mark, Nanos, Timer, millis};
use crate::analysis::state::{End, Exchange, Holder, News, Phase, RequestKind, Way};
use crate::wire::{DenyCause, Indicator, MessageType as Type, RevokeCause};

pub(super) const FLOOR_STUCK: Rule = Rule {
    name: "mcpt.floor_stuck",
    clause: "6.3.4.4",
    summary: "The server keeps the floor for a user who cannot hold it",
    demands: "A talk burst ends when its talker releases the floor or hangs up, is silent for T1, or has been revoked for T3. The Duration of the grant, or T2, limits it.",
    evidence: "At the server: three times that timer has passed, or 2 s since the BYE. Then a user is denied or queued, or gives up waiting; or the revoked talker is revoked again or relayed. The first such sign has the finding.",
    exceptions: "Dual floor. One of several talkers, while another can talk. Silence, unless the talker's RTP was captured before. A talker who speaks for too long is `mcpt.overrun`.",
    on: On::types(&[
        Type::FLOOR_DENY,
        Type::QUEUE_POSITION_INFO,
        Type::FLOOR_RELEASE,
        Type::FLOOR_REVOKE,
    ]),
    message: Some(floor_stuck),
    media: Some(relayed_past_grace),
    hung_up: Some(|scene, bye| {
        let waiter = scene.call.queue.get(scene.who).filter(|it| it.is_there() && it.is_told)?;
        let stuck = stuck_at(scene, bye)?;
        Some(stuck.verdict(scene, waiter.since, "hangs up unserved", bye))
    }),
    ..WARNING
};

/// Why a talk burst should be over.
#[derive(Clone, Copy)]
enum Reason {
    HungUp,
    Released,
    Revoked,
    Silent,
    TooLong,
}

/// A talk burst that the server has not ended.
struct Stuck {
    reason: Reason,
    talker: Part,
    /// The BYE, the Floor Release, the Floor Revoke, or else the grant.
    cause: Mark,
    /// Since then, or since the talker's last RTP.
    lasted: Nanos,
    /// Stands for the burst, whatever the reason comes to be.
    granted_in: u32,
}

impl Stuck {
    /// The scene's user `does` something in the frame `sign`.
    fn verdict(self, scene: &Scene<'_>, on: Mark, does: &'static str, sign: Mark) -> Verdict {
        let user = scene.name(scene.who);
        let Self { reason, talker, cause, .. } = self;
        let lasted = millis(self.lasted);
        let (text, clause) = match reason {
            Reason::HungUp => (
                sentence!(
                    "{} {} in frame {}, although the talker, {}, hung up {} before, in frame {}",
                    user,
                    does,
                    sign,
                    talker,
                    lasted,
                    cause
                ),
                "6.3.4.4.11",
            ),
            Reason::Released => (
                sentence!(
                    "{} {} in frame {}, although the talker, {}, released the floor {} before, in frame {}",
                    user,
                    does,
                    sign,
                    talker,
                    lasted,
                    cause
                ),
                "6.3.4.4.6",
            ),
            Reason::Revoked => (
                sentence!(
                    "{} {} in frame {}, although the talker, {}, was revoked {} before, in frame {}",
                    user,
                    does,
                    sign,
                    talker,
                    lasted,
                    cause
                ),
                "6.3.4.5.5",
            ),
            Reason::Silent => (
                sentence!(
                    "{} {} in frame {}, although the talker, {}, has sent no RTP for {}; the grant is in frame {}",
                    user,
                    does,
                    sign,
                    talker,
                    lasted,
                    cause
                ),
                "6.3.4.4.3",
            ),
            Reason::TooLong => (
                sentence!(
                    "{} {} in frame {}, although the talker, {}, has held the floor for {}, since frame {}",
                    user,
                    does,
                    sign,
                    talker,
                    lasted,
                    cause
                ),
                "6.3.4.4.4",
            ),
        };
        blame(on, text, clause, cause, self.granted_in)
    }
}

fn blame(on: Mark, text: Sentence, clause: &'static str, cause: Mark, burst: u32) -> Verdict {
    Verdict::server(on, text).clause(clause).against(cause).only_once_for(burst)
}

fn floor_stuck(view: &View<'_>) -> Option<Verdict> {
    let facts = view.facts;
    let does = match facts.message_type {
        Type::FLOOR_DENY => {
            let cause = facts.cause.map(DenyCause);
            matches!(cause, Some(DenyCause::ANOTHER_CLIENT | DenyCause::QUEUE_FULL))
                .then_some("is denied the floor")?
        }
        Type::FLOOR_RELEASE => {
            let waiter = view.call.queue.get(view.who);
            waiter.is_some_and(|it| it.is_there() && it.is_told).then_some("gives up waiting")?
        }
        Type::FLOOR_REVOKE if facts.cause != Some(RevokeCause::NO_PERMISSION.0) => {
            return held_past_grace(view, view.mark, "is revoked again");
        }
        _ => facts.gives_place().then_some("is told to wait")?,
    };
    Some(stuck_at(view, view.mark)?.verdict(view, view.mark, does, view.mark))
}

fn relayed_past_grace(scene: &Scene<'_>, packet: Packet) -> Option<Verdict> {
    if !packet.relayed || !matches!(scene.call.revoked, Some((_, true))) {
        return None;
    }
    held_past_grace(scene, packet.mark, "is relayed")
}

/// The server still treats the scene's user, whom it has revoked, as the talker.
fn held_past_grace(scene: &Scene<'_>, sign: Mark, does: &'static str) -> Option<Verdict> {
    let holder = scene.call.talkers.get(scene.who)?;
    let stuck = past_grace(scene, holder, sign).filter(|stuck| is_sure(scene, stuck))?;
    let lasted = millis(stuck.lasted);
    let mut waiters = scene.call.queue.waiters().filter(|waiter| waiter.is_there());
    let (text, affected) = match waiters.next() {
        Some(waiter) => (
            sentence!(
                "{} {} in frame {}, and still holds the floor {} after the Floor Revoke in frame {}, while {} waits",
                stuck.talker,
                does,
                sign,
                lasted,
                stuck.cause,
                scene.name(waiter.who)
            ),
            waiter.who,
        ),
        None => (
            sentence!(
                "{} {} in frame {}, and still holds the floor {} after the Floor Revoke in frame {}",
                stuck.talker,
                does,
                sign,
                lasted,
                stuck.cause
            ),
            scene.who,
        ),
    };
    Some(blame(sign, text, "6.3.4.5.5", stuck.cause, stuck.granted_in).about(affected))
}

/// Whether the burst cannot have ended, and another have begun, unseen.
fn is_sure(scene: &Scene<'_>, stuck: &Stuck) -> bool {
    scene.directory.sees_whole(scene.call_id)
        && !scene.call.had_dual_floor
        && !scene.directory.may_have_missed_since(scene.who, stuck.cause.at)
}

/// Why nobody can hold the floor at this moment, although the server has not said that it is free.
fn stuck_at(scene: &Scene<'_>, now: Mark) -> Option<Stuck> {
    let stuck = match scene.call.talkers.all() {
        [] if scene.call.talkers.is_free() => ended_by_talker(scene, now)?,
        [] => return None,
        [only @ Holder { who: None, .. }] if only.turn.account().continues_burst => {
            ended_by_talker(scene, now)?
        }
        [first, others @ ..] => {
            let stuck = overdue(scene, first, now)?;
            others.iter().all(|other| overdue(scene, other, now).is_some()).then_some(stuck)?
        }
    };
    is_sure(scene, &stuck).then_some(stuck)
}

/// The talker has ended the burst, and the server has told nobody.
fn ended_by_talker(scene: &Scene<'_>, now: Mark) -> Option<Stuck> {
    let pause = scene.call.pause.filter(|pause| !pause.announced)?;
    let account = scene.call.last_turn.as_ref()?.account();
    let (reason, cause, patience) = match account.phase {
        Phase::Ended(End::LeftCall, bye) => (Reason::HungUp, bye, STRAGGLING),
        // A server may have its reason to discard a Floor Release, but T1 runs all the same.
        Phase::Ended(End::Released, release) => {
            (Reason::Released, release, scene.timers.well_beyond(Timer::T1))
        }
        _ => return None,
    };
    let lasted = now.since(cause).filter(|&lasted| lasted > patience)?;
    let media_at = pause.last_talker.and_then(|who| scene.state.member(who).media_at);
    if media_at > Some(cause.at + STRAGGLING) {
        return None;
    }
    let talker = Part::User(account.labels.as_ref().map(|labels| labels.participant.clone()));
    Some(Stuck { reason, talker, cause, lasted, granted_in: account.granted?.frame })
}

fn stuck(scene: &Scene<'_>, holder: &Holder, reason: Reason, cause: Mark, lasted: Nanos) -> Stuck {
    let talker = match holder.who {
        Some(who) => scene.name(who),
        None => holder.name(scene.directory).map_or(Part::User(None), Part::from),
    };
    let granted = holder.turn.account().granted.unwrap_or(holder.since);
    Stuck { reason, talker, cause, lasted, granted_in: granted.frame }
}

fn past_grace(scene: &Scene<'_>, holder: &Holder, now: Mark) -> Option<Stuck> {
    let revoke = scene.state.member(holder.who?).revoke()?.first;
    let lasted =
        now.since(revoke).filter(|&lasted| lasted > scene.timers.well_beyond(Timer::T3))?;
    Some(stuck(scene, holder, Reason::Revoked, revoke, lasted))
}

/// The timer that should have ended this talk burst by now.
fn overdue(scene: &Scene<'_>, holder: &Holder, now: Mark) -> Option<Stuck> {
    let timers = scene.timers;
    if let Some(stuck) = past_grace(scene, holder, now) {
        return Some(stuck);
    }
    // A talker who has asked again may have had the timers restarted.
    let granted = holder.turn.account().granted.unwrap_or(holder.since);
    let held = now.since(granted).filter(|&held| held > timers.well_beyond(Timer::T1))?;
    let talker = holder.who.map(|who| scene.state.member(who));
    if let Some(media_at) = talker.and_then(|talker| talker.media_at) {
        let silent = held.min(now.at.saturating_sub(media_at));
        return (silent > timers.well_beyond(Timer::T1))
            .then(|| stuck(scene, holder, Reason::Silent, granted, silent));
    }
    let grant = talker.and_then(|talker| talker.grant);
    let is_broadcast = grant.is_some_and(|grant| grant.indicator.intersects(Indicator::BROADCAST));
    let allowed = match grant.and_then(|grant| grant.duration) {
        // T2 does not run in ambient listening.
        _ if scene.call.forbids_requests && !is_broadcast => return None,
        Some(0) => return None,
        Some(seconds) => Nanos::from(seconds) * SECOND,
        // Networks set T2 to minutes too.
        None => timers.long_overdue(Timer::T2),
    };
    // T2 begins with the first media, which has T1 to come.
    let longest = timers.nanos(Timer::T1) + allowed + timers.well_beyond(Timer::T3);
    (held > longest).then(|| stuck(scene, holder, Reason::TooLong, granted, held))
}

pub(super) const NO_GRANT: Rule = Rule {
    name: "mcpt.no_grant",
    clause: "6.3.4.4.2",
    summary: "A user who asked by SIP was never granted the floor",
    demands: "A user who is announced as the talker gets Floor Granted or `mc_granted`. An upgrade to an emergency that asks for the floor gets a grant, a place or a denial.",
    evidence: "The user's dialog was captured. The others get Floor Taken for the user, who gets and sends nothing until the burst ends; or an upgrade has its 200 and nothing for three times T101. That finding stands on the user's floor message before.",
    exceptions: "The user speaks or releases the floor, so that the capture has lost the grant. An upgrade that waits for a revoked talker, or that the client follows with a Floor Request.",
    on: On::types(&[Type::FLOOR_IDLE, Type::FLOOR_GRANTED, Type::FLOOR_DENY]),
    message: Some(|view| {
        let is_end = !view.facts.is(Type::FLOOR_DENY) && view.reading.news == News::Fresh;
        let patience = if is_end { SAME_MOMENT } else { view.timers.well_beyond(Timer::T1) };
        // A grant that comes late is a grant.
        let is_own = |verdict: &Verdict| {
            view.facts.is(Type::FLOOR_GRANTED) && verdict.about == Some(view.who)
        };
        only_announced(view, view.mark, patience).filter(|verdict| !is_own(verdict))
    }),
    hung_up: Some(|scene, bye| only_announced(scene, bye, scene.timers.well_beyond(Timer::T1))),
    deadline: Some(upgrade_unanswered),
    needs: On::SDP,
    ..WARNING
};

fn only_announced(scene: &Scene<'_>, now: Mark, patience: Nanos) -> Option<Verdict> {
    let [holder @ Holder { who: None, .. }] = scene.call.talkers.all() else { return None };
    let lasted = now.since(holder.since).filter(|&lasted| lasted > patience)?;
    let caller = scene.directory.caller_named(scene.call_id, holder.name(scene.directory)?)?;
    let member = scene.state.member(caller);
    let has_had_grant = member.heard_at.is_some() || member.media_at.is_some();
    // A user who is told of the talker is on another device than that.
    let was_told = member.latest.is_some_and(|latest| latest.at >= holder.since.at);
    if has_had_grant || was_told || scene.directory.may_miss_messages(caller, scene.now) {
        return None;
    }
    let text = sentence!(
        "Floor Taken names {}, who asked by SIP, but no grant was captured in the {} until frame {}",
        scene.name(caller),
        millis(lasted),
        now
    );
    Some(Verdict::server(holder.since, text).about(caller))
}

fn upgrade_unanswered(scene: &Scene<'_>, request: &Exchange) -> Option<Verdict> {
    let invite = request.first;
    if invite.is_message || !request.is(RequestKind::Floor) {
        return None;
    }
    let is_upgrade = scene.member.turn.as_ref()?.account().request.as_ref()?.way == Way::Upgrade;
    // The answer may have overtaken the 200.
    let was_answered = scene.member.history().unasked.is_some_and(|(it, _)| it.at >= invite.at);
    let has_revoked =
        scene.call.revoked.is_some_and(|(revoke, is_pending)| is_pending || revoke.at >= invite.at);
    let may_have_revoked_unseen =
        !scene.call.talkers.is_free() && !scene.directory.sees_whole(scene.call_id);
    if !is_upgrade || was_answered || has_revoked || may_have_revoked_unseen {
        return None;
    }
    let text = sentence!(
        "{} asks for the floor with the upgrade in frame {}, which succeeds, and no answer of floor control was captured within {}",
        scene.name(scene.who),
        invite,
        millis(scene.now - invite.at)
    );
    let on = scene.member.latest.or(scene.call.latest_message)?;
    let clause = if scene.call.talkers.is_free() { "6.3.4.3.6" } else { "6.3.4.4.12" };
    Some(Verdict::server(on, text).clause(clause).against(invite).resting_on(scene.delivery()))
}
