//! Reads a file of keys or settings as text.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use zeroize::Zeroizing;

/// That is half a million keys. A larger file is a capture that was named by mistake.
const MOST_MEBIBYTES: u64 = 64;

/// UTF-8, or UTF-16 with its byte order mark.
pub(crate) fn read(path: &Path) -> io::Result<Zeroizing<String>> {
    let most = MOST_MEBIBYTES << 20;
    let file = File::open(path)?;
    // A buffer that grew would leave copies of the keys behind.
    let size = file.metadata()?.len().min(most) + 1;
    let mut octets = Zeroizing::new(Vec::with_capacity(size as usize));
    if file.take(most + 1).read_to_end(&mut octets)? as u64 > most {
        let why = format!("it is over {MOST_MEBIBYTES} MiB, the limit for keys and settings");
        return Err(io::Error::other(why));
    }
    let mut text = Zeroizing::new(encoding_rs::UTF_8.decode(&octets).0.into_owned());
    // Files that were put together have a byte order mark each.
    text.retain(|c| c != '\u{feff}');
    Ok(text)
}
