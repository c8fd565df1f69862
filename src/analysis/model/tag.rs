//! A value that the analysis shares with its records, so that later knowledge reaches earlier frames.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

/// A value that is shared with every record that it describes, and outlives what it is about.
// In this order, the way to the root and the lock share a line of the cache.
#[derive(Debug, Default)]
#[repr(C)]
pub(crate) struct Tag<T> {
    merged_into: OnceLock<Arc<Self>>,
    /// The depth of the tags merged into this one.
    rank: AtomicU8,
    value: Mutex<T>,
}

impl<T> Tag<T> {
    pub(crate) fn new(value: T) -> Arc<Self> {
        Arc::new(Self { value: value.into(), merged_into: OnceLock::new(), rank: 0.into() })
    }

    fn root(&self) -> &Self {
        let mut tag = self;
        while let Some(next) = tag.merged_into.get() {
            tag = next;
        }
        tag
    }

    pub(crate) fn value(&self) -> MutexGuard<'_, T> {
        self.root().value.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn is(&self, other: &Self) -> bool {
        std::ptr::eq(self.root(), other.root())
    }

    pub(crate) fn is_merged(&self) -> bool {
        self.merged_into.get().is_some()
    }

    /// Makes two tags that have not been merged into others one, with this value.
    pub(crate) fn unite(kept: &mut Arc<Self>, mut gone: Arc<Self>, value: T) {
        // Union by rank keeps the chains short, for lookups and for dropping them.
        if gone.rank.load(Relaxed) > kept.rank.load(Relaxed) {
            std::mem::swap(kept, &mut gone);
        }
        kept.rank.fetch_max(gone.rank.load(Relaxed) + 1, Relaxed);
        *kept.value() = value;
        gone.merged_into.get_or_init(|| kept.clone());
    }
}

impl<T> PartialEq for Tag<T> {
    fn eq(&self, other: &Self) -> bool {
        self.is(other)
    }
}

impl<T> Eq for Tag<T> {}
