//! The server's capture beside a client's, against what the radio really dropped.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::time::Duration;

use mcpt::analysis::FindingKind;
use mcpt::compare::{Capture, Comparison, Fate, Status};
use proptest::prelude::*;

use super::USERS;
use super::air::{Captures, Point, Setting, simulate};
use super::function::Between;
use super::messages::name;
use crate::command::compare::compared;
use crate::seeded;
use crate::support::ims::is_sip;
use crate::support::scene::Scene;

/// The phone's clock is off by so much, and runs faster by the `drift`.
fn compare(
    captures: &Captures,
    user: usize,
    offset: f64,
    drift: f64,
    is_behind_nat: bool,
) -> Comparison {
    let mut server = captures.at_server.clone();
    let mut phone = captures.at_clients[user].clone();
    for packet in &mut server.packets {
        packet.time += Duration::from_secs_f64((-offset).max(0.0));
    }
    for packet in &mut phone.packets {
        packet.time = packet.time.mul_f64(1.0 + drift) + Duration::from_secs_f64(offset.max(0.0));
        // The simulation writes its set-up into each capture apart, with no delay.
        if is_sip(packet) {
            packet.payload.push(b'\n');
        }
        for end in [&mut packet.source, &mut packet.destination] {
            if is_behind_nat && end.ip().to_string().starts_with("10.") {
                *end = SocketAddr::from(([192, 168, 0, 7], end.port() + 1000));
            }
        }
    }
    compared(&server.pcap(), &phone.pcap()).unwrap()
}

/// The floor control of one user that was dropped, but for that at the edges of the common time.
fn dropped(captures: &Captures, user: usize) -> BTreeSet<(Capture, u32)> {
    let (client, _) = captures.at_server.clone().ends(&name(user));
    let phone = &captures.at_clients[user].packets;
    let margin = Duration::from_millis(500);
    let end = phone.last().unwrap().time.min(captures.at_server.packets.last().unwrap().time);
    let start = phone[0].time.max(captures.at_server.packets[0].time);
    let span = start + margin..end - margin;
    let mut all = BTreeSet::new();
    for (capture, point, scene) in [
        (Capture::A, Point::Server, &captures.at_server),
        (Capture::B, Point::Client(user), &captures.at_clients[user]),
    ] {
        for (frame, packet) in (1..).zip(&scene.packets) {
            let is_own = [packet.source, packet.destination].contains(&client);
            if is_own && span.contains(&packet.time) && captures.losses.dropped(point, frame) {
                all.insert((capture, frame));
            }
        }
    }
    all
}

/// Without IP identifications, nothing tells which of two equal messages of one moment was lost,
/// or whether they are one that was captured twice.
fn has_twins(scene: &Scene, client: SocketAddr) -> bool {
    const JITTER: Duration = Duration::from_millis(30);
    let mut latest = BTreeMap::new();
    let mut own =
        scene.packets.iter().filter(|packet| [packet.source, packet.destination].contains(&client));
    own.any(|packet| {
        let before = latest.insert((packet.source, &packet.payload), packet.time);
        before.is_some_and(|before| packet.time.abs_diff(before) < JITTER)
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: seeded(256).cases / 16, max_shrink_iters: 0, ..seeded(256) })]

    #[test]
    fn losses_and_verdicts_are_what_the_radio_did(
        seed in 0..1000u64,
        user in 0..USERS,
        offset in prop_oneof![-1.0..1.0, -90_000.0..90_000.0],
        drift in -100e-6..100e-6,
        has_sip_and_rtp: bool,
        is_behind_nat: bool,
    ) {
        let captures = simulate(Setting { seed, minutes: 20, loss_percent: 3, has_sip_and_rtp, ..Setting::default() });
        let (client, _) = captures.at_server.clone().ends(&name(user));
        prop_assume!(!has_twins(&captures.at_server, client) && !has_twins(&captures.at_clients[user], client));
        let comparison = compare(&captures, user, offset, drift, is_behind_nat);
        // A scene stamps the packets of one moment 2 ms apart, and the first may come after a minute.
        prop_assert!((comparison.offset - offset).abs() <= comparison.offset_error.unwrap() + 0.01, "{}", comparison.offset);

        let point = |capture| if capture == Capture::A { Point::Server } else { Point::Client(user) };
        let truth = dropped(&captures, user);
        let mut found = BTreeSet::new();
        for message in &comparison.missing {
            prop_assert!(message.fate == Fate::Lost, "{message:?}");
            prop_assert!(captures.losses.dropped(point(message.capture), message.frame), "{message:?}");
            found.insert((message.capture, message.frame));
        }
        prop_assert_eq!(truth.difference(&found).collect::<Vec<_>>(), Vec::<&(Capture, u32)>::new());

        for verdict in &comparison.verdicts {
            let is_true = verdict.finding.kind == FindingKind::SlowAccess;
            prop_assert!(verdict.status != Status::Confirmed || is_true, "{verdict:?}");
            let is_own_loss = found.contains(&(verdict.capture, verdict.finding.frame));
            prop_assert!(verdict.status == Status::Lost || !is_own_loss, "{verdict:?}");
        }
    }
}

/// From this share of its packets on, the capture's clock is ahead by so much more.
fn step_clock(scene: &mut Scene, (share, step): (f64, f64)) {
    let first = (share * scene.packets.len() as f64) as usize;
    for packet in &mut scene.packets[first..] {
        packet.time = Duration::from_secs_f64(packet.time.as_secs_f64() + step);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: seeded(256).cases / 8, max_shrink_iters: 0, ..seeded(256) })]

    #[test]
    fn steps_of_either_clock_invent_no_loss_and_hide_few(
        seed in 0..1000u64,
        user in 0..USERS,
        steps in prop::collection::vec((0.1..0.9, prop_oneof![-2.0..2.0, -30.0..30.0, -4000.0..4000.0], any::<bool>()), 1..3),
        has_sip_and_rtp: bool,
    ) {
        const HIDDEN_BY_STEP: usize = 3;
        let mut captures = simulate(Setting { seed, minutes: 20, loss_percent: 3, has_sip_and_rtp, ..Setting::default() });
        let (client, _) = captures.at_server.clone().ends(&name(user));
        prop_assume!(!has_twins(&captures.at_server, client) && !has_twins(&captures.at_clients[user], client));
        let truth = dropped(&captures, user);
        for scene in [&mut captures.at_server, &mut captures.at_clients[user]] {
            step_clock(scene, (0.0, 10_000.0));
        }
        for &(share, step, is_servers) in &steps {
            step_clock(if is_servers { &mut captures.at_server } else { &mut captures.at_clients[user] }, (share, step));
        }
        let comparison = compare(&captures, user, 37.0, 0.0, false);
        let point = |capture| if capture == Capture::A { Point::Server } else { Point::Client(user) };
        for message in &comparison.missing {
            prop_assert!(message.fate == Fate::Lost && captures.losses.dropped(point(message.capture), message.frame), "{message:?}");
        }
        prop_assert!(comparison.missing.len() + HIDDEN_BY_STEP * steps.len() >= truth.len());
    }

    #[test]
    fn a_clean_capture_against_a_lossy_copy_of_itself_confirms_nothing(
        seed in 0..1000u64,
        between in prop::sample::select(&super::ALL_NETWORKS[..]),
        percent_dropped in 1..30u8,
        is_copy_first: bool,
    ) {
        let has_sip_and_rtp = between == Between::Nothing && seed % 2 == 0;
        let captures = simulate(Setting { seed, minutes: 10, between, has_sip_and_rtp, relays_speech: has_sip_and_rtp, ..Setting::default() });
        let clean = if between == Between::Nothing { captures.at_server } else { captures.at_function };
        prop_assume!(clean.trace().problems().is_empty());
        let mut lossy = clean.clone();
        let mut random = fastrand::Rng::with_seed(seed);
        lossy.packets.retain(|_| random.u8(..100) >= percent_dropped);
        let [a, b] = if is_copy_first { [lossy, clean] } else { [clean, lossy] };
        for verdict in compared(&a.pcap(), &b.pcap()).unwrap().verdicts {
            prop_assert!(verdict.status != Status::Confirmed, "{verdict:?}");
        }
    }
}

#[test]
fn a_lost_repeat_of_what_was_sent_two_seconds_before_does_not_move_the_clock() {
    let captures =
        simulate(Setting { seed: 86, minutes: 20, loss_percent: 3, ..Setting::default() });
    let comparison = compare(&captures, 2, 0.0, 0.0, false);
    assert!(!comparison.missing.is_empty());
    assert!(comparison.missing.iter().all(|message| message.fate == Fate::Lost));
}

#[test]
fn a_notification_that_was_never_sent_is_confirmed_for_the_user_whose_capture_it_is() {
    let setting = Setting {
        minutes: 120,
        has_sip_and_rtp: true,
        loss_percent: 3,
        fault: Some(super::faults::Fault::ForgetsNotifications),
        ..Setting::default()
    };
    let comparison = compare(&simulate(setting), 1, 37.0, 0.0, false);
    let verdicts = comparison
        .verdicts
        .iter()
        .filter(|verdict| verdict.finding.kind == FindingKind::CancelNotNotified);
    let mut seen = BTreeSet::new();
    for verdict in verdicts {
        let is_own = verdict.finding.user.as_ref().is_some_and(|user| user.is_named(&name(1)));
        assert_eq!(
            verdict.status,
            if is_own { Status::Confirmed } else { Status::Open },
            "{verdict:?}"
        );
        seen.insert(is_own);
    }
    assert_eq!(seen.len(), 2);
}

#[test]
fn a_step_back_in_a_long_pause_invents_no_delay() {
    let mut captures =
        simulate(Setting { seed: 772, minutes: 20, loss_percent: 3, ..Setting::default() });
    step_clock(&mut captures.at_server, (0.1629, -29.775));
    let comparison = compare(&captures, 0, 37.0, 0.0, false);
    assert!(!comparison.missing.is_empty());
    assert!(comparison.missing.iter().all(|message| message.fate == Fate::Lost));
}

#[test]
fn the_time_that_a_clock_shows_twice_is_judged_both_times() {
    let mut captures =
        simulate(Setting { seed: 211, minutes: 20, loss_percent: 3, ..Setting::default() });
    let truth = dropped(&captures, 1);
    step_clock(&mut captures.at_clients[1], (0.5331, -386.2336));
    assert_eq!(compare(&captures, 1, 37.0, 0.0, false).missing.len(), truth.len());
}
