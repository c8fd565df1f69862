//! Finds the turn that a message is about, or begins one.

use std::sync::Arc;

use super::step::Step;
use crate::analysis::identify::LegLabels;
use crate::analysis::model::Urgency;
use crate::analysis::state::cancel::Cancel;
use crate::analysis::state::premise::Premise;
use crate::analysis::state::store::Effect;
use crate::analysis::state::turn::{Account, Asked, End, Features, Input, Phase, Turn, Way};
use crate::wire::{Kind, MessageType};

impl Step<'_> {
    /// The account of a turn of the user that this message begins.
    fn new_account(&self) -> Account {
        let event = self.event;
        let labels = self.directory.labels(event.leg);
        let in_sip = labels.setup.get().map(|(_, urgency)| *urgency).unwrap_or_default();
        Account {
            urgency: in_sip.max(Urgency::of_indicator(event.facts.indicator)),
            ..Account::new(Some(labels.clone()), event.mark, event.envelope.time)
        }
    }

    /// The account of a turn that begins with a request.
    pub(super) fn new_request(&mut self, way: Way) -> Account {
        let mark = self.event.mark;
        let directory = self.directory;
        let request = Asked {
            way,
            priority: self.event.facts.priority,
            talkers: self.call().floor_at(directory, mark),
            last: mark.at,
            is_confirmed: false,
            pre_empts: false,
            pre_empted_priority: None,
        };
        Account { request: Some(request), ..self.new_account() }
    }

    /// Makes it the user's latest turn. One that still waits or talks stays beside it, until the server
    /// has shown what it makes of the two.
    pub(super) fn begin_turn(&mut self, account: Account) -> Turn {
        let who = self.event.who;
        let mark = self.event.mark;
        let turn = Turn::new(account);
        let member = self.member();
        if let Some(before) = member.turn.replace(turn.clone()) {
            if matches!(before.phase(), Phase::Waiting | Phase::Talking) {
                before.account().renewed = Some(mark);
                if let Some(oldest) = member.former_turn.replace(before) {
                    oldest.settle(End::Replaced, mark);
                }
            } else {
                before.settle(End::Replaced, mark);
            }
        }
        self.call().turns.add(who, turn.clone());
        self.show(turn.clone());
        turn
    }

    pub(super) fn show(&mut self, turn: Turn) {
        let mark = self.event.mark;
        if mark.is_message {
            self.store.effects.push_back(Effect::Turn(mark, turn));
        } else {
            self.call().turns.unshown.push(turn);
        }
    }

    /// Returns whether the input concerns the user's latest turn.
    pub(super) fn move_turn(&mut self, input: Input) -> bool {
        let labels = self.directory.labels(self.event.leg);
        let Some(turn) = &self.store.members[self.event.who].turn else { return false };
        let mut account = turn.account();
        let has_answer = account.phase != Phase::Asking;
        let is_concerned = account.take(input, self.event.mark);
        // The user may have turned out to be another, or to be in another call. After a split a turn
        // stays in the call that answered it.
        let is_own = |own: &Arc<LegLabels>| {
            own.participant.is(&labels.participant) && (has_answer || own.call.is(&labels.call))
        };
        if is_concerned && !account.labels.as_ref().is_some_and(is_own) {
            account.labels = Some(labels.clone());
        }
        is_concerned
    }

    /// Gives the input to the user's latest turn, or else to one whose request was not captured.
    pub(super) fn move_or_begin_turn(&mut self, input: Input) -> Turn {
        if self.move_turn(input)
            && let Some(turn) = self.member().turn.clone()
        {
            return turn;
        }
        let mut account = self.new_account();
        account.take(input, self.event.mark);
        self.begin_turn(account)
    }

    /// Ends the user's latest turn, and the one before if that was still open.
    pub(super) fn end_turns(&mut self, end: End) {
        let mark = self.event.mark;
        self.move_turn(Input::End(end));
        if let Some(former) = self.member().former_turn.take() {
            former.settle(end, mark);
        }
    }

    /// The server gives the user a place or the floor, and that takes the place of any turn before.
    pub(super) fn serve_turn(&mut self, input: Input) -> Turn {
        let event = self.event;
        let shows_old_request =
            self.reading.request().is_none() && !event.facts.may_answer_upgrade();
        if shows_old_request {
            self.disprove_removal();
        }
        let turn = self.move_or_begin_turn(input);
        if let Some(former) = self.member().former_turn.take() {
            former.settle(End::Replaced, event.mark);
        }
        let mut account = turn.account();
        if shows_old_request {
            account.served = Some(event.mark);
        } else if self.reading.request().is_none() {
            account.renewed = Some(event.mark);
        }
        if self.reading.follows.is_some() {
            account.queued.get_or_insert(event.mark);
        }
        drop(account);
        turn
    }

    fn disprove_removal(&mut self) {
        let who = self.event.who;
        let call = &self.store.calls[self.event.call];
        for cancel in call.cancels_open_for(who, &self.store.members[who]) {
            if let Some((result, _)) = cancel.answer
                && cancel.claims_removal(self.directory, who)
            {
                self.store.effects.push_back(Effect::Disproved(Premise::Removed(result.record)));
            }
        }
    }

    /// Notes on the turn or the cancellation that a message is about what it shows of them, on any hop.
    pub(super) fn note_features(&mut self) {
        let event = self.event;
        let facts = event.facts;
        let has_alias = facts.has(Kind::Alias);
        let has_asked_position = facts.is(MessageType::QUEUE_POSITION_REQUEST);
        let has_track_info = facts.track.is_some();
        if !(has_alias || has_asked_position || has_track_info || facts.shares_floor()) {
            return;
        }
        let call = &self.store.calls[event.call];
        let (turn, has_track_info) = match facts.message_type {
            MessageType::QUEUED_FLOOR_REQUESTS => {
                let is_own = |cancel: &&Cancel| {
                    let cancel = cancel.read();
                    cancel.by == event.who || cancel.user(event.who).is_some()
                };
                if let Some(cancel) = call.cancels.iter().map(|(_, cancel)| cancel).rfind(is_own) {
                    cancel.write().has_track_info |= has_track_info;
                }
                return;
            }
            // It is about the talker, but its Track Info is the listener's.
            MessageType::FLOOR_TAKEN => {
                (call.talkers.all().last().map(|holder| &holder.turn), false)
            }
            _ if facts.is_announcement() || facts.acked.is_some() => return,
            _ => (self.store.members[event.who].turn.as_ref(), has_track_info),
        };
        let Some(mut account) = turn.map(Turn::account) else { return };
        if !account.is_settled {
            account.features = account.features.or(Features {
                has_asked_position: has_asked_position && account.phase == Phase::Waiting,
                has_track_info,
                is_dual_floor: facts.is_dual(),
                is_multi_talker: facts.is_multi(),
                has_alias,
            });
        }
    }

    /// The client does what it does only once it has an answer.
    pub(super) fn confirm_answer(&mut self) {
        if let Some(turn) = &self.member().turn
            && let Some(request) = &mut turn.account().request
        {
            request.is_confirmed = true;
        }
    }
}
