//! Finds the call of a participant, and their name.

pub(super) mod bursts;
pub(super) mod clues;
mod evidence;
pub(super) mod gate;
pub(super) mod join;
mod sequence;
pub(super) mod session;
mod unplaced;
