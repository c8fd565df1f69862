//! Learns floor control endpoints from SDP (`m=application PORT udp MCPTT`, TS 24.380 4.3).

use std::collections::HashSet;
use std::net::{IpAddr, SocketAddr};

/// At least this many of the latest endpoints are kept.
const GENERATION: usize = 50_000;

#[derive(Clone, Debug, Default)]
pub(crate) struct Announced {
    current: HashSet<SocketAddr>,
    previous: HashSet<SocketAddr>,
}

struct Media {
    port: u16,
    is_floor_control: bool,
    address: Option<IpAddr>,
}

fn words(line: &[u8]) -> impl Iterator<Item = &str> {
    str::from_utf8(line).unwrap_or_default().split_ascii_whitespace()
}

/// Ports and multicast addresses may be followed by a slash and a count.
fn before_slash<T: std::str::FromStr>(word: &str) -> Option<T> {
    word.split('/').next()?.parse().ok()
}

fn media(line: &[u8], address: Option<IpAddr>) -> Option<Media> {
    let mut words = words(line);
    let (kind, port) = (words.next()?, before_slash(words.next()?)?);
    let is_floor_control =
        kind == "application" && words.any(|word| word.eq_ignore_ascii_case("MCPTT"));
    Some(Media { port, is_floor_control, address })
}

impl Announced {
    pub(crate) fn contains(&self, endpoint: &SocketAddr) -> bool {
        self.current.contains(endpoint) || self.previous.contains(endpoint)
    }

    /// Reads the SDP in `text`, which may be a whole SIP message.
    pub(crate) fn read(&mut self, text: &[u8]) {
        let (mut session, mut section) = (None, None::<Media>);
        for line in text.split(|&octet| octet == b'\n') {
            match line {
                [b'v', b'=', ..] => {
                    self.record(section.take());
                    session = None;
                }
                [b'm', b'=', rest @ ..] => {
                    self.record(std::mem::replace(&mut section, media(rest, session)))
                }
                [b'c', b'=', rest @ ..] => {
                    let address = words(rest).nth(2).and_then(before_slash);
                    *section.as_mut().map_or(&mut session, |media| &mut media.address) = address;
                }
                _ => {}
            }
        }
        self.record(section);
    }

    fn record(&mut self, media: Option<Media>) {
        let Some(Media { port, is_floor_control, address: Some(address) }) = media else { return };
        if is_floor_control {
            if self.current.len() == GENERATION {
                self.previous = std::mem::take(&mut self.current);
            }
            self.current.insert((address, port).into());
        } else {
            // The port now carries other media.
            self.current.remove(&(address, port).into());
            self.previous.remove(&(address, port).into());
        }
    }
}
