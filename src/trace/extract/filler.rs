//! What takes the place of other calls' messages. In a stream it has to be a message itself, or
//! readers lose the one that follows.

const START: &[u8] = b"OPTIONS sip:overwritten SIP/2.0\r\nl: 0\r\ns: ";
const END: &[u8] = b"\r\n\r\n";
/// A longer run gets several messages.
const LONGEST: usize = 60_000;

const FINAL_TEXT: u8 = 0x81;
const FINAL_PONG: u8 = 0x8a;
const TWO_OCTET_LENGTH: u8 = 126;

/// Blank lines if there is no room for a message.
fn message(size: usize) -> Vec<u8> {
    match size.checked_sub(START.len() + END.len()) {
        Some(subject) => [START, &vec![b'x'; subject], END].concat(),
        None => (0..size).rev().map(|left| if left % 2 == 0 { b'\n' } else { b'\r' }).collect(),
    }
}

fn websocket_frame(size: usize) -> Vec<u8> {
    let (mut frame, payload) = match size {
        0..2 => return vec![0; size],
        2..128 => (vec![FINAL_PONG, size as u8 - 2], vec![b'x'; size - 2]),
        _ => {
            let [high, low] = (size as u16 - 4).to_be_bytes();
            (vec![FINAL_TEXT, TWO_OCTET_LENGTH, high, low], message(size - 4))
        }
    };
    frame.extend(payload);
    frame
}

pub(super) fn filler(size: usize, is_websocket: bool) -> Vec<u8> {
    let one = if is_websocket { websocket_frame } else { message };
    (0..size).step_by(LONGEST).flat_map(|start| one(LONGEST.min(size - start))).collect()
}
