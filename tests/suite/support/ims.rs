//! Legal SIP that an IMS adds to a scene's plain calls. None of it changes what happened.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use super::pcap::Packet;

pub(crate) type Change = fn(&mut Vec<Packet>);

const SERVER: &str = "192.0.2.9";
const SOON: Duration = Duration::from_micros(100);

pub(crate) fn is_sip(packet: &Packet) -> bool {
    packet.source.port() == 5060
}

fn text(packet: &Packet) -> &str {
    if is_sip(packet) { str::from_utf8(&packet.payload).unwrap() } else { "" }
}

/// Changes a SIP message, and keeps its Content-Length right.
pub(crate) fn edit(packet: &mut Packet, change: impl Fn(&str) -> String) {
    if is_sip(packet) {
        let changed = change(text(packet));
        let length = |text: &str| text.split_once("\r\n\r\n").map_or(0, |(_, body)| body.len());
        let [old, new] = [text(packet), &changed].map(|text| format!("Length: {}", length(text)));
        packet.payload = changed.replace(&old, &new).into();
    }
}

fn edited(packet: &Packet, time: Duration, change: impl Fn(&str) -> String) -> Packet {
    let mut copy = Packet { time, ..packet.clone() };
    edit(&mut copy, change);
    copy
}

fn header<'a>(packet: &'a Packet, name: &str) -> &'a str {
    text(packet).lines().find_map(|line| line.strip_prefix(name)).unwrap_or_default()
}

fn without_body(text: &str) -> String {
    format!("{}\r\n\r\n", text.split_once("\r\n\r\n").unwrap().0)
}

/// The first INVITE of each dialog, and its first 200.
fn exchanges(packets: &[Packet]) -> Vec<(Packet, Packet)> {
    let is_first_invite = |packet: &&Packet| {
        text(packet).starts_with("INVITE") && !header(packet, "To:").contains("tag=")
    };
    let answer = |invite: &Packet| {
        let answers = |packet: &&Packet| {
            text(packet).starts_with("SIP/2.0 200")
                && header(packet, "CSeq:") == header(invite, "CSeq:")
                && header(packet, "Call-ID:") == header(invite, "Call-ID:")
        };
        (invite.clone(), packets.iter().find(answers).unwrap().clone())
    };
    packets.iter().filter(is_first_invite).map(answer).collect()
}

/// The INVITE, or its 200, as part of a later transaction of its dialog.
fn as_later(text: &str, method: &str, sequence: u32) -> String {
    let text = if text.contains("tag=b") {
        text.to_owned()
    } else {
        text.replacen(">\r\nCall-ID", ">;tag=b\r\nCall-ID", 1)
    };
    text.replacen("INVITE sip", &format!("{method} sip"), 1)
        .replacen("CSeq: 1 INVITE", &format!("CSeq: {sequence} {method}"), 1)
        .replacen("bKINVITE0", &format!("bK{method}{sequence}"), 1)
}

fn add(packets: &mut Vec<Packet>, more: impl Fn(&Packet, &Packet) -> Vec<Packet>) {
    for (invite, ok) in exchanges(packets) {
        packets.extend(more(&invite, &ok));
    }
    packets.sort_by_key(|packet| packet.time);
}

fn refresh(packets: &mut Vec<Packet>, method: &str, sequence: u32, after_millis: u64) {
    add(packets, |invite, ok| {
        let time = ok.time + Duration::from_millis(after_millis);
        let later = |text: &str| as_later(text, method, sequence);
        vec![edited(invite, time, later), edited(ok, time + SOON, later)]
    });
}

fn early_update(packets: &mut Vec<Packet>) {
    add(packets, |invite, ok| {
        let update = |text: &str| as_later(text, "UPDATE", 3).replace("mcptt-info+xml", "other");
        vec![
            edited(ok, invite.time + SOON, |text| text.replacen("200 OK", "183 Progress", 1)),
            edited(invite, invite.time + 2 * SOON, update),
            edited(ok, invite.time + 3 * SOON, update),
        ]
    });
}

fn rejected_update(packets: &mut Vec<Packet>) {
    add(packets, |invite, ok| {
        let time = ok.time + Duration::from_millis(300);
        let elsewhere = |text: &str| {
            as_later(text, "UPDATE", 6)
                .replace("application 4", "application 3")
                .replace("application 5", "application 2")
        };
        let refusal =
            |text: &str| without_body(&as_later(text, "UPDATE", 6)).replacen("200 OK", "488 No", 1);
        vec![edited(invite, time, elsewhere), edited(ok, time + SOON, refusal)]
    });
}

fn busy_fork(packets: &mut Vec<Packet>) {
    add(packets, |invite, ok| {
        let busy = |text: &str| {
            without_body(text).replacen("200 OK", "486 Busy", 1).replace("tag=b", "tag=c")
        };
        vec![edited(ok, invite.time + SOON / 2, busy)]
    });
}

/// Another device answers too, and is hung up on.
fn second_fork(packets: &mut Vec<Packet>) {
    add(packets, |invite, ok| {
        let time = ok.time + Duration::from_millis(200);
        let answer =
            |text: &str| text.replace("tag=b", "tag=d").replace("IP4 10.0.0.", "IP4 10.0.7.");
        let bye = |text: &str| without_body(&as_later(text, "BYE", 2)).replace("tag=b", "tag=d");
        vec![edited(ok, time, answer), edited(invite, time + SOON, bye)]
    });
}

fn retransmissions(packets: &mut Vec<Packet>) {
    add(packets, |invite, ok| {
        let again = |packet: &Packet| Packet {
            time: packet.time + Duration::from_millis(500),
            ..packet.clone()
        };
        vec![again(invite), again(ok)]
    });
}

fn tabs(packets: &mut Vec<Packet>) {
    for packet in packets {
        edit(packet, |text| {
            text.replace(" INVITE\r", "\tINVITE\r").replace("MCPTT mc_", "MCPTT\tmc_")
        });
    }
}

/// Each may follow any of those before it.
pub(crate) const IN_DIALOG: [(&str, Change); 8] = [
    ("re-INVITE", |packets| refresh(packets, "INVITE", 7, 2500)),
    ("UPDATE", |packets| refresh(packets, "UPDATE", 8, 2900)),
    ("early UPDATE", early_update),
    ("rejected UPDATE", rejected_update),
    ("busy fork", busy_fork),
    ("second fork", second_fork),
    ("retransmissions", retransmissions),
    ("tabs", tabs),
];

/// The server invites without an offer. It comes in a 183, and its answer in the PRACK.
pub(crate) fn answer_in_prack(packets: &mut Vec<Packet>) {
    let by_server = |packet: &Packet| packet.source.ip().to_string() == SERVER;
    add(packets, |invite, ok| {
        let progress =
            edited(ok, invite.time + SOON, |text| text.replacen("200 OK", "183 Progress", 1));
        let prack = edited(invite, invite.time + 2 * SOON, |text| as_later(text, "PRACK", 2));
        if by_server(invite) { vec![progress, prack] } else { Vec::new() }
    });
    for packet in packets {
        if by_server(packet) && text(packet).starts_with("INVITE") {
            edit(packet, |text| text.replace("application/sdp", "text/plain"));
        } else if !by_server(packet) && text(packet).starts_with("SIP/2.0 200") {
            edit(packet, without_body);
        }
    }
}

/// What stands between the clients and the server, and is captured on both its sides.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Middle {
    pub(crate) changes_call_id: bool,
    pub(crate) anchors_media: bool,
    pub(crate) has_two_addresses: bool,
}

impl Middle {
    pub(crate) fn insert(self, packets: &mut Vec<Packet>) {
        *packets = packets.iter().flat_map(|packet| self.pass_on(packet)).collect();
        packets.sort_by_key(|packet| packet.time);
    }

    fn pass_on(self, packet: &Packet) -> Vec<Packet> {
        if !is_sip(packet) && !self.anchors_media {
            return vec![packet.clone()];
        }
        let is_up = packet.destination.ip().to_string() == SERVER;
        let access: IpAddr = [203, 0, 113, 20].into();
        let core: IpAddr = [203, 0, 113, 20 + u8::from(self.has_two_addresses)].into();
        let client = if is_up { packet.source } else { packet.destination };
        let server = if is_up { packet.destination } else { packet.source };
        let IpAddr::V4(host) = client.ip() else { unreachable!() };
        // Towards the server, each client has ports of its own.
        let shift = if is_sip(packet) { 0 } else { 100 * u16::from(host.octets()[3]) };
        let mut outer = Packet {
            source: client,
            destination: SocketAddr::new(access, server.port()),
            ..packet.clone()
        };
        let mut inner = Packet {
            source: SocketAddr::new(core, client.port() + shift),
            destination: server,
            ..packet.clone()
        };
        if self.changes_call_id {
            edit(&mut outer, |text| text.replace("Call-ID: ", "Call-ID: sbc-"));
        }
        if self.anchors_media {
            edit(&mut outer, |text| {
                text.replace(&format!("IP4 {SERVER}"), &format!("IP4 {access}"))
            });
            let ports = [20_002, 40_002].map(|port: u16| {
                [port, port + 100 * u16::from(host.octets()[3])].map(|port| format!(" {port} "))
            });
            edit(&mut inner, |text| {
                let text = text.replace(&format!("IP4 {host}"), &format!("IP4 {core}"));
                ports.iter().fold(text, |text, [old, new]| text.replace(old, new))
            });
        }
        if is_up {
            inner.time += SOON / 10;
            return vec![outer, inner];
        }
        outer.time += SOON / 10;
        for hop in [&mut outer, &mut inner] {
            std::mem::swap(&mut hop.source, &mut hop.destination);
        }
        vec![inner, outer]
    }
}
