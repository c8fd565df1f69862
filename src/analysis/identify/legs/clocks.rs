//! Notices a file that was merged from two captures whose clocks differ.
//!
//! Each direction of a leg keeps one message as a *probe*, until the same octets come again.

use super::copies::counts_on;
use crate::analysis::identify::parties::Sighting;
use crate::analysis::model::durations::{
    CLOCKS_APART, LONGEST_ONE_WAY, SAME_DISTANCE, UNEQUAL_WAYS,
};
use crate::analysis::model::{Nanos, Side, kind_answers};
use crate::wire::MessageType;

#[derive(Clone, Copy, Debug)]
struct Probe {
    digest: u64,
    at: Nanos,
    ip_identification: u16,
    message_type: MessageType,
    was_answered: bool,
}

/// The latest probe that came again, how much later, and how many in a row have done so.
#[derive(Clone, Copy, Debug)]
struct Echo {
    probe: Probe,
    distance: Nanos,
    /// One whose IP identification proves it to be the same packet counts for more.
    weight: u8,
}

#[derive(Debug, Default)]
pub(crate) struct Probes {
    /// By [`Side`].
    waiting: [Option<Probe>; 2],
    /// That of the server's latest message.
    identification: u16,
    echoes: Option<Box<[Option<Echo>; 2]>>,
}

/// A server has reasons of its own to send most messages twice, but numbers each announcement anew.
fn is_telling(seen: &Sighting) -> bool {
    seen.side == Side::Client || seen.sequence.is_some() && !seen.wants_ack
}

impl Probes {
    /// Returns the distance at which the server's messages come again, once that shows two clocks.
    #[inline]
    pub(crate) fn take(&mut self, seen: &Sighting) -> Option<Nanos> {
        let side = seen.side as usize;
        if let [Some(request), _] = &mut self.waiting
            && seen.side == Side::Server
            && !request.was_answered
        {
            request.was_answered =
                seen.sequence.is_none() && kind_answers(seen.kind, request.message_type);
        }
        let before = self.identification;
        if seen.side == Side::Server {
            self.identification = seen.ip_identification;
        }
        match self.waiting[side] {
            Some(probe) if probe.digest == seen.digest => return self.take_again(probe, seen),
            Some(probe) if probe.at.abs_diff(seen.mark.at) <= CLOCKS_APART => return None,
            Some(_) => self.echoes = None,
            None => {}
        }
        let has_own_identification = before != 0 && before != seen.ip_identification;
        self.waiting[side] = (has_own_identification || is_telling(seen)).then_some(Probe {
            digest: seen.digest,
            at: seen.mark.at,
            ip_identification: seen.ip_identification,
            message_type: seen.kind.0,
            was_answered: false,
        });
        None
    }

    fn take_again(&mut self, probe: Probe, seen: &Sighting) -> Option<Nanos> {
        const ENOUGH: u8 = 3;
        let is_same_packet = probe.ip_identification == seen.ip_identification;
        // Otherwise the identification may have been rewritten between the two captures.
        if !is_same_packet
            && (!is_telling(seen) || counts_on(probe.ip_identification, seen.ip_identification))
        {
            return None;
        }
        self.waiting[seen.side as usize] = None;
        let distance = probe.at.abs_diff(seen.mark.at);
        let echoes = self.echoes.get_or_insert_default();
        let own = &mut echoes[seen.side as usize];
        let weight = match *own {
            Some(before) if before.distance.abs_diff(distance) > SAME_DISTANCE => 1,
            // One type that comes again and again is a timer's doing.
            Some(before) if before.probe.message_type == probe.message_type => before.weight,
            Some(before)
                if is_same_packet && before.probe.ip_identification != probe.ip_identification =>
            {
                before.weight.saturating_add(2)
            }
            Some(before) => before.weight.saturating_add(1),
            None => 1,
        };
        *own = Some(Echo { probe, distance, weight });
        let [up, down] = **echoes;
        let down = down.filter(|down| down.weight >= ENOUGH)?;
        // On one clock, a request is at both points before its answer is at either. A file that has
        // everything twice, and evenly apart, keeps its order too.
        let is_against_order = up.is_some_and(|up| {
            up.probe.was_answered && up.distance.abs_diff(down.distance) > UNEQUAL_WAYS
        });
        (down.distance > LONGEST_ONE_WAY || is_against_order).then_some(down.distance)
    }
}
