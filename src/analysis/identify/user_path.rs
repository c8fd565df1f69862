//! A user's path: their legs in hops, from the client to the controlling server.
//!
//! A hop has several legs where a NAT or a new address gives one flow several forms.

use std::ops::{Deref, Range};

use super::parties::LegId;
use crate::analysis::model::Side;

/// It reads as all its legs, the client's first.
#[derive(Clone, Debug, Default)]
pub(super) struct UserPath {
    legs: Vec<LegId>,
    /// Where in `legs` each hop but the first begins. Most paths have one hop, and so allocate nothing here.
    starts: Vec<usize>,
}

impl Deref for UserPath {
    type Target = [LegId];

    fn deref(&self) -> &[LegId] {
        &self.legs
    }
}

impl UserPath {
    pub(super) fn of(leg: LegId) -> Self {
        Self { legs: vec![leg], starts: Vec::new() }
    }

    fn of_hops(hops: Vec<Vec<LegId>>) -> Self {
        let mut path = Self::default();
        for hop in hops.into_iter().filter(|hop| !hop.is_empty()) {
            if !path.legs.is_empty() {
                path.starts.push(path.legs.len());
            }
            path.legs.extend(hop);
        }
        path
    }

    fn into_hops(self) -> Vec<Vec<LegId>> {
        (0..=self.starts.len()).map(|hop| self.legs[self.span(hop)].to_vec()).collect()
    }

    fn span(&self, hop: usize) -> Range<usize> {
        let start = hop.checked_sub(1).map_or(0, |before| self.starts[before]);
        start..self.starts.get(hop).copied().unwrap_or(self.legs.len())
    }

    /// The number of the leg's hop, where the client's is 0.
    pub(super) fn hop_of(&self, leg: LegId) -> Option<usize> {
        let place = self.legs.iter().position(|&own| own == leg)?;
        Some(self.starts.partition_point(|&start| start <= place))
    }

    pub(super) fn nearest_to_client(&self) -> &[LegId] {
        &self.legs[self.span(0)]
    }

    pub(super) fn nearest_to_server(&self) -> &[LegId] {
        &self.legs[self.span(self.starts.len())]
    }

    /// The legs of all the hops that a message from `side` takes after that of `leg`.
    #[inline]
    pub(super) fn after(&self, leg: LegId, side: Side) -> &[LegId] {
        if self.starts.is_empty() {
            return &[];
        }
        match (self.hop_of(leg).map(|hop| self.span(hop)), side) {
            (None, _) => &[],
            (Some(span), Side::Client) => &self.legs[span.end..],
            (Some(span), Side::Server) => &self.legs[..span.start],
        }
    }

    /// How many hops a message from `side` takes from one leg to the other. It is negative against
    /// the message's way.
    pub(super) fn distance(&self, from: LegId, to: LegId, side: Side) -> Option<isize> {
        let upwards = self.hop_of(to)?.cast_signed() - self.hop_of(from)?.cast_signed();
        Some(if side == Side::Client { upwards } else { -upwards })
    }

    pub(super) fn remove(&mut self, leg: LegId) {
        let Some(place) = self.legs.iter().position(|&own| own == leg) else { return };
        self.legs.remove(place);
        for start in self.starts.iter_mut().filter(|start| **start > place) {
            *start -= 1;
        }
        self.starts.dedup();
        self.starts.retain(|&start| start > 0 && start < self.legs.len());
    }

    /// Takes in another path, whose leg `theirs` lies `step` hops nearer to the server than `own`.
    pub(super) fn join(&mut self, own: LegId, other: Self, theirs: LegId, step: isize) {
        if self.starts.is_empty() && other.starts.is_empty() && step == 0 {
            self.legs.extend(other.legs);
            return;
        }
        let own_hop = self.hop_of(own).unwrap_or(0).cast_signed();
        let shift = own_hop + step - other.hop_of(theirs).unwrap_or(0).cast_signed();
        let mut hops = vec![Vec::new(); shift.min(0).unsigned_abs()];
        hops.extend(std::mem::take(self).into_hops());
        for (hop, legs) in (shift.max(0).unsigned_abs()..).zip(other.into_hops()) {
            hops.resize(hops.len().max(hop + 1), Vec::new());
            hops[hop].extend(legs);
        }
        *self = Self::of_hops(hops);
    }
}

#[cfg(test)]
mod tests {
    use slotmap::SlotMap;

    use super::*;

    #[test]
    fn hops_keep_their_order_however_they_are_found_and_lost() {
        let mut keys = SlotMap::with_key();
        let [radio, moved, middle, trunk]: [LegId; 4] = std::array::from_fn(|_| keys.insert(()));
        let mut lower = UserPath::of(radio);
        lower.join(radio, UserPath::of(middle), middle, 1);
        let mut path = UserPath::of(trunk);
        path.join(trunk, lower, middle, -1);
        path.join(radio, UserPath::of(moved), moved, 0);

        assert_eq!(path.nearest_to_client(), [radio, moved]);
        assert_eq!(path.after(moved, Side::Client), [middle, trunk]);
        assert_eq!(path.after(middle, Side::Server), [radio, moved]);
        assert_eq!(path.distance(trunk, radio, Side::Server), Some(2));

        path.remove(middle);
        assert_eq!(path.distance(trunk, radio, Side::Client), Some(-1));
        path.remove(trunk);
        assert_eq!(path.nearest_to_server(), [radio, moved]);
    }
}
