#![no_main]

use mcpt::srtcp::Secret;
use mcpt::trace::{Options, Reader};
use mcpt::tree::Tree;

/// Each record is: host, direction and transport; two ports; a step in time and in TCP's sequence;
/// a length; a payload. So most mutations reach SIP, SDP, MIKEY, SAKKE and RTP.
fn capture(mut data: &[u8]) -> Vec<u8> {
    let mut file = [0xa1b2_c3d4u32, 0x0004_0002, 0, 0, 1 << 18, 101].map(u32::to_le_bytes).concat();
    let (mut millis, mut sequence) = (0u32, 0u32);
    while let Some((&[path, a, b, c, d, step, high, low], rest)) = data.split_first_chunk() {
        let payload;
        (payload, data) =
            rest.split_at(rest.len().min(u16::from_be_bytes([high & 15, low]).into()));
        let (mut hosts, is_tcp) = ([[10, 0, 0, path & 7], [192, 0, 2, 9]], path & 0x80 != 0);
        hosts.rotate_left(usize::from(path >> 6 & 1));
        let start = sequence.wrapping_add_signed((step as i8 / 32).into());
        let size = |header: usize| ((header + payload.len()) as u16).to_be_bytes();
        let transport = if is_tcp {
            [&start.to_be_bytes()[..], &[0, 0, 0, 0, 0x50, 0, 0, 0, 0, 0, 0, 0]].concat()
        } else {
            [size(8), [0, 0]].concat()
        };
        let ip = [
            [0x45, 0],
            size(24 + transport.len()),
            [0, 0],
            [0, 0],
            [64, if is_tcp { 6 } else { 17 }],
            [0, 0],
        ];
        let frame =
            [ip.as_flattened(), hosts.as_flattened(), &[a, b, c, d], &transport, payload].concat();
        (millis, sequence) =
            (millis + u32::from(step).pow(2), start.wrapping_add(payload.len() as u32));
        file.extend(
            [millis / 1000, millis % 1000 * 1000, frame.len() as u32, frame.len() as u32]
                .map(u32::to_le_bytes)
                .concat(),
        );
        file.extend(frame);
    }
    file
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let secret = Secret::from_hex("csk", &"00".repeat(16), "", "").expect("it is well formed");
    let point = include_str!("../../testdata/sakke.keys").split_whitespace().last();
    let rsk =
        Secret::from_hex("rsk", point.unwrap_or_default(), "", "").expect("it is on the curve");
    let options = Options::new().secret(secret).secret(rsk);
    let (file, mut tree) = (capture(data), Tree::new());
    for frame in Reader::new(&file[..], options).expect("it is pcap").flatten() {
        tree.fill(&frame);
        assert!(!tree.items().any(|item| item.to_string().contains(char::is_control)));
    }
});
