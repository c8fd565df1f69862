//! Reassembles IP fragments, in bounded memory.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::time::Duration;

use etherparse::defrag::IpDefragBuf;
use etherparse::{IpFragOffset, IpNumber};

/// At 64 KiB each, this bounds the memory at 16 MiB.
pub(crate) const MAX_UNFINISHED: usize = 256;
/// After this an ID may be in use again.
const LIFETIME: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Fragment {
    /// The ID comes first because it is what differs.
    pub(super) of: (u32, IpNumber, IpAddr, IpAddr),
    pub(super) offset: IpFragOffset,
    pub(super) more: bool,
}

#[derive(Default)]
pub(super) struct Fragments {
    unfinished: VecDeque<(Fragment, Duration, IpDefragBuf)>,
    /// Packets given up because too many were unfinished.
    pub(super) dropped: u64,
}

impl Fragments {
    /// The whole IP payload, if this fragment completes it.
    pub(super) fn add(
        &mut self,
        fragment: Fragment,
        time: Duration,
        data: &[u8],
    ) -> Option<Vec<u8>> {
        while self
            .unfinished
            .front()
            .is_some_and(|(_, started, _)| time.abs_diff(*started) > LIFETIME)
        {
            self.unfinished.pop_front();
        }
        let known = self.unfinished.iter().rposition(|(first, ..)| first.of == fragment.of);
        let at = known.unwrap_or_else(|| {
            if self.unfinished.len() == MAX_UNFINISHED {
                self.unfinished.pop_front();
                self.dropped += 1;
            }
            self.unfinished.push_back((
                fragment,
                time,
                IpDefragBuf::new(fragment.of.1, Vec::new(), Vec::new()),
            ));
            self.unfinished.len() - 1
        });
        let buffer = &mut self.unfinished[at].2;
        let consistent = buffer.add(fragment.offset, fragment.more, data).is_ok();
        if consistent && !buffer.is_complete() {
            return None;
        }
        let (_, _, buffer) = self.unfinished.remove(at)?;
        consistent.then(|| buffer.take_bufs().0)
    }
}
