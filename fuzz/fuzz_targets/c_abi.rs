#![no_main]

// Links the functions that the header declares.
extern crate mcpt;

#[allow(dead_code, non_camel_case_types, non_upper_case_globals)]
mod sys {
    include!(concat!(env!("OUT_DIR"), "/mcpt.rs"));
}

use std::ffi::{CStr, CString, c_char};
use std::net::{IpAddr, SocketAddr};

use sys::*;

fn endpoint(socket: SocketAddr) -> mcpt_endpoint {
    let mut address = [0; 16];
    if let IpAddr::V4(host) = socket.ip() {
        address[..4].copy_from_slice(&host.octets());
    }
    mcpt_endpoint { address, is_ipv6: false, port: socket.port() }
}

unsafe fn read_texts(texts: impl IntoIterator<Item = *const c_char>) {
    for text in texts.into_iter().filter(|text| !text.is_null()) {
        // SAFETY: the header's contract.
        assert!(!unsafe { CStr::from_ptr(text) }.to_str().unwrap().contains(char::is_control));
    }
}

/// Follows every pointer of a filled tree, so that the sanitizer sees a bad one.
unsafe fn read_all(tree: *const mcpt_tree, length: usize) {
    // SAFETY: the header's contract.
    unsafe {
        let mut texts = vec![mcpt_tree_summary(tree), mcpt_tree_protocol(tree)];
        for item in (0..).map_while(|index| mcpt_tree_item(tree, index).as_ref()) {
            assert!(item.start + item.length <= length);
            texts.extend([item.line, item.text, (*item.field).name]);
            if !item.bytes.is_null() {
                std::hint::black_box(
                    std::slice::from_raw_parts(item.bytes, item.byte_count).to_vec(),
                );
            }
        }
        for count in (0..).map_while(|index| mcpt_tree_statistic(tree, index).as_ref()) {
            texts.extend([count.heading, count.row]);
        }
        read_texts(texts);
    }
}

unsafe fn read_table(table: *const mcpt_table) {
    // SAFETY: the header's contract.
    unsafe {
        assert!(!table.is_null());
        for row in 0..mcpt_table_row_count(table) {
            let cells = (0..).map_while(|column| mcpt_table_cell(table, row, column).as_ref());
            read_texts(cells.map(|cell| cell.text));
        }
        read_texts(
            (0..).map(|index| mcpt_table_remark(table, index)).take_while(|text| !text.is_null()),
        );
    }
}

/// What the plugin asks once it has observed all.
unsafe fn sum_up(decoder: *mut mcpt_decoder, tree: *mut mcpt_tree, datagrams: &[mcpt_datagram]) {
    // SAFETY: the header's contract.
    unsafe {
        mcpt_decoder_read_comment(decoder, 1, c"warning mcpt.no_response: none".as_ptr());
        assert_eq!(mcpt_decoder_end_pass(decoder), MCPT_OK);
        for datagram in datagrams {
            assert_eq!(mcpt_tree_fill_parts(tree, decoder, datagram.frame, datagram, 1), MCPT_OK);
            read_all(tree, 0);
        }
        for kind in MCPT_TABLE_CALLS..=MCPT_TABLE_VERDICT {
            let tally = mcpt_tally_new(kind);
            for datagram in datagrams {
                assert_eq!(mcpt_tally_add(tally, decoder, datagram), MCPT_OK);
            }
            let table = mcpt_tally_table(tally, decoder);
            read_table(table);
            mcpt_table_free(table);
            mcpt_tally_free(tally);
        }
    }
}

/// What a stack's own test asks.
unsafe fn test(data: &[u8], tree: *mut mcpt_tree) {
    // SAFETY: the header's contract.
    unsafe {
        let recording = mcpt_recording_new();
        for (envelope, payload, _) in mcpt_fuzz::records(data) {
            let [from, to] = [envelope.source, envelope.destination]
                .map(|end| CString::new(end.to_string()).unwrap());
            let time = envelope.time.as_nanos() as u64;
            mcpt_recording_add(
                recording,
                time,
                from.as_ptr(),
                to.as_ptr(),
                payload.as_ptr(),
                payload.len(),
            );
        }
        let options = mcpt_options_new();
        mcpt_options_set_strict(options);
        mcpt_options_allow(options, c"no_ack".as_ptr(), std::ptr::null(), 1);
        let trace = mcpt_trace_of_recording(recording, options);
        let explanation = CStr::from_ptr(mcpt_trace_explain(trace)).to_str().unwrap();
        if mcpt_trace_verdict(trace) == MCPT_VERDICT_UNREADABLE {
            assert!(!explanation.contains("internal error"), "{explanation}");
        } else {
            for kind in MCPT_TABLE_CALLS..=MCPT_TABLE_COVERAGE {
                read_table(mcpt_trace_table(trace, kind));
            }
        }
        let mut frame = mcpt_trace_next_frame(trace, 0);
        while frame != 0 {
            assert_eq!(mcpt_tree_fill_frame(tree, trace, frame, 0), MCPT_OK);
            read_all(tree, data.len());
            frame = mcpt_trace_next_frame(trace, frame);
        }
        mcpt_trace_free(trace);
        mcpt_options_free(options);
        mcpt_recording_free(recording);
    }
}

/// Each part of the data between zeros becomes a field, which its first two octets choose.
unsafe fn build(data: &[u8]) {
    // SAFETY: the header's contract.
    unsafe {
        let builder = mcpt_builder_new(c"MCPT".as_ptr(), data.len() as u8 % 16, 1);
        for part in data.split(|&octet| octet == 0).take(8) {
            let &[choice, number, ref rest @ ..] = part else { continue };
            let text = CString::new(rest).unwrap();
            let name = (*mcpt_field_at(usize::from(number) % mcpt_field_count())).name;
            let form = u32::from(number % 5);
            let result = match choice % 6 {
                0 => mcpt_builder_add_number(builder, name, rest.len() as u32),
                1 => mcpt_builder_add_text(builder, name, text.as_ptr()),
                2 => mcpt_builder_add_cause(builder, number.into(), text.as_ptr()),
                3 => mcpt_builder_add_queued_users(builder, [text.as_ptr(); 2].as_ptr(), 2, form),
                4 => mcpt_builder_add_track_info(
                    builder,
                    number,
                    text.as_ptr(),
                    [7].as_ptr(),
                    1,
                    form,
                ),
                _ => mcpt_builder_add_raw(builder, number, rest.as_ptr(), rest.len()),
            };
            assert_ne!(result, MCPT_INTERNAL_ERROR);
        }
        let mut length = 0;
        let message = mcpt_builder_finish(builder, &mut length);
        assert_ne!(message.is_null(), mcpt_builder_error(builder).is_null());
        if !message.is_null() {
            assert_eq!(
                mcpt::decode(std::slice::from_raw_parts(message, length)).messages().count(),
                1
            );
        }
        mcpt_builder_free(builder);
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let datagrams: Vec<_> = mcpt_fuzz::records(data)
        .map(|(envelope, payload, wire_length)| mcpt_datagram {
            payload: payload.as_ptr(),
            length: payload.len(),
            wire_length,
            flags: envelope.frame & MCPT_DATAGRAM_KNOWN_FLOW,
            frame: envelope.frame,
            time_ns: envelope.time.as_nanos() as u64,
            source: endpoint(envelope.source),
            destination: endpoint(envelope.destination),
        })
        .collect();
    let wanted: Vec<bool> = data.iter().take(300).map(|octet| octet & 1 == 0).collect();
    // SAFETY: the header's contract; `data` outlives the datagrams that point into it.
    unsafe {
        let (decoder, tree, calls) = (mcpt_decoder_new(), mcpt_tree_new(), mcpt_calls_new());
        let (key, salt) = (c"000102030405060708090a0b0c0d0e0f", c"517569642070726f2071756f");
        assert_eq!(
            mcpt_decoder_add_key(decoder, key.as_ptr(), salt.as_ptr(), std::ptr::null()),
            MCPT_OK
        );
        mcpt_decoder_read_sdp(decoder, data.as_ptr(), data.len());
        for datagram in &datagrams {
            let is_media = mcpt_decoder_observe_media(decoder, datagram);
            assert!(is_media || mcpt_decoder_observe(decoder, datagram) <= MCPT_NOT_FLOOR_CONTROL);
        }
        for datagram in &datagrams {
            let some = if datagram.frame % 3 == 0 { wanted.as_ptr() } else { std::ptr::null() };
            mcpt_tree_select(tree, !datagram.frame / 3, some, wanted.len());
            let filled = mcpt_tree_fill(tree, decoder, datagram);
            let claimed = mcpt_decoder_claims(decoder, datagram);
            assert_eq!(filled, if claimed { MCPT_OK } else { MCPT_NOT_FLOOR_CONTROL });
            read_all(tree, datagram.length);
            if let Some(call) = mcpt_calls_add(calls, decoder, datagram).as_ref() {
                assert!(
                    call.participants as usize <= data.len()
                        && call.encoding_problems <= call.problems
                );
                read_texts([call.group, call.type_, call.speaker]);
            }
        }
        sum_up(decoder, tree, &datagrams);
        test(data, tree);
        build(data);
        mcpt_calls_free(calls);
        mcpt_tree_free(tree);
        mcpt_decoder_free(decoder);
    }
});
