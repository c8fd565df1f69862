//! The key file. It also reads the tables that Wireshark saves. No message repeats its content.

mod kms;

use std::error::Error;
use std::path::Path;

use mcpt::srtcp::{Key, Secret};
use mcpt::trace::Options;

/// Adds the keys of a file to `options`.
pub(crate) fn read(path: &Path, mut options: Options) -> Result<Options, Box<dyn Error>> {
    let text = crate::text_file::read(path)?;
    if let Some(xml) = kms::xml_of(&text) {
        return Ok(kms::read(&xml)?.into_iter().fold(options, Options::secret));
    }
    let mut has_key = false;
    for (number, line) in (1..).zip(text.split(if text.contains('\n') { '\n' } else { '\r' })) {
        let line = line.split('#').next().unwrap_or_default();
        let (kind, values) = split_kind(line);
        let secret = |options: Options, kind, [key, rand, key_id]: [&str; 3]| {
            Secret::from_hex(kind, key, rand, key_id).map(|secret| options.secret(secret))
        };
        let added = match (kind, &cells(values)[..]) {
            (None, []) => continue,
            (None, [key, salt]) => Key::from_hex(key, salt, "").map(|key| options.key(key)),
            (None, [key, salt, mki]) => Key::from_hex(key, salt, mki).map(|key| options.key(key)),
            (Some(kind), [key]) => secret(options, kind, [key, "", ""]),
            (Some(kind), [key, id]) if mcpt::from_hex(id).is_ok_and(|id| id.len() == 4) => {
                secret(options, kind, [key, "", id])
            }
            (Some(kind), [key, rand]) => secret(options, kind, [key, rand, ""]),
            (Some(kind), [key, rand, id]) => {
                secret(options, kind, [key, rand, id].map(|cell| *cell))
            }
            (None, [_]) => {
                let hint = "a key by itself needs its kind before it, as in \"csk KEY\"; a master key needs its salt after it";
                return Err(format!("line {number}: {hint}").into());
            }
            (_, other) => {
                let expected = match kind {
                    None => "master key, master salt and an optional MKI",
                    Some(_) => "a key after its kind, and optionally RAND and key ID",
                };
                let found = crate::output::counted(other.len() as u64, "value");
                return Err(format!("line {number}: expected {expected}, found {found}").into());
            }
        };
        options = added.map_err(|error| format!("line {number}: {error}"))?;
        has_key = true;
    }
    if has_key { Ok(options) } else { Err("the file holds no key".into()) }
}

/// The word, such as `csk`, that a line may begin with, and the rest. No such word is hex.
fn split_kind(line: &str) -> (Option<&str>, &str) {
    let start = line.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
    let (word, rest) =
        start.split_at(start.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(start.len()));
    let is_kind = word.chars().all(|c| c.is_ascii_alphabetic()) && word.ends_with(['k', 'K']);
    if is_kind { (Some(word), rest.trim_start_matches(['"', ':', '=', ' '])) } else { (None, line) }
}

/// Where commas, semicolons or tabs part the values, spaces may part the octets.
fn cells(line: &str) -> Vec<&str> {
    const SEPARATORS: [char; 3] = [',', ';', '\t'];
    let is_blank = |c: char| c.is_whitespace() || c == '"';
    let line = line.trim_matches(|c| is_blank(c) || SEPARATORS.contains(&c));
    if line.contains(SEPARATORS) {
        line.split(SEPARATORS).filter(|cell| !cell.chars().all(is_blank)).collect()
    } else {
        line.split_whitespace().collect()
    }
}
