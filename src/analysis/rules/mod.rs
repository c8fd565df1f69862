//! Stage 3: did this message, or this expired deadline, break the specification?
//!
//! A rule is a function of the state as it was. It stands in its family's file, beside its name,
//! clause and explanation, and has a row in `list.rs`.

mod announcements;
mod cancelling;
mod encoding;
mod finding;
mod floor;
mod list;
mod media;
mod quota;
mod revoking;
mod rule;
mod transport;

pub use finding::Finding;
pub use list::FindingKind;
pub use rule::Party;

pub(crate) use quota::Quota;
pub(crate) use rule::{Packet, Scene, View};

use super::model::{Facts, Mark};
use super::state::{Awaited, Exchange};
use rule::{On, Rule, Verdict};

/// What the rules have to say.
#[derive(Debug)]
pub(crate) enum Ruling {
    Found(Box<Found>),
    /// A finding of this rule on this message does not hold.
    Retracted(Mark, FindingKind),
}

#[derive(Debug)]
pub(crate) struct Found {
    pub(crate) on: Mark,
    pub(crate) finding: Finding,
    /// Findings of one rule with the same value, at one moment, are about one fault.
    pub(crate) fault: Option<u64>,
    /// It is withdrawn if this comes after all.
    pub(crate) unless: Option<Awaited>,
}

fn found(rule: FindingKind, verdict: Verdict) -> Ruling {
    let Verdict { on, fault, unless, .. } = verdict;
    Ruling::Found(Found { on, finding: Finding::of_verdict(rule, verdict), fault, unless }.into())
}

fn rules() -> impl Iterator<Item = (FindingKind, &'static Rule)> {
    FindingKind::ALL.iter().copied().zip(FindingKind::RULES)
}

/// For each occasion, one bit for each rule that it concerns.
static RULES_ON: [u128; On::COUNT] = {
    let (mut all, mut at) = ([0; On::COUNT], 0);
    while at < On::COUNT * FindingKind::ALL.len() {
        let (rule, occasion) = (at / On::COUNT, at % On::COUNT);
        all[occasion] |= (FindingKind::RULES[rule].on.has(occasion) as u128) << rule;
        at += 1;
    }
    all
};

/// One bit for each rule that looks at RTP.
const RULES_ON_MEDIA: u128 = {
    let (mut all, mut rule) = (0, 0);
    while rule < FindingKind::ALL.len() {
        all |= (FindingKind::RULES[rule].media.is_some() as u128) << rule;
        rule += 1;
    }
    all
};

fn rules_in(mut set: u128) -> impl Iterator<Item = (FindingKind, &'static Rule)> {
    std::iter::from_fn(move || {
        let kind = *FindingKind::ALL.get(set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some((kind, kind.rule()))
    })
}

pub(crate) fn on_message(view: &View<'_>, say: &mut impl FnMut(Ruling)) {
    let due = RULES_ON.get(On::of(view.event).first()).copied().unwrap_or(0);
    for (kind, rule) in rules_in(due) {
        if let Some(earlier) = rule.retracts.and_then(|retracts| retracts(view)) {
            say(Ruling::Retracted(earlier, kind));
        }
        if let Some(verdict) = rule.message.and_then(|check| check(view))
            && !(rule.compares && (view.is_blurred() || view.call.is_unsure(view.mark)))
        {
            // Nothing can be shown on a frame of SIP.
            let on = if verdict.on.is_message { verdict.on } else { view.mark };
            say(found(kind, Verdict { on, ..verdict }));
        }
    }
}

pub(crate) fn on_media(scene: &Scene<'_>, packet: Packet, say: &mut impl FnMut(Ruling)) {
    for (kind, rule) in rules_in(RULES_ON_MEDIA) {
        if let Some(verdict) = rule.media.and_then(|check| check(scene, packet))
            && let Some(on) = Some(verdict.on).filter(|on| on.is_message).or(scene.member.latest)
            && !(scene.is_blurred() || scene.call.is_unsure(packet.mark))
        {
            say(found(kind, Verdict { on, ..verdict }));
        }
    }
}

/// A message of a protocol that has no legs and no state.
pub(crate) fn on_unplaced(facts: &Facts<'_>, mark: Mark) -> Option<Ruling> {
    encoding::lacks_fields(facts, mark, false, false)
        .map(|verdict| found(FindingKind::MissingField, verdict))
}

pub(crate) fn on_deadline(scene: &Scene<'_>, exchange: &Exchange, say: &mut impl FnMut(Ruling)) {
    let unplaced =
        exchange.awaited == Awaited::Notifications && scene.call.is_unsure(exchange.first);
    if scene.is_blurred() || unplaced || scene.directory.has_hung_up(scene.who) {
        return;
    }
    for (kind, rule) in rules() {
        if let Some(verdict) = rule.deadline.and_then(|check| check(scene, exchange)) {
            say(found(kind, Verdict { unless: Some(exchange.awaited), ..verdict }));
        }
    }
}

pub(crate) fn on_name(scene: &Scene<'_>, say: &mut impl FnMut(Ruling)) {
    for (kind, rule) in rules().filter(|_| !scene.call.cases.is_empty()) {
        rule.named
            .and_then(|check| check(scene))
            .into_iter()
            .for_each(|verdict| say(found(kind, verdict)));
    }
}
