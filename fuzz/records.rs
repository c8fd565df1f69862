//! A compact form of a capture, so that most mutations reach the analysis.

use std::net::SocketAddr;
use std::time::Duration;

use mcpt::analysis::Envelope;

/// Each record is: leg and direction, time step, octets lost, length, payload.
pub fn records(mut data: &[u8]) -> impl Iterator<Item = (Envelope, &[u8], usize)> {
    let (mut frame, mut millis) = (0, 1_000_000u64);
    std::iter::from_fn(move || {
        let (&[leg, step, lost, length], rest) = data.split_first_chunk()?;
        let payload;
        (payload, data) = rest.split_at(rest.len().min(length.into()));
        // Cubing reaches from duplicates to idle calls, and back in time.
        millis = millis.saturating_add_signed(i64::from(step as i8).pow(3));
        frame += 1;
        let client = SocketAddr::from(([10, 0, 0, leg & 7], 40_002));
        let peer = [10, 0, 0, leg >> 3 & 7];
        // A host that is both a client and a server is a function in between.
        let server = SocketAddr::from((if peer[3] == 0 { [192, 0, 2, 9] } else { peer }, 50_000));
        let (source, destination) = match leg >> 6 {
            0 => (client, server),
            1 => (server, client),
            2 => (client, ([239, 0, 0, 1], 50_000).into()),
            _ => (client, (peer, 40_002).into()),
        };
        let envelope = Envelope::new(frame, Duration::from_millis(millis), source, destination);
        Some((envelope, payload, payload.len() + usize::from(lost.saturating_sub(200))))
    })
}
