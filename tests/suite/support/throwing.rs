//! Captures that make Wireshark throw an exception through each `TRY` block of the plugin.

use std::time::Duration;

use super::bytes::*;
use super::pcap;
use super::scene::{A, Scene};

pub(crate) struct Throwing {
    pub(crate) capture: Bytes,
    /// Display filters, and the frames that each matches if the plugin has gone on properly.
    pub(crate) matches: [(&'static str, &'static [u32]); 2],
}

/// A receiver report that lacks its report block, before a Floor Request in the same datagram.
fn in_other_rtcp() -> Throwing {
    let mut s = Scene::default();
    s.send_up(A, [hex("81c90001 00001001"), message(REQUEST, &[])].concat());
    s.release(A);
    Throwing { capture: s.pcap(), matches: [("_ws.malformed", &[1]), ("mcpt.type", &[1, 2])] }
}

/// An exported PDU whose IPv6 address is cut short. RTCP is off while its tags are shown.
fn in_exported_tags() -> Throwing {
    let for_rtcp = [hex("000c0004"), b"rtcp".to_vec()].concat();
    let empty_address = hex("00160000");
    let end = hex("00000000");
    let frames = [
        [&for_rtcp[..], &empty_address, &end, &message(REQUEST, &[])].concat(),
        [&for_rtcp[..], &end, &receiver_report()].concat(),
    ];
    let mut capture = pcap::header(252, u32::to_le_bytes);
    for frame in frames {
        capture.extend(pcap::record(Duration::ZERO, &frame, u32::to_le_bytes));
    }
    Throwing { capture, matches: [("_ws.malformed", &[1]), ("rtcp.pt == 201", &[2])] }
}

pub(crate) fn all() -> [Throwing; 2] {
    [in_other_rtcp(), in_exported_tags()]
}
