use crate::analysis::{Annotations, Finding, FindingKind, Part, Quota, Sentence, sentence};
use crate::net::Envelope;
use crate::wire::srtcp::{Missing, Opened};
use crate::wire::{Datagram, Diagnostic, Packet};

/// What a datagram of floor control holds.
#[derive(Clone, Debug)]
pub(crate) enum Content {
    Clear,
    /// In clear, and already known to have no fault of encoding.
    Faultless,
    /// In clear, with an SRTCP tag that its key does not bear out.
    Unauthentic,
    Decrypted(Box<Opened>),
    /// If nothing is `missing`, the key did not bear the tag out. Only SDP can tell `is_video`.
    Shut {
        missing: Option<Missing>,
        is_video: bool,
    },
}

impl Content {
    /// The messages in clear, if they can be had.
    pub(crate) fn readable<'a>(&'a self, sent: Datagram<'a>) -> Option<Datagram<'a>> {
        match self {
            Self::Clear | Self::Faultless | Self::Unauthentic => Some(sent),
            Self::Decrypted(opened) => Some(crate::decode(&opened.plain)),
            Self::Shut { .. } => None,
        }
    }

    pub(crate) fn is_faultless(&self) -> bool {
        matches!(self, Self::Faultless)
    }

    /// One message, with nothing wrong in its octets. All its findings are those of the analysis.
    pub(crate) fn is_usual(&self, messages: usize) -> bool {
        messages == 1 && self.is_faultless()
    }

    /// Adds all that the decoder and the analysis found in the datagram.
    pub(crate) fn add_findings(
        &self,
        envelope: &Envelope,
        sent: Datagram<'_>,
        annotations: &[Annotations],
        findings: &mut Vec<Finding>,
    ) {
        let frame = envelope.frame;
        let of_sender = |diagnostic: &Diagnostic, clause, known: Option<&Annotations>| Finding {
            party: known.and_then(|known| known.sender),
            address: Some(envelope.source.ip()),
            call: known.and_then(|known| known.call),
            user: known.and_then(|known| known.participant.clone()),
            participant_number: known.and_then(|known| known.participant_number),
            ..Finding::of_diagnostic(frame, diagnostic, clause)
        };
        let call = annotations.iter().find_map(|known| known.call);
        findings.extend(self.finding(frame).map(|finding| Finding { call, ..finding }));
        let Some(datagram) = self.readable(sent) else { return };
        let mut each = annotations.iter();
        let mut quota = Quota::default();
        for packet in datagram.packets() {
            match packet {
                Packet::Message(message) => {
                    let clause = message.message_type().clause();
                    let known = each.next();

                    if !self.is_faultless() {
                        message.diagnose(&mut |found| {
                            if quota.admits(found.kind.into()) {
                                findings.push(of_sender(&found, clause, known))
                            }
                        });
                    }
                    let found = known.into_iter().flat_map(|known| &known.findings);
                    findings.extend(found.filter(|found| quota.admits(found.kind)).cloned());
                }
                Packet::Surplus(span) => {
                    findings.push(of_sender(
                        &datagram.diagnose_surplus(span),
                        "8.1.2",
                        annotations.last(),
                    ));
                }
                _ => {}
            }
        }
        findings.extend(quota.excess(frame));
    }

    /// What there is to say about its protection.
    #[inline]
    pub(crate) fn finding(&self, frame: u32) -> Option<Finding> {
        let (kind, text) = match self {
            Self::Clear | Self::Faultless => return None,
            Self::Decrypted(opened) => (
                FindingKind::Nonstandard,
                sentence!("{}", Part::Term(opened.oddity.clone()?.into())),
            ),
            Self::Shut { missing: Some(missing), .. } => (FindingKind::Encrypted, lacks(missing)),
            Self::Unauthentic | Self::Shut { missing: None, .. } => (
                FindingKind::AuthenticationFailed,
                sentence!(
                    "SRTCP authentication failed: the key is wrong or the packet was changed"
                ),
            ),
        };
        Some(Finding { clause: "13", ..Finding::plain(kind, frame, text) })
    }
}

fn lacks(missing: &Missing) -> Sentence {
    match missing {
        Missing::Key(None) => {
            sentence!("The rest is encrypted (SRTCP), and there is no key for it")
        }
        Missing::Key(Some(id)) => sentence!(
            "The rest is encrypted (SRTCP), and there is no key for the key ID {}",
            format!("{id:08x}")
        ),
        Missing::Sakke(id, why) => sentence!(
            "The rest is encrypted (SRTCP), and there is no key for the key ID {}: {}",
            format!("{id:08x}"),
            why.text()
        ),
        Missing::Rand(id) => sentence!(
            "The rest is encrypted (SRTCP), and there is no RAND for the key ID {}: the registration with its I_MESSAGE was not captured, so give RAND with the key",
            format!("{id:08x}")
        ),
    }
}
