//! `mcpt_calls`.

use std::ffi::CString;
use std::ptr::null;

use super::sys::{mcpt_call, mcpt_datagram};
use super::{Decoder, Input, answer, free, pointer};
use crate::analysis::{Calls, Detail};

#[derive(Default)]
pub(super) struct CallTable {
    calls: Calls,
    /// It points into `texts`.
    latest: Option<mcpt_call>,
    texts: [Option<CString>; 4],
}

impl CallTable {
    fn add(&mut self, decoder: &Decoder, input: &Input<'_>) -> Option<&mcpt_call> {
        let content = input.inspect(decoder)?;
        let envelope = input.envelope(decoder);
        let readable = content.readable(input.datagram)?;
        let mut known = Vec::new();
        decoder.monitor.analysis.as_ref()?.annotate(&envelope, readable, Detail::Whole, &mut known);
        for known in &known {
            self.calls.add_message(known);
        }
        let placed = known.iter().find(|known| known.call.is_some())?;
        let mut findings = Vec::new();
        content.add_findings(&envelope, input.datagram, &known, &mut findings);
        for finding in &findings {
            self.calls.count(finding, 1);
        }

        let call = self.calls.get(placed.call?)?;
        let talker =
            placed.floor.as_ref().and_then(|floor| floor.talkers().first()?.identity.as_deref());
        let call_type = call.call_type.map(|call_type| call_type.to_string());
        self.texts = [
            call.group.as_deref(),
            call_type.as_deref(),
            talker.or(placed.participant.as_deref().filter(|_| placed.is_upstream)),
            Some(&call.group_label()),
        ]
        .map(|text| CString::new(text?).ok());
        let [group, type_, speaker, group_label] =
            self.texts.each_ref().map(|text| text.as_ref().map_or(null(), |text| text.as_ptr()));
        Some(self.latest.insert(mcpt_call {
            number: call.number,
            participants: call.participants.len() as u32 + call.unnamed_participants,
            start_ns: call.start.as_nanos() as u64,
            length_ns: call.length.as_nanos() as u64,
            group,
            type_,
            speaker,
            messages: call.messages,
            talk_bursts: call.talk_bursts,
            cancellations: call.cancellations,
            problems: call.problems,
            encoding_problems: call.encoding_problems,
            group_label,
            has_bye: placed.setup.is_some_and(|setup| setup.bye.is_some()),
        }))
    }
}

#[unsafe(no_mangle)]
pub(super) extern "C" fn mcpt_calls_new() -> *mut CallTable {
    Box::into_raw(Box::default())
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_calls_free(calls: *mut CallTable) {
    // SAFETY: the header's contract.
    unsafe { free(calls) }
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn mcpt_calls_add(
    calls: *mut CallTable,
    decoder: *const Decoder,
    datagram: *const mcpt_datagram,
) -> *const mcpt_call {
    // SAFETY: the header's contract.
    let (calls, decoder, input) =
        unsafe { (calls.as_mut(), decoder.as_ref(), Input::new(datagram)) };
    pointer(answer(|| calls?.add(decoder?, &input?)))
}
