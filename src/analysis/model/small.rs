//! Helpers for short lists and for comparing by digest.

/// A bound that was reached, so that something was forgotten.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Limit {
    pub(crate) what: &'static str,
    pub(crate) most: usize,
}

/// Stands in for `octets` in comparisons. Equal digests of unequal octets cost a link at worst.
pub(crate) fn digest(seed: u64, octets: &[u8]) -> u64 {
    let mix = |sum: u64, word: [u8; 8]| {
        let product = u128::from(sum ^ u64::from_le_bytes(word)) * 0x9e37_79b9_7f4a_7c15;
        (product >> 64) as u64 ^ product as u64
    };
    let (words, rest) = octets.as_chunks();
    let mut last = [0; 8];
    last[..rest.len()].copy_from_slice(rest);
    let start = mix(seed ^ 0x243f_6a88_85a3_08d3, (octets.len() as u64).to_be_bytes());
    mix(words.iter().copied().fold(start, mix), last)
}

/// Puts `item` last in a list of the `most` latest, and returns the one that made room.
pub(crate) fn remember<T: PartialEq>(latest: &mut Vec<T>, item: T, most: usize) -> Option<T> {
    latest.retain(|other| *other != item);
    let dropped = (latest.len() >= most).then(|| latest.remove(0));
    latest.reserve_exact(1);
    latest.push(item);
    dropped
}

/// The one item, if there is exactly one, however often it comes.
pub(crate) fn only<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Option<T> {
    let mut items = items.into_iter();
    items.next().filter(|first| items.all(|other| other == *first))
}
