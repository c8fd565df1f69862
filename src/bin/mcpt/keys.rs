//! The key file. It also reads the table that Wireshark saves. No message repeats its content.

use std::error::Error;
use std::path::Path;

use mcpt::srtcp::Key;
use zeroize::Zeroizing;

pub(crate) fn read(path: &Path) -> Result<Vec<Key>, Box<dyn Error>> {
    let text = Zeroizing::new(decode(&Zeroizing::new(std::fs::read(path)?)));
    let mut keys = Vec::new();
    for (number, line) in (1..).zip(text.split(if text.contains('\n') { '\n' } else { '\r' })) {
        let key = match cells(line.split('#').next().unwrap_or_default())[..] {
            [] => continue,
            [key, salt] => Key::from_hex(key, salt, ""),
            [key, salt, mki] => Key::from_hex(key, salt, mki),
            ref other => {
                let expected = "expected master key, master salt and an optional MKI";
                let found = crate::output::counted(other.len() as u64, "value");
                return Err(format!("line {number}: {expected}, found {found}").into());
            }
        };
        keys.push(key.map_err(|error| format!("line {number}: {error}"))?);
    }
    if keys.is_empty() { Err("the file holds no key".into()) } else { Ok(keys) }
}

/// Only comments can hold anything but ASCII, so the code page does not matter.
fn decode(bytes: &[u8]) -> String {
    let wide = |unit: fn([u8; 2]) -> u16, rest: &[u8]| {
        let units =
            Zeroizing::new(rest.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>());
        String::from_utf16_lossy(&units)
    };
    match bytes {
        [0xff, 0xfe, rest @ ..] => wide(u16::from_le_bytes, rest),
        [0xfe, 0xff, rest @ ..] => wide(u16::from_be_bytes, rest),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => String::from_utf8_lossy(rest).into_owned(),
    }
}

/// Where commas, semicolons or tabs part the values, spaces may part the octets.
fn cells(line: &str) -> Vec<&str> {
    const SEPARATORS: [char; 3] = [',', ';', '\t'];
    let is_blank = |c: char| c.is_whitespace() || c == '"';
    let line = line.trim_matches(|c| is_blank(c) || SEPARATORS.contains(&c));
    match line.contains(SEPARATORS) {
        true => line.split(SEPARATORS).filter(|cell| !cell.chars().all(is_blank)).collect(),
        false => line.split_whitespace().collect(),
    }
}
