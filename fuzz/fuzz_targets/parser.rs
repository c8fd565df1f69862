#![no_main]

use mcpt::trace::{Frame, Options};
use mcpt::tree::Tree;
use mcpt::wire::{Builder, Datagram, Message, Value};

/// What the encoder writes for the values of a flawless message must read as the same values.
fn round_trip(message: Message<'_>) {
    let builder = Builder::new(message.message_type(), 1);
    let bytes = message.values().fold(builder, Builder::field).build().expect("it was read");
    let again: Vec<Value<'_>> = Message::parse(&bytes).expect("it was written").values().collect();
    assert_eq!(message.values().collect::<Vec<_>>(), again);
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for datagram in
        [mcpt::decode(bytes), Datagram::truncated(&bytes[..bytes.len() / 2], bytes.len())]
    {
        let size = datagram.as_bytes().len();
        let diagnostics = datagram.diagnostics();
        assert!(diagnostics.iter().all(|diagnostic| diagnostic.span.end() <= size));
        for message in datagram.messages() {
            assert!(message.fields().all(|field| field.span().end() <= message.span().end()));
            if diagnostics.is_empty() && !datagram.is_truncated() {
                round_trip(message);
            }
        }
    }
    if let Some(frame) = Frame::from_payload(bytes, &Options::new()) {
        let mut tree = Tree::new();
        tree.fill(&frame);
        assert!(tree.items().all(|item| item.span().end() <= bytes.len()));
        assert!(!tree.items().any(|item| item.to_string().contains(char::is_control)));
        assert!(!tree.summary().contains(char::is_control));
    }
});
