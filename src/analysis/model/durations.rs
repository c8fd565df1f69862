//! Every duration that the analysis judges by, with its reason.
//!
//! The specification's timers, which a user can set, are in `timers.rs`, with the spans that follow
//! from them.

/// Nanoseconds of capture time. Steps of the capture's clock take none.
pub(crate) type Nanos = u64;

pub(crate) const SECOND: Nanos = 1_000_000_000;
pub(crate) const MILLISECOND: Nanos = SECOND / 1000;

// Nearness in time

/// The messages that one decision of the server causes go out within this time.
pub(crate) const SAME_MOMENT: Nanos = SECOND;
/// Nearness in time is evidence only within this.
pub(crate) const NEAR: Nanos = 250 * MILLISECOND;

/// The frames of one fault lie this close: a decision, and what it answers.
pub(crate) const SAME_FAULT: Nanos = 2 * SECOND;
/// What disproves a finding nearly always comes within this time.
pub(crate) const WITHDRAWN_WITHIN: Nanos = 60 * SECOND;

/// Whether something that is `near` old is so much nearer than what is `far` old that a server's
/// own jitter cannot have turned them round.
pub(crate) fn is_much_nearer(near: Nanos, far: Nanos) -> bool {
    const FACTOR: Nanos = 4;
    const SERVER_JITTER: Nanos = 10 * MILLISECOND;
    FACTOR * near + SERVER_JITTER < far
}

// The two ends of a leg

/// Until an answer shows how far an end is, it is taken to be beyond a slow radio link.
pub(crate) const UNMEASURED_FLIGHT: Nanos = 500 * MILLISECOND;
/// Added to the slowest round trip that was measured, for the jitter of a radio link.
pub(crate) const FLIGHT_MARGIN: Nanos = 250 * MILLISECOND;
/// A slower answer has waited for something, and says nothing of the way.
pub(crate) const LONGEST_FLIGHT: Nanos = SECOND;

// Defects of a capture

/// A capture on several interfaces writes their packets in batches, this far out of order.
pub(crate) const CAPTURE_JITTER: Nanos = 750 * MILLISECOND;
/// A message out of place makes a call's state too unsure to judge by, until its answers are past.
pub(crate) const UNSURE_FOR: Nanos = 2 * SECOND;
/// An unreadable message excuses what seems to be missing, until any request is given up.
pub(crate) const UNREADABLE_EXCUSES_FOR: Nanos = 10 * SECOND;
/// A capture that keeps showing packets twice is taken to do so on every leg, for this long.
pub(crate) const DOUBLING_LASTS: Nanos = 60 * SECOND;
/// Two clocks in one file are noticed if they are no further apart.
pub(crate) const CLOCKS_APART: Nanos = 60 * SECOND;
/// Copies that lie further apart than a radio link explains are from two clocks.
pub(crate) const LONGEST_ONE_WAY: Nanos = 400 * MILLISECOND;
/// Jitter makes the distance between a message's two copies vary this much.
pub(crate) const SAME_DISTANCE: Nanos = 100 * MILLISECOND;
/// Two points are apart if the distances in the two directions differ by more.
pub(crate) const UNEQUAL_WAYS: Nanos = 10 * MILLISECOND;

// Legs and calls

/// A talker whose end was not captured is no evidence after this time. T2 is usually 30 s.
pub(crate) const LONGEST_BURST: Nanos = 60 * SECOND;
/// A call whose INVITE asks for the floor has its first message within this time.
pub(crate) const LONGEST_SETUP: Nanos = 60 * SECOND;
/// T4: after this much silence a call may have been released.
pub(crate) const INACTIVE_AFTER: Nanos = 30 * SECOND;
/// A leg without a dialog is forgotten after a silence that no call outlasts.
pub(crate) const FORGET_LEG_AFTER: Nanos = 30 * 60 * SECOND;
/// A call whose last dialog has ended is forgotten once every timer of its legs has run out.
pub(crate) const FORGET_CALL_AFTER: Nanos = 10 * SECOND;
/// For so long after a BYE, a message on its leg is a straggler and not the next call.
pub(crate) const STRAGGLING: Nanos = 2 * SECOND;
/// A BYE this soon after a request may be why it got no answer.
pub(crate) const HANGING_UP: Nanos = 10 * SECOND;
/// An answer shows which leg asked, until the client has given up (11.1.1: under 6 s).
pub(crate) const ANSWER_FINDS_LEG: Nanos = 10 * SECOND;
/// A Floor Request this soon after another of the same user is its repeat; T101 is about 1 s.
pub(crate) const SAME_PRESS: Nanos = 2 * SECOND;
/// A notification shows the call of a cancel request that came within T134's default.
pub(crate) const NOTIFICATION_FINDS_CALL: Nanos = 2 * SECOND;
/// Two sequence numbers further apart may be those of two calls on the same ports.
pub(crate) const SEQUENCE_COMPARABLE: Nanos = 60 * SECOND;
/// An announcement that was not passed on is forgotten if no later one shows it by then.
pub(crate) const RELAYS_KEPT_FOR: Nanos = 60 * SECOND;

// The procedures

/// A shorter pause between two talk bursts may be a hand-over, which needs no Floor Idle.
pub(crate) const SHORTEST_PAUSE: Nanos = SECOND;
/// A pre-emptor is granted within the revoked talker's grace time; T3 is a few seconds.
pub(crate) const LONGEST_GRACE: Nanos = 10 * SECOND;
/// Table 11.1.1-1, note 1: how long a client may go on repeating a message.
pub(crate) const LONGEST_REPEATS: Nanos = 6 * SECOND;
/// The Duration field counts whole seconds.
pub(crate) const DURATION_ROUNDING: Nanos = SECOND;
/// A result can still be linked to its cancel request, and its outcomes be set right.
pub(crate) const CANCEL_KEPT_FOR: Nanos = 60 * SECOND;

// Media

/// A stream is tied to its sender and judged afresh this often, and not at every packet.
pub(crate) const SAMPLE_MEDIA_EVERY: Nanos = 200 * MILLISECOND;
/// Speech has a packet every 20 ms, so a gap this long ends it.
pub(crate) const SPEECH_GAP: Nanos = SECOND;
/// Speech that goes on past a hand-over resumes this soon; later, it is a new attempt.
pub(crate) const SPEECH_GOES_ON: Nanos = 2 * SECOND;
/// Media that is relayed for this long without the floor is no leftover of a hand-over.
pub(crate) const RELAYED_WITHOUT_FLOOR: Nanos = SECOND;
/// Media that is sent for this long without the floor is more than keeps a NAT open.
pub(crate) const SENT_WITHOUT_FLOOR: Nanos = 3 * SECOND;
/// A shorter talk burst may be a tap of the button, with nothing said.
pub(crate) const SHORTEST_SPEECH: Nanos = SECOND;
/// Speech that the server has had for this long, and sent to nobody, is not just being buffered.
pub(crate) const UNRELAYED_SPEECH: Nanos = 3 * SECOND / 2;
