//! `mcpt_tally`: the frames that one of Wireshark's tables is about.

use super::sys::{self, mcpt_datagram, mcpt_result, mcpt_table_kind};
use super::{Decoder, Input, Table, View, answer, free, guard, handle, required};
use crate::analysis::{Analysis, Finding};
use crate::results::{Ground, Policy, Results, Settled};

pub(super) struct Tally {
    kind: mcpt_table_kind,
    /// In their order.
    frames: Vec<u32>,
    /// What is wrong in the octets, which the analysis does not keep.
    of_octets: Vec<Finding>,
}

impl Tally {
    fn needs_findings(&self) -> bool {
        matches!(self.kind, sys::MCPT_TABLE_CALLS | sys::MCPT_TABLE_VERDICT)
    }

    fn add(&mut self, decoder: &Decoder, input: &Input<'_>) {
        let envelope = input.envelope(decoder);
        if self.frames.last().is_none_or(|&last| last < envelope.frame) {
            self.frames.push(envelope.frame);
        }
        if self.needs_findings()
            && let Some(content) = input.inspect(decoder)
        {
            content.add_findings(&envelope, input.datagram, &[], &mut self.of_octets);
        }
    }

    /// Returns whether no message was left out.
    fn feed(&self, analysis: &Analysis, results: &mut Results) -> bool {
        let mut rest = &self.frames[..];
        let mut has_all = true;
        let is_chosen = |frame: u32| {
            let passed = rest.iter().take_while(|&&chosen| chosen < frame).count();
            rest = &rest[passed..];
            let is_chosen = rest.first() == Some(&frame);
            has_all &= is_chosen;
            is_chosen
        };
        if self.needs_findings() {
            for known in analysis.each_message(0, is_chosen) {
                results.add_message(&known);
                for finding in known.findings {
                    results.add_finding(finding, None);
                }
            }
        } else {
            for known in analysis.each_row(is_chosen) {
                results.add_message(&known);
            }
        }
        for finding in &self.of_octets {
            let call = analysis.annotations(finding.frame).iter().find_map(|known| known.call);
            results.add_finding(Finding { call, ..finding.clone() }, None);
        }
        has_all
    }

    fn table(&self, decoder: &Decoder) -> Option<Table> {
        let analysis = decoder.monitor.analysis.as_ref()?;
        let results = Results::new(Policy::default(), analysis.users());
        let mut results = match self.kind {
            sys::MCPT_TABLE_CALLS => results.with_calls(),
            sys::MCPT_TABLE_VERDICT => results.with_findings(),
            _ => results.with_rows(),
        };
        let has_all = self.feed(analysis, &mut results);
        results.end();
        let settled: Vec<_> = std::iter::from_fn(|| results.next_settled()).collect();
        // No frame of theirs is ever added, so no filter can be said to choose them.
        let unserved = if has_all { analysis.unserved_calls() } else { Vec::new() };
        let summary = results.finish(analysis.reach(), unserved);

        let start = decoder.start.unwrap_or_default();
        let view = View { start, numbering: &decoder.numbering, is_for_people: true };
        let settled = settled.iter();
        Some(match self.kind {
            sys::MCPT_TABLE_CALLS => Table::of(summary.calls.iter(), Some(&summary), view),
            sys::MCPT_TABLE_REQUESTS => {
                Table::of(settled.filter_map(Settled::request), Some(&summary), view)
            }
            sys::MCPT_TABLE_CANCELLATIONS => {
                Table::of_cancellations(settled.filter_map(Settled::cancellation), &summary, view)
            }
            sys::MCPT_TABLE_VERDICT => {
                Table::of(&Ground::all(&summary, settled.filter_map(Settled::finding)), None, view)
            }
            _ => return None,
        })
    }
}

#[unsafe(no_mangle)]
pub(super) extern "C" fn mcpt_tally_new(kind: mcpt_table_kind) -> *mut Tally {
    Box::into_raw(Box::new(Tally { kind, frames: Vec::new(), of_octets: Vec::new() }))
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_tally_free(tally: *mut Tally) {
    // SAFETY: the header's contract.
    unsafe { free(tally) }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_tally_add(
    tally: *mut Tally,
    decoder: *const Decoder,
    datagram: *const mcpt_datagram,
) -> mcpt_result {
    // SAFETY: the header's contract.
    let (tally, decoder, input) =
        unsafe { (tally.as_mut(), decoder.as_ref(), Input::new(datagram)) };
    guard(|| {
        required(tally)?.add(required(decoder)?, &required(input)?);
        Ok(())
    })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_tally_table(
    tally: *const Tally,
    decoder: *const Decoder,
) -> *mut Table {
    // SAFETY: the header's contract.
    let (tally, decoder) = unsafe { (tally.as_ref(), decoder.as_ref()) };
    let table = answer(|| match decoder {
        Some(decoder) => tally?.table(decoder),
        None => tally?.table(&Decoder::default()),
    });
    handle(table)
}

#[cfg(test)]
mod tests {
    use std::ffi::CStr;

    use super::*;
    use crate::ffi::{mcpt_decoder_observe, mcpt_table_remark, mcpt_table_row_count};

    #[test]
    fn after_a_panic_a_table_keeps_its_rows_and_says_what_it_lacks() {
        let request = b"\x80\xcc\x00\x02\0\0\0\x01MCPT";
        let deny = b"\x83\xcc\x00\x03\0\0\0\x02MCPT\x02\x02\x00\x07";
        let ends =
            [1, 2].map(|port| sys::mcpt_endpoint { address: [10; 16], is_ipv6: false, port });
        let mut decoder = Decoder::default();
        let mut tally =
            Tally { kind: sys::MCPT_TABLE_REQUESTS, frames: Vec::new(), of_octets: Vec::new() };
        for frame in 1..=6 {
            let payload: &[u8] = if frame % 2 == 1 { request } else { deny };
            let datagram = mcpt_datagram {
                payload: payload.as_ptr(),
                length: payload.len(),
                wire_length: 0,
                flags: 0,
                frame,
                time_ns: u64::from(frame) * 1_000_000_000,
                source: ends[frame as usize % 2],
                destination: ends[1 - frame as usize % 2],
            };
            if frame == 4 {
                decoder.monitor.analysis.as_mut().unwrap().corrupt();
            }
            // SAFETY: all three are alive.
            unsafe {
                assert_eq!(mcpt_decoder_observe(&mut decoder, &datagram), sys::MCPT_OK);
                mcpt_tally_add(&mut tally, &decoder, &datagram);
            }
        }
        let table = tally.table(&decoder).unwrap();
        // SAFETY: the table is alive, and the remark is checked before it is read.
        let (rows, remark) = unsafe {
            let remark = mcpt_table_remark(&table, 0);
            assert!(!remark.is_null());
            (mcpt_table_row_count(&table), CStr::from_ptr(remark))
        };
        assert_eq!(
            (rows, remark),
            (3, c"Not judged: internal errors of mcpt: 1, first in frame 4")
        );
    }
}
