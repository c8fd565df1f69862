//! The messages of SIP, and what ties each dialog to a call.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::time::Duration;

use super::LONGEST_TRANSACTION;
use super::legs::Legs;
use crate::analysis::{Agreement, Envelope, Signal};
use crate::maps::{Map, Recent};
use crate::sip::{self, Learnt, Logged};
use crate::wire::Datagram;

/// What comes before a dialog is known to be about a call is remembered for so many dialogs, keys
/// and connections.
const REMEMBERED: usize = 10_000;
/// The messages of one such dialog that are remembered, and the ties of any.
const REMEMBERED_OF_DIALOG: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct MessageId(usize);

#[derive(Debug)]
pub(crate) struct Message {
    /// A digest.
    pub(crate) call_id: u64,
    /// Those that hold it, and those without which it cannot be read.
    pub(crate) frames: Vec<u32>,
    pub(super) time: Duration,
    pub(super) source: SocketAddr,
}

/// What a dialog has shown of its calls. Which calls those are, only floor control can say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tie {
    pub(super) leg: Option<u64>,
    /// The key of a call in SIP, which later calls may have too, and a frame of this one.
    pub(super) session: Option<(u64, u32)>,
    /// It holds for the dialog's messages from then on.
    since: Duration,
}

impl Tie {
    pub(crate) fn of(agreement: &Agreement) -> Self {
        let (frame, began) = agreement.setup.invite;
        let session = agreement.session.map(|key| (key, frame));
        Self { leg: Some(agreement.id), session, since: began.saturating_sub(LONGEST_TRANSACTION) }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Dialogs {
    pub(super) legs: Legs,
    messages: Vec<Message>,
    by_frame: BTreeSet<(u32, MessageId)>,
    /// By Call-ID.
    ties: Map<u64, Vec<Tie>>,
    /// By Call-ID, the messages of the dialogs that have no tie so far.
    untied: Recent<u64, Vec<Message>, REMEMBERED>,
    /// By key ID, the latest message that brought it.
    keys: Recent<u32, MessageId, REMEMBERED>,
    /// The frames that switched a connection to WebSocket.
    handshakes: Recent<[SocketAddr; 2], Vec<u32>, REMEMBERED>,
    /// What the message that is being read has given away.
    new_ties: Vec<Tie>,
    new_keys: Vec<u32>,
}

impl Dialogs {
    /// Sees a payload before the [`Follower`](sip::Follower) does.
    pub(crate) fn take_payload(&mut self, envelope: &Envelope, payload: &[u8]) {
        if sip::is_handshake(payload) {
            let frames = self.handshakes.or_insert_with(envelope.ends(), Vec::new);
            frames.drain(..frames.len().saturating_sub(1));
            frames.push(envelope.frame);
        }
    }

    /// Takes what a follower with a log has learnt. Only the ties that are wanted cost memory.
    pub(crate) fn take(
        &mut self,
        envelope: &Envelope,
        learnt: &Learnt,
        is_wanted: impl Fn(&Tie) -> bool,
    ) {
        match learnt {
            Learnt::Signal(signal) => {
                let tie = self.follow(envelope, signal, &is_wanted);
                self.new_ties.extend(tie.filter(is_wanted));
            }
            Learnt::Key(offer) => self.new_keys.extend(offer.key_ids()),
            Learnt::Message(logged) => self.take_message(envelope, logged),
            Learnt::Endpoint(..) => {}
        }
    }

    fn follow(
        &mut self,
        envelope: &Envelope,
        signal: &Signal,
        is_wanted: impl Fn(&Tie) -> bool,
    ) -> Option<Tie> {
        match signal {
            Signal::Agreed(agreement) => {
                let tie = Tie::of(agreement);
                self.legs.make_room(agreement, envelope.frame);
                if is_wanted(&tie) {
                    self.legs.add(agreement, tie, envelope.frame);
                }
                Some(tie)
            }
            Signal::Call(sign) => {
                let (frame, began) = sign.first;
                let since = began.saturating_sub(LONGEST_TRANSACTION);
                Some(Tie { leg: None, session: Some((sign.call, frame)), since })
            }
            Signal::Left(id) => {
                Some(Tie { since: envelope.time, ..self.legs.get(*id, envelope.frame)?.tie })
            }
            Signal::Ended(id) => {
                self.legs.end(*id, envelope.frame);
                None
            }
            _ => None,
        }
    }

    fn take_message(&mut self, envelope: &Envelope, logged: &Logged) {
        let call_id = logged.call_id;
        let mut frames: Vec<_> = logged.shares.iter().map(|share| share.frame).collect();
        frames.extend(self.handshakes.get(&envelope.ends()).into_iter().flatten());
        let message = Message { call_id, frames, time: envelope.time, source: envelope.source };
        while let Some(tie) = self.new_ties.pop() {
            self.tie(call_id, tie);
        }
        if self.ties.contains_key(&call_id) || !self.new_keys.is_empty() {
            let id = self.keep(message);
            for key in self.new_keys.drain(..) {
                self.keys.insert(key, id);
            }
        } else {
            let earlier = self.untied.or_insert_with(call_id, Vec::new);
            earlier.drain(..earlier.len().saturating_sub(REMEMBERED_OF_DIALOG - 1));
            earlier.push(message);
        }
    }

    fn tie(&mut self, call_id: u64, tie: Tie) {
        let ties = self.ties.entry(call_id).or_default();
        let is_known = |known: &Tie| (known.leg, known.session) == (tie.leg, tie.session);
        if ties.len() < REMEMBERED_OF_DIALOG && !ties.iter().any(is_known) {
            ties.push(tie);
        }
        for message in self.untied.remove(&call_id).unwrap_or_default() {
            self.keep(message);
        }
    }

    fn keep(&mut self, message: Message) -> MessageId {
        let id = MessageId(self.messages.len());
        self.by_frame.extend(message.frames.iter().map(|&frame| (frame, id)));
        self.messages.push(message);
        id
    }

    pub(crate) fn message(&self, id: MessageId) -> &Message {
        &self.messages[id.0]
    }

    pub(crate) fn all_messages(&self) -> impl Iterator<Item = MessageId> {
        (0..self.messages.len()).map(MessageId)
    }

    pub(super) fn messages_in(&self, frame: u32) -> impl Iterator<Item = MessageId> {
        let from_there = self.by_frame.range((frame, MessageId(0))..);
        from_there.take_while(move |entry| entry.0 == frame).map(|&(_, id)| id)
    }

    pub(crate) fn has_message_in(&self, frame: u32) -> bool {
        self.messages_in(frame).next().is_some()
    }

    pub(super) fn ties_of(&self, message: &Message) -> impl Iterator<Item = &Tie> {
        let time = message.time;
        self.ties.get(&message.call_id).into_iter().flatten().filter(move |tie| tie.since <= time)
    }

    /// The messages that have brought the key of a packet of SRTCP. An MKI ends the packet, and that of a
    /// group key has the sender's ID last, after the key's.
    pub(crate) fn bringing_key_of(
        &self,
        datagram: Datagram<'_>,
    ) -> impl Iterator<Item = MessageId> {
        let is_protected = !self.keys.is_empty() && datagram.protected().is_some();
        let packet = if is_protected { datagram.as_bytes() } else { &[] };
        let words = packet.as_rchunks().1.iter().rev().take(2);
        words.filter_map(|&word| self.keys.get(&u32::from_be_bytes(word)).copied())
    }
}
