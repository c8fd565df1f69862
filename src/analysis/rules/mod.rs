//! Stage 3: did this message, or this expired deadline, break the specification?
//!
//! A rule is a function of the state as it was. It stands in its family's file, beside its name,
//! clause and explanation, and has a row in `list.rs`.

mod announcements;
mod between;
mod cancelling;
mod encoding;
mod finding;
mod floor;
mod habits;
mod list;
mod media;
mod obstacle;
mod queue;
mod quota;
mod reach;
mod revoking;
mod rule;
mod ruling;
mod sdp;
mod sentence;
mod stuck;
mod transport;

pub use finding::{CitedMedia, Finding};
pub use list::FindingKind;
pub use rule::Party;

pub(crate) use finding::Cause;
pub(crate) use quota::Quota;
pub(crate) use reach::Reach;
pub(crate) use rule::{Packet, Scene, View};
pub(crate) use ruling::{Fault, Ruling};
pub(crate) use sentence::{Part, Sentence, sentence};

use std::sync::{Arc, LazyLock};

use super::identify::Standing;
use super::model::{Envelope, Facts, Hindrance, Mark, Nanos, millis};
use super::state::{Awaited, Exchange, Premise, Situation};
use habits::Habits;
use obstacle::{Noted, Obstacle, Order};
use rule::{On, Rule, Verdict};
use ruling::Subject;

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
static ON_HANG_UP: LazyLock<Rules> =
    LazyLock::new(|| Rules::such_that(|rule| rule.hung_up.is_some()));

/// Puts each event before the rules that concern it.
#[derive(Debug, Default)]
pub(crate) struct Judge {
    noted: Noted,
    habits: Habits,
    pub(crate) reach: Reach,
}

impl Judge {
    /// `say` gets each ruling with the message that it stands on.
    pub(crate) fn on_message(&mut self, view: &View<'_>, say: &mut impl FnMut(Mark, Arc<Ruling>)) {
        let occasion = On::of(view.event);
        self.reach.take(view.event, occasion);
        self.on_occasion(occasion, view, say);
        if view.member.history().excess.is_some() && view.event.standing == Standing::New {
            self.on_occasion(On::AFTER_EXCESS, view, say);
        }
    }

    fn on_occasion(
        &mut self,
        occasion: On,
        view: &View<'_>,
        say: &mut impl FnMut(Mark, Arc<Ruling>),
    ) {
        let Some(due) = BY_OCCASION.get(occasion.first()) else { return };
        for (kind, rule) in due.iter() {
            let Some(mut verdict) = rule.message.and_then(|check| check(view)) else { continue };
            // Nothing can be shown on a frame of SIP.
            if !verdict.on.is_message {
                verdict.on = view.mark;
            }
            if rule.encoding && !rule.compares {
                say(verdict.on, self.habits.ruling(view, kind, verdict));
            } else if !rule.compares {
                say(verdict.on, Ruling::of_scene(view, kind, verdict).into());
            } else if let Some(ruling) = self.weigh(view, Order::At(view.mark), kind, verdict) {
                say(ruling.on, ruling.into());
            }
        }
    }

    pub(crate) fn on_media(
        &mut self,
        scene: &Scene<'_>,
        packet: Packet,
        say: &mut impl FnMut(Ruling),
    ) {
        self.reach.meet(On::MEDIA);
        let due = if scene.member.speech().stray.is_some() { &*ON_STRAY_MEDIA } else { &*ON_MEDIA };
        for (kind, rule) in due.iter() {
            let check = rule.media.or(rule.stray_media);
            let Some(verdict) = check.and_then(|check| check(scene, packet)) else { continue };
            let on = if verdict.on.is_message { Some(verdict.on) } else { scene.member.latest };
            let Some(on) = on else { continue };
            let verdict = Verdict { on, ..verdict }.citing(packet.mark);
            if let Some(ruling) = self.weigh(scene, Order::At(packet.mark), kind, verdict) {
                say(ruling);
            }
        }
    }

    pub(crate) fn on_deadline(
        &mut self,
        scene: &Scene<'_>,
        exchange: &Exchange,
        say: &mut impl FnMut(Ruling),
    ) {
        if scene.directory.has_hung_up(scene.who) {
            return;
        }
        // A timer does not depend on the order, but who is owed a notification does.
        let order = match exchange.awaited {
            Awaited::Notifications => Order::Since(exchange.first),
            _ => Order::Nowhere,
        };
        for (kind, rule) in ON_DEADLINE.iter() {
            let Some(verdict) = rule.deadline.and_then(|check| check(scene, exchange)) else {
                continue;
            };
            let verdict = verdict.resting_on(Premise::unanswered(exchange.first, exchange.awaited));
            if let Some(ruling) = self.weigh(scene, order, kind, verdict) {
                say(ruling);
            }
        }
    }

    pub(crate) fn on_hang_up(
        &mut self,
        scene: &Scene<'_>,
        bye: Mark,
        say: &mut impl FnMut(Ruling),
    ) {
        for (kind, rule) in ON_HANG_UP.iter() {
            let Some(verdict) = rule.hung_up.and_then(|check| check(scene, bye)) else { continue };
            if let Some(ruling) = self.weigh(scene, Order::At(bye), kind, verdict) {
                say(ruling);
            }
        }
    }

    /// A verdict that rests on other messages holds only if the capture shows them well.
    #[cold]
    fn weigh(
        &mut self,
        scene: &Scene<'_>,
        order: Order,
        rule: FindingKind,
        mut verdict: Verdict,
    ) -> Option<Ruling> {
        let mark = order.mark();
        let hindrances = &mut self.reach.hindrances;
        if scene.call.has_two_clocks {
            hindrances.note(Hindrance::TwoClocks, verdict.on.frame);
            return None;
        }
        verdict.premises.push(Premise::OneClock(scene.call_id));
        // The message that could not be followed has a finding of its own.
        if scene.may_miss_messages() || mark.is_some_and(|mark| scene.call.has_lost_track(mark)) {
            hindrances.note(Hindrance::BesideUnreadable, verdict.on.frame);
            return None;
        }
        let is_lossy = |premise: &Premise| match premise {
            Premise::NoLoss(client) => scene.state.has_shown_loss(*client),
            _ => false,
        };
        let loss = verdict.premises.iter().any(is_lossy).then_some(Obstacle::Loss);
        if let Some(obstacle) = Obstacle::at(scene, order).or(loss) {
            hindrances.note(obstacle.hindrance(), verdict.on.frame);
            return self.noted.note(obstacle, verdict.on, Subject::of(scene, &verdict));
        }
        match order {
            Order::Nowhere => {}
            Order::At(mark) => verdict.premises.push(Premise::InOrder(scene.call_id, mark.at)),
            Order::Since(_) => verdict.premises.push(Premise::InOrder(scene.call_id, scene.now)),
        }
        Some(Ruling::of_scene(scene, rule, verdict))
    }

    pub(crate) fn on_two_clocks(
        &mut self,
        scene: &Scene<'_>,
        distance: Nanos,
        on: Mark,
    ) -> Option<Ruling> {
        let text = sentence!(
            "The same messages come again {} later, as in a file that was merged from two captures with two clocks. Such a call's messages are not judged against each other; give both captures to mcpt compare",
            millis(distance)
        );
        let verdict = Verdict::new(on, None, text);
        self.noted.note_as(Obstacle::TwoClocks, Subject::of(scene, &verdict), verdict)
    }

    /// The note that stands in for a finding whose premise the message at `now` has disproved.
    pub(crate) fn in_place_of(
        &mut self,
        withdrawn: Ruling,
        premise: Premise,
        now: Mark,
    ) -> Option<Ruling> {
        let Ruling { on, subject, .. } = withdrawn;
        match premise {
            Premise::InOrder(..) => {
                self.reach.hindrances.note(Hindrance::Disorder, on.frame);
                self.noted.note(Obstacle::Disorder, now, subject)
            }
            Premise::NoLoss(_) => {
                self.reach.hindrances.note(Hindrance::LossyLink, on.frame);
                self.noted.note(Obstacle::Loss, on, subject)
            }
            Premise::OneClock(_) => {
                self.reach.hindrances.note(Hindrance::TwoClocks, on.frame);
                None
            }
            Premise::DeadServer(_) => {
                let verdict = cancelling::discarded(on, Situation::Unknown);
                Some(Ruling::new(FindingKind::CancelDiscarded, subject, verdict))
            }
            _ => None,
        }
    }
}

/// A message of a protocol that has no legs and no state.
pub(crate) fn on_unplaced(envelope: &Envelope, facts: &Facts<'_>, mark: Mark) -> Option<Ruling> {
    let verdict = encoding::lacks_fields(facts, mark, false, false)?;
    Some(
        Ruling::new(FindingKind::MissingField, Subject::default(), verdict)
            .blaming(envelope.source.ip()),
    )
}

/// Whether an exchange whose timer runs is one that must not stay open.
pub(crate) fn is_due(scene: &Scene<'_>, exchange: &Exchange) -> bool {
    let would_be_found = |(_, rule): (FindingKind, &Rule)| {
        rule.deadline.is_some_and(|check| check(scene, exchange).is_some())
    };
    let is_asked_for = matches!(exchange.awaited, Awaited::Answer(_) | Awaited::Ack(_));
    !scene.directory.has_hung_up(scene.who)
        && (is_asked_for || ON_DEADLINE.iter().any(would_be_found))
}

pub(crate) fn on_name(scene: &Scene<'_>, say: &mut impl FnMut(Ruling)) {
    if scene.call.cancels().next().is_none() {
        return;
    }
    for (kind, rule) in ON_NAME.iter() {
        if let Some(verdict) = rule.named.and_then(|check| check(scene)) {
            say(Ruling::of_scene(scene, kind, verdict));
        }
    }
}
