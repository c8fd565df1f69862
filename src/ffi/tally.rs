//! `mcpt_tally`: the frames that one of Wireshark's tables is about.

use std::ptr::null_mut;

use super::sys::{self, mcpt_datagram, mcpt_result, mcpt_table_kind};
use super::{Decoder, Input, Table, View, answer, free, guard, required};
use crate::analysis::{Analysis, Finding};
use crate::monitor::Journal;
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
    fn feed(&self, analysis: &Analysis, journal: &Journal, results: &mut Results) -> bool {
        let mut frames = self.frames.iter().peekable();
        let mut has_all = true;
        for (record, gist) in journal.gists() {
            while frames.next_if(|&&frame| frame < gist.frame).is_some() {}
            if frames.peek() != Some(&&gist.frame) {
                has_all = false;
                continue;
            }
            let known = analysis.annotations_at(record);
            results.add_message(gist, &known);
            if self.needs_findings() {
                for finding in known.findings {
                    results.add_finding(finding, Some(gist.time));
                }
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
        let has_all = self.feed(analysis, decoder.monitor.journal.as_ref()?, &mut results);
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
    table.map_or(null_mut(), |table| Box::into_raw(table.into()))
}
