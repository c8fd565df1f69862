//! What records keep of a call and a participant. Later knowledge reaches earlier frames through it.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use super::users::Users;
use crate::analysis::model::{CallType, Host, Identity, Rank, Role, Setup, Side, Tag, Urgency};

#[derive(Clone, Debug, Default)]
pub(crate) struct CallLabel {
    /// `None` until the call has earned one.
    pub(crate) number: Option<u32>,
    pub(crate) group: Option<Identity>,
    pub(crate) call_type: Option<CallType>,
}

impl CallLabel {
    pub(super) fn or(self, other: &Self) -> Self {
        Self {
            number: self.number.into_iter().chain(other.number).min(),
            group: self.group.or_else(|| other.group.clone()),
            call_type: self.call_type.or(other.call_type),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct ParticipantLabel {
    /// That of the first leg.
    pub(crate) number: u32,
    pub(crate) name: Option<Identity>,
    /// Shown in place of a name, but no evidence: it need not be the MCPTT ID.
    pub(crate) sip_identity: Option<Identity>,
    /// With a SIP identity: what any call shows of it.
    users: Option<Users>,
    pub(crate) name_by_timing: bool,
    pub(crate) call_by_timing: bool,
}

impl ParticipantLabel {
    pub(super) fn numbered(number: u32) -> Self {
        Self { number, ..Self::default() }
    }

    /// As this call shows it, or else another with the same SIP identity.
    pub(crate) fn mcptt_id(&self) -> Option<Identity> {
        self.name.clone().or_else(|| self.users.as_ref()?.mcptt_id(self.sip_identity.as_ref()?))
    }

    pub(crate) fn best_name(&self) -> Option<Identity> {
        self.mcptt_id().or_else(|| self.sip_identity.clone())
    }

    pub(super) fn set_name(&mut self, name: Option<&(Identity, Rank)>) {
        self.name = name.map(|(name, _)| name.clone());
        self.name_by_timing = matches!(name, Some((_, Rank::Moment)));
        if let Some((name, rank)) = name
            && *rank > Rank::Elimination
            && let Some((users, sip_identity)) = self.users.as_ref().zip(self.sip_identity.as_ref())
        {
            users.link(sip_identity, name);
        }
    }

    pub(super) fn set_sip_identity(&mut self, sip_identity: Option<Identity>, users: &Users) {
        self.users = sip_identity.is_some().then(|| users.clone());
        self.sip_identity = sip_identity;
    }
}

/// One leg's part in one call.
#[derive(Clone, Debug)]
pub(crate) struct LegLabels {
    pub(crate) leg: u32,
    pub(crate) client: Host,
    pub(crate) participant: Arc<Tag<ParticipantLabel>>,
    pub(crate) call: Arc<Tag<CallLabel>>,
    pub(crate) setup: OnceLock<(Arc<Tag<Setup>>, Urgency)>,
    /// It is one user's share of a flow.
    pub(crate) is_branch: bool,
    pub(super) roles: Roles,
}

impl LegLabels {
    pub(crate) fn role(&self, side: Side) -> Role {
        let plain = if side == Side::Client { Role::Client } else { Role::Server };
        Role::of_number(self.roles.0[side as usize].load(Relaxed)).unwrap_or(plain)
    }

    pub(super) fn set_role(&self, side: Side, role: Role) {
        self.roles.0[side as usize].store(role as u8, Relaxed);
    }
}

/// The function at each end of a leg, once one has shown.
#[derive(Debug, Default)]
pub(super) struct Roles([AtomicU8; 2]);

impl Clone for Roles {
    fn clone(&self) -> Self {
        Self(self.0.each_ref().map(|role| role.load(Relaxed).into()))
    }
}
