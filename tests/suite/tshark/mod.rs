//! The plugin in real tshark.

mod analysis;
mod dispatch;
mod install;
mod mutation;
mod parts;
mod stored;
mod tables;
