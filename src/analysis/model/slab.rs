//! An arena whose keys go stale when their value is removed. The core has no room for a crate.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::ops::{Index, IndexMut};

pub(crate) struct Key<T> {
    index: u32,
    generation: u32,
    of: PhantomData<fn() -> T>,
}

impl<T> Key<T> {
    fn parts(self) -> (u32, u32) {
        (self.index, self.generation)
    }
}

// Written out because derives would demand each trait of `T`.
impl<T> Copy for Key<T> {}

impl<T> Clone for Key<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Eq for Key<T> {}

impl<T> PartialEq for Key<T> {
    fn eq(&self, other: &Self) -> bool {
        self.parts() == other.parts()
    }
}

impl<T> Ord for Key<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.parts().cmp(&other.parts())
    }
}

impl<T> PartialOrd for Key<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> Hash for Key<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.parts().hash(state);
    }
}

impl<T> fmt::Debug for Key<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.parts().fmt(f)
    }
}

#[derive(Debug)]
pub(crate) struct Slab<T> {
    slots: Vec<(u32, Option<T>)>,
    free: Vec<u32>,
}

impl<T> Default for Slab<T> {
    fn default() -> Self {
        Self { slots: Vec::new(), free: Vec::new() }
    }
}

impl<T> Slab<T> {
    pub(crate) fn len(&self) -> usize {
        self.slots.len() - self.free.len()
    }

    pub(crate) fn insert(&mut self, value: T) -> Key<T> {
        let index = self.free.pop().unwrap_or_else(|| {
            self.slots.push((0, None));
            (self.slots.len() - 1) as u32
        });
        let slot = &mut self.slots[index as usize];
        slot.1 = Some(value);
        Key { index, generation: slot.0, of: PhantomData }
    }

    pub(crate) fn remove(&mut self, key: Key<T>) -> Option<T> {
        self.get(key)?;
        self.free.push(key.index);
        let slot = &mut self.slots[key.index as usize];
        slot.0 = slot.0.wrapping_add(1);
        slot.1.take()
    }

    pub(crate) fn get(&self, key: Key<T>) -> Option<&T> {
        let (generation, value) = &self.slots[key.index as usize];
        value.as_ref().filter(|_| *generation == key.generation)
    }

    pub(crate) fn get_mut(&mut self, key: Key<T>) -> Option<&mut T> {
        let (generation, value) = &mut self.slots[key.index as usize];
        value.as_mut().filter(|_| *generation == key.generation)
    }
}

impl<T> Index<Key<T>> for Slab<T> {
    type Output = T;

    fn index(&self, key: Key<T>) -> &T {
        self.get(key).expect("keys kept across messages are looked up with get")
    }
}

impl<T> IndexMut<Key<T>> for Slab<T> {
    fn index_mut(&mut self, key: Key<T>) -> &mut T {
        self.get_mut(key).expect("keys kept across messages are looked up with get_mut")
    }
}

/// What a later stage keeps about the values of a [`Slab`].
#[derive(Debug)]
pub(crate) struct Sidecar<T, V> {
    slots: Vec<(u32, V)>,
    /// Stands in where nothing is kept.
    blank: V,
    scratch: V,
    of: PhantomData<fn() -> T>,
}

impl<T, V: Default> Default for Sidecar<T, V> {
    fn default() -> Self {
        Self { slots: Vec::new(), blank: V::default(), scratch: V::default(), of: PhantomData }
    }
}

impl<T, V: Default> Sidecar<T, V> {
    pub(crate) fn take(&mut self, key: Key<T>) -> V {
        let slot = self.slots.get_mut(key.index as usize).filter(|slot| slot.0 == key.generation);
        slot.map(|slot| std::mem::take(&mut slot.1)).unwrap_or_default()
    }
}

impl<T, V> Index<Key<T>> for Sidecar<T, V> {
    type Output = V;

    fn index(&self, key: Key<T>) -> &V {
        let slot = self.slots.get(key.index as usize).filter(|slot| slot.0 == key.generation);
        slot.map_or(&self.blank, |slot| &slot.1)
    }
}

impl<T, V: Default> IndexMut<Key<T>> for Sidecar<T, V> {
    #[inline]
    fn index_mut(&mut self, key: Key<T>) -> &mut V {
        let index = key.index as usize;
        if self.slots.get(index).is_some_and(|slot| slot.0 == key.generation) {
            return &mut self.slots[index].1;
        }
        self.make_slot(key)
    }
}

impl<T, V: Default> Sidecar<T, V> {
    /// A stale key must not wipe what its successor has, so writes through it go nowhere.
    #[cold]
    fn make_slot(&mut self, key: Key<T>) -> &mut V {
        let index = key.index as usize + 1;
        if self.slots.len() < index {
            self.slots.resize_with(index, Default::default);
        }
        let slot = &mut self.slots[index - 1];
        match key.generation.cmp(&slot.0) {
            Ordering::Less => {
                self.scratch = V::default();
                return &mut self.scratch;
            }
            Ordering::Greater => *slot = (key.generation, V::default()),
            Ordering::Equal => {}
        }
        &mut slot.1
    }
}
