//! What a turn or a cancellation shows to have been tried.

use super::request::RequestOutcome;
use crate::analysis::model::Urgency;
use crate::analysis::state::{Account, Cancellation, End, Outcome, Phase, Scope, Way};
use crate::wire::{CancelResult, RevokeCause};

macro_rules! procedures {
    ($($procedure:ident = $name:literal, $clause:literal, $words:literal;)*) => {
        /// A procedure of TS 24.380 that a test may be meant to show.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Procedure {
            $(#[doc = concat!("`", $name, "`: ", $words, ".")] $procedure,)*
        }

        impl Procedure {
            /// Every procedure.
            pub const ALL: &[Self] = &[$(Self::$procedure),*];

            /// Such as `cancel_listed`.
            pub const fn name(self) -> &'static str {
                [$($name),*][self as usize]
            }

            /// Its main clause.
            pub const fn clause(self) -> &'static str {
                [$($clause),*][self as usize]
            }

            /// What counts as one, for a person.
            pub const fn description(self) -> &'static str {
                [$($words),*][self as usize]
            }
        }
    };
}

procedures! {
    Granted = "granted", "6.3.4.3.3", "a request is granted without a wait";
    GrantedFromQueue = "granted_from_queue", "6.3.4.3.2", "a request is granted after a wait";
    Queued = "queued", "6.3.5.4.4", "a request waits in the queue";
    Denied = "denied", "6.3.5.4.4", "a request is denied";
    ImplicitRequest = "implicit_request", "6.3.4.3.6", "SIP asks for the floor";
    WithdrawnFromQueue = "withdrawn_from_queue", "6.3.5.4.5", "a waiter lets go";
    PositionAsked = "position_asked", "6.3.5.4.7", "a waiter asks for their position";
    Released = "released", "6.3.4.4.6", "a talker lets go unasked";
    TimedOut = "timed_out", "6.3.4.4.3", "a talk burst ends with neither release nor revoke, as by T1";
    PreEmpted = "pre_empted", "6.3.4.4.7", "a talker is revoked for another";
    RevokedTooLong = "revoked_too_long", "6.3.4.4.4", "a talker is revoked for talking too long";
    CancelListed = "cancel_listed", "6.3.4.4.13", "a request with a list removes somebody";
    CancelWholeQueue = "cancel_whole_queue", "6.3.4.4.13", "a request for the whole queue removes somebody";
    CancelByServer = "cancel_by_server", "8.2.15", "the server removes somebody by itself";
    CancelRefused = "cancel_refused", "6.3.5.4.12", "the result is \"not authorised\"";
    CancelPartial = "cancel_partial", "6.3.4.4.13", "the result is \"some not removed\" or \"some not queued\"";
    CancelNobodyQueued = "cancel_nobody_queued", "6.3.4.4.13", "the result is \"queue empty\" or \"none queued\"";
    TrackInfo = "track_info", "6.5.4", "a turn goes through a non-controlling function";
    CancelWithTrackInfo = "cancel_with_track_info", "8.2.15", "a cancellation does";
    DualFloor = "dual_floor", "6.3.6", "a turn has the dual floor bit";
    MultiTalker = "multi_talker", "6.3.4.4.7a", "a turn has the multi-talker bit";
    Emergency = "emergency", "8.2.3.15", "a turn is in an emergency";
    FunctionalAlias = "functional_alias", "8.2.3.19", "a turn has a functional alias";
}

impl Account {
    pub(crate) fn shows(&self, procedure: Procedure) -> bool {
        let way = self.request.as_ref().map(|request| request.way);
        let outcome = || way.map(|way| self.outcome(way).0);
        let was_queued = self.queued.is_some();
        let is_granted = way.is_some() && self.granted.is_some();
        let end = if let Phase::Ended(end, _) = self.phase { Some(end) } else { None };
        // Of a talker whose leg is not in the capture, it does not show how they stop.
        let stops_unasked = self.granted.is_some() && self.labels.is_some() && !self.is_revoked;
        match procedure {
            Procedure::Granted => is_granted && !was_queued,
            Procedure::GrantedFromQueue => is_granted && was_queued,
            Procedure::Queued => way.is_some() && was_queued,
            Procedure::Denied => outcome() == Some(RequestOutcome::Denied),
            Procedure::ImplicitRequest => way.is_some_and(|way| way != Way::FloorRequest),
            Procedure::WithdrawnFromQueue => {
                was_queued && matches!(end, Some(End::Withdrawn { .. }))
            }
            Procedure::PositionAsked => self.features.has_asked_position,
            Procedure::Released => stops_unasked && end == Some(End::Released),
            Procedure::TimedOut => stops_unasked && end == Some(End::Lapsed),
            Procedure::PreEmpted => self.revoke_cause == Some(RevokeCause::PRE_EMPTED),
            Procedure::RevokedTooLong => self.revoke_cause == Some(RevokeCause::TOO_LONG),
            Procedure::TrackInfo => self.features.has_track_info,
            Procedure::DualFloor => self.features.is_dual_floor,
            Procedure::MultiTalker => self.features.is_multi_talker,
            Procedure::Emergency => self.urgency == Urgency::Emergency,
            Procedure::FunctionalAlias => self.features.has_alias,
            _ => false,
        }
    }
}

impl Cancellation {
    pub(crate) fn shows(&self, procedure: Procedure) -> bool {
        use CancelResult as Code;
        let removes = |scope| {
            self.scope == Some(scope)
                && self.users.iter().any(|user| user.outcome == Outcome::Removed)
        };
        match (procedure, self.result()) {
            (Procedure::CancelListed, _) => removes(Scope::ListedUsers),
            (Procedure::CancelWholeQueue, _) => removes(Scope::WholeQueue),
            (Procedure::CancelByServer, _) => removes(Scope::ByServer),
            (Procedure::CancelRefused, Some(Code::NOT_AUTHORISED))
            | (Procedure::CancelPartial, Some(Code::SOME_NOT_REMOVED | Code::SOME_NOT_QUEUED))
            | (Procedure::CancelNobodyQueued, Some(Code::QUEUE_EMPTY | Code::NONE_QUEUED)) => true,
            (Procedure::CancelWithTrackInfo, _) => self.has_track_info,
            _ => false,
        }
    }
}
