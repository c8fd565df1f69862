//! Stage 4: what is shown on frame N? It keeps what the other stages said, and decides nothing.

mod annotations;
mod calls;
mod ledger;
mod request;
mod requests;
mod turn;

pub use annotations::{Annotations, Correction};

pub(crate) use annotations::Detail;
pub use calls::{Call, Calls};
pub(crate) use ledger::Ledger;
pub use request::{Reason, Request, RequestOutcome};
pub use requests::Requests;
pub use turn::Stretch;
