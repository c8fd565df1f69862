//! What this stage keeps about the first stage's participants and calls.

use std::ops::{Index, IndexMut};

use slotmap::{Key, SecondaryMap};

/// A table in which every key has a value, the default until it is changed.
#[derive(Debug, Default)]
pub(super) struct PerKey<K: Key, V> {
    values: SecondaryMap<K, V>,
    blank: V,
    /// Takes what is written through a key whose slot has a successor.
    scratch: V,
}

impl<K: Key, V: Default> PerKey<K, V> {
    pub(super) fn take(&mut self, key: K) -> V {
        self.values.get_mut(key).map(std::mem::take).unwrap_or_default()
    }

    #[cold]
    fn add(&mut self, key: K) -> &mut V {
        self.values.insert(key, V::default());
        self.scratch = V::default();
        self.values.get_mut(key).unwrap_or(&mut self.scratch)
    }
}

impl<K: Key, V> Index<K> for PerKey<K, V> {
    type Output = V;

    fn index(&self, key: K) -> &V {
        self.values.get(key).unwrap_or(&self.blank)
    }
}

impl<K: Key, V: Default> IndexMut<K> for PerKey<K, V> {
    #[inline]
    fn index_mut(&mut self, key: K) -> &mut V {
        if self.values.contains_key(key) { &mut self.values[key] } else { self.add(key) }
    }
}
