//! What a MIKEY I_MESSAGE holds in clear (RFC 3830 6, RFC 6043, RFC 6509). Signatures are not checked.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use nom::Parser;
use nom::bytes::complete::take;
use nom::multi::length_data;
use nom::number::complete::{be_u8, be_u16, be_u32};

type Parsed<'a, T> = nom::IResult<&'a [u8], T, ()>;

/// With the key itself, this gives master key and salt.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct KeyOffer {
    /// The CSB-ID.
    pub(crate) key_id: u32,
    pub(crate) rand: Box<[u8]>,
    /// The first CS-ID of its map.
    pub(crate) session: Option<u8>,
    /// The GMK-ID, if its map has one. The CSB-ID is then the receiver's own ID for that key.
    pub(crate) group_key_id: Option<u32>,
    /// The key, encrypted to its receiver.
    pub(crate) sakke: Option<Box<[u8]>>,
    /// The receiver's URI, or the UID that hides it.
    pub(crate) receiver: Option<Box<[u8]>>,
}

impl KeyOffer {
    /// The IDs by which an MKI may name its key.
    pub(crate) fn key_ids(&self) -> impl Iterator<Item = u32> + use<> {
        [self.key_id].into_iter().chain(self.group_key_id)
    }
}

/// Senders do not label binary and base64 reliably, so the content decides.
pub(crate) fn read(bytes: &[u8]) -> Option<KeyOffer> {
    if bytes.starts_with(&[1]) {
        return binary(bytes).ok()?.1;
    }
    let mut text: Vec<_> =
        bytes.iter().copied().filter(|octet| octet.is_ascii_graphic() && *octet != b'=').collect();
    // The signature comes last, so a cut or damaged end does no harm.
    text.truncate(text.len() / 4 * 4);
    binary(&STANDARD_NO_PAD.decode(text).ok()?).ok()?.1
}

fn skip<'a>(octets: usize) -> impl Parser<&'a [u8], Output = (), Error = ()> {
    take(octets).map(drop)
}

/// A counter has four octets, and so has NTP-UTC-32 (RFC 6043).
fn timestamp(input: &[u8]) -> Parsed<'_, ()> {
    be_u8.flat_map(|kind| skip(if matches!(kind, 2 | 3) { 4 } else { 8 })).parse(input)
}

/// Takes what the first crypto session says, and steps over the others.
fn map<'a>(mut input: &'a [u8], count: u8, map_type: u8, offer: &mut KeyOffer) -> Parsed<'a, ()> {
    for _ in 0..count {
        input = match map_type {
            0 => skip(9).parse(input)?.0,
            2 => {
                let (rest, (session, _, policies)) = (be_u8, be_u8, be_u8).parse(input)?;
                let (rest, (_, _, mki)) =
                    (skip(usize::from(policies & 0x7f)), length_data(be_u16), length_data(be_u8))
                        .parse(rest)?;
                offer.session.get_or_insert(session);
                if let &[a, b, c, d, _, _, _, _] = mki {
                    offer.group_key_id.get_or_insert(u32::from_be_bytes([a, b, c, d]));
                }
                rest
            }
            _ => input,
        };
    }
    Ok((input, ()))
}

/// Takes in one payload, and gives the type of the next.
fn payload<'a>(input: &'a [u8], kind: u8, offer: &mut KeyOffer) -> Parsed<'a, u8> {
    const RECEIVER_URI: u8 = 2;
    const RECEIVER_UID: u8 = 9;
    let (input, next) = be_u8(input)?;
    let rest = match kind {
        5 => timestamp(input)?.0,
        6 | 21 => (skip(1), length_data(be_u16)).parse(input)?.0,
        10 => (skip(2), length_data(be_u16)).parse(input)?.0,
        11 => {
            let (rest, rand) = length_data(be_u8).parse(input)?;
            offer.rand = rand.into();
            rest
        }
        // A timestamp with a role, and a further RAND with one (RFC 6043).
        13 => (skip(1), timestamp).parse(input)?.0,
        15 => (skip(1), length_data(be_u8)).parse(input)?.0,
        14 => {
            let (rest, (role, _, identity)) = (be_u8, be_u8, length_data(be_u16)).parse(input)?;
            if matches!(role, RECEIVER_URI | RECEIVER_UID) {
                offer.receiver = Some(identity.into());
            }
            rest
        }
        26 => {
            let (rest, (_, data)) = (skip(2), length_data(be_u16)).parse(input)?;
            offer.sakke = Some(data.into());
            rest
        }
        // Payloads have no common length item, so an unknown one ends the walk.
        _ => return Err(nom::Err::Error(())),
    };
    Ok((rest, next))
}

fn binary(input: &[u8]) -> Parsed<'_, Option<KeyOffer>> {
    let (input, (version, _, mut kind, _, key_id, count, map_type)) =
        (be_u8, be_u8, be_u8, be_u8, be_u32, be_u8, be_u8).parse(input)?;
    let mut offer = KeyOffer { key_id, ..KeyOffer::default() };
    let (mut input, ()) = map(input, count, map_type, &mut offer)?;
    while let Ok((rest, next)) = payload(input, kind, &mut offer) {
        input = rest;
        kind = next;
    }
    Ok((input, (version == 1 && !offer.rand.is_empty()).then_some(offer)))
}
