//! Our account of the chosen frames, under the numbers that they will have.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;

use crate::analysis::Finding;
use crate::monitor::Content;
use crate::trace::Frame;
use crate::tree::Tree;

pub(super) struct Comments {
    tree: Tree,
    summaries: BTreeMap<u32, Vec<String>>,
    findings: Vec<Finding>,
    pub(super) has_decrypted: bool,
    /// The flows whose user these frames do not name.
    pub(super) unnamed: BTreeSet<[SocketAddr; 2]>,
}

impl Comments {
    pub(super) fn new() -> Self {
        let tree = Tree::of_fields([]).with_summary();
        Self {
            tree,
            summaries: BTreeMap::new(),
            findings: Vec::new(),
            has_decrypted: false,
            unnamed: BTreeSet::new(),
        }
    }

    pub(super) fn take(&mut self, frame: &Frame) {
        self.has_decrypted |= matches!(frame.captured.content, Content::Decrypted(_));
        self.tree.fill(frame);
        for (entry, summary) in frame.messages().zip(self.tree.summaries()) {
            let known = entry.annotations;
            if known.participant.is_none() || known.is_sip_identity {
                self.unnamed.insert(entry.envelope.ends());
            }
            let way = if known.is_upstream { "from" } else { "to" };
            let comment = match known.participant.as_ref().filter(|_| known.sender.is_some()) {
                Some(user) => format!("{summary} ({way} {user})"),
                None => summary.to_owned(),
            };
            self.summaries.entry(entry.envelope.frame).or_default().push(comment);
        }
        self.findings.append(&mut frame.findings());
    }

    /// By frame. Without `text`, a finding has only its rule's words, and a message nothing.
    pub(super) fn finish(self, with_text: bool) -> BTreeMap<u32, Vec<String>> {
        let mut comments = if with_text { self.summaries } else { BTreeMap::new() };
        for finding in &self.findings {
            let Finding { kind: rule, party, .. } = finding;
            let text = if with_text { &finding.text() } else { rule.summary() };
            let mut comment = format!("{}: {text}{}", rule.heading(), finding.citation());
            if let Some(frame) = finding.contradicts {
                comment += &format!("; see frame {frame}");
            }
            if let Some(party) = party {
                comment += &format!("; at fault: {party}");
            }
            if finding.breaks_procedure() && !finding.certain {
                comment += ", unless a packet was lost";
            }
            comments.entry(finding.frame).or_default().push(comment);
        }
        comments
    }
}
