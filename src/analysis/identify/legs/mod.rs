//! Finds the leg of a message, and the legs that are one user's.

pub(super) mod addresses;
pub(super) mod copies;
mod latest;
pub(super) mod routing;
pub(super) mod trunk;
