//! What people and their tools have noted in a pcapng file, beside the packets.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

/// A file that has more comments or host names keeps the first.
const MOST_KEPT: usize = 100_000;

pub(super) const COMMENT: u16 = 1;
const INTERFACE_NAME: u16 = 2;
const INTERFACE_DESCRIPTION: u16 = 3;
pub(super) const PACKET_FLAGS: u16 = 2;
const DROPPED_BY_INTERFACE: u16 = 5;
const DROPPED_BY_SYSTEM: u16 = 7;
pub(super) const IPV4_NAMES: u16 = 1;
pub(super) const IPV6_NAMES: u16 = 2;

/// The options of a block, or the records of names, which have the same form.
#[derive(Clone, Copy, Default)]
pub(super) struct Options<'a> {
    pub(super) octets: &'a [u8],
    pub(super) big_endian: bool,
}

impl<'a> Iterator for Options<'a> {
    type Item = (u16, &'a [u8]);

    fn next(&mut self) -> Option<Self::Item> {
        let number = if self.big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
        let (&[a, b, c, d], rest) = self.octets.split_first_chunk()?;
        let code = number([a, b]);
        let value = rest.get(..number([c, d]).into())?;
        self.octets = rest.get(value.len().next_multiple_of(4)..).unwrap_or_default();
        (code != 0).then_some((code, value))
    }
}

impl<'a> Options<'a> {
    fn texts(self, code: u16) -> impl Iterator<Item = String> + use<'a> {
        self.filter(move |option| option.0 == code).map(|(_, value)| text(value))
    }
}

fn text(value: &[u8]) -> String {
    String::from_utf8_lossy(value).trim_end_matches('\0').to_owned()
}

#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct InterfaceLabel {
    pub(crate) name: Option<String>,
    pub(crate) description: Option<String>,
}

impl InterfaceLabel {
    pub(super) fn read(options: Options<'_>) -> Self {
        Self {
            name: options.texts(INTERFACE_NAME).next(),
            description: options.texts(INTERFACE_DESCRIPTION).next(),
        }
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct PacketRemarks<'a> {
    pub(crate) interface: Option<&'a InterfaceLabel>,
    pub(super) options: Options<'a>,
}

impl<'a> PacketRemarks<'a> {
    pub(crate) fn comments(self) -> impl Iterator<Item = String> + use<'a> {
        self.options.texts(COMMENT)
    }

    /// They hold the direction.
    pub(super) fn flags(mut self) -> Option<u32> {
        let (_, value) = self.options.find(|option| option.0 == PACKET_FLAGS)?;
        let number = if self.options.big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
        value.try_into().ok().map(number)
    }
}

#[derive(Default)]
pub(crate) struct FileRemarks {
    pub(crate) comments: Vec<String>,
    pub(crate) host_names: BTreeSet<(IpAddr, String)>,
    /// By interface, how many packets it or the system has dropped since the capture began.
    dropped: BTreeMap<u32, u64>,
}

impl FileRemarks {
    pub(super) fn take_comments(&mut self, options: Options<'_>) {
        self.add(Self { comments: options.texts(COMMENT).collect(), ..Self::default() });
    }

    pub(super) fn take_names(&mut self, records: Options<'_>) {
        let mut host_names = BTreeSet::new();
        for (kind, value) in records {
            let named = match kind {
                IPV4_NAMES => {
                    value.split_first_chunk::<4>().map(|(&host, names)| (host.into(), names))
                }
                IPV6_NAMES => {
                    value.split_first_chunk::<16>().map(|(&host, names)| (host.into(), names))
                }
                _ => None,
            };
            let Some((host, names)) = named else { continue };
            let names = names.split(|&octet| octet == 0).filter(|name| !name.is_empty());
            host_names.extend(names.map(|name| (host, text(name))));
        }
        self.add(Self { host_names, ..Self::default() });
    }

    pub(super) fn take_statistics(&mut self, interface: u32, options: Options<'_>) {
        let number = if options.big_endian { u64::from_be_bytes } else { u64::from_le_bytes };
        let counts = options
            .filter(|(code, _)| matches!(*code, DROPPED_BY_INTERFACE | DROPPED_BY_SYSTEM))
            .filter_map(|(_, value)| value.try_into().ok().map(number));
        // All ones stands for "unknown".
        let dropped = counts.filter(|&count| count != u64::MAX).fold(0, u64::saturating_add);
        self.add(Self { dropped: [(interface, dropped)].into(), ..Self::default() });
    }

    pub(crate) fn dropped(&self) -> u64 {
        self.dropped.values().copied().fold(0, u64::saturating_add)
    }

    pub(crate) fn add(&mut self, other: Self) {
        for (interface, count) in other.dropped.into_iter().take(MOST_KEPT - self.dropped.len()) {
            let known = self.dropped.entry(interface).or_default();
            *known = count.max(*known);
        }
        self.comments.extend(other.comments.into_iter().take(MOST_KEPT - self.comments.len()));
        // Each file of a ring buffer has the same.
        self.comments.dedup();
        self.host_names
            .extend(other.host_names.into_iter().take(MOST_KEPT - self.host_names.len()));
    }
}
