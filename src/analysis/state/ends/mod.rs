//! The two ends of a leg, each of which knows only what has reached it. For each, this keeps the set
//! of states that it may be in.

mod client;
mod machine;
mod server;
mod tables;

pub(crate) use client::{ClientEnd, Output};
pub(crate) use machine::{Duties, Input, Machine, NOTHING, States};
pub(crate) use server::{ServerEnd, Situation, state_after};
pub(crate) use tables::{Client, Server};
