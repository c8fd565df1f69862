//! `--hex`: octets as people paste them.

use std::error::Error;
use std::io;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD_NO_PAD, URL_SAFE_NO_PAD};
use mcpt::from_hex;
use mcpt::trace::{Frame, Options};

/// The octets, or why text that looks like this form cannot be read; `None` if it is another form.
type Reading = Option<Result<Vec<u8>, String>>;

/// Every way to read the text is tried, and the one that gives floor control wins.
pub(super) fn frame(words: &[String], options: &Options) -> Result<Frame, Box<dyn Error>> {
    let text = match words.join(" ") {
        text if words.is_empty() || text == "-" => io::read_to_string(io::stdin())?,
        text => text,
    };
    let plain = Some(from_hex(&text).map_err(|error| error.to_string()));
    let readings: Vec<_> =
        [dump(&text), array(&text), quoted(&text), plain].into_iter().flatten().collect();
    let as_written = || readings.iter().flatten().cloned();
    // `od -x` and `hexdump` print pairs of octets in the machine's order.
    let swapped = as_written()
        .map(|octets| octets.chunks(2).flat_map(|pair| pair.iter().rev()).copied().collect());
    let found = as_written().chain(base64(&text)).chain(swapped).find_map(|octets: Vec<u8>| {
        Frame::from_payload(&octets, options).or_else(|| Frame::from_packet(&octets, options))
    });
    found.ok_or_else(|| match &readings[0] {
        Err(why) => why.clone().into(),
        Ok(octets) => {
            let reason = mcpt::decode(octets).diagnostics().first().map(ToString::to_string);
            format!(
                "not floor control, as a UDP payload or as a whole packet. {}",
                reason.unwrap_or_default()
            )
            .into()
        }
    })
}

fn base64(text: &str) -> Option<Vec<u8>> {
    let text = text.replace(|c: char| c.is_whitespace() || "=\"'".contains(c), "");
    STANDARD_NO_PAD.decode(&text).or_else(|_| URL_SAFE_NO_PAD.decode(&text)).ok()
}

/// A line's offset and the rest of it.
fn split_offset(line: &str) -> Option<(&str, &str)> {
    let (first, rest) = line.trim().split_once(char::is_whitespace).unwrap_or((line.trim(), ""));
    let digits = first.trim_start_matches("0x").trim_end_matches(':');
    (digits.len() >= 4 && digits.chars().all(|c| c.is_ascii_hexdigit())).then_some((digits, rest))
}

/// The octets of a dump's line. Its text column may look like hex, but it repeats their letters.
fn row(line: &str) -> Option<Vec<u8>> {
    let gaps = line.rmatch_indices("  ").map(|(at, _)| line.split_at(at));
    let mut halves = gaps.filter_map(|(left, text)| Some((from_hex(left).ok()?, text.trim())));
    let letters = |octets: &[u8]| {
        octets.iter().copied().filter(u8::is_ascii_alphanumeric).collect::<Vec<_>>()
    };
    let with_text = halves
        .find(|(octets, text)| !text.is_empty() && letters(octets) == letters(text.as_bytes()));
    with_text.map(|(octets, _)| octets).or_else(|| from_hex(line).ok())
}

/// Wireshark, xxd, od, hexdump and tcpdump.
fn dump(text: &str) -> Reading {
    let starts =
        |line: &str| split_offset(line).is_some_and(|(offset, _)| offset.chars().all(|c| c == '0'));
    let mut lines = (1..).zip(text.lines()).skip_while(|(_, line)| !starts(line)).peekable();
    lines.peek()?;
    let mut octets = Vec::new();
    let mut previous = Vec::new();
    let mut repeats = false;
    let mut radixes = vec![16, 8, 10];
    for (number, line) in lines.filter(|(_, line)| !line.trim().is_empty()) {
        if line.trim() == "*" {
            repeats = true;
            continue;
        }
        let Some((offset, row)) =
            split_offset(line).and_then(|(offset, rest)| Some((offset, row(rest)?)))
        else {
            return Some(Err(format!(
                "line {number} is not an offset and hex digits, with or without their text"
            )));
        };
        let value = |radix| usize::from_str_radix(offset, radix).ok();
        if std::mem::take(&mut repeats) {
            let missing = value(radixes[0])
                .filter(|&end| end <= 1 << 16)
                .unwrap_or(0)
                .saturating_sub(octets.len());
            octets.extend(previous.iter().cycle().take(missing));
        }
        // The last line of `od -x` gives the length, which may be odd.
        radixes.retain(|&radix| {
            value(radix).is_some_and(|at| {
                at == octets.len() || row.is_empty() && at.wrapping_add(1) == octets.len()
            })
        });
        if radixes.is_empty() {
            let why = "a line is missing, there are several packets, or the values are not hex";
            return Some(Err(format!(
                "line {number} has the offset {offset}, but {} octets came before: {why}",
                octets.len()
            )));
        }
        octets.extend(&row);
        previous = row;
    }
    Some(Ok(octets))
}

/// An array of C, Java, Rust or JSON, in hex or decimal.
fn array(text: &str) -> Reading {
    let code = text.split("/*").map(|part| part.split_once("*/").map_or(part, |(_, after)| after));
    let code: String = code
        .flat_map(|part| part.split_inclusive('\n'))
        .filter_map(|line| line.split("//").next())
        .collect();
    let end = code.rfind(['}', ']'])?;
    let entries = code[code[..end].rfind(['{', '['])? + 1..end].replace("(byte)", "");
    let octet = |entry: &str| match entry.strip_prefix("0x").or(entry.strip_prefix("0X")) {
        Some(digits) => u8::from_str_radix(digits, 16).ok(),
        None => entry.parse::<u8>().ok().or(entry.parse::<i8>().ok().map(i8::cast_unsigned)),
    };
    entries
        .split(',')
        .map(str::trim)
        .filter(|entry| !entry.is_empty())
        .map(octet)
        .collect::<Option<_>>()
        .map(Ok)
}

/// The string literals of Python or C, one after another.
fn quoted(text: &str) -> Reading {
    let mut octets = Vec::new();
    let mut open = None;
    let mut rest = text.bytes();
    while let Some(octet) = rest.next() {
        match (open, octet) {
            (None, b'"' | b'\'') => open = Some(octet),
            (None, _) => {}
            (Some(quote), _) if quote == octet => open = None,
            (_, b'\\') => octets.push(match rest.next()? {
                b'x' => u8::from_str_radix(str::from_utf8(&[rest.next()?, rest.next()?]).ok()?, 16)
                    .ok()?,
                b'n' => b'\n',
                b'r' => b'\r',
                b't' => b'\t',
                b'0' => 0,
                other => other,
            }),
            _ => octets.push(octet),
        }
    }
    // As in `bytes.fromhex("…")`.
    let spelt = str::from_utf8(&octets).ok().and_then(|inner| from_hex(inner).ok());
    (!octets.is_empty()).then(|| Ok(spelt.unwrap_or(octets)))
}
