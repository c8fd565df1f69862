//! Decrypts SRTCP, with a master key or with the secret of TS 33.180 that it comes from.

#[cfg(feature = "decrypt")]
mod key;
#[cfg(all(feature = "decrypt", feature = "sip"))]
pub(crate) mod keyring;
#[cfg(feature = "sip")]
pub(crate) mod mikey;
#[cfg(feature = "decrypt")]
mod sakke;
#[cfg(feature = "decrypt")]
mod secret;
#[cfg(feature = "decrypt")]
mod tgk;

#[cfg(feature = "decrypt")]
pub use key::{AuthenticationFailed, Key, KeyError};
#[cfg(feature = "decrypt")]
pub use secret::Secret;
