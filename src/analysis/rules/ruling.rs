//! What the rules hand to the record.

use std::net::IpAddr;
use std::sync::Arc;

use super::finding::{CitedMedia, Finding, Statement};
use super::list::FindingKind;
use super::rule::{Party, Scene, Verdict};
use super::sentence::Sentence;
use crate::analysis::identify::{CallLabel, ParticipantLabel};
use crate::analysis::model::{Host, Mark, Tag};
use crate::analysis::state::Premise;

/// Whom a finding concerns.
#[derive(Clone, Debug, Default)]
pub(crate) struct Subject {
    call: Option<Arc<Tag<CallLabel>>>,
    user: Option<Arc<Tag<ParticipantLabel>>>,
    pub(super) server: Option<Host>,
}

impl Subject {
    pub(super) fn of(scene: &Scene<'_>, verdict: &Verdict) -> Self {
        let directory = scene.directory;
        Self {
            call: directory.call_tag(scene.call_id).cloned(),
            user: directory.tag(verdict.about.unwrap_or(scene.who)).cloned(),
            server: directory.server_of(scene.who),
        }
    }
}

fn address_of(scene: &Scene<'_>, verdict: &Verdict) -> Option<IpAddr> {
    let host = match verdict.party? {
        Party::Client => scene.directory.client_of(scene.who),
        Party::Server => scene.directory.server_of(scene.who),
        Party::Intermediary => verdict.function.or_else(|| scene.directory.function_of(scene.who)),
    };
    host.map(Host::address)
}

/// What has one finding, however many messages show it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Fault {
    rule: FindingKind,
    key: u64,
    server: Option<Host>,
    /// It may show again after any time.
    pub(crate) lasts: bool,
}

/// A finding, open to what later frames show.
#[derive(Clone, Debug)]
pub(crate) struct Ruling {
    pub(crate) on: Mark,
    finding: Finding,
    pub(super) subject: Subject,
    pub(crate) fault: Option<Fault>,
    /// It is withdrawn if one of these is disproved.
    pub(crate) premises: Vec<Premise>,
    /// It also rests on [`Premise::NoCopy`] of its own message, as all but a few notes do.
    pub(crate) needs_original: bool,
}

impl Ruling {
    #[cold]
    pub(super) fn of_scene(scene: &Scene<'_>, rule: FindingKind, verdict: Verdict) -> Self {
        let directory = scene.directory;
        let address = address_of(scene, &verdict);
        let mut ruling = Self::new(rule, Subject::of(scene, &verdict), verdict);
        ruling.finding.address = address;
        if !ruling.finding.media().is_empty() {
            let speaker = directory.tag(scene.who).map(|tag| tag.value().number);
            for packet in &mut Arc::make_mut(&mut ruling.finding.statement).media {
                packet.participant_number = speaker;
            }
        }
        ruling
    }

    #[inline]
    pub(super) fn new(rule: FindingKind, subject: Subject, verdict: Verdict) -> Self {
        let Verdict {
            on,
            party,
            sentence,
            clause,
            contradicts,
            certain,
            fault,
            lasts,
            premises,
            media,
            ..
        } = verdict;
        let cited = |packet: &Mark| CitedMedia {
            frame: packet.frame,
            offset: packet.at.wrapping_sub(on.at).cast_signed(),
            participant_number: None,
        };
        let finding = Finding {
            clause: clause.unwrap_or(rule.clause()),
            party,
            contradicts,
            certain,
            ..Finding::stating(
                rule,
                on.frame,
                Statement { sentence, media: media.iter().map(cited).collect() },
            )
        };
        let fault = fault.map(|key| Fault { rule, key, server: subject.server, lasts });
        Self { on, finding, subject, fault, premises, needs_original: true }
    }

    /// A note about the capture or the analysis.
    pub(crate) fn note(rule: FindingKind, on: Mark, sentence: Sentence) -> Self {
        let note = Self::new(rule, Subject::default(), Verdict::new(on, None, sentence).certain());
        Self { needs_original: false, ..note }
    }

    pub(super) fn blaming(mut self, address: IpAddr) -> Self {
        self.finding.address = Some(address);
        self
    }

    pub(crate) fn kind(&self) -> FindingKind {
        self.finding.kind
    }

    pub(crate) fn marks_last(&self) -> bool {
        self.kind().rule().marks_last
    }

    /// Whether the verdict would give the same finding on any one frame, and nothing can take it back.
    pub(super) fn is_repeated_by(&self, scene: &Scene<'_>, verdict: &Verdict) -> bool {
        let Self { finding, subject, .. } = self;
        let directory = scene.directory;
        verdict.premises.is_empty()
            && verdict.fault.is_none()
            && finding.statement.sentence == verdict.sentence
            && finding.party == verdict.party
            && finding.contradicts == verdict.contradicts
            && finding.address == address_of(scene, verdict)
            && subject.call.as_ref() == directory.call_tag(scene.call_id)
            && subject.user.as_ref() == directory.tag(scene.who)
    }

    /// With the call and the names as they are known now.
    pub(crate) fn finding_on(&self, frame: u32) -> Finding {
        let Subject { call, user, .. } = &self.subject;
        let mut finding = self.finding.clone();
        finding.frame = frame;
        if let Some(label) = user.as_ref().map(|tag| tag.value()) {
            finding.user = label.best_name();
            finding.participant_number = Some(label.number);
        }
        finding.call = call.as_ref().and_then(|tag| tag.value().number);
        if finding.statement.sentence.awaits_names() {
            Arc::make_mut(&mut finding.statement).sentence.fix_names();
        }
        finding
    }
}
