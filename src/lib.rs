//! Decodes, encodes and checks MCPTT floor control (3GPP TS 24.380).
//!
//! ```
//! let bytes = mcpt::from_hex(
//!     "8ecc0009 11111111 4d435054 15020000 06077369 703a6440 78000000 16090107 7369703a 61407800",
//! )?;
//! let cancel = mcpt::Message::parse(&bytes)?.cancel().expect("subtype 14");
//!
//! assert_eq!(cancel.purpose, mcpt::wire::Purpose::REQUEST);
//! assert_eq!(cancel.requester.unwrap(), "sip:d@x");
//! assert_eq!(cancel.users().collect::<Vec<_>>(), ["sip:a@x"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | Module | For | Feature |
//! |---|---|---|
//! | [`wire`] | reading and writing one datagram | |
//! | [`analysis`] | links, call state and findings over many | |
//! | `trace` | all of that on a capture file | `capture` |
//! | `compare` | two captures of the same calls: what was lost, and who is at fault | `capture` |
//! | `tree` | what Wireshark shows, under its filter names | `capture` |
//! | `srtcp` | decryption | `decrypt` |
//!
//! With `default-features = false` the crate depends only on nom, bytes, slotmap and foldhash.

// Some internals serve only one feature. A build with all of them checks for dead code.
#![cfg_attr(not(all(feature = "capi", feature = "plugin")), allow(dead_code, unused_imports))]

pub mod analysis;
#[cfg(feature = "sip")]
mod belonging;
#[cfg(feature = "capture")]
mod capture;

#[cfg(feature = "capture")]
pub mod compare;
#[cfg(feature = "ffi")]
mod ffi;

mod hex;
mod maps;
#[cfg(feature = "sip")]
mod monitor;
mod net;
pub mod results;
#[cfg(feature = "sip")]
mod sip;
#[cfg(any(feature = "decrypt", feature = "sip"))]
pub mod srtcp;
#[cfg(feature = "capture")]
pub mod trace;
#[cfg(feature = "sip")]
pub mod tree;
pub mod wire;

pub use hex::{HexError, from_hex};
#[cfg(feature = "capture")]
pub use trace::Trace;
pub use wire::{Message, decode, parse};

#[cfg(all(doctest, feature = "capture"))]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/library.md")]
struct DocumentedExamples;
