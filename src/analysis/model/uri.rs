//! Whether two URIs name the same user or group (RFC 3261 19.1.4, RFC 3966 4).
//!
//! Where the RFCs call two URIs different that people take for the same, these get the benefit of the
//! doubt: the case of the user part, `sips`, port 5060, `user=phone`, and a number as `tel` or `sip`.

use crate::maps::digest;

struct Uri<'a> {
    user: &'a [u8],
    /// `None` for `tel`, and for a name that is no URI.
    host: Option<&'a [u8]>,
    /// Those of a telephone number, and those after the host.
    parameters: [&'a [u8]; 2],
    is_number: bool,
}

fn without_prefix<'a>(text: &'a [u8], prefix: &[u8]) -> Option<&'a [u8]> {
    let (start, rest) = text.split_at_checked(prefix.len())?;
    start.eq_ignore_ascii_case(prefix).then_some(rest)
}

fn split(text: &[u8], separator: u8) -> (&[u8], Option<&[u8]>) {
    match text.iter().position(|&octet| octet == separator) {
        Some(at) => (&text[..at], Some(&text[at + 1..])),
        None => (text, None),
    }
}

/// The octets that `text` stands for, in lower case.
fn unescaped(mut text: &[u8]) -> impl Iterator<Item = u8> + Clone {
    let digit = |octet: u8| char::from(octet).to_digit(16);
    std::iter::from_fn(move || {
        if let [b'%', high, low, rest @ ..] = text
            && let Some((high, low)) = digit(*high).zip(digit(*low))
        {
            text = rest;
            return Some(((high * 16 + low) as u8).to_ascii_lowercase());
        }
        Some(text.split_off_first()?.to_ascii_lowercase())
    })
}

fn is_visual_separator(octet: u8) -> bool {
    matches!(octet, b'-' | b'.' | b'(' | b')' | b' ')
}

fn is_global_number(user: &[u8]) -> bool {
    if !matches!(user, [b'+' | b'%', ..]) {
        return false;
    }
    let mut octets = unescaped(split(user, b';').0);
    octets.next() == Some(b'+')
        && octets.all(|octet| octet.is_ascii_digit() || is_visual_separator(octet))
}

fn each_parameter(list: &[u8]) -> impl Iterator<Item = (&[u8], Option<&[u8]>)> {
    list.split(|&octet| octet == b';').filter(|item| !item.is_empty()).map(|item| split(item, b'='))
}

impl<'a> Uri<'a> {
    fn read(text: &'a [u8]) -> Self {
        let text = text.strip_prefix(b"<").and_then(|rest| rest.strip_suffix(b">")).unwrap_or(text);
        if let Some(rest) = without_prefix(text, b"tel:") {
            let (user, parameters) = split(rest, b';');
            return Self {
                user,
                host: None,
                parameters: [parameters.unwrap_or_default(), b""],
                is_number: true,
            };
        }
        let text = without_prefix(text, b"sip:")
            .or_else(|| without_prefix(text, b"sips:"))
            .unwrap_or(text);
        let (user, Some(rest)) = split(text, b'@') else {
            return Self {
                user: text,
                host: None,
                parameters: [b""; 2],
                is_number: is_global_number(text),
            };
        };
        let host_end = rest.iter().position(|octet| matches!(octet, b';' | b'?'));
        let (host, after_host) = rest.split_at(host_end.unwrap_or(rest.len()));
        let parameters = split(after_host.strip_prefix(b";").unwrap_or_default(), b'?').0;
        let says_phone = |(name, value): (&[u8], Option<&[u8]>)| {
            name.eq_ignore_ascii_case(b"user")
                && value.is_some_and(|kind| kind.eq_ignore_ascii_case(b"phone"))
        };
        let is_number = is_global_number(user) || each_parameter(parameters).any(says_phone);
        let (user, of_number) = if is_number { split(user, b';') } else { (user, None) };
        Self {
            user,
            host: Some(host.strip_suffix(b":5060").unwrap_or(host)),
            parameters: [of_number.unwrap_or_default(), parameters],
            is_number,
        }
    }

    fn user(&self, as_number: bool) -> impl Iterator<Item = u8> + use<'a> {
        unescaped(self.user).filter(move |&octet| !(as_number && is_visual_separator(octet)))
    }

    fn parameters(&self) -> impl Iterator<Item = (&'a [u8], Option<&'a [u8]>)> + use<'a> {
        self.parameters.into_iter().flat_map(each_parameter)
    }

    /// A parameter that only one of them has counts for nothing.
    fn contradicts(&self, other: &Self) -> bool {
        let plain = |value: Option<&'a [u8]>| {
            unescaped(value.unwrap_or_default()).filter(|&octet| !is_visual_separator(octet))
        };
        self.parameters().any(|(name, ours)| {
            !name.eq_ignore_ascii_case(b"user")
                && other.parameters().any(|(other_name, theirs)| {
                    name.eq_ignore_ascii_case(other_name) && plain(ours).ne(plain(theirs))
                })
        })
    }
}

/// Whether two `sip:` URIs part at a letter or digit of the user, before anything that needs reading.
/// That is how nearly all different URIs differ.
fn differ_plainly(one: &[u8], other: &[u8]) -> bool {
    let (Some(one), Some(other)) = (one.strip_prefix(b"sip:"), other.strip_prefix(b"sip:")) else {
        return false;
    };
    for (&ours, &theirs) in one.iter().zip(other) {
        if ours != theirs {
            return ours.is_ascii_alphanumeric()
                && theirs.is_ascii_alphanumeric()
                && !ours.eq_ignore_ascii_case(&theirs);
        }
        if matches!(ours, b'@' | b'%' | b';') {
            return false;
        }
    }
    false
}

/// Whether two URIs are the same, if that shows without reading them.
#[inline]
pub(super) fn compare_plainly(one: &[u8], other: &[u8]) -> Option<bool> {
    if one == other { Some(true) } else { differ_plainly(one, other).then_some(false) }
}

pub(crate) fn are_same(one: &[u8], other: &[u8]) -> bool {
    if let Some(is_same) = compare_plainly(one, other) {
        return is_same;
    }
    let one = Uri::read(one);
    let other = Uri::read(other);
    let as_number = one.is_number || other.is_number;
    let same_host = match (one.host, other.host) {
        (Some(one), Some(other)) => one.eq_ignore_ascii_case(other),
        (None, None) => true,
        _ => one.is_number && other.is_number,
    };
    same_host && one.user(as_number).eq(other.user(as_number)) && !one.contradicts(&other)
}

pub(super) fn has_user_part(uri: &[u8], user: &[u8]) -> bool {
    let uri = Uri::read(uri);
    let given = Uri { user, host: None, parameters: [b""; 2], is_number: uri.is_number };
    uri.user(uri.is_number).eq(given.user(uri.is_number))
}

/// Stands for a URI in tables: spellings of one URI have one key.
pub(crate) fn uri_key(text: &[u8]) -> u64 {
    let uri = Uri::read(text);
    let mix = |sum: u64, octet: u8| (sum ^ u64::from(octet)).wrapping_mul(0x0100_0000_01b3);
    let user = uri.user(uri.is_number).fold(0, mix);
    let host = uri.host.filter(|_| !is_global_number(uri.user)).unwrap_or_default();
    digest(host.iter().map(u8::to_ascii_lowercase).fold(user, mix), &user.to_le_bytes())
}
