#![no_main]

// Links the functions that the header declares.
extern crate mcpt;

#[allow(dead_code, non_camel_case_types, non_upper_case_globals)]
mod sys {
    include!(concat!(env!("OUT_DIR"), "/mcpt.rs"));
}

use std::ffi::{CStr, c_char};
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
            assert!(mcpt_decoder_observe(decoder, datagram) <= MCPT_NOT_FLOOR_CONTROL);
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
        mcpt_calls_free(calls);
        mcpt_tree_free(tree);
        mcpt_decoder_free(decoder);
    }
});
