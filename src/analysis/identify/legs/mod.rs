//! Finds the leg of a message, and the legs that are one user's.

pub(super) mod addresses;
pub(super) mod clocks;
pub(super) mod controllers;
pub(super) mod copies;
pub(super) mod hops;
mod latest;
pub(super) mod relays;
pub(super) mod routing;
pub(super) mod trunk;
