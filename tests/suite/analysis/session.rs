use super::{at, problems};
use crate::support::bytes::*;
use crate::support::scene::*;

#[test]
fn connect_and_disconnect_are_linked_to_their_acknowledge() {
    let session = field(1, b"\x03sip:call-7@fire.example");
    let from_function =
        |subtype: u8| named_message("MCPC", subtype | WANTS_ACK, 9, std::slice::from_ref(&session));
    let accept = named_message("MCPC", 2, 0x1001, &[number(6, 0)]);
    let mut s = Scene::default();
    let connect = s.send_down(A, from_function(0));
    let repeat = s.wait(2000).send_down(A, from_function(0));
    let connected = s.send_up(A, accept.clone());
    let granted = s.wait(100).talk(A, &[B]);
    let disconnect = s.wait(3000).send_down(A, from_function(1));
    let disconnected = s.send_up(A, accept);
    let ignored = s.wait(5000).send_down(A, from_function(0));
    s.run_on(7000);
    let trace = s.store("session");

    assert_eq!(problems(&trace), [(ignored, "no_response")]);
    assert_eq!(at(&trace, repeat).retransmission_of, Some(connect));
    assert_eq!(
        [connect, disconnect].map(|frame| at(&trace, frame).response_in),
        [connected, disconnected].map(Some)
    );
    assert_eq!(at(&trace, disconnected).ack_of, Some(disconnect));
    assert_eq!(at(&trace, connect).call, at(&trace, granted).call);
    assert_ne!(at(&trace, ignored).call, at(&trace, granted).call);
}
