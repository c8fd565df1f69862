//! Stage 4: what is shown on frame N? It keeps what the other stages said, and decides nothing.

mod annotations;
mod calls;
mod ledger;

pub use annotations::{Annotations, Correction};

pub(crate) use annotations::Detail;
pub use calls::{Call, Calls};
pub(crate) use ledger::Ledger;
