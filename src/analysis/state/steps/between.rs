//! What a function in between does with each message (6.4.2, 6.5.4, 6.5.5), and what becomes of the
//! message's exchanges as it goes from hop to hop.

use super::acks;
use super::step::Step;
use crate::analysis::model::durations::RELAYS_KEPT_FOR;
use crate::analysis::model::{Facts, Mark, Role, Side};
use crate::analysis::state::exchange::{Awaited, Exchange, Status};
use crate::analysis::state::member::Member;
use crate::wire::{MessageType, Protocol, RevokeCause};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Handling {
    PassesOn,
    /// By this hop, or else by an MBMS bearer.
    PassesOnSomehow,
    /// It has no procedure for the message, or one that ends there. Passing it on does no harm.
    MayKeep,
}

/// What a non-controlling function knows of one client (6.5.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Interface {
    NoPermission,
    /// It has sent a Floor Revoke of its own for stray media (6.5.5.3.9).
    AwaitsRelease,
    HasPermission,
}

impl Interface {
    /// It gives permission with a grant, and takes it back with the next announcement.
    fn of(member: &Member, is_talker: bool) -> Self {
        let was_granted_last = member
            .grant
            .is_some_and(|grant| member.told.is_none_or(|told| told.mark.precedes(grant.mark)));
        if member.revoke().is_some_and(|revoke| revoke.cause == Some(RevokeCause::NO_PERMISSION.0))
        {
            Self::AwaitsRelease
        } else if is_talker || was_granted_last {
            Self::HasPermission
        } else {
            Self::NoPermission
        }
    }
}

/// 6.4.2. It changes only the header's SSRC, and sends MCPC and the acks for a bearer by itself.
fn at_participating(facts: &Facts<'_>) -> Handling {
    if facts.is_announcement() { Handling::PassesOnSomehow } else { Handling::PassesOn }
}

/// 6.5.5. It changes Track Info, the User ID of a request, and an announcement's number and ack bit.
fn at_non_controlling(interface: Interface, facts: &Facts<'_>, side: Side) -> Handling {
    use Interface::*;
    use MessageType as Type;
    match (interface, facts.message_type) {
        // 6.5.5.3.4 to 6.5.5.3.8
        (
            NoPermission | AwaitsRelease,
            Type::FLOOR_REQUEST
            | Type::FLOOR_GRANTED
            | Type::FLOOR_DENY
            | Type::QUEUE_POSITION_INFO
            | Type::QUEUE_POSITION_REQUEST,
        ) => Handling::PassesOn,
        // 6.5.5.3.10, 6.5.5.4.3
        (NoPermission | HasPermission, Type::FLOOR_RELEASE) => Handling::PassesOn,
        // 6.5.5.4.7
        (HasPermission, Type::FLOOR_REVOKE) => Handling::PassesOn,
        // 6.5.5.4.4
        (HasPermission, Type::FLOOR_ACK) if side == Side::Server => Handling::PassesOn,
        // 6.5.4.8, 6.5.4.9, 6.5.4.17
        _ if facts.is_announcement() => Handling::PassesOn,
        _ => Handling::MayKeep,
    }
}

/// Awaits the message on the participant's next hop. `first` is its frame on the first hop, where
/// this goes before all that the message changes.
pub(super) fn await_relay(step: &mut Step<'_>, first: Mark) {
    let event = step.event;
    let facts = event.facts;
    let is_paired = step.directory.has_next_hop(event.leg, event.side);
    let receiver = step.directory.role(event.leg, event.side.other());
    // Before a user's hops are paired, it only counts that the function may keep the message.
    let may_be_kept = event.side == Side::Client && receiver == Some(Role::NonControlling);
    if !is_paired && !may_be_kept || facts.message_type.protocol() != Protocol::Mcpt {
        return;
    }
    let handling = if receiver != Some(Role::NonControlling) {
        at_participating(facts)
    } else if first != event.mark && facts.is(MessageType::FLOOR_RELEASE) {
        // The first hop has ended the revoke that it may answer.
        Handling::MayKeep
    } else {
        let is_talker = step.call().talkers.get(event.who).is_some();
        at_non_controlling(Interface::of(step.member(), is_talker), facts, event.side)
    };
    if !is_paired && handling != Handling::MayKeep {
        return;
    }
    // Only a later announcement on this path shows that one did not go by a bearer.
    let mut exchange =
        step.exchange(Awaited::Relay(facts.message_type), handling != Handling::PassesOnSomehow);
    exchange.received_at = first.at.min(event.mark.at);
    if handling == Handling::MayKeep {
        exchange.bound_from = None;
    }
    step.store.settle(event.who, |open| {
        matches!(open.awaited, Awaited::Relay(_))
            && !open.first.is_within(event.mark, RELAYS_KEPT_FOR)
    });
    step.open(exchange);
}

/// A function has passed on the message that was seen `first`.
pub(super) fn passed_on(step: &mut Step<'_>, first: Mark) {
    let event = step.event;
    step.store.settle(event.who, |open| {
        let was_skipped = open.status == Status::Unwatched && open.first.precedes(first);
        let is_before = || !step.directory.is_same_hop(event.leg, open.leg);
        matches!(open.awaited, Awaited::Relay(_))
            && open.side == event.side
            && (open.relays(first, event.facts.message_type) || was_skipped)
            && is_before()
    });
    await_relay(step, first);
    if event.facts.is(MessageType::FLOOR_ACK) {
        acks::link_ack(step);
    } else if event.facts.ack_required {
        hand_over_ack(step, first);
    }
}

/// An answer on a trunk lacks Track Info, so it may have been that of any user who asks.
pub(super) fn excuse_askers(step: &mut Step<'_>) {
    for who in step.directory.sharers(step.event.leg) {
        for open in step.store.members[who].open.iter_mut().filter(|open| open.side == Side::Client)
        {
            open.bound_from = None;
        }
    }
}

/// An ack belongs to its hop. The one that is missed is that of the last hop to ask for it.
fn hand_over_ack(step: &mut Step<'_>, first: Mark) {
    let event = step.event;
    let awaited = Awaited::Ack(event.facts.message_type);
    let is_own = |open: &&mut Exchange| {
        open.awaited == awaited && !open.first.precedes(first) && open.leg != event.leg
    };
    let Some(before) = step.member().open.iter_mut().find(is_own) else { return };
    let next = Exchange { first: event.mark, last: event.mark.at, leg: event.leg, ..*before };
    before.status = Status::Unwatched;
    step.open(next);
}
