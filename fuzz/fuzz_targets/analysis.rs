#![no_main]

use mcpt::analysis::Analysis;
use mcpt::wire::Datagram;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut analysis = Analysis::default();
    let mut times = Vec::new();
    for (envelope, payload, wire_len) in mcpt_fuzz::records(data) {
        analysis.observe(&envelope, Datagram::truncated(payload, wire_len));
        times.push(envelope.time);
    }
    let frames = times.len() as u32;
    for frame in 1..=frames {
        for known in analysis.annotations(frame) {
            let backward = [
                known.response_to,
                known.retransmission_of,
                known.duplicate_of,
                known.ack_of,
                known.queued_request,
            ];
            let forward = [known.response_in, known.ack_in, known.cancelled_in];
            assert!(
                backward.iter().chain(&forward).flatten().all(|link| (1..=frames).contains(link))
            );
            // A copy has the links of its original, and frames of one moment may be out of order.
            let is_near = |link: u32| {
                times[link as usize - 1].abs_diff(times[frame as usize - 1]).as_secs() < 2
            };
            let may_cross = |link: u32| known.is_copy() || is_near(link);
            assert!(backward.into_iter().flatten().all(|link| link <= frame || may_cross(link)));
            assert!(forward.into_iter().flatten().all(|link| link >= frame || may_cross(link)));
            assert!(known.findings.iter().all(|finding| finding.frame == frame));
            assert!(
                !known.findings.iter().any(|finding| finding.text().contains(char::is_control))
            );
        }
    }
});
