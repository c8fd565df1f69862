#![no_main]

use mcpt::analysis::Analysis;
use mcpt::wire::Datagram;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut analysis = Analysis::default();
    let mut frames = 0;
    for (envelope, payload, wire_len) in mcpt_fuzz::records(data) {
        analysis.observe(&envelope, Datagram::truncated(payload, wire_len));
        frames = envelope.frame;
    }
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
            assert!(backward.into_iter().flatten().all(|link| (1..=frame).contains(&link)));
            assert!(forward.into_iter().flatten().all(|link| (frame..=frames).contains(&link)));
            assert!(known.findings.iter().all(|finding| finding.frame == frame));
            assert!(!known.findings.iter().any(|finding| finding.text.contains(char::is_control)));
        }
    }
});
