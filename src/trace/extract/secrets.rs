//! Overwrites the keys, passwords and tokens in a message of SIP, at equal length.
//!
//! It goes by patterns and not by the message's structure, so that it also finds them in a message
//! that is cut, damaged or quoted in another. A MIKEY-SAKKE message is encrypted, and stays.

use std::io::Read;
use std::ops::Range;
use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::Compression;
use flate2::bufread::{GzDecoder, GzEncoder, ZlibDecoder, ZlibEncoder};
use regex::bytes::Regex;

/// How the names of headers, parameters and elements end that hold a secret.
const NAME: &str = r"(?:token|password|passwd|secret|api[-_]?key|pn-prid|pn-tok)";
/// The rest of a header, with the lines that it is folded to.
const HEADER_VALUE: &str = r"(?:[^\r\n]|\r?\n[ \t])*";
/// What a challenge or its answer may say without giving anything away (RFC 7616, RFC 8898).
const HARMLESS: [&str; 11] = [
    "algorithm",
    "authz_server",
    "domain",
    "error",
    "integrity-protected",
    "nc",
    "qop",
    "realm",
    "stale",
    "uri",
    "username",
];
/// A body that unpacks to more, or is packed more often, is overwritten whole.
const LARGEST_BODY: u64 = 1 << 20;
const MOST_PACKINGS: usize = 3;

fn pattern(text: &str) -> Regex {
    Regex::new(&format!("(?im-u){text}")).expect("the patterns are constant")
}

/// In each, the first group is the secret.
static SECRETS: LazyLock<[Regex; 10]> = LazyLock::new(|| {
    [
        // Bearer and Basic, and any other scheme with one word for its credentials.
        r"^[\w-]*authorization\s*:\s*[\w-]+\s+([\w.~+/-]+=*)[ \t]*(?:\r|$)".to_owned(),
        format!(r"^[\w-]*authorization\s*:\s*(?:bearer|basic)\s({HEADER_VALUE})"),
        format!(r"^[\w-]*(?:{NAME}|cookie)[ \t]*:({HEADER_VALUE})"),
        format!(r#"{NAME}(?:=|"\s*:\s*)["']?([^\s"'<>;,&]+)"#),
        // An element's text may be wrapped in others.
        format!(r"<[\w.:-]*{NAME}(?:\s[^>]*[^/>])?\s*>(?:\s|<!\[CDATA\[|<[^/][^>]*>)*([^<\]]+)"),
        r"\b(eyJ[\w-]+\.[\w-]+\.[\w.-]*)".to_owned(),
        r#"\bsips?:[^\s:@<>;,?"]+:([^\s@<>;,?"]+)@"#.to_owned(),
        // SDES (RFC 4568), and the other ways in which SDP holds a key.
        r"\binline:([\w+/=]+)".to_owned(),
        r"^(?:k=(?:clear|base64|uri):|a=ice-pwd:)([^\r\n]+)".to_owned(),
        // MIKEY with a pre-shared key, which need not be encrypted (RFC 3830 3.1).
        r"^a=key-mgmt:\s*mikey\s+((?-i)AQA[\w+/=]+)".to_owned(),
    ]
    .map(|text| pattern(&text))
});

static AUTHENTICATION: LazyLock<Regex> = LazyLock::new(|| {
    pattern(&format!(
        r"^[\w-]*(?:authorization|authenticate|authentication-info)\s*:{HEADER_VALUE}"
    ))
});
static PARAMETER: LazyLock<Regex> =
    LazyLock::new(|| pattern(r#"([\w-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)|([^\s,]+))"#));
/// The start of a body in gzip or zlib.
static PACKED: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"\n\r?\n((?-i)\x1f\x8b|\x78[\x01\x5e\x9c\xda])"));
static IN_BASE64: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"^content-transfer-encoding\s*:\s*base64\s*?\n(?:[^\r\n]+\r?\n)*\r?\n([a-z0-9+/=\s]+)")
});

fn first_groups(pattern: &Regex, text: &[u8]) -> Vec<Range<usize>> {
    pattern.captures_iter(text).filter_map(|found| Some(found.get(1)?.range())).collect()
}

fn secret_parameters(text: &[u8]) -> Vec<Range<usize>> {
    let mut places = Vec::new();
    for header in AUTHENTICATION.find_iter(text) {
        for parameter in PARAMETER.captures_iter(header.as_bytes()) {
            if !HARMLESS.iter().any(|name| parameter[1].eq_ignore_ascii_case(name.as_bytes()))
                && let Some(value) = parameter.get(2).or(parameter.get(3))
            {
                places.push(header.start() + value.start()..header.start() + value.end());
            }
        }
    }
    places
}

/// Returns whether anything was left to overwrite. Lines stay lines, and base64 stays base64.
pub(super) fn overwrite(secret: &mut [u8]) -> bool {
    let mut has_changed = false;
    for octet in secret {
        if !octet.is_ascii_whitespace() && !matches!(octet, b'=' | b'x') {
            *octet = b'x';
            has_changed = true;
        }
    }
    has_changed
}

/// Returns how many there were.
pub(super) fn overwrite_all(message: &mut [u8]) -> u64 {
    overwrite_within(message, MOST_PACKINGS)
}

fn overwrite_within(text: &mut [u8], packings_left: usize) -> u64 {
    let mut count = 0;
    for start in first_groups(&PACKED, text) {
        count += overwrite_in_packed(&mut text[start.start..], packings_left);
    }
    for part in first_groups(&IN_BASE64, text) {
        count += overwrite_in_base64(&mut text[part], packings_left);
    }
    let mut places: Vec<_> = SECRETS.iter().flat_map(|secret| first_groups(secret, text)).collect();
    places.extend(secret_parameters(text));
    for place in places {
        count += u64::from(overwrite(&mut text[place]));
    }
    count
}

/// The body at the start of `rest` is packed anew, and zeros fill the room that is left.
fn overwrite_in_packed(rest: &mut [u8], packings_left: usize) -> u64 {
    let is_gzip = rest[0] == 0x1f;
    let mut unread = &rest[..];
    let mut body = Vec::new();
    // Of a body that is cut, what came out before the error counts.
    let _ = if is_gzip {
        GzDecoder::new(&mut unread).take(LARGEST_BODY).read_to_end(&mut body)
    } else {
        ZlibDecoder::new(&mut unread).take(LARGEST_BODY).read_to_end(&mut body)
    };
    let size = rest.len() - unread.len();
    if body.len() as u64 == LARGEST_BODY || packings_left == 0 {
        rest.fill(0);
        return 1;
    }
    let count = overwrite_within(&mut body, packings_left - 1);
    if count > 0 {
        let mut packed = Vec::new();
        let written = if is_gzip {
            GzEncoder::new(&body[..], Compression::best()).read_to_end(&mut packed)
        } else {
            ZlibEncoder::new(&body[..], Compression::best()).read_to_end(&mut packed)
        };
        rest[..size].fill(0);
        if written.is_ok() && packed.len() <= size {
            rest[..packed.len()].copy_from_slice(&packed);
        }
    }
    count
}

fn overwrite_in_base64(part: &mut [u8], packings_left: usize) -> u64 {
    let is_digit = |octet: &u8| !octet.is_ascii_whitespace();
    let mut digits: Vec<u8> = part.iter().copied().filter(is_digit).collect();
    digits.truncate(digits.len() / 4 * 4);
    let Ok(mut body) = STANDARD.decode(digits) else { return 0 };
    let Some(packings_left) = packings_left.checked_sub(1) else { return overwrite(part).into() };
    let count = overwrite_within(&mut body, packings_left);
    for (old, new) in
        part.iter_mut().filter(|octet| is_digit(octet)).zip(STANDARD.encode(body).bytes())
    {
        *old = new;
    }
    count
}
