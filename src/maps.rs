//! Hashing for the tables that every packet consults, and a table that forgets.
//!
//! The standard hasher would be most of a packet's cost.

use std::hash::{BuildHasher, Hash, Hasher};

/// Stands in for `octets` in comparisons. Equal digests of unequal octets cost a link at worst.
#[inline]
pub(crate) fn digest(seed: u64, octets: &[u8]) -> u64 {
    let mut hasher = foldhash::quality::FixedState::with_seed(seed).build_hasher();
    hasher.write(octets);
    hasher.finish()
}

pub(crate) type Map<K, V> = foldhash::HashMap<K, V>;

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

    pub(crate) fn is_empty(&self) -> bool {
        self.current.is_empty() && self.previous.is_empty()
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
