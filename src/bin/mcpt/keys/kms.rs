//! A saved response of the key management server (TS 33.180 D.3), which has an RSK in each key set.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use mcpt::srtcp::Secret;
use quick_xml::Reader;
use quick_xml::events::Event;
use zeroize::Zeroizing;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Element {
    Key,
    Uid,
    Other,
}

#[derive(Default)]
struct KeySet {
    /// With the offset at which it stands.
    key: Option<(u64, Zeroizing<String>)>,
    uid: String,
}

/// Servers write the UID in hex or in base64. It only saves time, so another form is no error.
fn uid_in_hex(text: &str) -> String {
    let is_uid = |octets: &Vec<u8>| octets.len() == 32;
    let octets = mcpt::from_hex(text).ok().filter(is_uid);
    let octets = octets.or_else(|| STANDARD.decode(text.trim()).ok().filter(is_uid));
    octets.unwrap_or_default().iter().map(|octet| format!("{octet:02x}")).collect()
}

fn line_at(xml: &str, offset: u64) -> usize {
    1 + xml.bytes().take(offset as usize).filter(|&octet| octet == b'\n').count()
}

fn key_sets(xml: &str) -> Result<Vec<KeySet>, String> {
    let mut reader = Reader::from_str(xml);
    let mut sets = Vec::new();
    let mut set = KeySet::default();
    let mut inside = Element::Other;
    loop {
        let offset = reader.buffer_position();
        let refusal = |why: &str| format!("line {}: {why}", line_at(xml, offset));
        // The parser's own message could quote a key.
        match reader.read_event().map_err(|_| refusal("the XML is malformed"))? {
            Event::Start(_) if inside == Element::Key => {
                return Err(refusal(
                    "the UserDecryptKey is wrapped with a transport key; unwrap it first",
                ));
            }
            Event::Start(start) => {
                inside = match start.local_name().as_ref() {
                    "UserDecryptKey" => Element::Key,
                    "UserID" => Element::Uid,
                    _ => Element::Other,
                };
                if inside == Element::Key {
                    set.key = Some((offset, Zeroizing::default()));
                }
            }
            Event::Text(text) => set.take(inside, &text),
            Event::CData(text) => set.take(inside, &text),
            Event::End(end) => {
                inside = Element::Other;
                if end.local_name().as_ref() == "KmsKeySet" {
                    sets.push(std::mem::take(&mut set));
                }
            }
            Event::Eof => break,
            _ => {}
        }
    }
    sets.push(set);
    Ok(sets)
}

impl KeySet {
    fn take(&mut self, element: Element, text: &str) {
        match (element, &mut self.key) {
            (Element::Key, Some((_, key))) => key.push_str(text.trim()),
            (Element::Uid, _) => self.uid.push_str(text),
            _ => {}
        }
    }
}

/// The XML that the text is, or that follows its headers of HTTP. The lines keep their numbers.
pub(super) fn xml_of(text: &str) -> Option<Zeroizing<String>> {
    let mut lines = text.lines();
    let headers = lines.position(|line| line.trim_start().starts_with('<'))?;
    let first = text.split_whitespace().next()?;
    let is_header = first.starts_with("HTTP/") || first.ends_with(':') && text.contains("</");
    if !first.starts_with('<') && !is_header {
        return None;
    }
    let mut xml = Zeroizing::new(String::with_capacity(text.len()));
    for (at, line) in text.split_inclusive('\n').enumerate() {
        xml.push_str(if at < headers { "\n" } else { line });
    }
    Some(xml)
}

pub(super) fn read(xml: &str) -> Result<Vec<Secret>, String> {
    let mut secrets = Vec::new();
    for KeySet { key, uid } in key_sets(xml)? {
        let Some((offset, key)) = key else { continue };
        let secret = Secret::from_hex("rsk", &key, "", &uid_in_hex(&uid));
        secrets.push(secret.map_err(|error| format!("line {}: {error}", line_at(xml, offset)))?);
    }
    if secrets.is_empty() && xml.contains("EncryptedData") {
        return Err("the key sets are wrapped with a transport key; unwrap them first".into());
    }
    if secrets.is_empty() {
        return Err("the XML has no UserDecryptKey; a KMS sends it with a key set, not with its certificate".into());
    }
    Ok(secrets)
}
