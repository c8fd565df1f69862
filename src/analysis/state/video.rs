//! Pairs MCVideo's requests with their answers and acks, flow by flow. No state of a call is kept.

use std::collections::VecDeque;

use super::exchange::RequestKind;
use super::store::Link;
use crate::analysis::model::{Endpoint, Envelope, Limit, Mark, Timer, Timers, uri_key};
use crate::maps::{Recent, digest};
use crate::wire::{Message, MessageType as Type, QueuePosition, Value};

const FLOWS: usize = 50_000;
const OPEN: usize = 16;
const TOO_MANY_OPEN: Limit = Limit { what: "open MCVideo messages on one flow", most: OPEN };
const TOO_MANY_FLOWS: Limit = Limit { what: "MCVideo flows", most: FLOWS };

/// Each request with what answers it. Where one answer fits two, the earlier row has it.
const EXCHANGES: [(Type, RequestKind, &[Type]); 9] = [
    (
        Type::VIDEO_QUEUE_POSITION_REQUEST,
        RequestKind::VideoQueuePosition,
        &[Type::VIDEO_QUEUE_POSITION_INFO],
    ),
    (
        Type::TRANSMISSION_REQUEST,
        RequestKind::Transmission,
        &[Type::TRANSMISSION_GRANTED, Type::TRANSMISSION_REJECTED, Type::VIDEO_QUEUE_POSITION_INFO],
    ),
    (
        Type::TRANSMISSION_END_REQUEST,
        RequestKind::TransmissionEnd,
        &[Type::TRANSMISSION_END_RESPONSE],
    ),
    (
        Type::TRANSMISSION_REVOKED,
        RequestKind::TransmissionRevoke,
        &[Type::TRANSMISSION_END_REQUEST, Type::TRANSMISSION_RELEASE],
    ),
    (
        Type::TRANSMISSION_CANCEL_REQUEST,
        RequestKind::TransmissionCancel,
        &[Type::TRANSMISSION_CANCEL_RESPONSE],
    ),
    (Type::RECEIVE_MEDIA_REQUEST, RequestKind::ReceiveMedia, &[Type::RECEIVE_MEDIA_RESPONSE]),
    (
        Type::MEDIA_RECEPTION_END_REQUEST,
        RequestKind::ReceptionEnd,
        &[Type::MEDIA_RECEPTION_END_RESPONSE],
    ),
    (
        Type::REMOTE_TRANSMISSION_REQUEST,
        RequestKind::RemoteTransmission,
        &[Type::REMOTE_TRANSMISSION_RESPONSE],
    ),
    (
        Type::REMOTE_TRANSMISSION_CANCEL_REQUEST,
        RequestKind::RemoteCancel,
        &[Type::REMOTE_TRANSMISSION_CANCEL_RESPONSE],
    ),
];

/// What a message has to do with an earlier one.
pub(crate) enum Pairing {
    Link(Mark, Link),
    DuplicateOf(Mark),
    Limit(Limit),
}

/// Whose transmission a message is about: the user, both SSRCs, and the Track Info of a trunk.
#[derive(Clone, Copy, Debug, Default)]
struct Subject([Option<u64>; 4]);

impl Subject {
    fn of(message: &Message<'_>) -> Self {
        let mut parts = [None; 4];
        for value in message.values() {
            match value {
                Value::TransmittingUser(user) => parts[0] = Some(uri_key(user.as_bytes())),
                Value::AudioSsrc(ssrc @ 1..) => parts[1] = Some(ssrc.into()),
                Value::VideoSsrc(ssrc @ 1..) => parts[2] = Some(ssrc.into()),
                Value::TrackInfo(track) => {
                    let references = track.references.map(|word| word.value.to_be_bytes());
                    parts[3] = Some(references.fold(0, |sum, word| digest(sum, &word)));
                }
                _ => {}
            }
        }
        Self(parts)
    }

    fn fits(self, other: Self) -> bool {
        self.0.iter().zip(other.0).all(|(own, other)| own.zip(other).is_none_or(|(a, b)| a == b))
    }
}

#[derive(Clone, Copy, Debug)]
struct Sent {
    message_type: Type,
    subject: Subject,
    digest: u64,
    first: Mark,
    last: Mark,
    awaits_answer: bool,
    awaits_ack: bool,
    is_queued: bool,
}

impl Sent {
    fn is_open(&self) -> bool {
        self.awaits_answer || self.awaits_ack || self.is_queued
    }
}

/// What each end of a flow has sent lately, oldest first.
#[derive(Debug, Default)]
pub(crate) struct VideoFlows(Recent<[Endpoint; 2], [VecDeque<Sent>; 2], FLOWS>);

impl VideoFlows {
    pub(crate) fn pair(
        &mut self,
        timers: &Timers,
        envelope: &Envelope,
        message: &Message<'_>,
        mark: Mark,
        say: &mut impl FnMut(Pairing),
    ) {
        let source = Endpoint::from(envelope.source);
        let destination = Endpoint::from(envelope.destination);
        if std::mem::take(&mut self.0.overflowed) {
            say(Pairing::Limit(TOO_MANY_FLOWS));
        }
        let [lower, higher] = self
            .0
            .or_insert_with([source.min(destination), source.max(destination)], Default::default);
        let (own, peer) = if source < destination { (lower, higher) } else { (higher, lower) };
        // MCVideo's timers have no defaults, so the Floor Request's stands in.
        let patience = timers.latest_answer();
        for sent in [&mut *own, &mut *peer] {
            sent.retain(|sent| sent.is_queued || mark.is_within(sent.last, patience));
        }
        let message_type = message.message_type();
        let new = Sent {
            message_type,
            subject: Subject::of(message),
            digest: digest(0, message.as_bytes()),
            first: mark,
            last: mark,
            awaits_answer: EXCHANGES.iter().any(|row| row.0 == message_type),
            awaits_ack: message.ack_required(),
            is_queued: false,
        };
        if let Some(same) = own.iter_mut().rfind(|sent| sent.digest == new.digest) {
            let answered = peer.back().is_some_and(|reply| same.last.precedes(reply.first));
            if mark.is_within(same.last, timers.nanos(Timer::DuplicateWindow)) && !answered {
                return say(Pairing::DuplicateOf(same.last));
            }
            if (same.awaits_answer || same.awaits_ack)
                && mark.is_within(same.last, timers.repeat_gap(Timer::T101))
            {
                same.last = mark;
                return say(Pairing::Link(mark, Link::RetransmissionOf(same.first.frame)));
            }
            // An answer from now on is this one's.
            same.awaits_answer = false;
            same.awaits_ack = false;
        }
        match message.acked_video().filter(|_| message_type == Type::TRANSMISSION_CONTROL_ACK) {
            Some((protocol, code)) => {
                let fits = |sent: &Sent| {
                    sent.awaits_ack
                        && sent.message_type.code() == code
                        && protocol.is_none_or(|name| name == sent.message_type.protocol())
                };
                acknowledge(peer, fits, &new, say);
            }
            None => answer(peer, message, &new, say),
        }
        if new.awaits_answer
            && matches!(
                message_type,
                Type::TRANSMISSION_REQUEST
                    | Type::TRANSMISSION_END_REQUEST
                    | Type::TRANSMISSION_CANCEL_REQUEST
            )
        {
            // Each of these replaces or withdraws the sender's earlier request.
            for sent in own.iter_mut().filter(|sent| {
                sent.message_type == Type::TRANSMISSION_REQUEST && sent.subject.fits(new.subject)
            }) {
                sent.is_queued = false;
                sent.awaits_answer &= message_type != Type::TRANSMISSION_REQUEST;
            }
        }
        if own.len() == OPEN {
            let done = own.iter().position(|sent| !sent.is_open());
            if done.is_none() {
                say(Pairing::Limit(TOO_MANY_OPEN));
            }
            own.remove(done.unwrap_or(0));
        }
        own.push_back(new);
    }
}

fn acknowledge(
    peer: &mut VecDeque<Sent>,
    fits: impl Fn(&Sent) -> bool,
    ack: &Sent,
    say: &mut impl FnMut(Pairing),
) {
    let fits = |sent: &Sent| fits(sent) && sent.subject.fits(ack.subject);
    let Some(at) = peer.iter().position(fits) else { return };
    // Without its name, a subtype may stand for several messages.
    if peer.iter().all(|sent| !fits(sent) || sent.message_type == peer[at].message_type) {
        peer[at].awaits_ack = false;
        say(Pairing::Link(peer[at].first, Link::AckIn(ack.first.frame)));
        say(Pairing::Link(ack.first, Link::AckOf(peer[at].first.frame)));
    }
}

fn answer(
    peer: &mut VecDeque<Sent>,
    message: &Message<'_>,
    new: &Sent,
    say: &mut impl FnMut(Pairing),
) {
    let mark = new.first;
    if new.message_type == Type::TRANSMISSION_GRANTED
        && let Some(waiter) =
            sole(peer.iter_mut().filter(|sent| sent.is_queued && sent.subject.fits(new.subject)))
    {
        waiter.is_queued = false;
        say(Pairing::Link(mark, Link::QueuedRequest(waiter.first.frame)));
        if let Some(time) = mark.since(waiter.first) {
            say(Pairing::Link(mark, Link::WaitTime(time)));
        }
    }
    for &(asked, kind, _) in EXCHANGES.iter().filter(|row| row.2.contains(&new.message_type)) {
        let fits = |sent: &&mut Sent| {
            sent.awaits_answer && sent.message_type == asked && sent.subject.fits(new.subject)
        };
        let Some(request) = sole(peer.iter_mut().filter(fits)) else { continue };
        request.awaits_answer = false;
        request.is_queued = kind == RequestKind::Transmission
            && message
                .queue_position()
                .is_some_and(|position| position != QueuePosition::NOT_QUEUED)
            && new.message_type == Type::VIDEO_QUEUE_POSITION_INFO;
        let frame = request.first.frame;
        say(Pairing::Link(request.first, Link::ResponseIn(mark.frame)));
        let link = mark
            .since(request.first)
            .map_or(Link::ResponseTo(frame, kind), |time| Link::TimedResponseTo(frame, kind, time));
        return say(Pairing::Link(mark, link));
    }
}

fn sole<T>(mut candidates: impl Iterator<Item = T>) -> Option<T> {
    candidates.next().filter(|_| candidates.next().is_none())
}
