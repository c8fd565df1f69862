//! Revoking, and the timers that a capture can check.

use super::rule::{NOTE, On, Party, Rule, Verdict, View, WARNING};
use super::sentence::sentence;
use crate::analysis::model::durations::{DURATION_ROUNDING, LONGEST_REPEATS, SECOND};
use crate::analysis::model::{Nanos, Timer, millis};
use crate::analysis::state::RequestKind;
use crate::wire::{Indicator, MessageType as Type, RevokeCause};

pub(super) const OVERRUN: Rule = Rule {
    name: "mcpt.overrun",
    clause: "6.3.4.4.4",
    summary: "A talker went on past the granted duration and was not revoked",
    demands: "Talking beyond the Duration of the grant draws Floor Revoke with cause 2.",
    evidence: "Media goes on a second beyond Duration from its first packet. Without media, the Floor Release comes later than Duration and T1 after the grant.",
    exceptions: "Ambient listening. A Duration of 0. Dual floor.",
    on: On::types(&[Type::FLOOR_RELEASE]),
    message: Some(overrun),
    media: Some(|scene, packet| {
        let (first, last) = scene.member.speech().burst?;
        let duration = Nanos::from(scene.member.grant.as_ref()?.duration?) * SECOND;
        if !last.is_later(first, duration) {
            return None;
        }
        let (grant, allowed) = scene.unrevoked_grant()?;
        let text = || {
            sentence!(
                "The grant is for {} s, but media goes on from frame {} to frame {}, and no Floor Revoke was captured",
                allowed / SECOND,
                first,
                packet.mark
            )
        };
        last.is_later(first, allowed + DURATION_ROUNDING)
            .then(|| Verdict::server(grant.mark, text()).citing(first))
    }),
    ..WARNING
};

fn overrun(view: &View<'_>) -> Option<Verdict> {
    let (grant, allowed) =
        view.unrevoked_grant().filter(|_| view.member.speech().burst.is_none())?;
    let held = view
        .mark
        .since(grant.mark)
        .filter(|&held| held > allowed + view.timers.nanos(Timer::T1) + view.client_flight())?;
    let text = sentence!(
        "The grant is for {} s, but the user holds the floor for {} until frame {}, and no Floor Revoke was captured",
        allowed / SECOND,
        millis(held),
        view.mark
    );
    Some(Verdict::server(grant.mark, text))
}

pub(super) const REVOKE_EARLY: Rule = Rule {
    name: "mcpt.revoke_early",
    clause: "6.3.4.4.4",
    summary: "A talk burst was revoked as too long before its duration had passed",
    demands: "Floor Revoke with cause 2 does not come before the Duration of the grant is over.",
    evidence: "Grant and revoke were captured, and the revoke is more than a second early.",
    exceptions: "A call that has had dual floor, since an overrider inherits its timer.",
    on: On::types(&[Type::FLOOR_REVOKE]),
    message: Some(revoke_early),
    ..WARNING
};

fn revoke_early(view: &View<'_>) -> Option<Verdict> {
    let too_long =
        view.facts.cause == Some(RevokeCause::TOO_LONG.0) && view.member.revoke().is_none();
    let holder = view.call.talkers.get(view.who)?;
    let grant = view.member.grant.filter(|_| too_long && !view.call.had_dual_floor)?;
    let allowed = Nanos::from(grant.duration?) * SECOND;
    let held = view.mark.since(holder.since)?;
    let early = allowed.checked_sub(held).filter(|&early| early > DURATION_ROUNDING)?;
    let text = sentence!(
        "Revoked as too long after {}, but frame {} granted {} s",
        millis(held),
        grant.mark,
        allowed / SECOND
    );
    // The grant at hand may be the repeat of a lost one.
    let certain = early > DURATION_ROUNDING + view.timers.repeat_gap(Timer::T20);
    Some(Verdict::server(view.mark, text).against(grant.mark).certain_if(certain))
}

pub(super) const REVOKE_TARGET: Rule = Rule {
    name: "mcpt.revoke_target",
    clause: "6.3.4.5.2",
    summary: "A user who was not talking was revoked",
    demands: "Only a talker gets Floor Revoke.",
    evidence: "The user's latest message was a Floor Taken for another, who still holds the floor.",
    exceptions: "Cause 3, for media without the floor. A repeat. The start of a temporary group call.",
    on: On::types(&[Type::FLOOR_REVOKE]),
    message: Some(revoke_target),
    ..WARNING
};

fn revoke_target(view: &View<'_>) -> Option<Verdict> {
    let member = view.member;
    let facts = view.facts;
    let taken = member.told.filter(|told| !told.is_idle)?.mark;
    let may_talk = view.call.talkers.get(view.who).is_some()
        || view.call.talkers.all().iter().all(|holder| taken.precedes(holder.since))
        || view.call.is_multi_talker && member.asks(RequestKind::Floor).is_some()
        || member.grant.is_some_and(|grant| taken.precedes(grant.mark))
        || member.revoke().is_some()
        || member.ousting().is_some()
        || member
            .releases
            .is_some_and(|(_, last)| view.mark.at.abs_diff(last) < view.server_flight());
    let excused = facts.cause == Some(RevokeCause::NO_PERMISSION.0)
        || facts.is_dual()
        || facts.indicator.intersects(Indicator::TEMPORARY_GROUP);
    (!may_talk
        && !excused
        && view.reading.repeats.is_none()
        && view.directory.is_individual(view.who))
    .then(|| {
        let text = sentence!(
            "Floor Revoke to a user who was told in frame {} that another has the floor",
            taken
        );
        Verdict::server(view.mark, text).against(taken)
    })
}

pub(super) const REVOKE_REPEAT: Rule = Rule {
    name: "mcpt.revoke_repeat",
    clause: "6.3.5.6.3",
    summary: "A repeated Floor Revoke differs from the first",
    demands: "A repeated Floor Revoke keeps its cause and indicator.",
    evidence: "Two revokes to one user, with no Floor Release or grant in between.",
    exceptions: "Cause 3, once the server has taken the floor back.",
    on: On::types(&[Type::FLOOR_REVOKE]),
    message: Some(revoke_repeat),
    ..WARNING
};

fn revoke_repeat(view: &View<'_>) -> Option<Verdict> {
    let facts = view.facts;
    let revoke = view.member.revoke()?;
    let first = revoke.first;
    let (before, now) =
        revoke.cause.zip(facts.cause).filter(|&(_, now)| now != RevokeCause::NO_PERMISSION.0)?;
    let text = if before != now {
        sentence!(
            "The repeat of the Floor Revoke in frame {} has cause {} for {}",
            first,
            now,
            before
        )
    } else if facts.complete && facts.indicator != revoke.indicator {
        sentence!(
            "The repeat of the Floor Revoke in frame {} has the indicator {} for {}",
            first,
            format!("{:#06x}", facts.indicator.0),
            format!("{:#06x}", revoke.indicator.0)
        )
    } else {
        return None;
    };
    Some(Verdict::server(view.mark, text).against(first).certain().once_for(first.record))
}

pub(super) const REVOKE_NOT_REPEATED: Rule = Rule {
    name: "mcpt.revoke_not_repeated",
    clause: "6.3.5.6.3",
    summary: "An unanswered Floor Revoke was not repeated",
    demands: "The server repeats Floor Revoke on T8 until the talker releases the floor.",
    evidence: "The Floor Release comes more than twice T8 after the only revoke, while the user still holds the floor.",
    exceptions: "T8 is configured, so this is a note.",
    on: On::types(&[Type::FLOOR_RELEASE]),
    message: Some(|view| {
        let revoke = view
            .reading
            .answers
            .filter(|revoke| revoke.repeats == 0 && view.call.talkers.get(view.who).is_some())?;
        let took = view
            .mark
            .since(revoke.first)
            .filter(|&took| took > view.timers.two_periods(Timer::T8))?;
        Some(Verdict::server(
            revoke.first,
            sentence!("No repeat was captured in the {} until the Floor Release", millis(took)),
        ))
    }),
    needs: On::types(&[Type::FLOOR_REVOKE]),
    ..NOTE
};

pub(super) const REPEATS: Rule = Rule {
    name: "mcpt.repeats",
    clause: "11.1.1",
    summary: "A message was repeated for longer than it may be",
    demands: "Floor Release is repeated for under 6 s. Floor Granted is not repeated once media flows.",
    evidence: "An unbroken run of releases; or a repeated grant over half a second after the talker's first media.",
    exceptions: "The talker asked again. Other counters and periods are configuration.",
    on: On::types(&[Type::FLOOR_RELEASE, Type::FLOOR_GRANTED]),
    message: Some(repeats),
    ..WARNING
};

fn repeats(view: &View<'_>) -> Option<Verdict> {
    if view.facts.is(Type::FLOOR_GRANTED) {
        let grant = view.reading.repeats?;
        let (first, _) = view.member.speech().burst?;
        let text = || {
            sentence!("Floor Granted is repeated, although media has flowed since frame {}", first)
        };
        return view.mark.is_later(first, view.server_flight()).then(|| {
            Verdict::server(view.mark, text())
                .against(grant)
                .clause("6.3.4.4.5")
                .citing(first)
                .resting_on(view.delivery())
                .once_for(grant.record)
        });
    }
    let (first, last) = view.member.releases?;
    let goes_on = view.mark.at.saturating_sub(last) <= view.timers.repeat_gap(Timer::T100);
    (goes_on
        && last.saturating_sub(first.at) <= LONGEST_REPEATS
        && view.mark.is_later(first, LONGEST_REPEATS))
    .then(|| {
        let text =
            sentence!("Floor Release is still being repeated more than 6 s after frame {}", first);
        Verdict::new(view.mark, Party::Client, text).against(first)
    })
}

pub(super) const DUAL_BIT: Rule = Rule {
    name: "mcpt.dual_bit",
    clause: "6.2.4.5.3",
    summary: "An overriding talker released the floor without the dual floor bit",
    demands: "A grant or revoke with the G bit is answered by a Floor Release with it.",
    evidence: "Both messages, while the other talker still holds the floor.",
    exceptions: "The override had ended, so that the user was the only talker. The release crossed the grant.",
    on: On::types(&[Type::FLOOR_RELEASE]),
    message: Some(dual_bit),
    needs: On::SHARED_FLOOR,
    ..WARNING
};

fn dual_bit(view: &View<'_>) -> Option<Verdict> {
    let overrides = view.call.talkers.get(view.who).is_some_and(|holder| holder.overrides)
        && view.call.talkers.all().len() > 1;
    let grant = view
        .member
        .grant
        .filter(|grant| overrides && grant.indicator.intersects(Indicator::DUAL_FLOOR))?;
    let has_had_grant = view.mark.is_later(grant.mark, view.client_flight());
    (view.facts.complete && !view.facts.is_dual() && has_had_grant).then(|| {
        let text = sentence!(
            "Floor Release without the G bit, which the grant in frame {} had",
            grant.mark
        );
        Verdict::new(view.mark, Party::Client, text).against(grant.mark)
    })
}
