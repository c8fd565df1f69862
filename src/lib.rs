//! Decodes, encodes and checks MCPTT floor control (3GPP TS 24.380).
pub mod wire;
pub use wire::{Message, decode, parse};
