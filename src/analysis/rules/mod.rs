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
mod obstacle;
mod quota;
mod revoking;
mod rule;
mod transport;

pub use finding::{CitedMedia, Finding};
pub use list::FindingKind;
pub use rule::Party;

pub(crate) use cancelling::{MAY_HAVE_BEEN_IDLE, discarded_text};
pub(crate) use obstacle::Obstacle;
pub(crate) use quota::Quota;
pub(crate) use rule::Assumption;
pub(crate) use rule::{Packet, Scene, UNKNOWN_USER, View};

use std::sync::{Arc, LazyLock};

use super::identify::{CallId, ParticipantLabel, Tag};
use super::model::{Facts, Mark};
use super::state::{Awaited, Exchange};
use obstacle::Order;
use rule::{On, Rule, Verdict};

/// What the rules have to say.
#[derive(Debug)]
pub(crate) enum Ruling {
    Found(Box<Found>),
    /// A finding of this rule on this message does not hold.
    Retracted(Mark, FindingKind),
    /// A rule would have had a finding on this message.
    Withheld(Mark, Obstacle),
}

#[derive(Debug)]
pub(crate) struct Found {
    pub(crate) on: Mark,
    pub(crate) finding: Finding,
    /// Findings of one rule with the same value, at one moment, are about one fault.
    pub(crate) fault: Option<u64>,
    /// It is withdrawn if this comes after all.
    pub(crate) unless: Option<Awaited>,
    /// The call on whose order of messages it rests.
    pub(crate) compared_in: Option<CallId>,
    pub(crate) assumes: Option<Assumption>,
    /// The user whom the text cannot name yet.
    pub(crate) unnamed: Option<Arc<Tag<ParticipantLabel>>>,
}

#[cold]
fn found(
    scene: Option<&Scene<'_>>,
    rule: FindingKind,
    verdict: Verdict,
    compared_in: Option<CallId>,
) -> Ruling {
    let Verdict { on, fault, unless, about, assumes, .. } = verdict;
    let unnamed = scene
        .filter(|_| verdict.text.contains(UNKNOWN_USER))
        .and_then(|scene| scene.directory.tag(about.unwrap_or(scene.who)))
        .cloned();
    let speaker =
        scene.and_then(|scene| scene.directory.tag(scene.who)).map(|tag| tag.value().number);
    let finding = Finding::of_verdict(rule, verdict, speaker);
    Ruling::Found(Found { on, finding, fault, unless, compared_in, unnamed, assumes }.into())
}

/// A verdict that rests on other messages holds only if the capture shows them well.
#[cold]
fn weighed(
    scene: &Scene<'_>,
    order: Order,
    rule: FindingKind,
    mut verdict: Verdict,
) -> Option<Ruling> {
    let mark = order.mark();
    // The message that could not be followed has a finding of its own.
    if scene.may_miss_messages() || mark.is_some_and(|mark| scene.call.has_lost_track(mark)) {
        return None;
    }
    verdict.assumes.take_if(|assumed| {
        *assumed == Assumption::Delivery && scene.directory.sees_several(scene.call_id)
    });
    let loss = (verdict.assumes == Some(Assumption::Delivery) && scene.state.has_shown_loss())
        .then_some(Obstacle::Loss);
    Some(match Obstacle::at(scene, order).or(loss) {
        Some(obstacle) => Ruling::Withheld(verdict.on, obstacle),
        None => found(Some(scene), rule, verdict, mark.and(Some(scene.call_id))),
    })
}

/// Some of the rules. It is not on the heap, where a static would leak when the plugin is unloaded.
struct Rules {
    kinds: [FindingKind; FindingKind::ALL.len()],
    count: usize,
}

impl Rules {
    fn such_that(concerns: impl Fn(&Rule) -> bool) -> Self {
        let mut rules = Self { kinds: [FindingKind::ALL[0]; FindingKind::ALL.len()], count: 0 };
        for &kind in FindingKind::ALL.iter().filter(|kind| concerns(kind.rule())) {
            rules.kinds[rules.count] = kind;
            rules.count += 1;
        }
        rules
    }

    fn iter(&self) -> impl Iterator<Item = (FindingKind, &'static Rule)> {
        self.kinds[..self.count].iter().map(|&kind| (kind, kind.rule()))
    }
}

// Sorted out once, so that a packet meets only the rules that concern it.
static BY_OCCASION: LazyLock<[Rules; On::COUNT]> = LazyLock::new(|| {
    std::array::from_fn(|occasion| Rules::such_that(|rule| rule.on.has(occasion)))
});
static ON_MEDIA: LazyLock<Rules> = LazyLock::new(|| Rules::such_that(|rule| rule.media.is_some()));
static ON_STRAY_MEDIA: LazyLock<Rules> =
    LazyLock::new(|| Rules::such_that(|rule| rule.media.is_some() || rule.stray_media.is_some()));
static ON_DEADLINE: LazyLock<Rules> =
    LazyLock::new(|| Rules::such_that(|rule| rule.deadline.is_some()));
static ON_NAME: LazyLock<Rules> = LazyLock::new(|| Rules::such_that(|rule| rule.named.is_some()));

pub(crate) fn on_message(view: &View<'_>, say: &mut impl FnMut(Ruling)) {
    let Some(due) = BY_OCCASION.get(On::of(view.event).first()) else { return };
    for (kind, rule) in due.iter() {
        if let Some(earlier) = rule.retracts.and_then(|retracts| retracts(view)) {
            say(Ruling::Retracted(earlier, kind));
        }
        let Some(verdict) = rule.message.and_then(|check| check(view)) else { continue };
        // Nothing can be shown on a frame of SIP.
        let verdict =
            Verdict { on: if verdict.on.is_message { verdict.on } else { view.mark }, ..verdict };
        if !rule.compares {
            say(found(Some(view), kind, verdict, None));
        } else if let Some(ruling) = weighed(view, Order::At(view.mark), kind, verdict) {
            say(ruling);
        }
    }
}

pub(crate) fn on_media(scene: &Scene<'_>, packet: Packet, say: &mut impl FnMut(Ruling)) {
    let due = if scene.member.speech().stray.is_some() { &*ON_STRAY_MEDIA } else { &*ON_MEDIA };
    for (kind, rule) in due.iter() {
        if let Some(verdict) =
            rule.media.or(rule.stray_media).and_then(|check| check(scene, packet))
            && let Some(on) = Some(verdict.on).filter(|on| on.is_message).or(scene.member.latest)
            && let Some(ruling) = weighed(
                scene,
                Order::At(packet.mark),
                kind,
                Verdict { on, ..verdict }.citing(packet.mark),
            )
        {
            say(ruling);
        }
    }
}

/// A message of a protocol that has no legs and no state.
pub(crate) fn on_unplaced(facts: &Facts<'_>, mark: Mark) -> Option<Ruling> {
    encoding::lacks_fields(facts, mark, false, false)
        .map(|verdict| found(None, FindingKind::MissingField, verdict, None))
}

pub(crate) fn on_deadline(scene: &Scene<'_>, exchange: &Exchange, say: &mut impl FnMut(Ruling)) {
    if scene.directory.has_hung_up(scene.who) {
        return;
    }
    // A timer does not depend on the order, but who is owed a notification does.
    let order = match exchange.awaited {
        Awaited::Notifications => Order::Since(exchange.first),
        _ => Order::Nowhere,
    };
    for (kind, rule) in ON_DEADLINE.iter() {
        if let Some(verdict) = rule.deadline.and_then(|check| check(scene, exchange))
            && let verdict = (Verdict { unless: Some(exchange.awaited), ..verdict })
            && let Some(ruling) = weighed(scene, order, kind, verdict)
        {
            say(ruling);
        }
    }
}

pub(crate) fn on_name(scene: &Scene<'_>, say: &mut impl FnMut(Ruling)) {
    if scene.call.cancels.is_empty() {
        return;
    }
    for (kind, rule) in ON_NAME.iter() {
        if let Some(verdict) = rule.named.and_then(|check| check(scene)) {
            say(found(Some(scene), kind, verdict, None));
        }
    }
}
