//! What a MIKEY I_MESSAGE holds in clear (RFC 3830 6, RFC 6043, RFC 6509). Its SAKKE data stays shut.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use nom::Parser;
use nom::bytes::complete::take;
use nom::multi::length_data;
use nom::number::complete::{be_u8, be_u16, be_u32};

type Parsed<'a, T> = nom::IResult<&'a [u8], T, ()>;

/// With the key itself, this gives master key and salt.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct KeyOffer {
    /// The CSB-ID.
    pub(crate) key_id: u32,
    pub(crate) rand: Box<[u8]>,
    /// The first CS-ID of its map.
    pub(crate) session: Option<u8>,
}

/// Senders do not label binary and base64 reliably, so the content decides.
pub(crate) fn read(bytes: &[u8]) -> Option<KeyOffer> {
    if bytes.starts_with(&[1]) {
        return binary(bytes).ok()?.1;
    }
    let mut text: Vec<_> =
        bytes.iter().copied().filter(|octet| octet.is_ascii_graphic() && *octet != b'=').collect();
    // RAND comes early, so a cut or damaged end does no harm.
    text.truncate(text.len() / 4 * 4);
    binary(&STANDARD_NO_PAD.decode(text).ok()?).ok()?.1
}

fn skip<'a>(octets: usize) -> impl Parser<&'a [u8], Output = (), Error = ()> {
    take(octets).map(drop)
}

/// A counter has four octets, and so has NTP-UTC-32 (RFC 6043 6.3).
fn timestamp(input: &[u8]) -> Parsed<'_, ()> {
    be_u8.flat_map(|kind| skip(if matches!(kind, 2 | 3) { 4 } else { 8 })).parse(input)
}

/// Steps over the map of crypto sessions.
fn map(mut input: &[u8], count: u8, map_type: u8) -> Parsed<'_, Option<u8>> {
    let mut first = None;
    for _ in 0..count {
        input = match map_type {
            0 => skip(9).parse(input)?.0,
            2 => {
                let (rest, (session, _, policies)) = (be_u8, be_u8, be_u8).parse(input)?;
                first.get_or_insert(session);
                (skip(usize::from(policies & 0x7f)), length_data(be_u16), length_data(be_u8))
                    .parse(rest)?
                    .0
            }
            _ => input,
        };
    }
    Ok((input, first))
}

fn binary(input: &[u8]) -> Parsed<'_, Option<KeyOffer>> {
    let (input, (version, _, mut payload, _, key_id, count, map_type)) =
        (be_u8, be_u8, be_u8, be_u8, be_u32, be_u8, be_u8).parse(input)?;
    let (mut input, session) = map(input, count, map_type)?;
    loop {
        let (rest, next) = be_u8(input)?;
        // Payloads have no common length item, so an unknown one ends the walk.
        input = match (version, payload) {
            (1, 11) => {
                return length_data(be_u8)
                    .map(|rand: &[u8]| Some(KeyOffer { key_id, rand: rand.into(), session }))
                    .parse(rest);
            }
            (1, 5) => timestamp(rest)?.0,
            // A timestamp with a role, and a further RAND with one (RFC 6043 6.4, 6.8).
            (1, 13) => (skip(1), timestamp).parse(rest)?.0,
            (1, 15) => (skip(1), length_data(be_u8)).parse(rest)?.0,
            (1, 10 | 14 | 26) => (skip(2), length_data(be_u16)).parse(rest)?.0,
            (1, 6 | 21) => (skip(1), length_data(be_u16)).parse(rest)?.0,
            _ => return Ok((input, None)),
        };
        payload = next;
    }
}
