//! What the analysis makes of a simulated server, seen through imperfect captures.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use mcpt::Trace;
use mcpt::trace::Options;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::server::{Fault, Sent, USERS, traffic};
use crate::seeded;
use crate::support::bytes::*;
use crate::support::pcap;
use crate::support::vantage::{Habit, Vantage};

fn trimmed(mut sent: Vec<Sent>, ends: [Index; 2]) -> Vec<Sent> {
    let [start, end] = ends.map(|end| end.index(sent.len() / 2 + 1));
    sent.truncate(sent.len() - end);
    sent.split_off(start.min(sent.len()))
}

/// No link may be wrong, and no two calls may be taken for one.
fn analyse(captured: &[Sent]) -> Trace {
    let trace =
        Trace::read(&pcap::file(captured.iter().map(|sent| &sent.packet))[..], Options::new())
            .unwrap();
    assert_eq!(trace.messages().count(), captured.len());
    let mut calls = HashMap::new();
    for (entry, sent) in trace.messages().zip(captured) {
        let (known, frame) = (entry.annotations, entry.envelope.frame);
        for link in [known.response_to, known.ack_of, known.queued_request, known.cancel_request_in]
            .into_iter()
            .flatten()
        {
            assert!(
                sent.causes.contains(&captured[link as usize - 1].id),
                "frame {frame} points to {link}\n{}",
                listing(&trace)
            );
        }
        if let Some(call) = known.call {
            assert_eq!(*calls.entry(call).or_insert(sent.call), sent.call, "frame {frame}");
        }
    }
    trace
}

fn listing(trace: &Trace) -> String {
    let line = |entry: mcpt::trace::Entry<'_>| {
        let envelope = entry.envelope;
        format!(
            "{} {:.3} {} > {} {:?}\n",
            envelope.frame,
            envelope.time.as_secs_f64() % 1000.0,
            envelope.source,
            envelope.destination,
            entry.message
        )
    };
    trace.messages().map(line).collect()
}

fn assert_clean(captured: &[Sent]) {
    let trace = analyse(captured);
    let problems: Vec<_> =
        trace.problems().into_iter().filter(|found| !found.kind.is_about_encoding()).collect();
    assert!(problems.is_empty(), "{problems:?}\n{}", listing(&trace));
}

/// Each call has one number, and talker and queue are the true ones on nine messages of ten, and
/// unknown on the rest.
fn assert_true_to_life(captured: &[Sent]) {
    let (trace, mut numbers, mut known) = (analyse(captured), HashMap::new(), Vec::new());
    for (entry, sent) in
        trace.messages().zip(captured).filter(|(entry, _)| !entry.annotations.is_copy())
    {
        let (shown, frame) = (entry.annotations, entry.envelope.frame);
        if let Some(number) = shown.call {
            assert_eq!(
                *numbers.entry(sent.call).or_insert(number),
                number,
                "frame {frame}\n{}",
                listing(&trace)
            );
        }
        let Some((talker, waiting)) = &sent.truth else { continue };
        let talkers = shown.floor.as_ref().map(|floor| floor.talkers());
        let is_true = talkers.is_none_or(|talkers| match (talkers, talker) {
            ([shown], Some(talker)) => shown.identity.as_deref().is_none_or(|name| name == talker),
            _ => talkers.is_empty() && talker.is_none(),
        });
        let is_true =
            is_true && shown.queue_length.is_none_or(|length| length as usize == *waiting);
        assert!(is_true, "frame {frame}: {:?}, {shown:?}\n{}", sent.truth, listing(&trace));
        known.push(talkers.is_some() && shown.queue_length.is_some());
    }
    let unknown = known.iter().filter(|known| !**known).count();
    assert!(
        unknown <= known.len() / 10 + 3 * USERS,
        "{unknown} of {}\n{}",
        known.len(),
        listing(&trace)
    );
    assert_clean(captured);
}

/// Without SSRCs or names, only time tells apart calls that begin together.
fn staggered(mut sent: Vec<Sent>) -> Vec<Sent> {
    for sent in &mut sent {
        sent.packet.time += Duration::from_millis(1700) * sent.call as u32;
    }
    sent.sort_by_key(|sent| sent.packet.time);
    sent
}

/// The same traffic as another system would have it: on other hosts, with other names and SSRCs.
fn estranged(mut packet: pcap::Packet, delay: Duration) -> pcap::Packet {
    packet.time += delay;
    for end in [&mut packet.source, &mut packet.destination] {
        let IpAddr::V4(host) = end.ip() else { panic!("IPv4") };
        end.set_ip(Ipv4Addr::from_bits(host.to_bits() + 0x1_0000).into());
    }
    packet.payload[4] ^= 0x0f;
    for at in 12..packet.payload.len() - 3 {
        match packet.payload[at..at + 4] {
            [b'f', b'i', b'r', b'e'] => packet.payload[at] = b'w',
            [14, 6, 0xa0, 0] => packet.payload[at + 2] = 0xb0,
            _ => {}
        }
    }
    packet
}

/// All that is said of the messages of the first system, with their frames counted among themselves.
fn account_of_own(mut packets: Vec<pcap::Packet>) -> Vec<String> {
    packets.sort_by_key(|packet| packet.time);
    let trace = Trace::read(&pcap::file(&packets)[..], Options::new()).unwrap();
    let is_own = |packet: &pcap::Packet| {
        [packet.source, packet.destination]
            .iter()
            .any(|end| end.ip() == IpAddr::from([192, 0, 2, 9]))
    };
    let own: Vec<u32> =
        (1..).zip(&packets).filter(|(_, packet)| is_own(packet)).map(|(frame, _)| frame).collect();
    let place = |frame: u32| own.binary_search(&frame).ok();
    let mut first_of_call = HashMap::new();
    let mut account = Vec::new();
    for entry in trace.messages() {
        let Some(at) = place(entry.envelope.frame) else { continue };
        let known = entry.annotations;
        let call = known.call.map(|call| *first_of_call.entry(call).or_insert(at));
        let talkers = known
            .floor
            .as_ref()
            .map(|floor| floor.talkers().iter().map(|talker| &talker.identity).collect::<Vec<_>>());
        let links = [
            known.response_to,
            known.queued_request,
            known.cancel_request_in,
            known.duplicate_of,
            known.relay_of,
        ];
        let rules: Vec<_> = known.findings.iter().map(|found| found.kind).collect();
        let links = links.map(|link| link.map(place));
        account.push(format!(
            "{at}: {call:?} {:?} {talkers:?} {:?} {links:?} {rules:?}",
            known.participant, known.queue_length
        ));
    }
    account
}

/// A part of a system's traffic, at its server or at one client, perhaps with a fault and a loss.
fn imperfect_capture() -> impl Strategy<Value = Vec<pcap::Packet>> {
    let sent = proptest::option::of(select(&Fault::ALL)).prop_flat_map(traffic);
    let client = proptest::option::of(1..=USERS as u8);
    (sent, any::<[Index; 2]>(), any::<Index>(), client).prop_map(
        |(sent, ends, repeated, client)| {
            let mut packets: Vec<_> =
                trimmed(sent, ends).into_iter().map(|sent| sent.packet).collect();
            if let Some(client) = client.map(|unit| IpAddr::from([10, 0, 0, unit])) {
                packets.retain(|packet| {
                    packet.source.ip() == client || packet.destination.ip() == client
                });
            }
            // The first transmission of a request was lost on its way.
            let requests: Vec<_> =
                packets.iter().filter(|packet| packet.payload[0] & 0xf == REQUEST).collect();
            if !requests.is_empty() {
                let repeat = *repeated.get(&requests);
                let first = pcap::Packet {
                    time: repeat.time.saturating_sub(Duration::from_millis(900)),
                    ..repeat.clone()
                };
                packets.push(first);
            }
            packets
        },
    )
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn another_systems_traffic_changes_nothing(mut own in imperfect_capture(), other in imperfect_capture(), delay in 0..5000u64) {
        // Any packet shows that the capture runs, so both accounts get the same first and last.
        let ends = (([192, 0, 2, 1], 1).into(), ([192, 0, 2, 2], 2).into());
        for seconds in [0, 1000] {
            own.push(pcap::Packet { time: Duration::from_secs(seconds), source: ends.0, destination: ends.1, payload: receiver_report() });
        }
        let mut both = own.clone();
        both.extend(other.into_iter().map(|packet| estranged(packet, Duration::from_millis(delay))));
        let (alone, mixed) = (account_of_own(own), account_of_own(both));
        assert_eq!(alone.len(), mixed.len());
        for (alone, mixed) in alone.iter().zip(&mixed) {
            assert_eq!(alone, mixed);
        }
    }

    #[test]
    fn a_whole_capture_links_everything(sent in traffic(None)) {
        let trace = analyse(&sent);
        for (entry, sent) in trace.messages().zip(&sent) {
            let known = entry.annotations;
            let links = [known.response_to, known.ack_of, known.queued_request, known.cancel_request_in];
            assert_eq!(links.iter().flatten().count(), sent.causes.len(), "frame {}\n{}", entry.envelope.frame, listing(&trace));
        }
    }

    #[test]
    fn calls_talkers_and_queues_are_true_with_any_habit(sent in traffic(None), habit in proptest::option::weighted(0.9, select(&Habit::ALL))) {
        let mut sent = staggered(sent);
        if let Some(habit) = &habit { for sent in &mut sent { habit.apply(&mut sent.packet); } }
        assert_true_to_life(&sent);
    }

    #[test]
    fn calls_talkers_and_queues_are_true_at_any_capture_point(
        sent in traffic(None),
        vantage in select(&[Vantage::BothSidesOfNat, Vantage::BothSidesOfRelay, Vantage::MergedWithClients, Vantage::PortForEachDirection]),
    ) {
        let seen = |sent: Sent| vantage.frames(&sent.packet).into_iter().map(move |packet| Sent { packet, ..sent.clone() });
        assert_true_to_life(&staggered(sent.into_iter().flat_map(seen).collect()));
    }

    #[test]
    fn one_fault_is_caught((fault, sent) in select(&Fault::ALL).prop_flat_map(|fault| (Just(fault), traffic(Some(fault))))) {
        let mut packets: Vec<_> = sent.iter().map(|sent| sent.packet.clone()).collect();
        let Some(last) = packets.last().cloned() else { return Ok(()) };
        packets.push(pcap::Packet { time: last.time + Duration::from_secs(9), payload: receiver_report(), ..last });
        let trace = Trace::read(&pcap::file(&packets)[..], Options::new()).unwrap();
        let problems = trace.problems();
        let broken: Vec<_> = problems.iter().map(|found| found.kind).collect();
        let due = sent.iter().any(|sent| sent.after_fault).then(|| fault.rule());
        assert_eq!(broken, due.as_slice(), "{problems:?}\n{}", listing(&trace));
    }

    #[test]
    fn lost_ends_draw_no_warning(sent in traffic(None), ends: [Index; 2]) {
        assert_clean(&trimmed(sent, ends));
    }

    #[test]
    fn a_capture_at_one_client_draws_no_warning(sent in traffic(None), ends: [Index; 2], client in 1..=USERS as u8) {
        let mut captured = trimmed(sent, ends);
        let client = IpAddr::from([10, 0, 0, client]);
        captured.retain(|sent| sent.packet.source.ip() == client || sent.packet.destination.ip() == client);
        assert_clean(&captured);
    }

    #[test]
    fn duplicates_draw_no_warning(sent in traffic(None), ends: [Index; 2]) {
        let twice = sent.into_iter().flat_map(|sent| [sent.clone(), sent]).collect();
        assert_clean(&trimmed(twice, ends));
    }

    #[test]
    fn a_clock_step_draws_no_warning(mut sent in traffic(None), at: Index, step in 100..100_000u64) {
        let before = at.index(sent.len() + 1);
        for sent in sent[..before].iter_mut() { sent.packet.time += Duration::from_millis(step); }
        assert_clean(&sent);
    }

    #[test]
    fn a_lost_packet_draws_no_certain_warning(mut sent in traffic(None), lost: Index) {
        prop_assume!(!sent.is_empty());
        sent.remove(lost.index(sent.len()));
        let trace = Trace::read(&pcap::file(sent.iter().map(|sent| &sent.packet))[..], Options::new()).unwrap();
        let problems = trace.problems();
        assert!(problems.iter().all(|found| !found.certain), "{problems:?}\n{}", listing(&trace));
    }
}
