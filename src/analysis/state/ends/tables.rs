//! The two on-network state machines of TS 24.380, a row for each procedure.

use super::machine::{ACK, ACK_AND_ANSWER, ANSWER, Input, Machine, NOTHING, Procedure};

/// The floor participant (6.2.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Client {
    NoPermission,
    PendingRequest,
    HasPermission,
    PendingRelease,
    Queued,
    /// 'U: queued' while T132 runs: the floor was granted, and the user has yet to take it.
    Offered,
    Releasing,
}

impl Machine for Client {
    const ALL: &[Self] = &[
        Self::NoPermission,
        Self::PendingRequest,
        Self::HasPermission,
        Self::PendingRelease,
        Self::Queued,
        Self::Offered,
        Self::Releasing,
    ];

    fn index(self) -> u8 {
        self as u8
    }

    fn procedure(self, input: Input) -> Option<Procedure<Self>> {
        use Client::*;
        let stays = std::slice::from_ref(&Self::ALL[self as usize]);
        Some(match (self, input) {
            // 6.2.4.3
            (NoPermission, Input::Idle | Input::BroadcastIdle | Input::Taken) => (ACK, stays),
            // 6.2.4.4. Floor Taken ends the wait, unless the client takes its request to pre-empt.
            (PendingRequest, Input::Granted) => (ACK, &[HasPermission]),
            (PendingRequest, Input::Deny) => (ACK, &[NoPermission]),
            (PendingRequest, Input::Position) => (ACK, &[Queued]),
            (PendingRequest, Input::Taken) => (ACK, &[NoPermission, PendingRequest]),
            // 6.2.4.5. Idle and Taken are about another talker, in dual floor or multi-talker.
            (HasPermission, Input::Granted) => (ACK, stays),
            (HasPermission, Input::Revoke) => (ANSWER, &[PendingRelease]),
            // 6.2.4.6
            (PendingRelease, Input::Idle | Input::Taken) => (ACK, &[NoPermission]),
            (PendingRelease, Input::BroadcastIdle) => (ACK, &[NoPermission, Releasing]),
            (PendingRelease, Input::OwnBurstEnded) => (NOTHING, &[NoPermission, PendingRelease]),
            (PendingRelease, Input::Granted) => (ACK, stays),
            (PendingRelease, Input::Revoke) => (NOTHING, stays),
            // 6.2.4.9. The user takes an offered floor without a message.
            (Queued | Offered, Input::Taken | Input::Position) => (ACK, stays),
            (Queued | Offered, Input::Granted) => (ACK, &[Offered, HasPermission]),
            (
                Queued | Offered,
                Input::Deny | Input::Idle | Input::BroadcastIdle | Input::Notification,
            ) => (ACK, &[NoPermission]),
            // 6.2.4.8
            (Releasing, _) => return None,
            // 6.2.4.7.6
            (_, Input::CancelResult) => (ACK, stays),
            _ => return None,
        })
    }
}

/// The floor control server towards one participant (6.3.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Server {
    /// 'U: not permitted and Floor Idle'.
    Idle,
    /// 'U: not permitted and Floor Taken'.
    Taken,
    /// The same, while the call is in 'G: pending Floor Revoke' (6.3.4.5).
    TalkerRevoked,
    Permitted,
    PendingRevoke,
    /// 'U: not permitted but sends media'.
    SendsMedia,
}

impl Machine for Server {
    const ALL: &[Self] = &[
        Self::Idle,
        Self::Taken,
        Self::TalkerRevoked,
        Self::Permitted,
        Self::PendingRevoke,
        Self::SendsMedia,
    ];

    fn index(self) -> u8 {
        self as u8
    }

    fn procedure(self, input: Input) -> Option<Procedure<Self>> {
        use Server::*;
        let stays = std::slice::from_ref(&Self::ALL[self as usize]);
        Some(match (self, input) {
            // 6.3.5.3
            (Idle, Input::Request | Input::PreEmptiveRequest) => (ANSWER, &[Idle, Permitted]),
            (Idle, Input::Release) => (ACK_AND_ANSWER, stays),
            // 6.3.5.4. What this state passes on to the call is dropped there during a revoke.
            (Taken | TalkerRevoked, Input::Request | Input::PositionRequest) => (ANSWER, stays),
            (Taken | TalkerRevoked, Input::Release) => (ACK_AND_ANSWER, stays),
            (Taken, Input::PreEmptiveRequest) => (ANSWER, &[Taken, TalkerRevoked, Permitted]),
            (Taken, Input::CancelRequest) => (ANSWER, stays),
            // 6.3.5.5
            (Permitted, Input::Request | Input::PreEmptiveRequest | Input::CancelRequest) => {
                (ANSWER, stays)
            }
            // 6.3.5.5, 6.3.5.6, 6.3.5.7
            (Permitted | PendingRevoke | SendsMedia, Input::Release) => {
                (ACK_AND_ANSWER, &[Idle, Taken])
            }
            _ => return None,
        })
    }
}
