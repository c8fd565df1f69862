//! Helpers for short lists.

/// A bound that was reached, so that something was forgotten.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Limit {
    pub(crate) what: &'static str,
    pub(crate) most: usize,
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
