//! The hosts whose SIP may be under IPsec (TS 33.203).

use crate::analysis::model::{Envelope, Host};
use crate::maps::Recent;

const HOSTS: usize = 50_000;

/// By host, its first frame of ESP. `None` once some SIP of the host has been read all the same.
#[derive(Debug, Default)]
pub(crate) struct Sealed(Option<Box<Recent<Host, Option<u32>, HOSTS>>>);

impl Sealed {
    pub(crate) fn take_esp(&mut self, envelope: &Envelope) {
        for end in envelope.ends() {
            self.0.get_or_insert_default().or_insert_with(end.ip().into(), || Some(envelope.frame));
        }
    }

    pub(crate) fn take_sip(&mut self, envelope: &Envelope) {
        let Some(hosts) = &mut self.0 else { return };
        for end in envelope.ends() {
            hosts.insert(end.ip().into(), None);
        }
    }

    pub(crate) fn first_frame(&self, client: Host) -> Option<u32> {
        *self.0.as_ref()?.get(&client)?
    }
}
