//! The messages to everyone: Floor Taken, Floor Idle and Floor Release Multi Talker.

use super::call::{Holder, Mention};
use super::clock::SECOND;
use super::exchange::{Awaited, Status};
use super::join::{Clue, SAME_MOMENT};
use super::ledger::Note;
use super::leg::{LegId, Numbered};
use super::{Analysis, Event, FindingKind, Identity, RequestKind, Timer, only};
use crate::wire::{Kind, MessageType, Value};

impl Analysis {
    pub(super) fn announcement(&mut self, event: &Event<'_>) {
        if event.facts.message_type == MessageType::RELEASE_MULTI_TALKER {
            self.talker_stopped(event);
        } else if self.check_sequence(event) {
            if event.facts.message_type == MessageType::FLOOR_TAKEN {
                self.floor_taken(event);
            } else {
                self.floor_idle(event);
            }
        }
        self.call_of(event.leg).has_multicast_leg |= self.legs[event.leg].multicast;
        self.end_waits(event);
    }

    /// Returns whether the message is news on its leg, and not a repeat or a straggler.
    fn check_sequence(&mut self, event: &Event<'_>) -> bool {
        let (message_type, sequence) = (event.facts.message_type, event.facts.sequence);
        let recent = |last: &Numbered| self.clock.age(last.mark.at) < 60 * SECOND;
        if let Some(last) = self.legs[event.leg].numbered.filter(recent)
            && let Some((before, now)) = last.sequence.zip(sequence)
        {
            let close = self.clock.age(last.mark.at) < SAME_MOMENT;
            if now == before && last.digest == event.facts.digest {
                self.ledger.note(event.mark, Note::RetransmissionOf(last.mark.frame));
                return !close;
            }
            if (now.wrapping_sub(before) as i16) < 0 {
                let text =
                    format!("Sequence number {now} follows {before} of frame {}", last.mark.frame);
                self.find(event.mark, FindingKind::SequenceBackwards, "8.2.3.10", text);
                if close && before.wrapping_sub(now) < 8 {
                    return false;
                }
            }
        }
        let digest = event.facts.digest;
        self.legs[event.leg].numbered =
            Some(Numbered { mark: event.mark, message_type, sequence, digest });
        true
    }

    /// Whether the same announcement on another leg has been applied to the call already.
    fn is_applied(&mut self, event: &Event<'_>) -> bool {
        let this = self.legs[event.leg].numbered;
        let call = &mut self.calls[self.legs[event.leg].call];
        let applied = call.announced.zip(this).is_some_and(|(last, this)| {
            last.sequence.is_some()
                && (last.message_type, last.digest) == (this.message_type, this.digest)
                && self.clock.age(last.mark.at) < SAME_MOMENT
                && call.announced_on != Some(event.leg)
        });
        if !applied {
            (call.announced, call.announced_on) = (this, Some(event.leg));
        }
        applied
    }

    fn floor_taken(&mut self, event: &Event<'_>) {
        let facts = event.facts;
        let newest = Mention { user: facts.granted_party, audio: facts.audio };
        let mut ssrcs = facts.talker_ssrcs.into_iter().flatten();
        let listed: Vec<Mention<'_>> = (facts.talkers.into_iter().flatten())
            .map(|user| Mention {
                user: Some(user.value),
                audio: ssrcs.next().map(|ssrc| ssrc.value),
            })
            .collect();
        self.check_list_counts(event);
        let mentions = if listed.is_empty() { std::slice::from_ref(&newest) } else { &listed };
        // The talker who came last is the one whose grant is the freshest evidence.
        for &mention in mentions.iter().rev().take(4) {
            self.join_by_talker(event.leg, mention, false);
        }
        if self.is_applied(event) {
            return;
        }
        let adds = listed.is_empty() && (facts.is_dual() || facts.is_multi());
        let mut news = false;
        let mut named = Vec::with_capacity(mentions.len());
        for &mention in mentions {
            let (at, is_new) = self.name_holder(event, mention);
            news |= is_new;
            named.push(at);
        }
        let call = self.call_of(event.leg);
        if (news && !adds || !listed.is_empty()) && call.holders().len() > named.len() {
            let mut at = 0..;
            call.change_holders(|holders| {
                holders.retain(|_| at.next().is_some_and(|at| named.contains(&at)))
            });
        }
    }

    /// Finds or adds the talker that a Floor Taken names. Returns its place and whether it is new.
    fn name_holder(&mut self, event: &Event<'_>, mention: Mention<'_>) -> (usize, bool) {
        let now = self.clock.now();
        let call = &mut self.calls[self.legs[event.leg].call];
        // Nothing to compare, but the grant went out this moment in the same call.
        let just_granted = |(_, holder): &(usize, &Holder)| {
            holder.agrees(mention).is_none()
                && holder.leg != Some(event.leg)
                && now - holder.since < SAME_MOMENT
        };
        let known = call
            .holder(mention)
            .or_else(|| Some(only(call.holders().iter().enumerate().filter(just_granted))?.0));
        let Some(at) = known else {
            let overrides = event.facts.is_dual();
            call.dual_floor_changed = call.dual_floor_changed.max(overrides.then_some(now));
            call.change_holders(|holders| {
                holders.push(Holder { overrides, ..Holder::mentioned(mention, now) })
            });
            let at = call.holders().len() - 1;
            self.leave_talker_clues(mention, event.leg);
            let server = self.legs[event.leg].server;
            self.leave_clue(Clue::Ungranted(server.host()), event.leg);
            return (at, true);
        };
        let holder = &call.holders()[at];
        let user = mention.user.filter(|_| holder.shown.identity.is_none()).map(Identity::new);
        if user.is_some() || holder.audio.is_none() && mention.audio.is_some() {
            self.legs.introduce(holder.leg.zip(user.clone()));
            call.change_holders(|holders| {
                holders[at].shown.identity = holders[at].shown.identity.take().or(user);
                holders[at].audio = holders[at].audio.or(mention.audio);
            });
            self.leave_talker_clues(mention, event.leg);
        }
        (at, false)
    }

    fn check_list_counts(&mut self, event: &Event<'_>) {
        let Some(users) = event.facts.talkers.map(|list| list.promised()) else { return };
        for value in event.facts.message.values() {
            let (kind, count) = match value {
                Value::GrantedSsrcs(list) => (Kind::GrantedSsrcs, list.promised()),
                Value::Locations(list) => (Kind::Locations, list.promised()),
                _ => continue,
            };
            if count != users {
                let text = format!(
                    "{} has a count of {count}, but List of Granted Users of {users}",
                    kind.name()
                );
                return self.find(event.mark, FindingKind::Unexpected, "8.2.9", text);
            }
        }
    }

    fn floor_idle(&mut self, event: &Event<'_>) {
        if self.is_applied(event) {
            return;
        }
        let call = &mut self.calls[self.legs[event.leg].call];
        let overridden = call.holders().iter().any(|holder| holder.overrides);
        let changing = call.dual_floor_changed.is_some_and(|at| self.clock.age(at) < SAME_MOMENT);
        // In dual floor, Floor Idle only says that one of two talkers is no longer heard (6.3.6).
        if event.facts.is_dual() {
            self.remove_holders(event.leg, |holder| holder.overrides);
        } else if !changing && overridden && call.holders().len() > 1 {
            self.remove_holders(event.leg, |holder| !holder.overrides);
        } else if !changing || call.holders().is_empty() {
            call.change_holders(Vec::clear);
            call.revoked_at = None;
            self.empty_queue(event.leg, event.mark);
        }
    }

    fn talker_stopped(&mut self, event: &Event<'_>) {
        let mention = Mention { user: event.facts.user, audio: event.facts.audio };
        let call = &self.calls[self.legs[event.leg].call];
        if let Some(user) = mention.user
            && call.has_several_clients()
            && call.announced.is_some_and(|last| last.message_type == MessageType::FLOOR_TAKEN)
            && !call.holders().is_empty()
            && call
                .holders()
                .iter()
                .all(|holder| holder.shown.identity.as_ref().is_some_and(|known| !known.is(user)))
            && !call.former_talkers.iter().any(|former| former.is(user))
            && self.clock.unbroken() > SAME_MOMENT
            && !self.is_blurred(event.leg)
        {
            let text =
                format!("Floor Release Multi Talker names {user}, who is not among the talkers");
            self.find(event.mark, FindingKind::Unexpected, "8.2.14", text);
        }
        self.remove_holders(event.leg, |holder| holder.agrees(mention) == Some(true));
    }

    /// An announcement answers a Floor Release, and shows that other exchanges are over.
    fn end_waits(&mut self, event: &Event<'_>) {
        let facts = event.facts;
        let branches = self.recent_branches(event.leg);
        let stopped = facts.message_type == MessageType::RELEASE_MULTI_TALKER;
        let mut linked = false;
        for leg in [event.leg].into_iter().chain(branches) {
            if facts.message_type == MessageType::FLOOR_IDLE {
                self.legs[leg].cancelled_in = None;
            }
            if self.legs[leg].open.is_empty() || stopped && self.names_another(event, leg) {
                continue;
            }
            let release = self.take_exchange(leg, Awaited::Answer(RequestKind::Release));
            match release {
                // On a shared leg one announcement answers several users, but points back to one.
                Some(release) if linked => {
                    self.ledger.note(release.first, Note::ResponseIn(event.mark.frame))
                }
                Some(release) => self.link(event, &release, RequestKind::Release),
                None => {}
            }
            linked |= release.is_some();
            if facts.message_type == MessageType::FLOOR_TAKEN && leg == event.leg && !linked {
                self.overtake_request(event);
            }
            let t101 = self.timers.nanos(Timer::T101);
            let now = self.clock.now();
            self.close_exchanges(leg, |open| {
                let asked_before_release =
                    release.is_some_and(|release| open.first.record < release.first.record);
                open.is(RequestKind::Revoke)
                    || open.is(RequestKind::QueuePosition)
                        && facts.message_type == MessageType::FLOOR_IDLE
                    || open.is(RequestKind::Floor) && asked_before_release
            });
            self.excuse(leg, |open| {
                let silent_client = now.saturating_sub(open.last) > t101 || leg != event.leg;
                (open.is(RequestKind::Floor) || open.is(RequestKind::QueuePosition))
                    && silent_client
            });
        }
    }

    fn names_another(&self, event: &Event<'_>, leg: LegId) -> bool {
        let leg = &self.legs[leg];
        match leg.user().zip(event.facts.user) {
            Some((known, named)) => !known.is(named),
            None => leg.audio.zip(event.facts.audio).is_some_and(|(known, named)| known != named),
        }
    }

    /// Floor Taken ends the client's wait, unless its request pre-empts (6.2.4.4).
    fn overtake_request(&mut self, event: &Event<'_>) {
        let gap = self.timers.nanos(Timer::T101);
        let open = self.legs[event.leg].open.iter_mut().find(|open| {
            open.is(RequestKind::Floor)
                && open.status == Status::Waiting
                && !open.pre_emptive
                && event.mark.at.saturating_sub(open.last) <= gap
        });
        if let Some(open) = open {
            let request = *open;
            (open.status, open.floor_busy) = (Status::Overtaken, true);
            self.link(event, &request, RequestKind::Floor);
        }
    }
}
