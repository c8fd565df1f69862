//! A capture that a test makes of its own datagrams.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::Path;
use std::time::Duration;

use etherparse::PacketBuilder;

use super::{Error, Options, Trace};

const NANOSECOND_PCAP: u32 = 0xa1b2_3c4d;
const VERSION_2_4: u32 = 4 << 16 | 2;
const SNAPSHOT_LENGTH: u32 = 262_144;
const RAW_IP: u32 = 101;
const HOP_LIMIT: u8 = 64;
const DISCARD_PORT: u16 = 9;

/// Collects UDP datagrams: floor control, and if there are any, SIP and RTP.
///
/// ```
/// use std::time::Duration;
/// use mcpt::trace::{Options, Recording};
///
/// let (client, server) = ("192.0.2.1:40001".parse()?, "192.0.2.9:50001".parse()?);
/// let mut recording = Recording::new();
/// recording.push(Duration::ZERO, client, server, b"\x80\xcc\x00\x02\0\0\0\x01MCPT")?;
/// recording.run_until(Duration::from_secs(10))?;
///
/// let request = &recording.trace(Options::new())?.requests()[0];
/// assert_eq!(request.outcome, mcpt::analysis::RequestOutcome::Unanswered);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Recording {
    pcap: Vec<u8>,
}

fn as_ipv6(host: IpAddr) -> Ipv6Addr {
    match host {
        IpAddr::V4(host) => host.to_ipv6_mapped(),
        IpAddr::V6(host) => host,
    }
}

impl Default for Recording {
    fn default() -> Self {
        let header = [NANOSECOND_PCAP, VERSION_2_4, 0, 0, SNAPSHOT_LENGTH, RAW_IP];
        Self { pcap: header.map(u32::to_le_bytes).concat() }
    }
}

impl Recording {
    /// An empty one.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the next frame. `time` counts from any fixed instant, which Wireshark shows as 1970.
    ///
    /// # Errors
    ///
    /// If the payload does not fit in a datagram, or the time not in a pcap file.
    pub fn push(
        &mut self,
        time: Duration,
        source: SocketAddr,
        destination: SocketAddr,
        payload: &[u8],
    ) -> io::Result<()> {
        let refusal = |why: &str| io::Error::new(ErrorKind::InvalidInput, why);
        let seconds =
            time.as_secs().try_into().map_err(|_| refusal("the time is beyond the year 2106"))?;
        let ip = match (source.ip().to_canonical(), destination.ip().to_canonical()) {
            (IpAddr::V4(from), IpAddr::V4(to)) => {
                PacketBuilder::ipv4(from.octets(), to.octets(), HOP_LIMIT)
            }
            (from, to) => {
                PacketBuilder::ipv6(as_ipv6(from).octets(), as_ipv6(to).octets(), HOP_LIMIT)
            }
        };
        let mut packet = Vec::new();
        let written = ip.udp(source.port(), destination.port()).write(&mut packet, payload);
        written.map_err(|_| refusal("the payload is too long for UDP"))?;
        let length = packet.len() as u32;
        self.pcap
            .extend([seconds, time.subsec_nanos(), length, length].map(u32::to_le_bytes).concat());
        self.pcap.append(&mut packet);
        Ok(())
    }

    /// Adds an empty datagram. Only a later frame shows that a timer has run out.
    ///
    /// # Errors
    ///
    /// As [`push`](Self::push).
    pub fn run_until(&mut self, time: Duration) -> io::Result<()> {
        let nowhere = (Ipv4Addr::LOCALHOST, DISCARD_PORT).into();
        self.push(time, nowhere, nowhere, &[])
    }

    /// Analyses what has been collected so far. Unlike a capture, a recording has every datagram and
    /// ends where its test ends. So it does not pass with one that cannot be recognised, or with a
    /// message whose answer is still due.
    ///
    /// # Errors
    ///
    /// As [`Trace::read`].
    pub fn trace(&self, options: Options) -> Result<Trace, Error> {
        let trace = Trace::read(&self.pcap[..], Options { is_whole_test: true, ..options })?;
        Ok(trace.named("the recording".to_owned()))
    }

    /// Writes a pcap file, with the frame numbers that the trace has.
    ///
    /// # Errors
    ///
    /// If the file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> io::Result<()> {
        std::fs::write(path, &self.pcap)
    }
}
