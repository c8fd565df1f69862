//! Hashing for the tables that every packet consults, and a table that forgets.
//!
//! The core depends on no crate for this, and the standard hasher would be most of a packet's cost.

use std::collections::HashMap;
use std::hash::{BuildHasher, Hash, Hasher, RandomState};

#[inline]
fn mix(sum: u64, word: u64) -> u64 {
    let product = u128::from(sum ^ word) * 0x9e37_79b9_7f4a_7c15;
    (product >> 64) as u64 ^ product as u64
}

/// Stands in for `octets` in comparisons. Equal digests of unequal octets cost a link at worst.
#[inline]
pub(crate) fn digest(seed: u64, octets: &[u8]) -> u64 {
    let mix = |sum, word| mix(sum, u64::from_le_bytes(word));
    let (words, rest) = octets.as_chunks();
    let last = rest.iter().rev().fold(0, |word, &octet| word << 8 | u64::from(octet)).to_le_bytes();
    let start = mix(seed ^ 0x243f_6a88_85a3_08d3, (octets.len() as u64).to_be_bytes());
    mix(words.iter().copied().fold(start, mix), last)
}

/// Its seed is random, so a capture cannot be made to collide.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Seeded(u64);

impl Default for Seeded {
    fn default() -> Self {
        Self(RandomState::new().hash_one(0))
    }
}

impl BuildHasher for Seeded {
    type Hasher = Self;

    fn build_hasher(&self) -> Self {
        *self
    }
}

impl Hasher for Seeded {
    #[inline]
    fn write(&mut self, octets: &[u8]) {
        self.0 = digest(self.0, octets);
    }

    #[inline]
    fn write_u64(&mut self, word: u64) {
        self.0 = mix(self.0, word);
    }

    #[inline]
    fn write_u32(&mut self, word: u32) {
        self.write_u64(word.into());
    }

    #[inline]
    fn write_u16(&mut self, word: u16) {
        self.write_u64(word.into());
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}

pub(crate) type Map<K, V> = HashMap<K, V, Seeded>;

/// Keeps at least the `KEPT` entries that were changed last, and at most twice as many.
#[derive(Clone, Debug)]
pub(crate) struct Recent<K, V, const KEPT: usize> {
    current: Map<K, V>,
    previous: Map<K, V>,
    /// Set when entries are forgotten.
    pub(crate) overflowed: bool,
}

impl<K, V, const KEPT: usize> Default for Recent<K, V, KEPT> {
    fn default() -> Self {
        Self { current: Map::default(), previous: Map::default(), overflowed: false }
    }
}

impl<K: Hash + Eq + Clone, V, const KEPT: usize> Recent<K, V, KEPT> {
    #[inline]
    pub(crate) fn get(&self, key: &K) -> Option<&V> {
        self.current.get(key).or_else(|| self.previous.get(key))
    }

    /// The entry, unless it is among the next to be forgotten.
    #[inline]
    pub(crate) fn get_if_fresh(&mut self, key: &K) -> Option<&mut V> {
        self.current.get_mut(key)
    }

    pub(crate) fn remove(&mut self, key: &K) -> Option<V> {
        self.current.remove(key).or_else(|| self.previous.remove(key))
    }

    #[inline]
    pub(crate) fn or_insert_with(&mut self, key: K, new: impl FnOnce() -> V) -> &mut V {
        if self.current.len() >= KEPT && !self.current.contains_key(&key) {
            let own = self.previous.remove_entry(&key);
            self.overflowed |= !self.previous.is_empty();
            self.previous.clear();
            std::mem::swap(&mut self.current, &mut self.previous);
            self.current.extend(own);
        }
        self.current
            .entry(key.clone())
            .or_insert_with(|| self.previous.remove(&key).unwrap_or_else(new))
    }

    pub(crate) fn insert(&mut self, key: K, value: V) {
        if let Some(fresh) = self.current.get_mut(&key) {
            *fresh = value;
            return;
        }
        self.previous.remove(&key);
        self.or_insert_with(key, || value);
    }
}
