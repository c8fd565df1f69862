//! A user outlasts a call, and may have two names: an MCPTT ID and a SIP identity.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::analysis::model::{Identity, remember};
use crate::maps::Recent;

const USERS_KEPT: usize = 50_000;
const DEVICES_PER_USER: usize = 4;

#[derive(Debug, Default)]
struct Links {
    /// By the key of a SIP identity. It is `None` for one that several users have had, as on a shared radio.
    mcptt_ids: Recent<u64, Option<Identity>, USERS_KEPT>,
    /// By the key of an MCPTT ID.
    sip_identities: Recent<u64, Vec<Identity>, USERS_KEPT>,
}

/// Which names stand for the same user. It grows as the capture is read.
#[derive(Clone, Debug, Default)]
pub struct Users(Arc<Mutex<Links>>);

impl Users {
    fn links(&self) -> MutexGuard<'_, Links> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// One participant has both names.
    pub(super) fn link(&self, sip_identity: &Identity, mcptt_id: &Identity) {
        let mut links = self.links();
        let known = links.mcptt_ids.or_insert_with(sip_identity.key(), || Some(mcptt_id.clone()));
        known.take_if(|known| !known.is(mcptt_id.text()));
        let devices = links.sip_identities.or_insert_with(mcptt_id.key(), Vec::new);
        remember(devices, sip_identity.clone(), DEVICES_PER_USER);
    }

    pub(super) fn mcptt_id(&self, sip_identity: &Identity) -> Option<Identity> {
        self.links().mcptt_ids.get(&sip_identity.key())?.clone()
    }

    /// Whether `given` [names](Identity::is_named) this user, by this name or by another of theirs.
    pub fn is_named(&self, user: &Identity, given: &str) -> bool {
        let links = self.links();
        let mcptt_id = links.mcptt_ids.get(&user.key()).into_iter().flatten();
        let sip_identities = links.sip_identities.get(&user.key()).into_iter().flatten();
        [user].into_iter().chain(mcptt_id).chain(sip_identities).any(|name| name.is_named(given))
    }
}
