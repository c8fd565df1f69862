//! An IPv4 packet as mirror ports, clouds, phones and cores deliver it. Also seeds the fuzzer.

type Bytes = Vec<u8>;

fn be16(number: usize) -> [u8; 2] {
    (number as u16).to_be_bytes()
}

fn ethernet(ether_type: usize, body: &[u8]) -> Bytes {
    [&[2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2][..], &be16(ether_type), body].concat()
}

fn outer(protocol: u8, parts: &[&[u8]]) -> Bytes {
    let (body, hosts) = (parts.concat(), [198, 51, 100, 1, 198, 51, 100, 2]);
    let header =
        [&[0x45, 0][..], &be16(20 + body.len()), &[0, 0, 0, 0, 64, protocol, 0, 0], &hosts];
    ethernet(0x0800, &[header.concat(), body].concat())
}

pub(crate) fn in_udp(port: usize, parts: &[&[u8]]) -> Bytes {
    let body = parts.concat();
    outer(17, &[[51_000, port, 8 + body.len(), 0].map(be16).as_flattened(), &body])
}

fn esp(next: u8, body: &[u8], check_value: usize) -> Bytes {
    let padding: Vec<_> = (1..=((6 - body.len() % 4) % 4) as u8).collect();
    [
        &[0, 0, 16, 0, 0, 0, 0, 1],
        body,
        &padding,
        &[padding.len() as u8, next],
        &vec![0x5c; check_value],
    ]
    .concat()
}

/// Each with its link type, and the protocol that tshark names for it.
pub(crate) fn all(ip: &[u8]) -> Vec<(&'static str, u32, Bytes)> {
    let (frame, snap) = (ethernet(0x0800, ip), [&[0xaa, 0xaa, 3, 0, 0, 0, 8, 0], ip].concat());
    let vxlan = |frame: &[u8]| in_udp(4789, &[&[8, 0, 0, 0, 0, 0, 7, 0], frame]);
    let gtp =
        |inner: &[u8]| in_udp(2152, &[&[0x30, 255], &be16(inner.len()), &[0, 0, 0, 9], inner]);
    let labels = [0, 6, 0x40, 64, 0, 12, 0x81, 64];
    let wifi =
        |control: [u8; 2], rest: &[u8]| [&control[..], &[0; 2], &[2; 18], &[0; 2], rest].concat();
    let subframe = [&[0x80, 0][..], &[2; 12], &be16(snap.len()), &snap].concat();
    let tag = |number, value: &[u8]| [&be16(number)[..], &be16(value.len()), value].concat();
    let port = |at: usize| [0, 0, ip[at], ip[at + 1]];
    let tags = [
        tag(12, b"rtcp"),
        tag(20, &ip[12..16]),
        tag(21, &ip[16..20]),
        tag(24, &[0, 0, 0, 3]),
        tag(25, &port(20)),
        tag(26, &port(22)),
    ];
    let mut pktap = [[108, 0, 0, 0], [1, 0, 0, 0], [1, 0, 0, 0]].concat();
    pktap.resize(108, 0);
    vec![
        ("gre", 1, outer(47, &[&[0x20, 0, 8, 0, 0, 0, 0, 7], ip])),
        ("gre", 1, outer(47, &[&[0, 0, 0x65, 0x58], &frame])),
        ("erspan", 1, outer(47, &[&[0, 0, 0x88, 0xbe], &frame])),
        (
            "erspan",
            1,
            outer(47, &[&[0x10, 0, 0x88, 0xbe, 0, 0, 0, 1, 0x10, 1, 0, 1, 0, 0, 0, 0], &frame]),
        ),
        (
            "erspan",
            1,
            outer(47, &[&[0x10, 0, 0x22, 0xeb, 0, 0, 0, 1, 0x20], &[0; 10], &[1], &[0; 8], &frame]),
        ),
        ("erspan", 1, outer(47, &[&[0x10, 0, 0x22, 0xeb, 0, 0, 0, 1, 0x20], &[0; 9], &[8, 0], ip])),
        ("chdlc", 50, [&[0x0f, 0, 8, 0], ip].concat()),
        // Wireshark takes this address for the start of IP.
        ("mpls", 1, ethernet(0x8847, &[&labels[..], &[0x44], &frame[1..]].concat())),
        ("esp", 1, outer(50, &[&esp(4, &[ip, &[0; 40]].concat(), 12)])),
        ("vxlan", 1, vxlan(&frame)),
        ("geneve", 1, in_udp(6081, &[&[1, 0, 0x65, 0x58, 0, 0, 7, 0, 1, 2, 3, 0], &frame])),
        ("tzsp", 1, in_udp(37_008, &[&[1, 0, 0, 1, 0, 10, 1, 9, 1], &frame])),
        ("mpls", 1, ethernet(0x8847, &[&labels, ip].concat())),
        ("pweth", 1, ethernet(0x8847, &[&labels[..], &[0; 4], &frame].concat())),
        (
            "pppoes",
            1,
            ethernet(0x8864, &[&[0x11, 0, 0, 1][..], &be16(ip.len() + 2), &[0, 0x21], ip].concat()),
        ),
        ("vntag", 1, ethernet(0x8926, &[&[0, 0, 0, 1, 8, 0], ip].concat())),
        ("llc", 1, ethernet(snap.len(), &snap)),
        ("gtp", 1, gtp(&frame)),
        ("esp", 1, outer(50, &[&esp(4, ip, 12)])),
        ("udpencap", 1, in_udp(4500, &[&esp(4, ip, 16)])),
        ("vxlan", 1, vxlan(&outer(47, &[&[0, 0, 0x88, 0xbe], &gtp(ip)]))),
        ("ppp", 9, [&[0xff, 3, 0, 0x21], ip].concat()),
        (
            "nflog",
            239,
            [
                &[2, 0, 0, 1, 5, 0, 10, 0, 0, 0, 0, 0][..],
                &(4 + ip.len() as u16).to_le_bytes(),
                &[9, 0],
                ip,
            ]
            .concat(),
        ),
        ("pktap", 258, [pktap, frame.clone()].concat()),
        ("wlan", 105, wifi([8, 1], &snap)),
        ("radiotap", 127, [vec![0, 0, 8, 0, 0, 0, 0, 0], wifi([0x88, 1], &subframe)].concat()),
        ("exported_pdu", 252, [&tag(12, b"ip\0\0"), &tag(0, b""), ip].concat()),
        ("exported_pdu", 252, [&tags.concat(), &tag(0, b""), &ip[28..]].concat()),
    ]
}
