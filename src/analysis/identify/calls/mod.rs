//! Finds the call of a participant, and their name.

pub(super) mod bursts;
pub(super) mod clues;
mod counter;
mod evidence;
pub(super) mod join;
pub(super) mod merging;
pub(super) mod session;
mod unplaced;
