//! Each row of the two state machines: an end is blamed for silence only where it had a procedure.

use mcpt::analysis::FindingKind::{self, *};

use crate::support::bytes::*;
use crate::support::scene::*;

/// Brings B's leg into a state, while A talks.
type Way = fn(&mut Scene);
/// A message, and the rule that its receiver breaks by keeping silent.
type Probe = (&'static str, fn(&mut Scene) -> u32, FindingKind);

fn last(s: &Scene) -> u32 {
    s.packets.len() as u32
}

fn asking_for_ack(s: &mut Scene) -> u32 {
    s.wants_ack(last(s));
    last(s)
}

/// A single Floor Release is never reported, since calls end that way.
fn release_twice(s: &mut Scene) -> u32 {
    let first = s.release(B);
    s.wait(1000).release(B);
    first
}

const TO_CLIENT: [Probe; 8] = [
    (
        "Granted",
        |s| {
            s.granted(B, NORMAL);
            asking_for_ack(s)
        },
        NoAck,
    ),
    (
        "Deny",
        |s| {
            s.down(B, DENY, &[number(2, 1)]);
            asking_for_ack(s)
        },
        NoAck,
    ),
    (
        "Position",
        |s| {
            s.position(B, 2);
            asking_for_ack(s)
        },
        NoAck,
    ),
    (
        "Taken",
        |s| {
            s.taken(A, &[B], NORMAL);
            asking_for_ack(s)
        },
        NoAck,
    ),
    (
        "Idle",
        |s| {
            s.idle(&[B], NORMAL);
            asking_for_ack(s)
        },
        NoAck,
    ),
    (
        "Notification",
        |s| {
            s.notify(B, None);
            asking_for_ack(s)
        },
        NoAck,
    ),
    (
        "Result",
        |s| {
            s.result(B, 1, &[]);
            asking_for_ack(s)
        },
        NoAck,
    ),
    ("Revoke", |s| s.down(B, REVOKE, &[number(2, 4)]), NoResponse),
];

const TO_SERVER: [Probe; 6] = [
    ("Request", |s| s.request(B), NoResponse),
    ("PreEmption", |s| s.up(B, REQUEST, &[field(0, [200, 0]), number(13, 0x1400)]), NoResponse),
    ("Release", release_twice, NoResponse),
    ("ReleaseAck", |s| s.up(B, RELEASE | WANTS_ACK, &[]), NoAck),
    ("PositionRequest", |s| s.up(B, POSITION_REQUEST, &[]), NoResponse),
    ("Cancel", |s| s.cancel(B, &[C]), CancelNoResult),
];

/// Sends B a message of `TO_CLIENT`, and has B acknowledge it.
fn deliver(s: &mut Scene, message: &str) {
    let (_, send, _) = TO_CLIENT.iter().find(|probe| probe.0 == message).unwrap();
    let frame = send(s.wait(20));
    let subtype = s.packets[frame as usize - 1].payload[0] & 0xf;
    s.wait(20).ack(B, subtype);
}

fn request(s: &mut Scene) {
    s.wait(700).request(B);
}

fn queued(s: &mut Scene) {
    request(s);
    deliver(s, "Position");
}

fn talking(s: &mut Scene) {
    s.release(A);
    s.idle(&[A, B, C], NORMAL);
    request(s);
    deliver(s, "Granted");
    s.taken(B, &[A, C], NORMAL);
}

fn releasing(s: &mut Scene) {
    queued(s);
    s.wait(700).release(B);
}

/// The messages of `probes` on which the receiver's silence draws a finding.
fn bound_to_answer(way: Way, probes: &[Probe]) -> String {
    let is_blamed = |(_, send, rule): &&Probe| {
        let mut s = Scene::default();
        s.talk(A, &[B, C]);
        // B shows that it listens.
        request(&mut s);
        deliver(&mut s, "Deny");
        way(s.wait(2000));
        let frame = send(s.wait(400));
        // The call goes on, so the silence is not that of its end.
        s.wait(100).position(C, 254);
        s.run_on(9000);
        s.trace().findings().any(|found| found.frame == frame && found.kind == *rule)
    };
    probes.iter().filter(is_blamed).map(|probe| probe.0).collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_client_answers(messages: &str, ways: &[Way]) {
    for (index, way) in ways.iter().enumerate() {
        assert_eq!(bound_to_answer(*way, &TO_CLIENT), messages, "way {index}");
    }
}

#[track_caller]
fn assert_server_answers(messages: &str, ways: &[Way]) {
    for (index, way) in ways.iter().enumerate() {
        assert_eq!(bound_to_answer(*way, &TO_SERVER), messages, "way {index}");
    }
}

#[test]
fn a_client_with_no_permission_takes_only_announcements() {
    assert_client_answers(
        "Taken Idle Result",
        &[
            |_| {},
            |s| deliver(s, "Taken"),
            |s| deliver(s, "Idle"),
            |s| {
                queued(s);
                deliver(s, "Deny")
            },
            |s| {
                queued(s);
                deliver(s, "Idle")
            },
            |s| {
                queued(s);
                deliver(s, "Notification")
            },
            |s| {
                releasing(s);
                deliver(s, "Taken")
            },
            |s| {
                releasing(s);
                deliver(s, "Idle")
            },
        ],
    );
}

#[test]
fn a_client_with_a_pending_request_takes_its_answers() {
    assert_client_answers("Granted Deny Position Taken Result", &[request]);
}

#[test]
fn floor_taken_may_or_may_not_end_a_pending_request() {
    assert_client_answers(
        "Taken Result",
        &[|s| {
            request(s);
            deliver(s, "Taken")
        }],
    );
}

#[test]
fn a_client_with_permission_takes_a_grant_and_a_revoke() {
    assert_client_answers(
        "Granted Result Revoke",
        &[talking, |s| {
            talking(s);
            deliver(s, "Granted")
        }],
    );
}

#[test]
fn a_client_with_a_pending_release_takes_announcements_and_a_grant() {
    assert_client_answers(
        "Granted Taken Idle Result",
        &[
            releasing,
            |s| {
                releasing(s);
                deliver(s, "Granted")
            },
            |s| {
                talking(s);
                s.down(B, REVOKE, &[number(2, 4)]);
                s.wait(20).release(B);
            },
        ],
    );
}

#[test]
fn release_multi_talker_may_or_may_not_end_a_pending_release() {
    assert_client_answers(
        "Taken Idle Result",
        &[|s| {
            talking(s);
            s.wait(700).release(B);
            s.down(B, RELEASE_MULTI, &[field(6, uri(B)), number(13, MULTI)]);
        }],
    );
}

#[test]
fn a_queued_client_takes_all_but_a_revoke() {
    assert_client_answers(
        "Granted Deny Position Taken Idle Notification Result",
        &[
            queued,
            |s| {
                queued(s);
                deliver(s, "Taken")
            },
            |s| {
                queued(s);
                deliver(s, "Position")
            },
        ],
    );
}

#[test]
fn a_client_granted_from_the_queue_may_not_have_taken_the_floor_yet() {
    assert_client_answers(
        "Granted Result",
        &[|s| {
            queued(s);
            s.release(A);
            deliver(s, "Granted");
        }],
    );
}

#[test]
fn a_server_with_an_idle_floor_answers_requests_and_releases() {
    assert_server_answers(
        "Request PreEmption Release ReleaseAck",
        &[|s| {
            s.release(A);
            s.idle(&[A, B, C], NORMAL);
        }],
    );
}

#[test]
fn a_server_whose_floor_is_taken_answers_everything() {
    assert_server_answers(
        "Request PreEmption Release ReleaseAck PositionRequest Cancel",
        &[queued],
    );
}

#[test]
fn a_server_that_revokes_another_user_drops_pre_emptions_and_cancel_requests() {
    assert_server_answers(
        "Request Release ReleaseAck PositionRequest",
        &[|s| {
            queued(s);
            s.wait(700).down(A, REVOKE, &[number(2, 4)]);
        }],
    );
}

#[test]
fn a_server_answers_its_talker_everything_but_a_position_request() {
    assert_server_answers("Request PreEmption Release ReleaseAck Cancel", &[talking]);
}

#[test]
fn a_server_that_revokes_the_user_answers_only_a_release() {
    assert_server_answers(
        "Release ReleaseAck",
        &[
            |s| {
                talking(s);
                s.down(B, REVOKE, &[number(2, 4)]);
            },
            |s| {
                s.down(B, REVOKE, &[number(2, 3)]);
            },
        ],
    );
}

#[test]
fn a_server_that_speaks_only_later_was_idle_and_not_dead() {
    let mut s = Scene::default();
    let request = s.cancel(D, &[B]);
    s.run_on(5000);
    assert_eq!(super::problems(&s.trace()), [(request, "cancel.no_result")]);
    s.talk(A, &[D]);
    let rules: Vec<_> = s.trace().findings().map(|found| found.kind.name()).collect();
    assert_eq!(rules, ["mcpt.cancel.discarded"]);
}
