//! Stage 4: what is shown on frame N? It keeps what the other stages said, and decides nothing.

mod annotations;
mod calls;
mod gist;
mod ledger;
mod procedure;
mod request;
mod requests;
mod turn;

pub use annotations::{Annotations, Correction};

pub(crate) use annotations::Detail;
pub use calls::{Call, Calls};
pub(crate) use gist::Gist;
pub(crate) use ledger::{Fingerprint, Ledger};
pub use procedure::Procedure;
pub use request::{Reason, Request, RequestOutcome};
pub(crate) use requests::MOST_HELD;
pub use requests::Requests;
pub(crate) use turn::Extent;
pub use turn::Stretch;
