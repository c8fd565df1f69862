//! What the rules hand to the record.

use std::net::IpAddr;
use std::sync::Arc;

use super::finding::Finding;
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

/// What has one finding, however many messages show it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Fault {
    rule: FindingKind,
    key: u64,
    server: Option<Host>,
}

/// A finding, open to what later frames show.
#[derive(Clone, Debug)]
pub(crate) struct Ruling {
    pub(crate) on: Mark,
    finding: Finding,
    sentence: Sentence,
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
        let host = match verdict.party {
            Some(Party::Client) => directory.client_of(scene.who),
            Some(Party::Server) => directory.server_of(scene.who),
            Some(Party::Intermediary) => directory.function_of(scene.who),
            None => None,
        };
        let speaker = directory.tag(scene.who).map(|tag| tag.value().number);
        let mut finding = Finding::of_verdict(rule, &verdict, speaker);
        finding.address = host.map(Host::address);
        Self::with_finding(finding, Subject::of(scene, &verdict), verdict)
    }

    #[cold]
    pub(super) fn new(rule: FindingKind, subject: Subject, verdict: Verdict) -> Self {
        Self::with_finding(Finding::of_verdict(rule, &verdict, None), subject, verdict)
    }

    /// A note about the capture or the analysis.
    pub(crate) fn note(rule: FindingKind, on: Mark, sentence: Sentence) -> Self {
        let note = Self::new(rule, Subject::default(), Verdict::new(on, None, sentence).certain());
        Self { needs_original: false, ..note }
    }

    fn with_finding(finding: Finding, subject: Subject, verdict: Verdict) -> Self {
        let Verdict { on, sentence, fault, premises, .. } = verdict;
        let fault = fault.map(|key| Fault { rule: finding.rule, key, server: subject.server });
        Self { on, finding, sentence, subject, fault, premises, needs_original: true }
    }

    pub(super) fn blaming(mut self, address: IpAddr) -> Self {
        self.finding.address = Some(address);
        self
    }

    pub(crate) fn rule(&self) -> FindingKind {
        self.finding.rule
    }

    pub(crate) fn kind(&self) -> FindingKind {
        self.finding.kind
    }

    /// With the call and the names as they are known now.
    pub(crate) fn finding(&self) -> Finding {
        let Subject { call, user, .. } = &self.subject;
        let user = user.as_ref().and_then(|tag| tag.value().best_name());
        let call = call.as_ref().and_then(|tag| tag.value().number);
        Finding {
            text: self.sentence.text(),
            call,
            user,
            names: self.sentence.names().collect(),
            ..self.finding.clone()
        }
    }
}
