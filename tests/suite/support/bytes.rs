//! Messages put together from the layouts in TS 24.380.

pub(crate) type Bytes = Vec<u8>;

pub(crate) const REQUEST: u8 = 0;
pub(crate) const GRANTED: u8 = 1;
pub(crate) const TAKEN: u8 = 2;
pub(crate) const DENY: u8 = 3;
pub(crate) const RELEASE: u8 = 4;
pub(crate) const IDLE: u8 = 5;
pub(crate) const REVOKE: u8 = 6;
pub(crate) const POSITION_REQUEST: u8 = 8;
pub(crate) const POSITION_INFO: u8 = 9;
pub(crate) const ACK: u8 = 10;
pub(crate) const CANCEL: u8 = 14;
pub(crate) const RELEASE_MULTI: u8 = 15;
pub(crate) const WANTS_ACK: u8 = 0x10;

pub(crate) fn hex(text: &str) -> Bytes {
    let digits: Vec<u8> = text.bytes().filter(|c| !c.is_ascii_whitespace()).collect();
    digits
        .chunks(2)
        .map(|pair| u8::from_str_radix(str::from_utf8(pair).unwrap(), 16).unwrap())
        .collect()
}

pub(crate) fn padded(mut bytes: Bytes) -> Bytes {
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes
}

pub(crate) fn field(id: u8, value: impl AsRef<[u8]>) -> Bytes {
    let length = (value.as_ref().len() as u16).to_be_bytes();
    padded([&[id], &length[usize::from(id < 192)..], value.as_ref()].concat())
}

pub(crate) fn number(id: u8, value: u16) -> Bytes {
    field(id, value.to_be_bytes())
}

pub(crate) fn ssrc_field(ssrc: u32) -> Bytes {
    field(14, [&ssrc.to_be_bytes()[..], &[0, 0]].concat())
}

/// A list of URIs whose field length and entry lengths have these widths.
pub(crate) fn list_of_widths(id: u8, uris: &[String], (outer, inner): (usize, usize)) -> Bytes {
    let length = |length: usize, width: usize| (length as u16).to_be_bytes()[2 - width..].to_vec();
    let mut value = vec![uris.len() as u8];
    for uri in uris {
        value.extend(length(uri.len(), inner));
        value.extend(uri.bytes());
    }
    padded([vec![id], length(value.len(), outer), value].concat())
}

pub(crate) fn list(id: u8, uris: &[String]) -> Bytes {
    list_of_widths(id, uris, (1, 1))
}

/// Track Info in form `a`, `b`, `c` or `d` of docs/encodings.md.
pub(crate) fn track_in_form(form: char, kind: &str, references: &[u32]) -> Bytes {
    let words: Bytes = references.iter().flat_map(|word| word.to_be_bytes()).collect();
    let text = if form == 'c' { kind.into() } else { padded(kind.into()) };
    let counted = match form {
        'a' => 2 + text.len(),
        'd' => 1,
        _ => 2 + kind.len(),
    };
    padded([vec![11, (counted + words.len()) as u8, 1, kind.len() as u8], text, words].concat())
}

pub(crate) fn track(references: &[u32]) -> Bytes {
    track_in_form('a', "unit", references)
}

pub(crate) fn named_message(name: &str, subtype: u8, ssrc: u32, fields: &[Bytes]) -> Bytes {
    let body = fields.concat();
    let words = (2 + body.len() / 4) as u16;
    [&[0x80 | subtype, 204][..], &words.to_be_bytes(), &ssrc.to_be_bytes(), name.as_bytes(), &body]
        .concat()
}

pub(crate) fn message(subtype: u8, fields: &[Bytes]) -> Bytes {
    named_message("MCPT", subtype, 0x1111_1111, fields)
}

pub(crate) fn receiver_report() -> Bytes {
    hex("80c90001 00000007")
}

/// A SIP message whose SDP has audio on `port` and floor control two above.
pub(crate) fn sip_with_sdp(first_line: &str, host: &str, port: u16) -> Bytes {
    let sdp = format!(
        "v=0\r\no=- 1 1 IN IP4 {host}\r\ns=-\r\nc=IN IP4 {host}\r\nt=0 0\r\nm=audio {port} RTP/AVP 105\r\n\
         a=rtpmap:105 AMR-WB/16000\r\nm=application {} udp MCPTT\r\n",
        port + 2
    );
    let head = "Via: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK7\r\nFrom: <sip:engine-1@fire.example>;tag=7\r\n\
                To: <sip:group@fire.example>\r\nCall-ID: 7\r\nCSeq: 1 INVITE\r\nContent-Type: application/sdp";
    format!("{first_line}\r\n{head}\r\nContent-Length: {}\r\n\r\n{sdp}", sdp.len()).into()
}
