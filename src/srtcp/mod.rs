//! Decrypts SRTCP, with a master [`Key`] or with the [`Secret`] of TS 33.180 that it comes from.

mod key;
#[cfg(any(feature = "capture", feature = "capi"))]
pub(crate) mod keyring;
mod sakke;
mod secret;
mod tgk;

pub use key::{AuthenticationFailed, Key, KeyError};
pub use secret::Secret;
